"""Where sections change: where the sound does, and where repeats begin and end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from segue.oracle.features.curves import smoothed
from segue.oracle.form.repeats import Repeat

STEP_S = 0.25
SHORTEST_SECTION_S = 4.5
_LONGEST_SECTION_S = 300
_SNAP_S = 2.0
_SCALES_S = (6, 16)
_USUAL_CONTRAST = 0.1  # keeps the small ripples of a uniform piece from being magnified
_USUAL_ENDS = 0.3


def _convolved(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Centred, and as long as `values` even where `kernel` is longer."""
    return np.convolve(values, kernel)[len(kernel) // 2 :][: len(values)]


def contrast(frames: np.ndarray, width: int) -> np.ndarray:
    """How much the `width` steps from each step on differ from those before it, against their own variety."""
    taper = np.linspace(1, 0, width + 1)[:-1] ** 0.7
    columns = np.column_stack([np.ones(len(frames)), (frames**2).sum(axis=1), frames]).T
    means, variances, weights = [], [], []
    for kernel in (np.r_[0, taper[::-1], np.zeros(width)], np.r_[np.zeros(width + 1), taper]):
        sums = np.array([_convolved(column, kernel) for column in columns])
        weights.append(sums[0] + 1e-9)
        means.append(sums[2:] / weights[-1])
        variances.append(np.maximum(sums[1] / weights[-1] - (means[-1] ** 2).sum(axis=0), 0))
    spread = sum(variances) + 0.1 * frames.var(axis=0).sum() + 1e-6
    change = np.sqrt(((means[0] - means[1]) ** 2).sum(axis=0) / spread * np.minimum(*weights) / taper.sum())
    return change - smoothed(change, 81)


def sound_change(features: Sequence[np.ndarray]) -> np.ndarray:
    curves = [contrast(frames, round(scale_s / STEP_S)) for frames in features for scale_s in _SCALES_S]
    return np.mean([2 * curve / (curve.std() + _USUAL_CONTRAST) for curve in curves], axis=0)


def repeat_ends(repeats: Sequence[Repeat], graph: Any) -> np.ndarray:
    """The share of the repeats around each step that begin or end there."""
    count = graph.shape[0]
    votes = np.zeros(count + 1)
    for late, early, weight in repeats:
        np.add.at(votes, [late[0], early[0], late[-1] + 1, early[-1] + 1], weight)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(graph.sum(axis=1), 8), 17).max(axis=1)
    return votes[:count] / (around + 0.5) / (2 * _USUAL_ENDS)


def blurred(values: np.ndarray, width_s: float) -> np.ndarray:
    """Each value spread as a bell of its own height."""
    reach = round(4 * width_s / STEP_S)
    return _convolved(values, np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP_S / width_s) ** 2))


def shared(curve: np.ndarray, graph: Any) -> np.ndarray:
    """What marks a boundary in one repeat marks it in all of them."""
    return (graph @ curve + 0.5 * curve) / (graph.sum(axis=1) + 0.5)


def pick_boundaries(evidence: np.ndarray, threshold: float, usual_s: float, spread: float) -> np.ndarray:
    """The steps whose evidence best repays `threshold` each and a log-normal prior on the sections' lengths."""
    is_peak = evidence >= np.lib.stride_tricks.sliding_window_view(np.pad(evidence, 2, "edge"), 5).max(axis=1)
    steps = np.unique(np.r_[0, np.flatnonzero(is_peak), np.arange(0, len(evidence), 40), len(evidence)])
    gains = np.r_[evidence - threshold, 0][steps]
    firsts = np.searchsorted(steps, steps - _LONGEST_SECTION_S / STEP_S)
    lasts = np.searchsorted(steps, steps - SHORTEST_SECTION_S / STEP_S, "right")
    best, came_from = np.r_[0, np.full(len(steps) - 1, -np.inf)], np.zeros(len(steps), int)
    for index, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first < last:
            oddness = np.log((steps[index] - steps[first:last]) * (STEP_S / usual_s)) / spread
            options = best[first:last] - oddness**2 / 2
            came_from[index] = first + options.argmax()
            best[index] = options.max() + gains[index]
    chosen, index = [], came_from[-1]
    while index:
        chosen.append(steps[index])
        index = came_from[index]
    return np.array(chosen[::-1], int)


def snapped(steps: np.ndarray, cuts_s: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Each boundary moves to the fittest cut near it that leaves no section too short."""
    fitness = np.interp(cuts_s, np.arange(len(evidence)) * STEP_S, evidence)
    times_s, limits_s = [0.0], np.r_[steps * STEP_S, cuts_s[-1]] - SHORTEST_SECTION_S + 0.5
    for time_s, limit_s in zip(steps * STEP_S, limits_s[1:], strict=True):
        low_s, high_s = max(time_s - _SNAP_S, times_s[-1] + SHORTEST_SECTION_S - 0.5), min(time_s + _SNAP_S, limit_s)
        near = np.arange(*np.searchsorted(cuts_s, [low_s, high_s]))
        if len(near):
            times_s.append(cuts_s[near[(fitness[near] - 0.5 * (cuts_s[near] - time_s) ** 2).argmax()]])
    return np.array([*times_s, cuts_s[-1]])
