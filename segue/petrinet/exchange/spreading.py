"""Where the places of a net would best lie, on a page that is much wider than it is high. Y runs downwards."""

import functools
import itertools
import math
from collections import deque

import numpy as np

from segue.petrinet.model.scenario import Point, Scenario

_SPACING = 245
_MOST_ON_GRID = 16  # places; past this the search is slow, and the net is too large to see whole anyway
_CELL_WIDTH, _CELL_HEIGHT = 236, 118  # room for a transition's label between two neighbours
_CROSSING, _THROUGH_PLACE, _BACKWARDS = 2.5, 5.0, 0.12  # costs, against the square of a link's length in cells
_SLOPING = 0.9  # so that a step to the next row costs a little more than one straight on, and a chain is a line
_TRIES = 4


def spread_places(scenario: Scenario) -> dict[str, Point]:
    if len(scenario.places) > _MOST_ON_GRID:
        return _by_stress(scenario)
    index = {name: i for i, name in enumerate(scenario.places)}
    pairs = (pair for t in scenario.transitions.values() for pair in itertools.product(t.sources, t.targets))
    links = tuple(sorted({(index[a], index[b]) for a, b in pairs if a != b}))
    starts = tuple(index[name] for name, place in scenario.places.items() if place.tokens)
    ends = tuple(index[name] for name in scenario.places if scenario.is_end(name))
    widening = 1 + max(max(map(len, index), default=0) - 6, 0) / 30  # long names make wide places
    spots = _on_grid(len(index), links, starts, ends)
    return {name: (spot.real * min(widening, 1.8), spot.imag) for name, spot in zip(index, spots, strict=True)}


@functools.lru_cache(maxsize=16)
def _on_grid(
    count: int, links: tuple[tuple[int, int], ...], starts: tuple[int, ...], ends: tuple[int, ...]
) -> list[complex]:
    """Three staggered rows. Each place in turn moves to its best cell, or swaps with another, until none gains."""
    columns = max(math.ceil(count / 3) + 2, 5)
    grid = ((x + 0.5 * abs(y), y) for x in range(columns) for y in (0, -1, 1) if x + 0.5 * abs(y) <= columns - 1)
    cells = np.array([complex(x * _CELL_WIDTH, y * _CELL_HEIGHT) for x, y in grid])
    rng, tries = np.random.default_rng(0), []
    for attempt in range(_TRIES):
        chosen = np.sort(rng.permutation(len(cells))[:count]) if attempt else np.arange(count)
        least, is_settled = math.inf, False
        while not is_settled:
            is_settled = True
            for place in range(count):
                moves = np.where(chosen == np.arange(len(cells))[:, None], chosen[place], chosen)
                moves[:, place] = np.arange(len(cells))
                costs = _costs(cells[moves], links, starts, ends)
                if costs.min() < least - 1e-9:
                    chosen, least, is_settled = moves[costs.argmin()], costs.min(), False
        tries.append((least, cells[chosen].tolist()))
    return min(tries, key=lambda attempt: attempt[0])[1]


def _costs(
    spots: np.ndarray, links: tuple[tuple[int, int], ...], starts: tuple[int, ...], ends: tuple[int, ...]
) -> np.ndarray:
    """For each row of `spots`, which gives every place a point as a complex number."""
    xs = spots.real / _CELL_WIDTH
    costs = (xs[:, starts] - xs.min(axis=1, keepdims=True)).sum(axis=1) * 2
    costs += (xs.max(axis=1, keepdims=True) - xs[:, ends]).sum(axis=1)
    costs += 0.1 * np.ptp(xs, axis=1) + 0.02 * np.abs(spots.imag / _CELL_HEIGHT).sum(axis=1)
    if not links:
        return costs
    sources, targets = np.array(links).T
    costs += _BACKWARDS * (xs[:, targets] < xs[:, sources]).sum(axis=1)
    first, second = np.array(sorted({(min(link), max(link)) for link in links})).T
    ways = spots[:, second] - spots[:, first]
    # Every place as each link sees it: along the link from 0 to 1, and to its side in the same measure.
    seen = (spots[:, None] - spots[:, first, None]) / ways[:, :, None]
    side = np.round(seen.imag * np.abs(ways)[:, :, None])
    is_through = (seen.real > 0.01) & (seen.real < 0.99) & (np.abs(side) < 45)
    straddles = side[:, :, first] * side[:, :, second] < 0
    crossings = (straddles & straddles.transpose(0, 2, 1)).sum(axis=(1, 2)) / 2
    lengths = (ways.real / _CELL_WIDTH) ** 2 + _SLOPING * (ways.imag / _CELL_HEIGHT) ** 2
    return costs + lengths.sum(axis=1) + _THROUGH_PLACE * is_through.sum(axis=(1, 2)) + _CROSSING * crossings


def _hops(scenario: Scenario) -> np.ndarray:
    """The fewest transitions between each two places, either way."""
    index = {name: i for i, name in enumerate(scenario.places)}
    neighbours: list[set[int]] = [set() for _ in index]
    for t in scenario.transitions.values():
        touched = {index[place] for place in (*t.sources, *t.targets)}
        for place in touched:
            neighbours[place] |= touched
    hops = np.full((len(index), len(index)), -1.0)
    for first, row in enumerate(hops):
        row[first], waiting = 0, deque([first])
        while waiting:
            here = waiting.popleft()
            for there in neighbours[here]:
                if row[there] < 0:
                    row[there] = row[here] + 1
                    waiting.append(there)
    return np.where(hops < 0, max(hops.max(), 1), hops)


def _by_stress(scenario: Scenario) -> dict[str, Point]:
    """Stress majorisation: distances on the page follow distances in the net. The start ends up on the left."""
    hops = _hops(scenario)
    count = len(hops)
    first = next((i for i, place in enumerate(scenario.places.values()) if place.tokens), 0)
    weights = 1 / (hops + np.eye(count)) ** 2 - np.eye(count)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)

    def settled(points: np.ndarray) -> tuple[np.ndarray, float]:
        apart = np.hypot(*(points.T[:, :, None] - points.T[:, None])) + 1e-9
        pull = weights * hops / apart
        return inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points), (weights * (apart - hops) ** 2).sum()

    tries = []
    for twist in (2.4, 1.1, 3.9, 0.6)[: 1 + 60 // count]:
        points = np.column_stack([hops[first] + 0.3 * np.arange(count) / count, np.sin(np.arange(count) * twist)])
        for _ in range(min(100, 5000 // count)):
            points, stress = settled(points)
        tries.append((round(stress, 3), points @ (1, 1j)))
    spots = min(tries, key=lambda attempt: attempt[0])[1]
    flows = (t for t in scenario.transitions.values() if t.targets)
    at = dict(zip(scenario.places, spots, strict=True))
    flow = sum(np.mean([at[p] for p in t.targets]) - np.mean([at[p] for p in t.sources]) for t in flows)
    spots *= np.exp(-1j * np.angle(flow - 0.5 * spots[first]))
    # Screens are wide: lean the net over, and let it settle again under a pull towards the middle line.
    points = np.column_stack([spots.real + 0.4 * spots.imag, spots.imag])
    for _ in range(min(20, 1000 // count)):
        points = settled(points)[0] * (1.04, 0.78)
    points *= _SPACING * max(1, (len(scenario.transitions) / count / 1.5) ** 0.8)
    return {name: (x, y) for name, (x, y) in zip(scenario.places, points.tolist(), strict=True)}
