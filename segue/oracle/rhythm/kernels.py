"""The beat tracker's inner loop."""

import numpy as np

from segue.common.native import kernel


@kernel
def chain_beats(
    reward: np.ndarray,
    shortest: int,
    fitness: np.ndarray,
    step_frames: int,
    changes: np.ndarray,
    stiffness: np.ndarray,
    scores: np.ndarray,
    previous: np.ndarray,
) -> None:
    """The best chain of beats that ends on each frame after each gap, where gap `g` lasts `shortest + g` frames.

    A beat earns its frame's `reward` and its gap's `fitness` at that step. It pays `changes[gap, last gap]` times that
    step's `stiffness`. `scores` is a ring of the latest frames; `previous` receives the last gap.
    """
    gaps, ring = previous.shape[1], len(scores)
    for frame in range(len(reward)):
        step = frame // step_frames
        for gap in range(gaps):
            before = frame - shortest - gap
            best, chosen = 0.0, gap
            if before >= 0:
                best, row = -1e30, before % ring
                for last in range(gaps):
                    value = scores[row, last] - stiffness[step] * changes[gap, last]
                    if value > best:
                        best, chosen = value, last
            scores[frame % ring, gap] = best + reward[frame] + fitness[step, gap]
            previous[frame, gap] = chosen
