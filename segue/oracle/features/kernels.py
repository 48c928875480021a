"""The features' inner loops."""

import math

import numpy as np

from segue.common.native import kernel


def _root(value: float | np.float32) -> float:
    """Of a value that may be negative, the compiler would leave the root to the maths library."""
    return math.sqrt(math.fabs(value))


@kernel
def sum_spans(frames: np.ndarray, first: np.ndarray, last: np.ndarray, sums: np.ndarray) -> None:
    """Add the rows from each `first` to just before its `last` to that row of `sums`."""
    for span in range(len(first)):
        for frame in range(first[span], last[span]):
            for column in range(frames.shape[1]):
                sums[span, column] += frames[frame, column]


@kernel
def follow_partials(
    levels: np.ndarray, relief: np.ndarray, edges: np.ndarray, reach: int, brief: int, found: np.ndarray
) -> None:
    """`relief` starts with some earlier frames, and gets how far each of `levels` stands above its neighbours."""
    long = len(relief) - len(levels)
    one, side = np.uint64(1), np.uint64(reach)  # loops vectorise only with unsigned indices
    for frame in range(len(levels)):
        now, lately = frame + long, frame + long - brief
        around = np.float32(0)
        for k in range(edges[0] - 2 - reach, edges[0] - 1 + reach):
            around += levels[frame, k]
        for k in range(np.uint64(edges[0] - 1), np.uint64(edges[-1] + 1)):
            around += levels[frame, k + side] - levels[frame, k - side - one]
            relief[now, k] = max(levels[frame, k] - around * np.float32(1 / (2 * reach + 1)), np.float32(-0.5))
        for band in range(len(edges) - 1):
            count = edges[band + 1] - edges[band]
            size = near_size = far_size = np.float32(1e-3)
            with_near = with_far = flow = np.float32(0)
            for k in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                a, b, c = relief[now, k], relief[lately, k], relief[frame, k]
                size, near_size, far_size = size + a * a, near_size + b * b, far_size + c * c
                with_near, with_far = with_near + a * b, with_far + a * c
                below, above = (
                    relief[now, k - one] + relief[lately, k - one],
                    relief[now, k + one] + relief[lately, k + one],
                )
                flow += (a - b) * (below - above)
            found[frame, 0, band] = _root(size / count)
            found[frame, 1, band] = with_near / _root(size * near_size)
            found[frame, 2, band] = with_far / _root(size * far_size)
            found[frame, 3, band] = flow / (size + near_size + 0.02 * count)


@kernel
def pitch_changes(pitches: np.ndarray, span: int, floor: float, sums: np.ndarray, changes: np.ndarray) -> None:
    """How far apart the `span` frames after each and those before it point. `sums` has two rows of zeros."""
    last = len(pitches) - 1
    for step in range(1, span + 1):
        for k in range(pitches.shape[1]):
            sums[0, k] += pitches[0, k]
            sums[1, k] += pitches[min(step, last), k]
    for frame in range(len(pitches)):
        before_size = after_size = product = 1e-24
        oldest, following, newest = max(frame - span, 0), min(frame + 1, last), min(frame + span + 1, last)
        for k in range(pitches.shape[1]):
            before, after = sums[0, k] + span * floor, sums[1, k] + span * floor
            before_size, after_size = before_size + before * before, after_size + after * after
            product += before * after
            sums[0, k] += pitches[frame, k] - pitches[oldest, k]
            sums[1, k] += pitches[newest, k] - pitches[following, k]
        changes[frame] = _root(2 - 2 * product / _root(before_size * after_size))
