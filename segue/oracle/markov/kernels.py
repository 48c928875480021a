"""The oracle's inner loops: its construction, and its information rate."""

import numpy as np

from segue.common.native import kernel

# Columns of the table of states. Lists of links are chained through it and through the table of forward links.
SUFFIX, LRS, SYMBOL, FIRST_FORWARD, LAST_FORWARD, FIRST_REVERSE, LAST_REVERSE, NEXT_REVERSE = range(8)
TARGET, NEXT_FORWARD = range(2)
STATES, LINKS, SYMBOLS = range(3)


def _distance(frames: np.ndarray, a: int, b: int, cosine: int) -> float:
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


def _link(states: np.ndarray, links: np.ndarray, counts: np.ndarray, source: int, target: int) -> None:
    link = counts[LINKS]
    counts[LINKS] += 1
    links[link, TARGET] = target
    if states[source, FIRST_FORWARD] < 0:
        states[source, FIRST_FORWARD] = link
    else:
        links[states[source, LAST_FORWARD], NEXT_FORWARD] = link
    states[source, LAST_FORWARD] = link


@kernel
def grow(
    frames: np.ndarray, states: np.ndarray, links: np.ndarray, counts: np.ndarray, end: int, limit: float, cosine: int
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


@kernel
def information_rate(states: np.ndarray, count: int, log2: np.ndarray) -> float:
    """The bits saved by coding the frames as copies of their past (Compror), summed over the frames."""
    total, symbols, words, done = 0.0, 0, 0, 0
    while done < count - 1:
        length = 0
        while done + length < count - 1 and states[done + length + 1, LRS] > length:
            length += 1
        if not length:
            symbols, length = symbols + 1, 1
        words += 1
        total += max(0.0, length * log2[symbols] - log2[words])
        done += length
    return total
