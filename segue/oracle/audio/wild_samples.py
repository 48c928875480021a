"""A float file can hold any number. A crashed plug-in or a bad disk leaves a few that are no sound at all."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

GROSS_PEAK = 1.5  # lossy codecs overshoot full scale by less
_LOUDEST = 2.0**33  # a file that was saved without scaling stays within 32 bits
_BRIEF_SAMPLES = 512  # music that goes over full scale stays near its peak for longer than this
_CREST = 4.0  # and its peak lies no further above that level


def tamed(blocks: Iterable[np.ndarray], found_at: Callable[[int], None]) -> Iterator[np.ndarray]:
    """Each wild sample is replaced by a line between its neighbours. `found_at` is told of each block's first."""
    start, peak = 0, 0.0
    for block in blocks:
        own_peak = float(np.maximum(block.max(initial=0), -block.min(initial=0)))
        if not own_peak <= max(GROSS_PEAK, _CREST * peak) and (is_wild := _wild(block, peak)).any():
            found_at(start + int(is_wild.any(axis=1).argmax()))
            block = _bridged(block, is_wild)
            own_peak = float(np.abs(block).max())
        start, peak = start + len(block), max(peak, own_peak)
        yield block


def _wild(block: np.ndarray, earlier_peak: float) -> np.ndarray:
    sizes = np.abs(block)
    is_number = sizes < _LOUDEST
    levels = np.where(is_number, sizes, 0).max(axis=1)
    rank = len(levels) - 1 - min(_BRIEF_SAMPLES, len(levels) // 8)
    held = float(np.partition(levels, rank)[rank])
    return ~is_number | (sizes > max(GROSS_PEAK, _CREST * max(held, earlier_peak)))


def _bridged(block: np.ndarray, is_wild: np.ndarray) -> np.ndarray:
    block = block.copy()
    for channel, wild in zip(block.T, is_wild.T, strict=True):
        good = np.flatnonzero(~wild)
        channel[wild] = np.interp(np.flatnonzero(wild), good, channel[good]) if len(good) else 0
    return block
