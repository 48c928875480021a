"""Passages that come back: the oracle's links propose them, and an alignment follows each to its ends."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from segue.oracle.features.curves import shifted
from segue.oracle.form.frames import Frames
from segue.oracle.form.kernels import follow_repeat
from segue.oracle.markov.oracle import fitted_oracle

# In likeness, of which a unit's exact repeat has 1.
_BREAK_EVEN, _SLIP, _GIVE_UP, _LEAST_SCORE = 0.3, 0.5, 2.0, 3.0
_LEAST_LAG_UNITS, _BAND_UNITS = 8, 21
_SIBLINGS = 3
_MOST_PARTNERS = 16  # for each unit: keeps the graph sparse however often a loop repeats


class Repeats(NamedTuple):
    """Pairs of units."""

    late: np.ndarray
    early: np.ndarray


def _proposals(view: np.ndarray) -> Iterable[tuple[int, int]]:
    """Pairs of units that the oracle relates: by one or two suffix links, or by sharing a suffix."""
    suffix = (fitted_oracle(np.hstack([shifted(view, -1), view])).suffix[1:] - 1).tolist()
    children: defaultdict[int, list[int]] = defaultdict(list)
    for unit, link in enumerate(suffix):
        if link >= 0:
            others = (link, suffix[link], *children[link][-_SIBLINGS:])
            yield from ((unit, other) for other in others if 0 <= other <= unit - _LEAST_LAG_UNITS)
            children[link].append(unit)


def find_repeats(frames: Frames) -> Repeats:
    harmony, count = np.ascontiguousarray(frames.harmony), len(frames)
    pairs = np.array(list(_proposals(harmony)), int).reshape(-1, 2)
    likeness = np.zeros(len(pairs))
    for shift in range(-4, 5, 2):
        late, early = np.clip(pairs + shift, 0, count - 1).T
        likeness += np.einsum("ij,ij->i", harmony[late], harmony[early]) / 5

    rules = np.array([_BREAK_EVEN, _SLIP, _GIVE_UP, _LEAST_LAG_UNITS])
    moves, scores = np.zeros((count, _BAND_UNITS), np.int8), np.zeros((2, _BAND_UNITS))
    ahead, behind = np.zeros((2, count + 1), np.int64)
    known, filled = np.full((count, 2 * _MOST_PARTNERS), -count), np.zeros(count, int)
    kept, found = np.zeros(count, int), [np.zeros((2, 0), int)]
    for a, b in pairs[np.argsort(-likeness, kind="stable")[: (likeness >= _BREAK_EVEN).sum()]].tolist():
        if kept[a] >= _MOST_PARTNERS or np.abs(known[a] - b).min() <= 1:
            continue
        score = follow_repeat(harmony, a, b, 1, rules, moves, ahead, scores)
        score += follow_repeat(harmony, a, b, -1, rules, moves, behind, scores)
        on, back = ahead[-1], behind[-1]
        late, early = np.arange(a - back, a + on + 1), np.concatenate([behind[:back][::-1], [b], ahead[:on]])
        is_new = (known[late] == early[:, None]).any(axis=1).mean() < 0.3
        known[late, filled[late] % known.shape[1]] = early
        filled[late] += 1
        if is_new and score >= _LEAST_SCORE:
            kept[late] += 1
            found.append(np.array([late, early]))
    return Repeats(*np.hstack(found))
