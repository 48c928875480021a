"""Reading a Standard MIDI File."""

import contextlib
import functools
import gc
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import SegueError
from segue.common.files import read_error
from segue.oracle.audio.decode import check_length
from segue.oracle.midi.score import CONTROL_CHANGE, NOTE_OFF, NOTE_ON, Grid, Score, score_of
from segue.oracle.midi.transcriber import Transcriber

SUFFIXES = (".mid", ".midi")
MAX_BYTES = 8 * 1024**2  # a million notes
_DEFAULT_TEMPO_US = 500_000
_BEYOND_QUARTERS = 64  # the grid goes on for so long after the last event
_UNRELEASED_S = 2.0  # a note that is never ended lasts to the end of the file, and at least this long
_AGAIN = "export it again as a Standard MIDI File"
_GS_DRUM_PART = re.compile(rb"\x41.\x42\x12\x40([\x10-\x1f])\x15[\x01\x02]", re.DOTALL)
_GS_PART_CHANNELS = (9, *range(9), *range(10, 16))
Row = tuple[int, int, int, Any]  # tick, track, port and message


def is_midi(path: Path) -> bool:
    """By its content, as sound files are told apart."""
    head = b""
    with contextlib.suppress(OSError):
        if path.is_file():  # reading from a pipe would take its start away
            with path.open("rb") as file:
                head = file.read(12)
    return head.startswith(b"MThd") or (head.startswith(b"RIFF") and head.endswith(b"RMID"))


def read_score(path: Path) -> Score:
    was_collecting = gc.isenabled()
    gc.disable()  # it would search the many new messages again and again, and find nothing to free
    try:
        return _read(path)
    finally:
        if was_collecting:
            gc.enable()


def _read(path: Path) -> Score:
    file = _parsed(path)
    rows = sorted(_rows(file), key=itemgetter(0))  # stable, so that each track keeps its own order
    ticks = np.array([row[0] for row in rows], float)
    if file.ticks_per_beat > 0:
        grid = _grid(rows, file.ticks_per_beat)
        times_s = grid.seconds_at(ticks / file.ticks_per_beat).tolist()
    else:
        grid, times_s = None, (ticks / _smpte_ticks_per_second(path, file.ticks_per_beat)).tolist()

    exclusive = [bytes(row[3].data) for row in rows if row[3].type == "sysex"]
    parts = (found[1][0] & 0x0F for data in exclusive if (found := _GS_DRUM_PART.match(data)))
    transcriber = Transcriber([_GS_PART_CHANNELS[part] for part in parts])
    names: dict[int, str] = {}
    markers, keys, set_up, last_s = [], [], [], 0.0
    for time_s, (_, track, port, message) in zip(times_s, rows, strict=True):
        if data := _channel_bytes(message):
            transcriber.add(last_s := time_s, data, port, track)
        elif (kind := message.type) == "track_name":
            names.setdefault(track, _text(message.name))
        elif kind == "marker":
            markers.append((time_s, _text(message.text)))
        elif kind == "key_signature":
            keys.append((time_s, message.key))
        elif kind == "sysex" and not transcriber.notes:
            set_up.append(bytes(message.data))
    if not transcriber.notes:
        raise SegueError(f"{path}: this MIDI file has no notes; check that its tracks were not muted on export.")
    transcriber.end_all(last_s, _UNRELEASED_S)
    score = score_of(transcriber.notes, transcriber.controls)
    check_length(path, score.notes["end_s"].max())
    return replace(score, grid=grid, track_names=names, markers=tuple(markers), keys=tuple(keys), set_up=tuple(set_up))


def _parsed(path: Path) -> Any:
    import mido

    _make_mido_lenient()
    try:
        with path.open("rb") as source:
            data = source.read(MAX_BYTES + 1)
    except OSError as error:
        raise read_error(path, error) from error
    if len(data) > MAX_BYTES:
        raise SegueError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB for MIDI; cut it into parts.")
    try:
        file = mido.MidiFile(file=io.BytesIO(_known_chunks(data)), clip=True)
    except EOFError:
        raise SegueError(f"{path}: the MIDI file is cut short; {_AGAIN}.") from None
    except Exception as error:  # mido's complaints have no common base
        raise SegueError(f"{path}: the MIDI file is damaged ({error}); {_AGAIN}.") from None
    if file.type not in (0, 1) and len(file.tracks) > 1:
        raise SegueError(f"{path}: a MIDI file of type {file.type} holds separate pieces; export one as type 0 or 1.")
    if not file.ticks_per_beat:
        raise SegueError(f"{path}: the MIDI file does not say how long its ticks are; {_AGAIN}.")
    return file


