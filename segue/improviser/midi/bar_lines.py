"""The tempo and the bars of an improvisation, from the beats that its leading voice passed."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segue.common.times import Tempo
from segue.improviser.midi.even_bars import Signature, WrittenBar, evened
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.oracle.midi.grid import grid_pulses
from segue.oracle.midi.score import Grid
from segue.oracle.rhythm.units import NO_BEAT

_STEP = 1 / 8  # of a quarter note; every bar is a whole number of these long
_NOTATED_BEATS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4])  # in quarter notes
_SAME_S = 0.015
_DRIFT_S = 0.001  # a recording's own tempo is written for as long as that keeps the beats this near their time
_FREE_QUARTER_S = 0.5
_STEADY_BEATS = 4  # on each side of a bar
_STEADY_SPREAD = 0.02  # beats that differ by less than this share are a machine's
_LEAST_UPBEAT_S = 0.1  # before free playing, less than this is part of the first beat
_Tempos = tuple[tuple[float, float], ...]  # from each quarter note of a beat: the length of a quarter note


class _Beat(NamedTuple):
    time_s: float
    length_s: float
    quarters: float  # 0 where the pulse stops
    is_downbeat: bool = False
    signature: Signature = (4, 4)
    tempos: _Tempos = ()
    is_notated: bool = False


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
    notated = {name: _notated_cuts(sources[name]) for name in {piece.recording for piece in pieces}}
    for piece, start in leading(pieces):
        for beat in _beats_of(piece, start, sources[piece.recording], notated[piece.recording]):
            is_new = not beats or beat.time_s > beats[-1].time_s + _SAME_S
            if is_new and beat.time_s < length_s - _SAME_S and (beat.quarters or (beats and beats[-1].quarters)):
                beats.append(beat)
    if beats and beats[0].time_s < (_SAME_S if beats[0].is_notated else _LEAST_UPBEAT_S):
        beats[0] = beats[0]._replace(time_s=0.0)
    else:
        beats.insert(0, _Beat(0.0, 0.0, 0, signature=beats[0].signature if beats else (4, 4)))

    ends_s = [*(beat.time_s for beat in beats[1:]), length_s]
    all_tempos = list(_tempos_of(beats))
    bars = evened(list(_bars_of(beats, ends_s, all_tempos)))
    counts = [count for bar in bars for count in bar.counts]
    points: list[tuple[float, float, float]] = []  # a time, its quarter note, and the tempo from there
    quarter = written_s = 0.0
    for beat, end_s, tempos, count in zip(beats, ends_s, all_tempos, counts, strict=True):
        tempos = tuple(tempo for tempo in tempos if tempo[0] < count)
        starts, quarters_s = np.array(tempos).T
        lengths_s = np.diff(starts, append=count) * quarters_s
        if abs(written_s + lengths_s.sum() - end_s) > _DRIFT_S:
            quarters_s = quarters_s * (end_s - written_s) / lengths_s.sum()
        written_s += float(np.diff(starts, append=count) @ quarters_s)
        times_s = beat.time_s + (np.cumsum(lengths_s) - lengths_s) * (end_s - beat.time_s) / lengths_s.sum()
        points += zip(times_s, quarter + starts, quarters_s, strict=True)
        quarter += count
    times_s, quarters, quarters_s = np.array(points).T
    return TempoMap(Grid(np.append(times_s, length_s), np.append(quarters, quarter), _signatures(bars)), quarters_s)


def _tempos_of(beats: list[_Beat]) -> Iterator[_Tempos]:
    """Where there is no pulse, the last tempo goes on."""
    quarter_s = next((beat.tempos[0][1] for beat in beats if beat.quarters), _FREE_QUARTER_S)
    for beat in beats:
        tempos = beat.tempos or ((0.0, quarter_s),)
        quarter_s = tempos[-1][1]
        yield tempos


def _bars_of(beats: list[_Beat], ends_s: list[float], tempos: list[_Tempos]) -> Iterator[WrittenBar]:
    firsts = [index for index, beat in enumerate(beats) if beat.is_downbeat or not index]
    for first, end in itertools.pairwise([*firsts, len(beats)]):
        own = [beat for beat in beats[first:end] if beat.quarters or beat.is_notated]
        is_notated = any(beat.is_notated for beat in own or beats[end : end + 1])  # an upbeat goes with the next
        counts = []
        for index in range(first, end):
            beat = beats[index]
            count = _quarters_in(beat, ends_s[index] - beat.time_s, tempos[index][0][1], index == len(beats) - 1)
            counts.append(count if is_notated or index == len(beats) - 1 else max(round(count), 1))
        yield WrittenBar(beats[first].signature, counts, is_notated or _is_steady(beats, first, end))


def _is_steady(beats: list[_Beat], first: int, end: int) -> bool:
    around = beats[max(first - _STEADY_BEATS, 0) : end + _STEADY_BEATS]
    lengths_s = [beat.length_s for beat in around if beat.quarters]
    is_unbroken = not first or all(beat.quarters for beat in beats[first:end])
    return is_unbroken and len(lengths_s) > 1 and bool(np.ptp(lengths_s) < _STEADY_SPREAD * np.mean(lengths_s))


def _notated_cuts(source: Source) -> np.ndarray:
    """For each cut, whether it may be a beat of its file's grid. A tracked beat can be as long as one by chance."""
    cuts_s = source.units.cuts_s
    is_notated = np.zeros(len(cuts_s), bool)
    if source.score and source.score.grid:
        is_notated |= source.units.is_given
        for times_s, _ in grid_pulses(source.score):
            is_notated |= (cuts_s > times_s[0] - _LEAST_UPBEAT_S) & (cuts_s < times_s[-1] + _SAME_S)
    return is_notated


