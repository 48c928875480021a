"""A file's own beats and bars, for the stretches in which its notes lie on them."""

import itertools

import numpy as np

from segue.common.limits import MAX_METRE
from segue.oracle.features.curves import best_path, runs, smoothed
from segue.oracle.midi.score import Grid, Score
from segue.oracle.midi.upbeat import upbeat_quarters
from segue.oracle.rhythm.units import Pulse

_BEAT_RANGE_S = (0.2, 1.5)  # beyond it, beats are gathered or halved
_SHORTEST_BEAT_S = 0.05  # a tempo beyond this only skips time
_DIVISIONS = np.array([1, 2, 3, 4, 6, 8, 12, 24])  # of a beat
_CHORD_S = 0.012
_SURROUNDING_BEATS, _LEAST_BEATS = 17, 4
# How well onsets fit a division is 1 for notation, about 0.7 for playing to a click, and 0 for free playing.
_LEAST_FIT, _SWITCH_COST = 0.5, 4.0
_FEW_ONSETS = 2.0  # a fit is discounted as if so many more onsets had missed: three notes can fit by chance
_QUANTISED_S = 0.002
_LEAST_ON_BEATS = 0.7  # against the busiest other part of the beat; less means that the grid has slipped
_LAG_S = 0.012  # a band that plays further than this ahead of the click, or behind it, takes the beats with it


def grid_pulses(score: Score) -> list[Pulse]:
    if score.grid is None:
        return []
    starts_s = score.notes["start_s"]
    quarters, positions = _beats(score.grid, float(score.notes["end_s"].max()), upbeat_quarters(score, score.grid))
    if len(quarters) <= _LEAST_BEATS:
        return []
    beats_s = score.grid.seconds_at(quarters)
    starts = score.grid.quarters_at(starts_s)
    counts = np.interp(starts[starts >= quarters[0]], quarters, np.arange(len(quarters)))  # each note's, in beats
    starts_s = starts_s[starts >= quarters[0]]
    onsets = counts[np.diff(starts_s, prepend=-1) > _CHORD_S]
    pulses = []
    is_audible = np.diff(beats_s, append=np.inf) > _SHORTEST_BEAT_S
    for first, end in runs(_fitting(onsets, len(quarters)) & is_audible):
        own = counts[(counts > first - 0.1) & (counts < end)]
        if len(own) and (lag_s := _lag_s(own, np.diff(beats_s))) is not None:
            first = max(first, int(own[0] + 0.1))  # an empty count-in has no pulse
            if end - first >= _LEAST_BEATS:
                pulses.append(Pulse(np.maximum(beats_s[first:end] + lag_s, 0), positions[first:end]))
    return pulses


def _beats(grid: Grid, end_s: float, upbeat: float) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's time in quarter notes and its position in the bar, up to the first at or after `end_s`."""
    last = float(grid.quarters_at(np.array(end_s)))
    changes = [signature for signature in grid.signatures if signature[0] < last]
    if upbeat:  # its bar starts before the file, and the signature may be repeated on any bar line
        opening = changes[0][1:]
        changes = list(itertools.dropwhile(lambda change: change[1:] == opening, changes))
        changes.insert(0, (upbeat - 4 * opening[0] / opening[1], *opening))
    parts = []
    for (start, numerator, denominator), (end, _, _) in itertools.pairwise([*changes, (last, 0, 0)]):
        bar = 4 * numerator / denominator
        count = _beats_in_bar(numerator, _quarter_s(grid, start, end) * bar)
        index = np.arange(np.ceil((end - start) / bar * count - 1e-6) + (end == last), dtype=int)
        index = index[start + index * bar / count > -1e-6]
        parts.append((start + index * bar / count, index % count))
    if not parts:
        return np.zeros(0), np.zeros(0, int)
    # A short first bar is an upbeat.
    if len(parts) > 1 and parts[0][1][-1] + 1 == len(parts[0][1]) <= parts[1][1].max():
        parts[0] = parts[0][0], parts[0][1] + parts[1][1].max() - parts[0][1][-1]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _quarter_s(grid: Grid, start: float, end: float) -> float:
    """The mean length of those between two, but for any that are skipped."""
    edges = grid.quarters[slice(*np.searchsorted(grid.quarters, [start, end]))]
    edges = np.r_[max(start, 0), edges, end]
    quarters, lengths_s = np.diff(edges), np.diff(grid.seconds_at(edges))
    is_heard = lengths_s > _SHORTEST_BEAT_S * quarters
    return float(lengths_s[is_heard].sum() / quarters[is_heard].sum()) if is_heard.any() else _SHORTEST_BEAT_S


def _beats_in_bar(numerator: int, bar_s: float) -> int:
    count = numerator
    while bar_s / count < _BEAT_RANGE_S[0] and (group := next((n for n in (3, 2) if count % n == 0), 0)):
        count //= group
    while bar_s / count > _BEAT_RANGE_S[1] and 2 * count <= MAX_METRE:
        count *= 2
    return max(min(count, MAX_METRE, int(bar_s / _BEAT_RANGE_S[0] * 2)), 1)


def _fitting(onsets: np.ndarray, count: int) -> np.ndarray:
    """For each beat, whether the onsets around it lie on some division of it. A rest goes with its neighbours."""
    beat = np.minimum(np.round(onsets).astype(int), count - 1)
    sums = np.column_stack([np.bincount(beat, np.cos(2 * np.pi * n * onsets), count) for n in _DIVISIONS])
    heard = np.bincount(beat, minlength=count)
    around = smoothed(heard.astype(float), _SURROUNDING_BEATS) + _FEW_ONSETS / _SURROUNDING_BEATS
    fit = smoothed(sums, _SURROUNDING_BEATS).max(axis=1) / around
    gains = np.column_stack([np.zeros(count), (fit - _LEAST_FIT) * (heard > 0)])
    return best_path(gains, _SWITCH_COST * (np.eye(2) - 1)) == 1


def _lag_s(counts: np.ndarray, gaps_s: np.ndarray) -> float | None:
    """How late the notes are on the beats. None if they favour some other part of the beat, as if moved bodily."""
    beat_s = gaps_s[np.minimum(counts.astype(int), len(gaps_s) - 1)]
    if np.median(np.abs(counts - np.round(counts * 12) / 12) * beat_s) < _QUANTISED_S:
        return 0.0
    shares = np.bincount(np.round(counts * 6).astype(int) % 6, minlength=6)
    if shares[0] < _LEAST_ON_BEATS * shares.max():
        return None
    late = counts - np.round(counts)
    lag_s = float(np.median((late * beat_s)[np.abs(late) < 1 / 8]))
    return lag_s if abs(lag_s) > _LAG_S else 0.0
