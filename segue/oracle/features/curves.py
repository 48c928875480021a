"""Small operations on values that run along time, which is always their first axis."""

import numpy as np


def window_means(values: np.ndarray, first: int, last: int) -> np.ndarray:
    """At each step, the mean of the steps from `first` to just before `last` away from it. The edges are held."""
    margin = max(abs(first), abs(last))
    padded = np.pad(values, [(margin + 1, margin), *[(0, 0)] * (values.ndim - 1)], mode="edge")
    sums = np.cumsum(padded, axis=0, dtype=np.float64)
    means = (sums[margin + last :][: len(values)] - sums[margin + first :][: len(values)]) / (last - first)
    return means.astype(np.result_type(values, np.float32))


def window_maxima(values: np.ndarray, reach: int) -> np.ndarray:
    """At each step, the most of the steps within `reach` of it."""
    return np.max([shifted(values, steps) for steps in range(-reach, reach + 1)], axis=0)


def smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """A centred moving average over an odd `width`."""
    return window_means(values, -(width // 2), width // 2 + 1)


def standardised(values: np.ndarray, width: int, least: float) -> np.ndarray:
    """Against the mean and the spread of the `width` steps around. A spread under `least` is not blown up."""
    centred = values - smoothed(values, width)
    return centred / np.sqrt(np.maximum(smoothed(centred**2, width), 0) + least**2)


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """At each step, the value that lies `steps` later."""
    return values[np.clip(np.arange(len(values)) + steps, 0, len(values) - 1)]


def runs(mask: np.ndarray) -> np.ndarray:
    """The [start, end) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def best_path(gains: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Viterbi: the states with the most `gains[step, state]` plus `moves[to, from]`."""
    score, came_from = gains[0], np.zeros(gains.shape, np.int16)
    states = np.arange(len(score))
    for step in range(1, len(gains)):
        options = moves + score
        came_from[step] = options.argmax(axis=1)
        score = options[states, came_from[step]] + gains[step]
    path = [int(score.argmax())]
    for step in range(len(gains) - 1, 0, -1):
        path.append(int(came_from[step, path[-1]]))
    return np.array(path[::-1])
