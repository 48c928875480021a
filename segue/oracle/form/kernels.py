"""The alignment of repeats."""

import numpy as np

from segue.oracle.audio.native import kernel


@kernel
def follow_repeat(
    frames: np.ndarray,
    late: int,
    early: int,
    way: int,
    rules: np.ndarray,
    moves: np.ndarray,
    partners: np.ndarray,
    scores: np.ndarray,
) -> float:
    """Extend a match of two frames one `way` in time (1 or -1), letting the tempo drift: a banded local alignment.

    `rules` holds the likeness that breaks even, the cost of a slip, the loss at which to give up, and the least lag.
    `moves` is scratch space of (frames, band). Returns the score and the length, with the path in `partners`.
    """
    band = moves.shape[1]
    best, best_step, best_lane = 0.0, 0, band // 2
    for lane in range(band):
        scores[0, lane] = scores[1, lane] = 0.0 if lane == band // 2 else -1e9
    step, alive = 1, True
    while alive and 0 <= late + way * step < len(frames):
        alive, here, row = False, late + way * step, step % 2
        for lane in range(1, band - 1):
            score, move = scores[1 - row, lane], 0
            for slip in (-1, 1):
                if scores[1 - row, lane + slip] - rules[1] > score:
                    score, move = scores[1 - row, lane + slip] - rules[1], slip
            there = early + way * step + lane - band // 2
            scores[row, lane] = -1e9
            if score >= best - rules[2] and there >= 0 and here - there >= rules[3]:
                for k in range(frames.shape[1]):
                    score += frames[here, k] * frames[there, k]
                scores[row, lane], moves[step, lane], alive = score - rules[0], move, True
                if score - rules[0] > best:
                    best, best_step, best_lane = score - rules[0], step, lane
        step += 1
    for step in range(best_step, 0, -1):
        partners[step - 1] = early + way * step + best_lane - band // 2
        best_lane += moves[step, best_lane]
    partners[-1] = best_step
    return best
