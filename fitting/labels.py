"""What the labels say of a jump. The fitting learns these measures, and the benchmarks report them."""

from typing import NamedTuple

import numpy as np

WORD_MARGIN_S, LINE_MARGIN_S = 0.08, 0.3
_TOLERANCE_S = 0.07
_CHORD_APART_S = 0.15
_PHRASE_BARS, _PHRASE_SHARE = 4, 1 / 8  # of a bar


class Position(NamedTuple):
    is_inside: np.ndarray
    label: np.ndarray
    since_s: np.ndarray


def keeps(grid_s, leaves_s, lands_s, share):
    """Whether both sides lie equally far from one line of the grid to the next, within 70 ms or `share` of the way."""
    (left, left_s), (landed, landed_s) = (_place(grid_s, times_s) for times_s in (leaves_s, lands_s))
    apart = np.abs((left - landed + 0.5) % 1 - 0.5)
    return apart <= np.maximum(_TOLERANCE_S / ((left_s + landed_s) / 2), share)


def _place(grid_s, times_s):
    index = np.clip(np.searchsorted(grid_s, times_s, "right") - 1, 0, len(grid_s) - 2)
    length_s = np.diff(grid_s)[index]
    return (times_s - grid_s[index]) / length_s, length_s


def judged(beats, leaves_s, lands_s):
    """For each jump: whether it lies within the labelled bars, keeps the beat, and keeps the bar."""
    lines_s = beats[beats[:, 1] == 1, 0]
    inside = (np.minimum(leaves_s, lands_s) >= lines_s[0]) & (np.maximum(leaves_s, lands_s) <= lines_s[-1])
    return inside, keeps(beats[:, 0], leaves_s, lands_s, 1 / 8), keeps(lines_s, leaves_s, lands_s, 1 / 16)


def position_in(spans, times_s, margin_s=0.0):
    """In the last span that starts by each time. To be inside it is to be over `margin_s` from both its ends."""
    starts_s, ends_s, labels = (np.array(column) for column in zip((-1.0, -1.0, ""), *spans, strict=True))
    index = np.maximum(np.searchsorted(starts_s, times_s, "right") - 1, 0)
    since_s = times_s - starts_s[index]
    return Position((since_s > margin_s) & (times_s < ends_s[index] - margin_s), labels[index], since_s)


def cuts_into(spans, leaves_s, lands_s, margin_s):
    """Whether either side is inside a word or a line, unless both are at one point of the same, within the margin."""
    left, landed = position_in(spans, leaves_s, margin_s), position_in(spans, lands_s, margin_s)
    is_same = (left.label == landed.label) & (np.abs(left.since_s - landed.since_s) <= margin_s)
    return (left.is_inside | landed.is_inside) & ~is_same


def _triad(chord):
    root, _, kind = chord.partition(":")
    return root + next((third for third in ("min", "dim", "aug") if third in kind), "")


def keeps_chord(chords, leaves_s, lands_s):
    """Whether the two sides have the same triad just before the join, or just after it."""
    triads = [(start_s, end_s, _triad(name)) for start_s, end_s, name in chords]
    same = [
        position_in(triads, leaves_s + apart_s).label == position_in(triads, lands_s + apart_s).label
        for apart_s in (-_CHORD_APART_S, _CHORD_APART_S)
    ]
    return same[0] | same[1]


def keeps_phrase(beats, sections, leaves_s, lands_s):
    """Whether both lie equally far into a group of four bars, counted from their sections' starts or ends."""
    lines_s = beats[beats[:, 1] == 1, 0]

    def in_bars(times_s):
        return np.interp(times_s, lines_s, np.arange(len(lines_s)))

    edges = np.round(in_bars([*(start_s for start_s, _, _ in sections), sections[-1][1]]))
    counts = []
    for bars in (in_bars(leaves_s), in_bars(lands_s)):
        section = np.clip(np.searchsorted(edges, bars + _PHRASE_SHARE) - 1, 0, len(edges) - 2)
        counts.append(bars - edges[[section, section + 1]])
    apart = np.abs((counts[0] - counts[1] + _PHRASE_BARS / 2) % _PHRASE_BARS - _PHRASE_BARS / 2)
    return (apart <= _PHRASE_SHARE).any(axis=0)
