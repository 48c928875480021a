"""Gain, pan and output channels, changed without a click."""

import functools
import math
from collections import Counter

import numpy as np

from segue.petrinet.model.settings import SETTINGS

GLIDE_S = 0.02
MIXED = ("gain", "pan", "channels")  # the settings of a route
_TABLE_SAMPLES = 512
Taps = dict[tuple[int, int], float]  # the gain from an input channel to an output channel


@functools.lru_cache(maxsize=64)
def taps_for(inputs: int, outputs: int, gain: float, pan: float, channels: tuple[int, ...]) -> Taps:
    """`channels` counts from 1. A pan turns the far side down and leaves the near side alone."""
    chosen = [channel - 1 for channel in channels if channel <= outputs] or range(min(outputs, max(inputs, 2)))
    pairs = [(index % inputs, index % len(chosen)) for index in range(max(inputs, len(chosen)))]
    sharing = Counter(slot for _, slot in pairs)
    taps = {}
    for channel, slot in pairs:
        far = (1 - math.copysign(1, pan) * (2 * slot / (len(chosen) - 1) - 1)) / 2 if len(chosen) > 1 else 0
        taps[channel, chosen[slot]] = gain * math.sin(math.pi / 2 * (1 - abs(pan) * far)) / sharing[slot]
    return {pair: gain for pair, gain in sorted(taps.items()) if gain}


def amplitude(gain_db: float) -> float:
    return 0.0 if gain_db <= SETTINGS["gain"].low else 10 ** (gain_db / 20)


@functools.lru_cache(maxsize=8)
def _glide(length: int) -> np.ndarray:
    """The share of a change still to come. It starts steeply, so that a stream of changes is followed."""
    return ((1 - np.arange(length) / length) ** 2).astype(np.float32)


class Route:
    """Mixes one sound into the output through taps that glide to each new value."""

    def __init__(self, taps: Taps, sample_rate: int) -> None:
        self._left = _glide(round(GLIDE_S * sample_rate))
        self._taps, self._start = taps, -len(self._left)
        self._excess: Taps = {}
        self._table: np.ndarray | None = None

    def change(self, taps: Taps, now: int) -> None:
        if taps != self._taps:
            left = float(self._left[now - self._start]) if now - self._start < len(self._left) else 0.0
            old, excess = self._taps, {pair: gain * left for pair, gain in self._excess.items() if left}
            pairs = sorted({*old, *excess, *taps})
            self._excess = {pair: old.get(pair, 0) + excess.get(pair, 0) - taps.get(pair, 0) for pair in pairs}
            self._taps, self._start, self._table = taps, now, None

    def mix(self, sound: np.ndarray, out: np.ndarray, start: int) -> None:
        if start < self._start + len(self._left):
            left = self._left[start - self._start :][: len(sound)]
            for (channel, output), excess in self._excess.items():
                gains = left * excess + self._taps.get((channel, output), 0.0)
                out[: len(left), output] += sound[: len(left), channel] * gains
            if len(left) == len(sound):
                return
            sound, out = sound[len(left) :], out[len(left) :]
        if self._table is None:
            self._table = _table_of(self._taps, out.shape[1])
        if sound.shape == out.shape and len(sound) <= len(self._table):
            out += sound * self._table[: len(sound)]
        elif sound.shape == out.shape and self._taps == taps_for(sound.shape[1], out.shape[1], 1.0, 0.0, ()):
            out += sound
        else:
            for (channel, output), gain in self._taps.items():
                out[:, output] += sound[:, channel] * gain


def _table_of(taps: Taps, channels: int) -> np.ndarray:
    """Each channel's gain at each sample of a live block, which mixes it in one pass. Empty if channels cross."""
    table = np.zeros((_TABLE_SAMPLES * all(channel == output for channel, output in taps), channels), np.float32)
    for (_, output), gain in taps.items():
        table[:, output] = gain
    return table
