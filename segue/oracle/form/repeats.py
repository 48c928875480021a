"""Passages that come back: the oracle's links propose them, and an alignment follows each to its ends."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from segue.oracle.markov.oracle import fitted_oracle

_BREAK_EVEN, _SLIP, _GIVE_UP, _LEAST_LAG = 0.3, 0.4, 3.0, 16
_BAND = 41
_LEAST_SCORE, _FULL_SCORE = 4.0, 40.0
_SIBLINGS = 3
_MOST_PARTNERS = 16  # for each step: keeps the graph sparse however often a loop repeats


class Repeat(NamedTuple):
    late: np.ndarray  # consecutive steps
    early: np.ndarray  # the step that each repeats
    weight: float  # up to 1


def _proposals(frames: np.ndarray) -> Iterable[tuple[int, int]]:
    """Pairs of steps that the oracle relates: by one or two suffix links, or by sharing a suffix."""
    stacked = np.hstack([np.roll(frames, shift, axis=0) for shift in (-2, 0, 2)])
    suffix = (fitted_oracle(stacked).suffix[1:] - 1).tolist()
    children: defaultdict[int, list[int]] = defaultdict(list)
    for step, link in enumerate(suffix):
        if link >= 0:
            others = (link, suffix[link], *children[link][-_SIBLINGS:])
            yield from ((step, other) for other in others if 0 <= other <= step - _LEAST_LAG)
            children[link].append(step)


def find_repeats(harmony: np.ndarray, timbre: np.ndarray) -> list[Repeat]:
    """Each feature has its own oracle. `harmony`, whose rows have length 1, judges what they propose."""
    from segue.oracle.form.kernels import follow_repeat

    harmony = np.ascontiguousarray(harmony)
    sc = np.zeros((2, _BAND))

    count = len(harmony)
    pairs = np.array([*_proposals(harmony), *_proposals(timbre)], int).reshape(-1, 2)
    likeness = np.zeros(len(pairs))
    for shift in (-6, -3, 0, 3, 6):
        late, early = np.clip(pairs + shift, 0, count - 1).T
        likeness += np.einsum("ij,ij->i", harmony[late], harmony[early]) / 5

    rules = np.array([_BREAK_EVEN, _SLIP, _GIVE_UP, _LEAST_LAG])
    moves, ahead, behind = np.zeros((count, _BAND), np.int8), np.zeros(count, np.int64), np.zeros(count, np.int64)
    known, filled = np.full((count, 2 * _MOST_PARTNERS), -99), np.zeros(count, int)
    kept = np.zeros(count, int)
    repeats = []
    for a, b in pairs[np.argsort(-likeness, kind="stable")[: (likeness >= _BREAK_EVEN).sum()]].tolist():
        if kept[a] >= _MOST_PARTNERS or np.abs(known[a] - b).min() <= 3:
            continue
        score_on, on = follow_repeat(harmony, a, b, 1, rules, moves, ahead, sc), ahead[-1]
        score_back, back = follow_repeat(harmony, a, b, -1, rules, moves, behind, sc), behind[-1]
        late, early = np.arange(a - back, a + on + 1), np.concatenate([behind[:back][::-1], [b], ahead[:on]])
        is_new = (known[late] == early[:, None]).any(axis=1).mean() < 0.3
        known[late, filled[late] % known.shape[1]] = early
        filled[late] += 1
        if is_new and score_on + score_back >= _LEAST_SCORE:
            kept[late] += 1
            repeats.append(Repeat(late, early, min((score_on + score_back) / _FULL_SCORE, 1.0)))
    return repeats


def repeat_graph(repeats: Sequence[Repeat], count: int) -> Any:
    """The sparse, symmetric graph that links each step to its repeats."""
    from scipy import sparse

    if not repeats:
        return sparse.csr_array((count, count))
    weights = np.concatenate([np.full(len(repeat.late), repeat.weight) for repeat in repeats])
    late, early = np.concatenate([r.late for r in repeats]), np.concatenate([r.early for r in repeats])
    graph = sparse.csr_array((weights, (late, early)), (count, count))
    return graph + graph.T
