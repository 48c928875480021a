"""Reading a Standard MIDI File."""

import contextlib
import gc
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from segue.common.errors import SegueError
from segue.common.files import read_error
from segue.common.limits import MAX_BEATS, MAX_MIDI_BYTES, MAX_NOTES_AT_ONCE
from segue.oracle.audio.decode import check_length
from segue.oracle.midi.framing import AGAIN, Contents, contents_of, is_key
from segue.oracle.midi.lost_releases import with_releases
from segue.oracle.midi.ports import Row, merged
from segue.oracle.midi.score import DRUMS, EXCLUSIVE, MAJOR_KEYS, MINOR_KEYS, Grid, Score, score_of
from segue.oracle.midi.transcriber import Transcriber

SUFFIXES = (".mid", ".midi")
_HEAD_BYTES = 4096  # a wrapper, such as MacBinary's or a tag, ends within these
_WRAPPED = re.compile(rb"(?!RIFF|RF64|FORM|OggS|fLaC|caff).*?MThd\0\0\0\x06.{6}MTrk", re.DOTALL)
_TRACK_NAME, _MARKER, _TEMPO, _SIGNATURE, _KEY = (bytes((0xFF, kind)) for kind in (0x03, 0x06, 0x51, 0x58, 0x59))
_SEPARATE_PIECES = 2  # a type of file
_DEFAULT_TEMPO_US = 500_000
_BEYOND_QUARTERS = 64  # the grid goes on for so long after the last event
_UNRELEASED_S = 2.0  # a note that is never ended lasts until the last key moves, and at least this long
_STROKE_S = 0.1  # a drum needs no release
_STRAY_S = 30.0  # after the last key, a pause so long ends the piece, whatever follows
_RINGING_S = 1.0  # the shortest note costs as much to play as one of this length
_FAULTS_SHOWN = 3


def is_midi(path: Path) -> bool:
    """By its content, as sound files are told apart."""
    head = b""
    with contextlib.suppress(OSError):
        if path.is_file():  # reading from a pipe would take its start away
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
    return head.startswith(b"MThd") or head[:4] + head[8:12] == b"RIFFRMID" or bool(_WRAPPED.match(head))


def read_score(path: Path) -> Score:
    was_collecting = gc.isenabled()
    gc.disable()  # it would search the many new messages again and again, and find nothing to free
    try:
        return _read(path)
    finally:
        if was_collecting:
            gc.enable()


def _read(path: Path) -> Score:
    contents = _contents(path)
    rows, port_names = merged(contents.tracks)
    ticks = np.array([row.tick for row in rows], float)
    if contents.division > 0:
        grid = _grid(rows, contents.division)
        times_s = grid.seconds_at(ticks / contents.division).tolist()
    else:
        grid, times_s = None, (ticks / _smpte_ticks_per_second(path, contents.division)).tolist()

    score, unreleased = _transcribed(rows, times_s)
    _check_limits(path, score.notes, grid)
    names: dict[int, str] = {}
    markers, keys = [], []
    for time_s, (_, track, _, data) in zip(times_s, rows, strict=True):
        if data.startswith(_TRACK_NAME):
            names.setdefault(track, _text(data[2:]))
        elif data.startswith(_MARKER):
            markers.append((time_s, _text(data[2:])))
        elif data.startswith(_KEY) and (key := _key(data[2:])):
            keys.append((time_s, key))
    faults = contents.faults[:_FAULTS_SHOWN]
    if unreleased:
        faults.append(f"{unreleased} of its notes never end, and are held for as long as the others play")
    return replace(
        score,
        grid=grid,
        track_names=names,
        port_names={port: _text(name) for port, name in port_names.items()},
        markers=tuple(markers),
        keys=tuple(keys),
        damage=f"{'; '.join(faults)}. If it sounds wrong, {AGAIN}" if faults else "",
    )


def _contents(path: Path) -> Contents:
    try:
        with path.open("rb") as source:
            data = source.read(MAX_MIDI_BYTES + 1)
    except OSError as error:
        raise read_error(path, error) from error
    if len(data) > MAX_MIDI_BYTES:
        raise SegueError(f"{path}: larger than the limit of {MAX_MIDI_BYTES >> 20} MB for MIDI; cut it into parts.")
    contents = contents_of(path, data)
    if contents.kind == _SEPARATE_PIECES and len(contents.tracks) > 1:
        raise SegueError(f"{path}: a MIDI file of type 2 holds separate pieces; export one as type 0 or 1.")
    if not contents.division:
        raise SegueError(f"{path}: the MIDI file does not say how long its ticks are; {AGAIN}.")
    if not contents.note_count and contents.faults:
        raise SegueError(f"{path}: the MIDI file is damaged, and has no notes ({contents.faults[0]}); {AGAIN}.")
    if not contents.note_count:
        raise SegueError(f"{path}: this MIDI file has no notes; check that its tracks were not muted on export.")
    return contents


