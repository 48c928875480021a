"""Keeps the mix under full scale, and leaves it untouched wherever it already is."""

import numpy as np

CELL_SAMPLES = 64
_CEILING = 0.998
_RELEASE = 1 / 1024  # gain regained in one cell


class Limiter:
    """Looks one cell ahead. Cells lie on a fixed grid, so the result does not depend on the blocks."""

    def __init__(self, channels: int) -> None:
        self._channels = channels  # further columns (stems) get the same gain, and have no say in it
        self._held: np.ndarray | None = None
        self._gain = 1.0

    def process(self, block: np.ndarray) -> np.ndarray:
        """Takes whole cells, and gives back all that it has been given but the last."""
        is_first = self._held is None
        sound = block if self._held is None else np.concatenate([self._held, block])
        ready, self._held = sound[:-CELL_SAMPLES], sound[-CELL_SAMPLES:].copy()
        mix = sound[:, : self._channels]
        if self._gain == 1 and mix.max() <= 1 and mix.min() >= -1:
            return ready
        peaks = np.abs(mix).reshape(len(mix) // CELL_SAMPLES, -1).max(axis=1).tolist()
        needs = [_CEILING / peak if peak > 1 else 1.0 for peak in peaks]
        gains = [needs[0] if is_first else self._gain]
        for before, after in zip(needs, needs[1:], strict=False):
            gains.append(min(before, after, gains[-1] + _RELEASE))
        self._gain, edges = gains[-1], np.array(gains)
        curve = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(CELL_SAMPLES) / CELL_SAMPLES)
        ready *= curve.reshape(-1, 1).astype(np.float32)
        return ready


def limited(sound: np.ndarray) -> np.ndarray:
    """A whole sound at once."""
    padding = CELL_SAMPLES + -len(sound) % CELL_SAMPLES
    return Limiter(sound.shape[1]).process(np.pad(sound, ((0, padding), (0, 0))))[: len(sound)]
