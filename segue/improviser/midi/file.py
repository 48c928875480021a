"""An improvisation as a MIDI file, with its tracks, instruments, bar lines and markers."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from segue.improviser.midi.bar_lines import TempoMap, leading
from segue.improviser.midi.channels import Lane, Message
from segue.improviser.midi.opening import Opening
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.oracle.midi.score import (
    CONTROL_CHANGE,
    EARLY_S,
    MAJOR_KEYS,
    MINOR_KEYS,
    NOTE_OFF,
    NOTE_ON,
    PEDAL_DOWN,
    SUSTAIN,
    Score,
)
from segue.oracle.midi.writing import TICKS_PER_QUARTER, MidiTrack, exclusive, file_bytes, meta

_SLOWEST_US = 0xFFFFFF


def midi_bytes(
    messages: Sequence[Message],
    pieces: Sequence[TracedPiece],
    sources: Mapping[str, Source],
    timeline: TempoMap,
    places: Iterable[tuple[float, str]],
    opening: Opening,
) -> bytes:
    """`places` says when each is entered, in seconds."""
    grid = timeline.grid

    def ticks_at(times_s: Sequence[float]) -> list[int]:
        return np.rint(grid.quarters_at(np.array(times_s)) * TICKS_PER_QUARTER).astype(int).tolist()

    scores = {name: source.score for name, source in sources.items() if source.score}
    texts = [(time_s, meta("marker", text=name)) for time_s, name in places] + list(_carried(pieces, sources))
    events = [*_metre_events(timeline), *zip(ticks_at([at for at, _ in texts]), [own for _, own in texts], strict=True)]
    conductor = MidiTrack("Segue", events=opening.before(events))

    tracks: dict[Lane, MidiTrack] = {}
    ticks = opening.placed(messages, _in_turn(messages, ticks_at(_times_s(messages))))
    for tick, message in zip(ticks, messages, strict=True):
        if (lane := message.lane) not in tracks:
            device = scores[lane.recording].port_names.get(lane.port, "")
            tracks[lane] = MidiTrack(_name(lane, scores), lane.port, device=device)
        tracks[lane].events.append((tick, message.data))
    order = sorted(tracks, key=lambda lane: (list(scores).index(lane.recording), lane.spare, lane.track))
    for lane in order:
        if lane is next(own for own in order if own.port == lane.port):
            tracks[lane].events[:0] = [
                (tick, exclusive(data)) for tick, port, data in opening.set_up if port == lane.port
            ]
    end_tick = opening.added_ticks + round(grid.quarters[-1] * TICKS_PER_QUARTER)
    return file_bytes([conductor, *(tracks[lane] for lane in order)], end_tick)


def _metre_events(timeline: TempoMap) -> Iterator[tuple[int, Any]]:
    for quarter, numerator, denominator in timeline.grid.signatures:
        yield round(quarter * TICKS_PER_QUARTER), meta("time_signature", numerator=numerator, denominator=denominator)
    tempos_us = np.rint(timeline.quarters_s * 1e6).clip(1, _SLOWEST_US).astype(int)
    for index in np.flatnonzero(np.diff(tempos_us, prepend=0)):
        yield round(timeline.grid.quarters[index] * TICKS_PER_QUARTER), meta("set_tempo", tempo=int(tempos_us[index]))


def _carried(pieces: Sequence[TracedPiece], sources: Mapping[str, Source]) -> Iterator[tuple[float, Any]]:
    """The recordings' own markers and key signatures, where the leading voice passes them."""
    present = None
    for piece, start in leading(pieces):
        rate, score = sources[piece.recording].sample_rate, sources[piece.recording].score
        if score is None:
            continue
        for rows in (score.keys, score.markers):
            timed = [((piece.at + (time_s * rate - piece.origin) / piece.speed) / rate, text) for time_s, text in rows]
            first = bisect.bisect_left(timed, (start / rate - EARLY_S,))
            if rows is score.keys and not (first < len(timed) and timed[first][0] < start / rate + EARLY_S):
                first = max(first - 1, 0)  # the key that it lands in
            for time_s, text in timed[first : bisect.bisect_left(timed, (piece.end / rate - EARLY_S,))]:
                if rows is not score.keys:
                    yield max(time_s, start / rate), meta("marker", text=text)
                elif (key := _transposed_key(text, round(piece.semitones))) != present:
                    yield max(time_s, start / rate), meta("key_signature", key=(present := key))


def _transposed_key(key: str, semitones: int) -> str:
    circle = MINOR_KEYS if key.endswith("m") else MAJOR_KEYS
    sharps = (circle.index(key) - 7 + 7 * semitones + 5) % 12 - 5
    return circle[sharps + 7] if semitones % 12 else key


def _times_s(messages: Sequence[Message]) -> list[float]:
    """A key is written as going up when the player's did, wherever the pedal holds its note from then on."""
    times_s, pressed_s = [], {}
    pedal: dict[tuple[int, int], float] = defaultdict(lambda: np.inf)  # since when it is down
    for time_s, (status, number, *rest), lane, key_up_s in messages:
        channel = lane.port, status & 0x0F
        if status & 0xF0 == CONTROL_CHANGE and number == SUSTAIN:
            pedal[channel] = min(pedal[channel], time_s) if rest[0] >= PEDAL_DOWN else np.inf
        elif status & 0xF0 == NOTE_ON:
            pressed_s[channel, number] = time_s
        elif key_up_s is not None and max(pedal[channel], pressed_s[channel, number]) < key_up_s:
            time_s = min(time_s, key_up_s)
        times_s.append(time_s)
    return times_s


def _in_turn(messages: Sequence[Message], ticks: list[int]) -> list[int]:
    """Two tracks have no order within a tick, so a key that passes from one to another goes up a tick sooner."""
    history: dict[tuple[int, int, int], list[int]] = defaultdict(list)  # each key's messages: down, up, down, up
    for index, (_, (status, pitch, *_), lane, _) in enumerate(messages):
        if status & 0xF0 in (NOTE_ON, NOTE_OFF):
            history[lane.port, status & 0x0F, pitch].append(index)
    for own in history.values():
        for (down, up), (next_down, next_up) in itertools.pairwise(zip(own[::2], own[1::2], strict=True)):
            gap = messages[up].lane != messages[next_down].lane
            ticks[up] = max(min(ticks[up], ticks[next_down] - gap), ticks[down])
            ticks[next_down] = max(ticks[next_down], ticks[up] + gap)
            ticks[next_up] = max(ticks[next_up], ticks[next_down])
    return ticks


def _name(lane: Lane, scores: Mapping[str, Score]) -> str:
    name = scores[lane.recording].track_names.get(lane.track, "")
    name = f"{lane.recording}: {name}".removesuffix(": ") if len(scores) > 1 else name
    return f"{name} (channel {lane.spare + 1})".lstrip() if lane.spare >= 0 else name
