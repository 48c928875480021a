"""How alike each two moments are, in the forms that the search for boundaries needs."""

from typing import NamedTuple

import numpy as np

from segue.oracle.form.frames import Frames
from segue.oracle.form.kernels import warp_ahead

_WARPED_S, _SLIP_COST, _LEAST_LAG_UNITS = 6.0, 0.35, 6


class Comparison(NamedTuple):
    """Of all units with all, by one view."""

    lag_sums: np.ndarray  # (cuts, lags): the likeness of each unit to the one `lag` later, summed up to each cut
    # (cuts, cuts), squared: how well what follows two cuts matches, and what precedes them. These allow for rubato.
    ahead: np.ndarray
    behind: np.ndarray


def comparisons_of(frames: Frames) -> dict[str, Comparison]:
    found = {}
    for name, view in (("harmony", frames.harmony), ("groove", frames.groove)):
        likeness, width = view @ view.T, frames.count(_WARPED_S)
        behind = _warped(np.ascontiguousarray(likeness[::-1, ::-1]), width)[::-1, ::-1]
        found[name] = Comparison(_lag_sums(likeness), _warped(likeness, width), behind)
    return found


def _warped(likeness: np.ndarray, width: int) -> np.ndarray:
    """A cut that is one unit out does as well."""
    matches = np.zeros((len(likeness) + 2, len(likeness) + 2), likeness.dtype)
    warp_ahead(likeness, width, _SLIP_COST, _LEAST_LAG_UNITS, matches)
    best = np.maximum(matches[:-1, :-1], matches[:-1, 1:])
    np.maximum(best[:, 1:], matches[:-1, :-2], out=best[:, 1:])
    return np.square(best.clip(min=0, out=best), out=best)


def _lag_sums(likeness: np.ndarray) -> np.ndarray:
    """The lags go round the end."""
    count = len(likeness)
    by_lag = np.lib.stride_tricks.sliding_window_view(np.tile(likeness, 2).ravel(), count)[:: 2 * count + 1]
    return np.vstack([np.zeros(count, np.float32), np.cumsum(by_lag, axis=0)])
