"""The tempo and the bars of an improvisation, from the beats that its leading voice passed."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segue.common.times import Tempo
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.oracle.midi.score import Grid
from segue.oracle.rhythm.units import NO_BEAT

Signature = tuple[int, int]
_STEP = 1 / 8  # of a quarter note; every bar is a whole number of these long
_NOTATED_BEATS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4])  # in quarter notes
_SAME_S = 0.015
_DRIFT_S = 0.001  # a recording's own tempo is written for as long as that keeps the beats this near their time
_FREE_QUARTER_S = 0.5


class _Beat(NamedTuple):
    time_s: float
    length_s: float
    quarters: float  # 0 where the pulse stops
    is_downbeat: bool = False
    signature: Signature = (4, 4)
    tempos: tuple[tuple[float, float], ...] = ()  # from each quarter note of it: the length of a quarter note


@dataclass(frozen=True)
class TempoMap:
    grid: Grid
    quarters_s: np.ndarray  # the tempo to write at each of the grid's points but the last


def steady_timeline(tempo: Tempo, length_s: float) -> TempoMap:
    quarter_s = 60 / tempo.bpm
    grid = Grid(np.array([0, length_s]), np.array([0, length_s / quarter_s]), ((0, tempo.metre, 4),))
    return TempoMap(grid, np.array([quarter_s]))


def leading(pieces: Sequence[TracedPiece]) -> Iterator[tuple[TracedPiece, int]]:
    """One piece after another, each with the sample from which it leads. A voice leads for as long as it plays."""
    waiting, now, voice = sorted(pieces, key=lambda piece: -piece.at), 0, None
    begun: list[TracedPiece] = []
    while waiting or begun:
        while waiting and waiting[-1].at <= now:
            begun.append(waiting.pop())
        if begun := [piece for piece in begun if piece.end > now]:
            piece = min(begun, key=lambda own: (own.voice != voice, own.voice))
            yield piece, now
            now, voice = piece.end, piece.voice
        elif waiting:
            now = waiting[-1].at


def timeline_of(pieces: Sequence[TracedPiece], sources: Mapping[str, Source], length_s: float) -> TempoMap:
    beats: list[_Beat] = []
    for piece, start in leading(pieces):
        for beat in _beats_of(piece, start, sources[piece.recording]):
            is_new = not beats or beat.time_s > beats[-1].time_s + _SAME_S
            if is_new and beat.time_s < length_s - _SAME_S and (beat.quarters or (beats and beats[-1].quarters)):
                beats.append(beat)
    if beats and beats[0].time_s < _SAME_S:
        beats[0] = beats[0]._replace(time_s=0.0)
    else:
        beats.insert(0, _Beat(0.0, 0.0, 0, signature=beats[0].signature if beats else (4, 4)))

    quarter_s = next((beat.tempos[0][1] for beat in beats if beat.quarters), _FREE_QUARTER_S)
    points: list[tuple[float, float, float]] = []  # a time, its quarter note, and the tempo from there
    bars: list[tuple[float, Signature]] = []
    quarter = written_s = 0.0
    for beat, end_s in zip(beats, [*(beat.time_s for beat in beats[1:]), length_s], strict=True):
        if beat.is_downbeat or not bars:
            bars.append((quarter, beat.signature))
        tempos = beat.tempos or ((0.0, quarter_s),)
        count = _quarters_in(beat, end_s - beat.time_s, tempos[0][1], is_last=end_s == length_s)
        tempos = tuple(tempo for tempo in tempos if tempo[0] < count)
        starts, quarters_s = np.array(tempos).T
        lengths_s, quarter_s = np.diff(starts, append=count) * quarters_s, quarters_s[-1]
        if abs(written_s + lengths_s.sum() - end_s) > _DRIFT_S:
            quarters_s = quarters_s * (end_s - written_s) / lengths_s.sum()
        written_s += float(np.diff(starts, append=count) @ quarters_s)
        times_s = beat.time_s + (np.cumsum(lengths_s) - lengths_s) * (end_s - beat.time_s) / lengths_s.sum()
        points += zip(times_s, quarter + starts, quarters_s, strict=True)
        quarter += count
    times_s, quarters, quarters_s = np.array(points).T
    return TempoMap(Grid(np.append(times_s, length_s), np.append(quarters, quarter), _signatures(bars)), quarters_s)


def _beats_of(piece: TracedPiece, start: int, source: Source) -> Iterator[_Beat]:
    rate, units, grid = source.sample_rate, source.units, source.score.grid if source.score else None
    low_s, high_s = ((piece.origin + (time - piece.at) * piece.speed) / rate for time in (start, piece.end))
    first, last = np.searchsorted(units.cuts_s[:-1], [low_s - _SAME_S, high_s - _SAME_S])
    for cut in range(first, last):
        span_s = units.cuts_s[cut : cut + 2]
        time_s, length_s = (
            (piece.at + (span_s[0] * rate - piece.origin) / piece.speed) / rate,
            np.ptp(span_s) / piece.speed,
        )
        if units.beat[cut] == NO_BEAT:
            yield _Beat(time_s, length_s, 0)
            continue
        beat = _Beat(time_s, length_s, 1, units.beat[cut] == 0, (int(units.metre[cut]), 4), ((0, length_s),))
        if units.beat[cut + 1] == NO_BEAT:  # the last of its pulse, which lasts only until the next note
            beat = beat._replace(quarters=0, tempos=(), signature=_signature_at(grid, span_s[0]) or beat.signature)
        yield (grid and beat.quarters and _as_notated(beat, grid, span_s, piece.speed)) or beat


def _signature_at(grid: Grid | None, time_s: float) -> Signature | None:
    if grid is None:
        return None
    quarter = grid.quarters_at(np.array(time_s)) + _STEP
    return [signature[1:] for signature in grid.signatures if signature[0] <= quarter][-1]


def _as_notated(beat: _Beat, grid: Grid, span_s: np.ndarray, speed: float) -> _Beat | None:
    """With the file's own signature and changes of tempo, if it is one of the file's beats."""
    start, end = grid.quarters_at(span_s)
    quarters = float(_NOTATED_BEATS[np.abs(_NOTATED_BEATS - (end - start)).argmin()])
    numerator, denominator = signature = _signature_at(grid, span_s[0]) or beat.signature
    if abs(end - start - quarters) > 1e-3 or beat.signature[0] * quarters < 4 * numerator / denominator:
        return None
    changes = grid.quarters[(grid.quarters > start + 1e-3) & (grid.quarters < end - 1e-3)]
    edges = np.array([start, *changes, end])
    tempos = zip(edges[:-1] - start, np.diff(grid.seconds_at(edges)) / np.diff(edges) / speed, strict=True)
    return beat._replace(quarters=quarters, signature=signature, tempos=tuple(tempos))


def _quarters_in(beat: _Beat, span_s: float, quarter_s: float, is_last: bool) -> float:
    """A beat that a join made a little longer or shorter is still one beat."""
    if beat.quarters and abs(span_s / beat.length_s - 1) < (0.01 if is_last else 0.2):
        return beat.quarters
    count = span_s / quarter_s
    return count if is_last else round(count) if count > 0.75 else max(round(count / _STEP), 1) * _STEP


def _signatures(bars: list[tuple[float, Signature]]) -> tuple[tuple[float, int, int], ...]:
    """Where a join leaves a bar short or long, what remains gets a signature of its own."""
    changes = []
    for (start, (numerator, denominator)), (end, _) in itertools.pairwise([*bars, (np.inf, (4, 4))]):
        rest = (end - start) % (4 * numerator / denominator) if end < np.inf else 0
        if end - start > rest:
            changes.append((start, numerator, denominator))
        if steps := round(rest / _STEP):
            unit = next(unit for unit in (8, 4, 2, 1) if steps % unit == 0 and (32 // unit >= denominator or unit == 1))
            changes.append((end - rest, min(steps // unit, 255), 32 // unit))
    return tuple(next(same) for _, same in itertools.groupby(changes, key=lambda change: change[1:]))
