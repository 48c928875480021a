"""The features' inner loops."""

import numpy as np

from segue.common.native import kernel


@kernel
def sum_spans(frames: np.ndarray, first: np.ndarray, last: np.ndarray, sums: np.ndarray) -> None:
    """Add the rows from each `first` to just before its `last` to that row of `sums`."""
    for span in range(len(first)):
        for frame in range(first[span], last[span]):
            for column in range(frames.shape[1]):
                sums[span, column] += frames[frame, column]
