"""Crossfades: aligned on the waveform, and shaped for how alike their two sides are."""

import functools

import numpy as np

from segue.improviser.walk.material import Source
from segue.petrinet.file.played import Fade

JOIN_S = 0.028
GUARD_S = 0.004  # between the end of a join and the attack that follows
TIGHT_SHIFT_S, LOOSE_SHIFT_S = 0.002, 0.010
_LONGEST_TABLE = 8192


def _apply(fade: Fade, sound: np.ndarray, start: int, rising: bool, dc: np.ndarray | None) -> None:
    """In place. Only exactly rounded operations, so that any blocks give the same samples."""
    first = start - fade.start
    is_join = first >= 0 and first + len(sound) <= fade.length <= _LONGEST_TABLE
    curves = _join_curves(fade.length)[:, first:] if is_join else _curves(first, first + len(sound), fade.length)
    share, overlap = curves[int(not rising), : len(sound)], curves[2, : len(sound)]
    gain = share / np.sqrt(1 - (2 - 2 * fade.correlation) * overlap)
    sound *= gain[:, None]
    if dc is not None:  # the same on both sides, so it fades linearly or it would thump
        sound += dc * (share - gain)[:, None]


def ramp(start: int, end: int, length: int) -> np.ndarray:
    """Samples `start` to `end` of a curve from 0 to 1 over `length`, level at both ends."""
    x = np.arange(start + 0.5, end) / length
    if start < 0 or end > length:
        x = np.minimum(np.maximum(x, 0), 1)
    return x * x * (3 - 2 * x)


def _curves(start: int, end: int, length: int) -> np.ndarray:
    up = ramp(start, end, length)
    return np.array([up, 1 - up, up * (1 - up)], np.float32)


@functools.lru_cache(maxsize=8)
def _join_curves(length: int) -> np.ndarray:
    return _curves(0, length, length)


def faded(
    sound: np.ndarray, start: int, rise: Fade | None, fall: Fade | None, dc: np.ndarray | None = None
) -> np.ndarray:
    """`sound`, which begins at sample `start`, under its fades. It is copied only if they touch it."""
    if rise and start < rise.end:
        sound = sound.copy()
        _apply(rise, sound[: rise.end - start], start, True, dc)
    if fall and start + len(sound) > fall.start:
        sound, first = sound.copy(), max(start, fall.start)
        _apply(fall, sound[first - start :], first, False, dc)
    return sound


def join_before(time: int, sample_rate: int, earliest: int = 0) -> Fade:
    """The span of a join that ends just before an attack at `time`."""
    length = round(JOIN_S * sample_rate)
    return Fade(max(time - round(GUARD_S * sample_rate) - length, earliest), length)


def aligned(old: Source, old_offset: int, new: Source, offset: int, fade: Fade, shifts: range) -> tuple[int, Fade]:
    """`offset` moved by one of `shifts` into phase with the old piece, and `fade` shaped to suit."""
    shift, correlation = _align(old, fade.start + old_offset, new, fade.start + offset, fade.length, shifts)
    return offset + shift, fade._replace(correlation=correlation)


@functools.lru_cache(maxsize=8)
def _overlap(length: int) -> np.ndarray:
    """How much each sample of a crossfade depends on the two sides' correlation."""
    up = ramp(0, length, length)
    return (up * (1 - up) / (up * up + (1 - up) ** 2)).astype(np.float32)


def _align(old: Source, old_start: int, new: Source, new_start: int, length: int, shifts: range) -> tuple[int, float]:
    """Which of `shifts` to add to `new_start` so that the two stretches agree best, and their correlation then."""
    weights = _overlap(length)
    leaving = old.read(old_start, old_start + length)
    coming = new.read(new_start + shifts.start, new_start + shifts.stop - 1 + length)
    leaving = leaving if old.dc is None else leaving - old.dc
    coming = coming if new.dc is None else coming - new.dc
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
