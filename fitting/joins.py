"""Whether a jump keeps the beat and the bar, by the labelled beats."""

import numpy as np

from segue.oracle.jumps.context import VIEWS
from segue.oracle.jumps.graph import SHORTEST_JUMP_S
from segue.oracle.jumps.risk import Side, jump_evidence

_TOLERANCE_S = 0.07
_CUTS_PER_PIECE, _BEST = 200, 8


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


def jump_examples(piece, units, contexts, rng):
    """From some cuts: the jumps that match best, which are those a voice would weigh, and one at random."""
    cuts, everywhere = rng.choice(len(units.cuts_s), _CUTS_PER_PIECE), np.arange(len(units.cuts_s))
    evidence = jump_evidence(Side(units, contexts, cuts), Side(units, contexts, everywhere))
    match = evidence[:, :, : len(VIEWS)].mean(axis=2)
    match[np.abs(units.cuts_s[cuts, None] - units.cuts_s) < SHORTEST_JUMP_S] = -np.inf
    landings = np.column_stack([np.argsort(-match, axis=1)[:, :_BEST], rng.choice(everywhere, len(cuts))])
    rows = np.repeat(np.arange(len(cuts)), landings.shape[1])
    inside, beat, bar = judged(piece.beats, units.cuts_s[cuts[rows]], units.cuts_s[landings.ravel()])
    return evidence[rows, landings.ravel()][inside], (beat & bar)[inside]