def _transcribed(rows: list[Row], times_s: list[float]) -> tuple[Score, int]:
    """Also returns how many tones nothing ends."""
    transcriber = Transcriber()
    last_key_s = next(times_s[index] for index in reversed(range(len(rows))) if is_key(rows[index].data))
    last_s = 0.0
    set_up = []
    for time_s, (_, track, port, data) in with_releases(rows, times_s):
        if time_s > max(last_s, last_key_s) + _STRAY_S:
            break
        if data[0] == EXCLUSIVE and not transcriber.notes:
            set_up.append((port, data[1:]))
        if data[0] <= EXCLUSIVE:
            transcriber.add(time_s, data, port, track)
            last_s = time_s
    unreleased = transcriber.release_keys(last_key_s, _UNRELEASED_S)
    for note in unreleased:
        if note.program == DRUMS:
            note.key_up_s = note.end_s = note.start_s + _STROKE_S
    transcriber.lift_pedals(last_s)
    score = replace(score_of(transcriber.notes, transcriber.controls), set_up=tuple(set_up))
    return score, sum(note.program != DRUMS for note in unreleased)


def _check_limits(path: Path, notes: np.ndarray, grid: Grid | None) -> None:
    end_s = notes["end_s"].max()
    check_length(path, end_s)
    if grid and _beat_count(grid, end_s) > MAX_BEATS:
        raise SegueError(f"{path}: more than the limit of {MAX_BEATS:,} beats; check its tempo, or cut it into parts.")
    ends_s = np.sort(np.maximum(notes["end_s"], notes["start_s"] + _RINGING_S))
    if (np.arange(len(notes)) - np.searchsorted(ends_s, notes["start_s"], "right")).max() >= MAX_NOTES_AT_ONCE:
        raise SegueError(
            f"{path}: more than the limit of {MAX_NOTES_AT_ONCE:,} notes in a second; check its tempo, or thin it out."
        )


def _beat_count(grid: Grid, end_s: float) -> float:
    """In quarter notes, or in bars where those are shorter."""
    starts, numerators, denominators = np.array(grid.signatures).T
    last = grid.quarters_at(np.array(end_s))
    quarters = np.diff(np.minimum(starts, last), append=last)
    return float(quarters @ np.maximum(denominators / numerators / 4, 1))


def _text(data: bytes) -> str:
    """A file does not name its code page. Bytes that are not UTF-8 are kept, to be written as they came."""
    return data.strip(b"\0 ").decode("utf-8", "surrogateescape")


def _key(data: bytes) -> str | None:
    sharps = int.from_bytes(data[:1], signed=True)
    if len(data) < 2 or abs(sharps) > 7 or data[1] > 1:
        return None
    return (MINOR_KEYS if data[1] else MAJOR_KEYS)[sharps + 7]


def _grid(rows: list[Row], ticks_per_quarter: int) -> Grid:
    tempos_us, signatures = {0.0: _DEFAULT_TEMPO_US}, {0.0: (4, 4)}
    for tick, _, _, data in rows:
        if data.startswith(_TEMPO) and len(data) >= 5 and any(data[2:5]):
            tempos_us[tick / ticks_per_quarter] = int.from_bytes(data[2:5])
        elif data.startswith(_SIGNATURE) and len(data) >= 4 and data[2] and 2 ** data[3] <= 64:
            signatures[tick / ticks_per_quarter] = data[2], 2 ** data[3]
    quarters = np.array([*tempos_us, rows[-1].tick / ticks_per_quarter + _BEYOND_QUARTERS])
    times_s = np.r_[0, np.cumsum(np.diff(quarters) * list(tempos_us.values())) / 1e6]
    return Grid(times_s, quarters, tuple((at, *signature) for at, signature in signatures.items()))


def _smpte_ticks_per_second(path: Path, division: int) -> float:
    frames, ticks_per_frame = -(division >> 8), division & 0xFF
    if frames not in (24, 25, 29, 30) or not ticks_per_frame:
        raise SegueError(f"{path}: {frames} frames a second of {ticks_per_frame} ticks is no SMPTE time; {AGAIN}.")
    return (30 / 1.001 if frames == 29 else frames) * ticks_per_frame
