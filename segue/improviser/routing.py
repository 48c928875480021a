"""Gain, pan and output channels, changed without a click."""

import math
from collections.abc import Sequence

import numpy as np

from segue.petrinet.settings import SETTINGS

GLIDE_S = 0.02


def route_matrix(inputs: int, outputs: int, gain_db: float, pan: float, channels: Sequence[int]) -> np.ndarray:
    """(inputs, outputs). `channels` counts from 1. A pan turns the far side down and leaves the near side alone."""
    chosen = [channel - 1 for channel in channels if channel <= outputs] or range(min(outputs, max(inputs, 2)))
    matrix = np.zeros((inputs, outputs))
    for index in range(max(inputs, len(chosen))):
        matrix[index % inputs, chosen[index % len(chosen)]] = 1
    matrix /= np.maximum(matrix.sum(axis=0), 1)
    if pan and len(chosen) > 1:
        for index, output in enumerate(chosen):
            side = 2 * index / (len(chosen) - 1) - 1
            matrix[:, output] *= math.sin(math.pi / 2 * (1 - abs(pan) * (1 - math.copysign(1, pan) * side) / 2))
    gain = 0.0 if gain_db <= SETTINGS["gain"].low else 10 ** (gain_db / 20)
    return (matrix * gain).astype(np.float32)


class Route:
    """Mixes one sound into the output through a matrix that glides to each new value."""

    def __init__(self, matrix: np.ndarray, sample_rate: int) -> None:
        self._length = round(GLIDE_S * sample_rate)
        self._start, self._excess = -self._length, np.zeros_like(matrix)
        self._aim(matrix)

    def _aim(self, matrix: np.ndarray) -> None:
        self._matrix = matrix
        inputs, gain = len(matrix), matrix[0, 0]
        is_plain = inputs == matrix.shape[1] and np.array_equal(matrix, gain * np.eye(inputs, dtype=np.float32))
        self._plain_gain = gain if is_plain else None

    def _left(self, start: int, end: int) -> np.ndarray:
        """The share of the glide still to come. It starts steeply, so that a stream of changes is followed."""
        x = np.minimum(np.arange(start - self._start, end - self._start) / self._length, 1)
        return ((1 - x) * (1 - x)).astype(np.float32)

    def change(self, matrix: np.ndarray, now: int) -> None:
        if not np.array_equal(matrix, self._matrix):
            self._excess = self._matrix + self._excess * self._left(now, now + 1) - matrix
            self._start = now
            self._aim(matrix)

    def mix(self, sound: np.ndarray, out: np.ndarray, start: int) -> None:
        if start < self._start + self._length:
            left = self._left(start, start + len(sound))[:, None]
            for channel, row in enumerate(self._matrix):
                out += sound[:, channel, None] * (row + self._excess[channel] * left)
        elif self._plain_gain is not None:
            out += sound if self._plain_gain == 1 else sound * self._plain_gain
        else:
            for channel, output in zip(*self._matrix.nonzero(), strict=True):
                out[:, output] += sound[:, channel] * self._matrix[channel, output]