@functools.cache
def _make_mido_lenient() -> None:
    """It refuses keys and SMPTE offsets that sequencers do write, and drops the time before a meta that it lacks."""
    from mido.midifiles import meta

    def passed_over(type_byte: int) -> type:
        fields = {"type": f"meta_{type_byte}", "type_byte": type_byte, "attributes": ["data"], "defaults": [()]}
        coding = {
            "decode": lambda _, own, data: setattr(own, "data", tuple(data)),
            "encode": lambda _, own: list(own.data),
        }
        return type("PassedOver", (meta.MetaSpec,), fields | coding)

    def forgiving(spec: Any) -> type:
        def decode(self: Any, message: Any, data: list[int]) -> None:
            with contextlib.suppress(Exception):  # it keeps its default
                spec.decode(self, message, data)

        return type(spec.__name__, (spec,), {"decode": decode})

    for spec in (meta.MetaSpec_key_signature, meta.MetaSpec_smpte_offset):
        meta.add_meta_spec(forgiving(spec))
    for type_byte in range(128):
        with contextlib.suppress(Exception):  # one that it knows may refuse to be empty
            if meta.build_meta_message(type_byte, []).type == "unknown_meta":
                meta.add_meta_spec(passed_over(type_byte))


def _known_chunks(data: bytes) -> bytes:
    """Without a RIFF wrapper, or the chunks that some makers add: the standard says to pass over those."""
    kept, at = [], max(data.find(b"MThd"), 0)
    while at < len(data):
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8])
        if data[at : at + 4] in (b"MThd", b"MTrk"):
            kept.append(data[at:end])
        at = end
    return b"".join(kept)


def _rows(file: Any) -> Iterator[Row]:
    for track, messages in enumerate(file.tracks):
        tick = port = 0
        for message in messages:
            tick += message.time
            if message.type == "midi_port":
                port = message.port
            yield tick, track, port, message


def _channel_bytes(message: Any) -> tuple[int, ...]:
    """Nothing for any other message. mido's own `bytes` is too slow for the three common kinds."""
    match message.type:
        case "note_on":
            return NOTE_ON | message.channel, message.note, message.velocity
        case "note_off":
            return NOTE_OFF | message.channel, message.note, 0
        case "control_change":
            return CONTROL_CHANGE | message.channel, message.control, message.value
        case "program_change" | "pitchwheel" | "aftertouch":
            return tuple(message.bytes())
    return ()


def _text(latin: str) -> str:
    """A file does not name its encoding. Today's programs write UTF-8."""
    with contextlib.suppress(UnicodeError):
        latin = latin.encode("latin-1").decode("utf-8")
    return latin.strip("\0 ")


def _grid(rows: list[Row], ticks_per_quarter: int) -> Grid:
    tempos_us, signatures = {0.0: _DEFAULT_TEMPO_US}, {0.0: (4, 4)}
    for tick, _, _, message in rows:
        if message.type == "set_tempo" and message.tempo:
            tempos_us[tick / ticks_per_quarter] = message.tempo
        elif message.type == "time_signature" and message.numerator and message.denominator <= 64:
            signatures[tick / ticks_per_quarter] = message.numerator, message.denominator
    quarters = np.array([*tempos_us, (rows[-1][0] if rows else 0) / ticks_per_quarter + _BEYOND_QUARTERS])
    times_s = np.r_[0, np.cumsum(np.diff(quarters) * list(tempos_us.values())) / 1e6]
    return Grid(times_s, quarters, tuple((at, *signature) for at, signature in signatures.items()))


def _smpte_ticks_per_second(path: Path, division: int) -> float:
    frames, ticks_per_frame = -(division >> 8), division & 0xFF
    if frames not in (24, 25, 29, 30) or not ticks_per_frame:
        raise SegueError(f"{path}: {frames} frames a second of {ticks_per_frame} ticks is no SMPTE time; {_AGAIN}.")
    return (30 / 1.001 if frames == 29 else frames) * ticks_per_frame
