"""The sparse graph of jumps: for each cut, the safest few among its neighbours and what the oracle links it to."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from segue.oracle.jumps.context import Contexts
from segue.oracle.jumps.evidence import Matches, Side, matches_of
from segue.oracle.jumps.flaws import SEVERITY, flaws_of, risks_of
from segue.oracle.rhythm.units import Units

_BLOCK_CUTS = 128
_NEAR_CUTS = 256  # about two minutes, within which every cut is tried
_MOST_FAR = 512  # for each block, so that time stays linear however often a loop repeats
# A voice stays inside its material, so some of each cut's jumps are kept close by.
_KEPT, _CLOSE_SHARE, _CLOSE_CUTS = 32, 1 / 3, 32
_WEIGHED = 84  # the most promising, whose flaws are worked out
SHORTEST_JUMP_S = 0.9  # anything shorter is a stutter
NO_JUMP = -1


@dataclass(frozen=True)
class JumpGraph:
    landings: np.ndarray  # (cuts, jumps): the cut, or NO_JUMP
    flaws: np.ndarray  # (cuts, jumps, flaws)


def oracle_links(suffix: np.ndarray) -> np.ndarray:
    """Pairs of cuts that end units related by one or two suffix links, or by sharing a suffix."""
    linked = np.flatnonzero(suffix >= 0)
    twice = linked[suffix[suffix[linked]] >= 0]
    siblings = linked[np.argsort(suffix[linked], kind="stable")]
    share = suffix[siblings[1:]] == suffix[siblings[:-1]]
    pairs = (linked, suffix[linked]), (twice, suffix[suffix[twice]]), (siblings[1:][share], siblings[:-1][share])
    return np.concatenate([np.column_stack(pair) for pair in pairs]) + 1


def grow_graph(units: Units, contexts: Contexts, links: np.ndarray) -> JumpGraph:
    """`links` are pairs of cuts that are worth trying however far apart they lie."""
    count = len(units.cuts_s)
    graph = JumpGraph(np.full((count, _KEPT), NO_JUMP, np.int32), np.ones((count, _KEPT, len(SEVERITY)), np.float16))
    links = np.concatenate([links, links[:, ::-1]])
    links = links[(np.abs(links[:, 0] - links[:, 1]) > _NEAR_CUTS) & (links[:, 1] < count - 1)]
    links = links[np.argsort(links[:, 0], kind="stable")]

    def fill(start: int) -> None:
        cuts = np.arange(start, min(start + _BLOCK_CUTS, count))
        far, votes = np.unique(
            links[slice(*np.searchsorted(links[:, 0], [start, cuts[-1] + 1])), 1], return_counts=True
        )
        near = np.arange(max(start - _NEAR_CUTS, 0), min(cuts[-1] + _NEAR_CUTS, count - 1))
        tried = np.union1d(near, far[np.argsort(-votes, kind="stable")[:_MOST_FAR]])
        landings, flaws = _best_jumps(Side(units, contexts, cuts), Side(units, contexts, tried))
        graph.landings[cuts, : landings.shape[1]], graph.flaws[cuts, : landings.shape[1]] = landings, flaws

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fill, range(0, count, _BLOCK_CUTS)))
    return graph


def _best_jumps(leaving: Side, landing: Side) -> tuple[np.ndarray, np.ndarray]:
    leaving, targets, matches = promising_jumps(leaving, landing, _WEIGHED)
    flaws = flaws_of(leaving, landing._replace(cuts=targets), matches)
    kept = _cheapest(risks_of(flaws), leaving, targets, _KEPT)
    targets, flaws = np.take_along_axis(targets, kept, 1), np.take_along_axis(flaws, kept[..., None], 1)
    return np.where(_stutters(leaving, targets), NO_JUMP, targets), flaws


def promising_jumps(leaving: Side, landing: Side, count: int) -> tuple[Side, np.ndarray, Matches]:
    """The side that is left as a column, that many targets for each of its cuts, and their matches."""
    matches, units, in_line = matches_of(leaving, landing), leaving.units, leaving.contexts.in_line
    leaving = leaving._replace(cuts=leaving.cuts[:, None])
    is_same_count = units.beat[leaving.cuts] == units.beat[landing.cuts]
    promise = 2 * matches["blend"] - matches["rivals"] + (0.2 + units.is_given) * is_same_count
    promise -= 0.2 * (1 - in_line[leaving.cuts]) * in_line[landing.cuts]
    chosen = _cheapest(-promise, leaving, landing.cuts, count)
    cells = chosen + len(landing.cuts) * np.arange(len(chosen))[:, None]
    return leaving, landing.cuts[chosen], {name: match.take(cells) for name, match in matches.items()}


def _stutters(leaving: Side, targets: np.ndarray) -> np.ndarray:
    return np.abs(leaving.units.cuts_s[leaving.cuts] - leaving.units.cuts_s[targets]) < SHORTEST_JUMP_S


def _cheapest(costs: np.ndarray, leaving: Side, targets: np.ndarray, count: int) -> np.ndarray:
    """For each row, that many columns in their order. A share of them lie close by, and none stutters if it can."""
    count, far_cost = min(count, costs.shape[1]), 10  # more than any cost
    costs = costs + 2 * far_cost * _stutters(leaving, targets)
    is_far = np.abs(leaving.cuts - targets) > _CLOSE_CUTS
    close_count = max(int(count * _CLOSE_SHARE), 1)
    close = np.argpartition(costs + far_cost * is_far, close_count - 1, axis=1)[:, :close_count]
    np.put_along_axis(costs, close, -far_cost, axis=1)
    return np.sort(np.argpartition(costs, count - 1, axis=1)[:, :count], axis=1)
