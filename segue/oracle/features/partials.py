"""How the partials of a sound behave. A voice's glide and waver, an instrument's stand still, and noise has none."""

import numpy as np

from segue.oracle.features.kernels import follow_partials

BANDS_HZ = (180, 310, 550, 950, 1650, 2900, 5000)
# The kinds of measure, each in every band. Frames overlap, so even noise holds for a moment.
CLARITY, BRIEF_HOLD, HOLD, GLIDE = range(4)
KINDS = ("clarity", "brief hold", "hold", "glide")
BRIEF_FRAMES, HOLD_FRAMES = 2, 8  # over which a hold is measured, up to its own frame
_SURROUNDING_BINS = 7  # on each side, against which a partial stands out
_FLOOR = 0.02  # of a frame's mean magnitude


class PartialFollower:
    """Takes magnitude spectra in order, and gives (frames, kinds, bands)."""

    def __init__(self, bin_hz: float) -> None:
        self._edges = np.round(np.array(BANDS_HZ) / bin_hz).astype(np.int64)
        self._bins = int(self._edges[-1]) + _SURROUNDING_BINS + 2
        self._earlier = np.zeros((HOLD_FRAMES, self._bins), np.float32)

    def of(self, magnitudes: np.ndarray) -> np.ndarray:
        own = magnitudes[:, : self._bins]
        levels = own + (_FLOOR * own[:, self._edges[0] :].mean(axis=1, keepdims=True) + np.float32(1e-20))
        relief = np.concatenate([self._earlier, np.zeros_like(levels)])
        found = np.zeros((len(levels), len(KINDS), len(BANDS_HZ) - 1), np.float32)
        follow_partials(np.log(levels, out=levels), relief, self._edges, _SURROUNDING_BINS, BRIEF_FRAMES, found)
        self._earlier = relief[-HOLD_FRAMES:].copy()
        return found.astype(np.float16)
