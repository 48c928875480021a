"""The Variable Markov Oracle, and the choice of its threshold."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from segue.common.errors import SegueError
from segue.oracle.markov import kernels

Metric = Literal["cosine", "euclidean"]
_SWEEP_FRAMES = 1200


class Oracle:
    """Grows a frame at a time. State 0 is the empty past and state `i` has heard frame `i - 1`."""

    def __init__(self, dimensions: int, threshold: float, metric: Metric = "cosine") -> None:
        if metric not in ("cosine", "euclidean"):
            raise SegueError(f'The metric "{metric}" is unknown; use "cosine" or "euclidean".')
        self.threshold, self.metric = float(threshold), metric
        self._frames = np.zeros((1, dimensions))
        self._states = np.full((1, 8), -1, np.int64)
        self._states[0, kernels.LRS] = 0
        self._links = np.full((1, 2), -1, np.int64)
        self._counts = np.array([1, 0, 0], np.int64)

    def __len__(self) -> int:
        """The number of states, one more than the frames."""
        return int(self._counts[0])

    def add(self, frames: np.ndarray) -> None:
        """Hear one frame, or several as rows."""
        rows = np.atleast_2d(np.asarray(frames, np.float64))
        if rows.ndim != 2 or rows.shape[1] != self._frames.shape[1]:
            raise SegueError(f"Frames of shape {rows.shape} do not fit {self._frames.shape[1]} dimensions.")
        start, end = len(self), len(self) + len(rows)
        self._frames = _with_room(self._frames, end)
        self._frames[start:end] = _prepared(rows, self.metric)
        self._grow(end)

    def _grow(self, end: int) -> None:
        self._states = _with_room(self._states, end)
        while len(self) < end:
            self._links = _with_room(self._links, int(self._counts[1]) + 3 * end)
            cosine = self.metric == "cosine"
            kernels.grow(self._frames, self._states, self._links, self._counts, end, self.threshold, cosine)

    @property
    def suffix(self) -> np.ndarray:
        """For each state, where its longest repeated suffix first ended: 0 for a new sound, -1 for state 0."""
        return self._states[: len(self), kernels.SUFFIX].copy()

    @property
    def lrs(self) -> np.ndarray:
        """For each state, the length of that suffix."""
        return self._states[: len(self), kernels.LRS].copy()

    @property
    def symbols(self) -> np.ndarray:
        """For each state, the number of its sound; -1 for state 0."""
        return self._states[: len(self), kernels.SYMBOL].copy()

    def forward(self, state: int) -> list[int]:
        """The states that may follow this one."""
        targets, link = [], self._states[: len(self)][state, kernels.FIRST_FORWARD]
        while link >= 0:
            target, link = self._links[link]
            targets.append(int(target))
        return targets

    def reverse(self, state: int) -> list[int]:
        """The states whose suffix link points here."""
        return np.flatnonzero(self.suffix == state).tolist()

    def information_rate(self) -> float:
        return kernels.information_rate(self._states, len(self), np.log2(np.maximum(np.arange(len(self) + 1), 1)))


def _prepared(rows: np.ndarray, metric: Metric) -> np.ndarray:
    if metric != "cosine":
        return rows
    with np.errstate(invalid="ignore", divide="ignore"):
        return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]


def _with_room(table: np.ndarray, rows: int) -> np.ndarray:
    if len(table) >= rows:
        return table
    larger = np.full((max(rows, 2 * len(table)), table.shape[1]), -1, table.dtype)
    larger[: len(table)] = table
    return larger


def best_oracle(frames: np.ndarray, thresholds: Iterable[float], metric: Metric = "cosine") -> Oracle:
    """The oracle of `frames` at the threshold with the highest information rate; the first wins a tie."""
    rows = np.asarray(frames, np.float64)
    table = np.ascontiguousarray(np.vstack([np.zeros(rows.shape[1]), _prepared(rows, metric)]))

    def built(threshold: float) -> Oracle:
        oracle = Oracle(rows.shape[1], threshold, metric)
        oracle._frames = table  # shared, and exactly full, so that adding to one copies it first
        oracle._grow(len(table))
        return oracle

    return max(map(built, thresholds), key=Oracle.information_rate)


def fitted_oracle(frames: np.ndarray) -> Oracle:
    """An oracle for frames on any scale: the sweep covers their own distances.

    A long recording is swept on a few excerpts, since low thresholds cost the square of the length.
    """
    excerpt = frames
    if len(frames) > _SWEEP_FRAMES:
        excerpt = np.vstack([part[: _SWEEP_FRAMES // 4] for part in np.array_split(frames, 4)])
    spread = float(np.sqrt(2 * excerpt.var(axis=0).sum())) + 1e-6
    swept = best_oracle(excerpt, spread * np.linspace(0.1, 0.9, 17), "euclidean")
    return swept if excerpt is frames else best_oracle(frames, [swept.threshold], "euclidean")
