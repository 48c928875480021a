"""The alignment of repeats."""

import numpy as np

from segue.common.native import kernel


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


@kernel
def align_sections(
    view: np.ndarray, edges: np.ndarray, pairs: np.ndarray, slip: float, rows: np.ndarray, scores: np.ndarray
) -> None:
    """For each pair of sections, the most likeness that a path through both gathers, paying `slip` to leave its lag.

    `rows` is scratch space of (2, 1 + the most units of a section that count).
    """
    most = rows.shape[1] - 1
    for pair in range(len(pairs)):
        one, other = edges[pairs[pair, 0]], edges[pairs[pair, 1]]
        width, best = min(edges[pairs[pair, 1] + 1] - other, most), 0.0
        for column in range(width + 1):
            rows[1, column] = rows[0, column] = 0.0
        for step in range(min(edges[pairs[pair, 0] + 1] - one, most)):
            row = step % 2
            for column in range(width):
                likeness = np.float32(0)
                for k in range(view.shape[1]):
                    likeness += view[one + step, k] * view[other + column, k]
                slipped = max(rows[1 - row, column + 1], rows[row, column]) - slip
                rows[row, column + 1] = max(rows[1 - row, column] + likeness, slipped, 0.0)
                best = max(best, rows[row, column + 1])
        scores[pair] = best


@kernel
def warp_ahead(likeness: np.ndarray, width: int, slip_cost: float, least_lag: int, matches: np.ndarray) -> None:
    """For each two units: the mean likeness of about `width` pairs from there on, along the best path.

    `matches` has two more rows and columns than `likeness`, and starts with zeros.
    """
    share, slip = np.float32(1 / width), np.float32(slip_cost / width)
    for row in range(len(likeness) - 1, -1, -1):
        for column in range(len(likeness)):
            slipped = max(matches[row + 2, column + 1], matches[row + 1, column + 2]) - slip
            onward = max(matches[row + 1, column + 1], slipped)
            matches[row, column] = onward + share * (likeness[row, column] - onward)
        for column in range(max(row - least_lag, 0), min(row + least_lag + 1, len(likeness))):
            matches[row, column] = 0