def _beats_of(piece: TracedPiece, start: int, source: Source, is_notated: np.ndarray) -> Iterator[_Beat]:
    rate, units = source.sample_rate, source.units
    low_s, high_s = ((piece.origin + (time - piece.at) * piece.speed) / rate for time in (start, piece.end))
    first, last = np.searchsorted(units.cuts_s[:-1], [low_s - _SAME_S, high_s - _SAME_S])
    for cut in range(first, last):
        span_s = units.cuts_s[cut : cut + 2]
        grid = source.score.grid if source.score and is_notated[cut] else None
        time_s, length_s = (
            (piece.at + (span_s[0] * rate - piece.origin) / piece.speed) / rate,
            np.ptp(span_s) / piece.speed,
        )
        if units.beat[cut] == NO_BEAT:
            yield _Beat(time_s, length_s, 0)
            continue
        beat = _Beat(time_s, length_s, 1, units.beat[cut] == 0, (int(units.metre[cut]), 4), ((0, length_s),))
        if units.beat[cut + 1] == NO_BEAT:  # the last of its pulse, which lasts only until the next note
            signature = _signature_at(grid, span_s[0]) or beat.signature
            beat = beat._replace(quarters=0, tempos=(), signature=signature, is_notated=bool(grid))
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
    return beat._replace(quarters=quarters, signature=signature, tempos=tuple(tempos), is_notated=True)


def _quarters_in(beat: _Beat, span_s: float, quarter_s: float, is_last: bool) -> float:
    """A beat that a join made a little longer or shorter is still one beat."""
    if beat.quarters and abs(span_s / beat.length_s - 1) < (0.01 if is_last else 0.2):
        return beat.quarters
    count = span_s / quarter_s
    return count if is_last else round(count) if count > 0.75 else max(round(count / _STEP), 1) * _STEP


def _signatures(written: list[WrittenBar]) -> tuple[tuple[float, int, int], ...]:
    """Where a join leaves a bar short or long, what remains gets a signature of its own."""
    starts = itertools.accumulate((bar.length for bar in written), initial=0.0)
    bars = [(start, bar.signature) for start, bar in zip(starts, written, strict=False)]
    changes = []
    for (start, (numerator, denominator)), (end, _) in itertools.pairwise([*bars, (np.inf, (4, 4))]):
        rest = (end - start) % (4 * numerator / denominator) if end < np.inf else 0
        if end - start > rest:
            changes.append((start, numerator, denominator))
        if steps := round(rest / _STEP):
            unit = next(unit for unit in (8, 4, 2, 1) if steps % unit == 0 and (32 // unit >= denominator or unit == 1))
            changes.append((end - rest, min(steps // unit, 255), 32 // unit))
    return tuple(next(same) for _, same in itertools.groupby(changes, key=lambda change: change[1:]))
