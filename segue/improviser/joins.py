"""Crossfades: aligned on the waveform, and shaped for how alike their two sides are."""

import functools
from typing import NamedTuple

import numpy as np

from segue.improviser.material import Source

JOIN_S = 0.028
GUARD_S = 0.004  # between the end of a join and the attack that follows
TIGHT_SHIFT_S, LOOSE_SHIFT_S = 0.002, 0.010


class Fade(NamedTuple):
    """A rising and a falling gain, whose mix keeps its power when the two sides have this `correlation`."""

    start: int
    length: int
    correlation: float = 0.0

    @property
    def end(self) -> int:
        return self.start + self.length

    def gains(self, start: int, end: int, rising: bool) -> np.ndarray:
        """A column for samples `start` to `end`. Only exactly rounded operations, so any blocks give the same."""
        up = ramp(start - self.start, end - self.start, self.length)
        down = 1 - up
        scale = np.sqrt(1 - (2 - 2 * self.correlation) * up * down)
        return ((up if rising else down) / scale).astype(np.float32)[:, None]


def ramp(start: int, end: int, length: int) -> np.ndarray:
    """Samples `start` to `end` of a curve from 0 to 1 over `length`, level at both ends."""
    x = np.arange(start + 0.5, end) / length
    if start < 0 or end > length:
        x = np.minimum(np.maximum(x, 0), 1)
    return x * x * (3 - 2 * x)


def faded(sound: np.ndarray, start: int, rise: Fade | None, fall: Fade | None) -> np.ndarray:
    """`sound`, which begins at sample `start`, under its fades. It is copied only if they touch it."""
    end = start + len(sound)
    if rise and start < rise.end:
        sound, stop = sound.copy(), min(end, rise.end)
        sound[: stop - start] *= rise.gains(start, stop, True)
    if fall and end > fall.start:
        sound, first = sound.copy(), max(start, fall.start)
        sound[first - start :] *= fall.gains(first, end, False)
    return sound


@functools.lru_cache(maxsize=8)
def _overlap(length: int) -> np.ndarray:
    """How much each sample of a crossfade depends on the two sides' correlation."""
    up = ramp(0, length, length)
    return (up * (1 - up) / (up * up + (1 - up) ** 2)).astype(np.float32)


def align(old: Source, old_start: int, new: Source, new_start: int, length: int, shifts: range) -> tuple[int, float]:
    """Which of `shifts` to add to `new_start` so that the two stretches agree best, and their correlation then."""
    weights = _overlap(length)
    leaving = old.read(old_start, old_start + length)
    coming = new.read(new_start + shifts.start, new_start + shifts.stop - 1 + length)
    if leaving.shape[1] != coming.shape[1]:
        leaving, coming = leaving.mean(axis=1, keepdims=True), coming.mean(axis=1, keepdims=True)
    weighted = leaving * weights[:, None]
    powers = np.einsum("ij,ij->j", weighted, leaving)
    if powers.sum() < 1e-14:
        return 0, 0.0

    # Search the strongest channel, on every few samples; then judge the winner on all of them.
    channel, stride = int(powers.argmax()), max(1, new.sample_rate // 20_000)
    near, far = np.ascontiguousarray(weighted[::stride, channel]), np.ascontiguousarray(coming[::stride, channel])
    energy = np.correlate(far * far, np.ascontiguousarray(weights[::stride]))
    likeness = np.correlate(far, near) / np.sqrt(energy * (powers[channel] / stride) + 1e-20)
    offsets = np.arange(len(likeness)) * stride
    likeness -= np.abs(offsets + shifts.start) * (0.1 / len(shifts))  # of two equal fits, the one nearer the beat
    offset = min(int(offsets[likeness.argmax()]), len(shifts) - 1)

    chosen = coming[offset : offset + length]
    power = np.einsum("ij,ij->", chosen * weights[:, None], chosen)
    correlation = np.einsum("ij,ij->", weighted, chosen) / np.sqrt(float(power) * float(powers.sum()) + 1e-30)
    return offset + shifts.start, min(max(float(correlation), -0.5), 1.0)
