"""The spans that could be sections, and how much each looks like one."""

from typing import NamedTuple

import numpy as np

from segue.oracle.features.curves import window_maxima
from segue.oracle.features.fitted import Evidence, evidence_of, probability
from segue.oracle.form.comparisons import Comparison
from segue.oracle.form.frames import Frames

_APART_S = 1.4
_CANDIDATES_PER_S = 0.4
_MOST_PASSED = 24  # candidates that one section can hold
_USUAL_S = 20.0
_PHRASE_BARS = (4, 8, 16)


class Spans(NamedTuple):
    cuts: np.ndarray  # the candidate boundaries, with the start and the end
    first: np.ndarray  # for each span, the candidate that it starts on
    last: np.ndarray
    evidence: Evidence


def peaks(heights: np.ndarray, times_s: np.ndarray, apart_s: float) -> list[int]:
    """From the highest down, each that is `apart_s` from all before it and from both ends."""
    is_free, chosen = (times_s >= apart_s) & (times_s <= times_s[-1] - apart_s), []
    lows, highs = (np.searchsorted(times_s, times_s + reach_s).tolist() for reach_s in (-apart_s, apart_s))
    for index in np.argsort(-heights, kind="stable").tolist():
        if is_free[index]:
            chosen.append(index)
            is_free[lows[index] : highs[index]] = False
    return chosen


def spans_of(frames: Frames, comparisons: dict[str, Comparison], odds: np.ndarray) -> Spans:
    """`odds` are those of a boundary at the start of each unit, judged by itself."""
    cuts_s = frames.cuts_s
    cuts = np.sort([0, *peaks(odds, cuts_s, _APART_S)[: round(_CANDIDATES_PER_S * cuts_s[-1])], len(frames)])
    apart = np.arange(len(cuts)) - np.arange(len(cuts))[:, None]
    first, last = np.nonzero((apart > 0) & (apart <= _MOST_PASSED))
    start, end = cuts[first], cuts[last]
    chance = np.r_[1, probability(odds[1:])]
    before = np.r_[0, np.cumsum(chance)]
    mass = np.diff(before[np.searchsorted(cuts_s[:-1], cuts_s[cuts] + [[-_APART_S], [_APART_S]])], axis=0)[0]
    is_inner = end < len(frames)
    passed = np.cumsum(mass)[last - 1] - np.cumsum(mass)[first]
    features = {
        "ends inside": is_inner,
        "odds of its end": is_inner * np.r_[odds, 0][end],
        "chance near its end": is_inner * np.log(mass[last] + 1e-3),
        "boundaries passed": passed,
        "root of the boundaries passed": np.sqrt(np.maximum(passed, 0)),
        **_length_evidence(frames, chance, start, end),
    }
    for view, comparison in comparisons.items():
        found = _repeat_evidence(comparison.lag_sums, chance, start, end)
        found |= _partner_evidence(comparison, cuts, mass.clip(max=1), first, last)
        features |= {f"{view} {name}": own for name, own in found.items()}
    features["variety of timbre"] = _variety(frames.timbre, cuts_s, start, end)
    features["variety of notes"] = _variety(frames.notes, cuts_s, start, end)
    return Spans(cuts, first, last, evidence_of(features))


def _length_evidence(frames: Frames, chance: np.ndarray, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    cuts_s, is_line = frames.cuts_s, np.r_[frames.beat == 0, False]
    length = np.log((cuts_s[end] - cuts_s[start]) / _USUAL_S)
    is_edge = (start == 0) | (end == len(frames))  # an introduction or a coda may be short
    lines = np.cumsum(is_line)
    bars = (lines[end] - lines[start]) * (is_line[start] & is_line[end])
    pairs = np.r_[np.correlate(chance[1:], chance[1:], "full")[len(chance) - 2 :], 0, 0]
    popularity = pairs[end - start] - chance[start] * np.r_[chance, 0][end] * (start > 0)
    return {
        "length": length,
        "length squared": length**2,
        "length at an edge": is_edge * length,
        "length squared at an edge": is_edge * length**2,
        **{f"{count} bars": bars == count for count in _PHRASE_BARS},
        "even bars": (bars > 0) & (bars % 2 == 0),
        "a common length": np.sqrt(np.maximum(popularity, 0) / (pairs[0] + 0.1)),
    }


def _repeat_evidence(sums: np.ndarray, chance: np.ndarray, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """How well it comes back whole: anywhere, between two other boundaries, right beside itself, or within itself."""
    count, length, rows = len(chance), end - start, np.arange(len(start))
    match = (sums[end] - sums[start]) / length[:, None].astype(np.float32)
    half = (start + end) // 2
    within = (sums[half, half - start] - sums[start, half - start]) / np.maximum(half - start, 1)
    lags = np.arange(count)
    match *= (lags >= length[:, None]) & (lags <= count - length[:, None])
    near = np.sqrt(window_maxima(chance, 1), dtype=np.float32)
    later = np.lib.stride_tricks.sliding_window_view(np.tile(near, 2), count)
    bounded = (match * later[start] * later[end]).max(axis=1)
    beside = np.maximum(match[rows, length % count], match[rows, -length])
    share = length * (1 / 32)  # of eight bars, so that two halves count no more than their whole
    return {
        "comes back, by length": match.max(axis=1) * share,
        "comes back between boundaries": bounded,
        "comes back between boundaries, by length": bounded * share,
        "comes back beside it": beside,
        "repeats within it, by length": within * share,
    }


def _partner_evidence(
    comparison: Comparison, cuts: np.ndarray, chances: np.ndarray, first: np.ndarray, last: np.ndarray
) -> dict[str, np.ndarray]:
    """A boundary is likelier if what starts or ends on it does so on others too. `chances` are those of `cuts`."""
    chances, is_inner = np.r_[1, chances[1:-1], 1], last < len(cuts) - 1
    ahead, behind = (np.sqrt(own[np.ix_(cuts, cuts)]) for own in (comparison.ahead, comparison.behind))
    features = {"starts as the next one does": ahead[first, last], "ends as the one before does": behind[first, last]}
    for name, matches in (("after", ahead), ("before", behind)):
        weights = matches**4
        features[f"{name} its end comes back at a boundary"] = is_inner * (matches * chances).max(axis=1)[last]
        features[f"{name} its end usually does"] = is_inner * (weights @ chances / (weights.sum(axis=1) + 0.01))[last]
    return features


def _variety(values: np.ndarray, cuts_s: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """What is left unexplained when the span is taken as one sound."""
    centred = values - values.mean(axis=0)
    centred /= np.sqrt(centred.var(axis=0).sum()) + 1e-3
    sums = np.cumsum(np.pad(np.column_stack([centred, np.square(centred).sum(axis=1)]), ((1, 0), (0, 0))), axis=0)
    means = (sums[end] - sums[start]) / (end - start)[:, None]
    return (means[:, -1] - np.square(means[:, :-1]).sum(axis=1)) * (cuts_s[end] - cuts_s[start]) / _USUAL_S
