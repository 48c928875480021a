"""The compiled inner loops: the oracle, its information rate, the beat tracker and the alignment of repeats."""

import numpy as np
from numba import njit

# Columns of the table of states. Lists of links are chained through it and through the table of forward links.
SUFFIX, LRS, SYMBOL, FIRST_FORWARD, LAST_FORWARD, FIRST_REVERSE, LAST_REVERSE, NEXT_REVERSE = range(8)
TARGET, NEXT_FORWARD = range(2)
STATES, LINKS, SYMBOLS = range(3)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _distance(frames: np.ndarray, a: int, b: int, cosine: bool) -> float:
    """For the cosine the frames have length 1 already; one of length 0 is NaN, and so matches nothing."""
    total = 0.0
    if cosine:
        for k in range(frames.shape[1]):
            total += frames[a, k] * frames[b, k]
        return 1.0 - total
    for k in range(frames.shape[1]):
        step = frames[a, k] - frames[b, k]
        total += step * step
    return total**0.5


@njit(cache=True, nogil=True)
def _link(states: np.ndarray, links: np.ndarray, counts: np.ndarray, source: int, target: int) -> None:
    link = counts[LINKS]
    counts[LINKS] += 1
    links[link, TARGET] = target
    if states[source, FIRST_FORWARD] < 0:
        states[source, FIRST_FORWARD] = link
    else:
        links[states[source, LAST_FORWARD], NEXT_FORWARD] = link
    states[source, LAST_FORWARD] = link


@njit(cache=True, nogil=True)
def grow(
    frames: np.ndarray, states: np.ndarray, links: np.ndarray, counts: np.ndarray, end: int, limit: float, cosine: bool
) -> None:
    """Add states up to `end`, or until the table of links might overflow. Unused cells hold -1.

    Wang and Dubnov's incremental construction, with Lefebvre and Lecroq's length of the repeated suffix.
    """
    while counts[STATES] < end and counts[LINKS] + counts[STATES] < len(links):
        new = counts[STATES]
        counts[STATES] += 1
        _link(states, links, counts, new - 1, new)

        # Back along the suffixes, to the first one that can go on with a frame like the new one.
        match, last_tried, context = 0, new - 1, states[new - 1, SUFFIX]
        while context >= 0:
            nearest = limit
            link = states[context, FIRST_FORWARD] if limit > 0 else -1
            while link >= 0:
                distance = _distance(frames, new, links[link, TARGET], cosine)
                if distance < nearest:
                    nearest, match = distance, links[link, TARGET]
                link = links[link, NEXT_FORWARD]
            if match:
                break
            _link(states, links, counts, context, new)
            last_tried, context = context, states[context, SUFFIX]

        length = 0
        if match:
            states[new, SYMBOL] = states[match, SYMBOL]
            other, length = match - 1, states[last_tried, LRS]
            if other != context:
                while other and states[other, SUFFIX] != context:
                    other = states[other, SUFFIX]
                length = min(length, states[other, LRS])
            length += 1
            # A later state with the same suffix may share one more symbol with the new one.
            rival = states[match, FIRST_REVERSE]
            while rival >= 0:
                if states[rival, LRS] == length and states[rival - length, SYMBOL] == states[new - length, SYMBOL]:
                    match, length = rival, length + 1
                    break
                rival = states[rival, NEXT_REVERSE]
        else:
            states[new, SYMBOL] = counts[SYMBOLS]
            counts[SYMBOLS] += 1

        states[new, SUFFIX], states[new, LRS] = match, length
        if states[match, FIRST_REVERSE] < 0:
            states[match, FIRST_REVERSE] = new
        else:
            states[states[match, LAST_REVERSE], NEXT_REVERSE] = new
        states[match, LAST_REVERSE] = new


@njit(cache=True, nogil=True)
def information_rate(states: np.ndarray, count: int) -> float:
    """The bits saved by coding the frames as copies of their past (Compror), summed over the frames."""
    total, symbols, words, done = 0.0, 0, 0, 0
    while done < count - 1:
        length = 0
        while done + length < count - 1 and states[done + length + 1, LRS] > length:
            length += 1
        if not length:
            symbols, length = symbols + 1, 1
        words += 1
        total += max(0.0, length * np.log2(symbols) - np.log2(words))
        done += length
    return total


@njit(cache=True, nogil=True)
def chain_beats(strength: np.ndarray, period: np.ndarray, score: np.ndarray, previous: np.ndarray) -> None:
    """Ellis's dynamic programme, with a period (in frames) that may change: fills `score` and `previous`."""
    for frame in range(len(strength)):
        best, previous[frame] = 0.0, -1
        for gap in range(int(period[frame] / 2), min(frame, int(period[frame] * 2)) + 1):
            stretch = np.log(gap / period[frame])
            value = score[frame - gap] - 300 * stretch * stretch
            if value > best:
                best, previous[frame] = value, frame - gap
        score[frame] = strength[frame] + best


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def follow_repeat(
    frames: np.ndarray, late: int, early: int, way: int, rules: np.ndarray, moves: np.ndarray, partners: np.ndarray
) -> tuple[float, int]:
    """Extend a match of two frames one `way` in time (1 or -1), letting the tempo drift: a banded local alignment.

    `rules` holds the likeness that breaks even, the cost of a slip, the loss at which to give up, and the least lag.
    `moves` is scratch space of (frames, band). Returns the score and the length, with the path in `partners`.
    """
    band = moves.shape[1]
    scores, best, best_step, best_lane = np.empty((2, band)), 0.0, 0, band // 2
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
    return best, best_step
