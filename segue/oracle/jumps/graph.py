"""The sparse graph of jumps: for each cut, the safest few among its neighbours and what the oracle links it to."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.jumps.context import Contexts
from segue.oracle.jumps.risk import Side, risks
from segue.oracle.rhythm.units import Units

_BLOCK_CUTS = 128
_NEAR_CUTS = 256  # about two minutes, within which every cut is tried
_MOST_FAR = 512  # for each block, so that time stays linear however often a loop repeats
# A voice stays inside its material, so some of each cut's jumps are kept close by.
_BEST_ANYWHERE, _BEST_CLOSE, _CLOSE_CUTS = 22, 10, 32
SHORTEST_JUMP_S = 0.9  # anything shorter is a stutter
NO_JUMP = -1


@dataclass(frozen=True)
class JumpGraph:
    """Each array is (cuts, jumps)."""

    landings: np.ndarray  # the cut, or NO_JUMP
    risks: np.ndarray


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
    count, width = len(units.cuts_s), _BEST_ANYWHERE + _BEST_CLOSE
    graph = JumpGraph(np.full((count, width), NO_JUMP, np.int32), np.ones((count, width), np.float32))
    links = np.concatenate([links, links[:, ::-1]])
    links = links[(np.abs(links[:, 0] - links[:, 1]) > _NEAR_CUTS) & (links[:, 1] < count - 1)]
    links = links[np.argsort(links[:, 0], kind="stable")]
    for start in range(0, count, _BLOCK_CUTS):
        cuts = np.arange(start, min(start + _BLOCK_CUTS, count))
        far, votes = np.unique(
            links[slice(*np.searchsorted(links[:, 0], [start, cuts[-1] + 1])), 1], return_counts=True
        )
        near = np.arange(max(start - _NEAR_CUTS, 0), min(cuts[-1] + _NEAR_CUTS, count - 1))
        tried = np.union1d(near, far[np.argsort(-votes, kind="stable")[:_MOST_FAR]])
        risk = risks(Side(units, contexts, cuts), Side(units, contexts, tried))
        risk[np.abs(units.cuts_s[cuts, None] - units.cuts_s[tried]) < SHORTEST_JUMP_S] = np.inf
        is_close = np.abs(cuts[:, None] - tried) <= _CLOSE_CUTS
        close = np.argsort(np.where(is_close, risk, 2 + np.minimum(risk, 2)), axis=1, kind="stable")[:, :_BEST_CLOSE]
        order = risk.copy()
        np.put_along_axis(order, close, -1, axis=1)
        kept = np.argsort(order, axis=1, kind="stable")[:, :width]
        risk = np.take_along_axis(risk, kept, axis=1)
        graph.landings[cuts, : kept.shape[1]] = np.where(risk <= 1, tried[kept], NO_JUMP)
        graph.risks[cuts, : kept.shape[1]] = np.minimum(risk, 1)
    return graph
