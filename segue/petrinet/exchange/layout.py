"""Where a net's nodes, labels and arrows go, for pictures and for the window. Y runs downwards."""

import functools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from segue.common.colours import SILENT, material_colour
from segue.common.times import number_text
from segue.petrinet.model.scenario import Point, Scenario, Transition

Node = tuple[str, str]  # ("places" or "transitions", name)
RADIUS = 26
BAR_WIDTH, BAR_HEIGHT = 9, 30
FONT_PIXELS, LINE_HEIGHT = 11, 14
_CHAR_WIDTH, _LONGEST_LABEL = 6.8, 30
_SPACING = 245


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Arc(NamedTuple):
    start: Node
    end: Node
    tokens: int
    bowed: bool  # another runs the opposite way between the same two nodes


def place_colours(scenario: Scenario) -> dict[str, str]:
    sounding = [name for name, place in scenario.places.items() if place.sounds]
    return dict.fromkeys(scenario.places, SILENT) | {name: material_colour(i) for i, name in enumerate(sounding)}


@functools.lru_cache(maxsize=4096)
def shortened(text: str) -> str:
    """One line that fits a label."""
    line = "".join(c if c.isprintable() else " " for c in text)
    return line if len(line) <= _LONGEST_LABEL else line[: _LONGEST_LABEL - 1] + "…"


def window_text(transition: Transition) -> str:
    low, high = number_text(transition.min_s, 2), number_text(transition.max_s, 2)
    if math.isinf(transition.max_s):
        is_sure = transition.by_chance
        return f"{'at' if is_sure else 'from'} {low} s" if transition.min_s else "at once" if is_sure else "any time"
    return f"at {low} s" if low == high else f"{low}–{high} s"


def label_lines(scenario: Scenario, node: Node) -> list[str]:
    """What is written under a node. A short name of a place fits inside it instead."""
    if node[0] == "places":
        return [shortened(node[1])] if len(node[1]) > 5 else []
    transition = scenario.transitions[node[1]]
    weight = f"  ×{number_text(transition.weight)}" if transition.weight != 1 else ""
    return [shortened(line) for line in (node[1], window_text(transition) + weight, transition.when) if line]


def node_box(scenario: Scenario, node: Node) -> Box:
    """Around a node and its label, from its centre."""
    return _box(node[0] == "places", *label_lines(scenario, node))


@functools.lru_cache(maxsize=4096)
def _box(is_place: bool, *lines: str) -> Box:
    half_width, half_height = (RADIUS, RADIUS) if is_place else (BAR_WIDTH / 2, BAR_HEIGHT / 2)
    widths = (sum(_CHAR_WIDTH * (1 + (ord(c) > 0x2E80)) for c in line) / 2 for line in lines)
    half_width = max([half_width, *widths])
    return Box(-half_width, -half_height, half_width, half_height + LINE_HEIGHT * len(lines) + 3 * bool(lines))


def arcs_of(scenario: Scenario) -> list[Arc]:
    arcs = []
    for name, t in scenario.transitions.items():
        arcs += [Arc(("places", p), ("transitions", name), n, p in t.targets) for p, n in t.sources.items()]
        arcs += [Arc(("transitions", name), ("places", p), n, p in t.sources) for p, n in t.targets.items()]
    return arcs


def arc_points(arc: Arc, start: Point, end: Point, boxes: Sequence[Box]) -> tuple[Point, Point, Point]:
    """The start, control point and end of a quadratic curve between the rims of two nodes."""
    (x0, y0), (x1, y1) = start, end
    bow = 34 / (math.hypot(x1 - x0, y1 - y0) or 1) if arc.bowed else 0
    control = ((x0 + x1) / 2 + (y1 - y0) * bow, (y0 + y1) / 2 - (x1 - x0) * bow)
    return _rim(boxes[0], arc.start, start, control), control, _rim(boxes[1], arc.end, end, control)


def _rim(box: Box, node: Node, centre: Point, towards: Point) -> Point:
    """Where a line leaves a node, or its label if it would strike through that."""
    dx, dy = towards[0] - centre[0], towards[1] - centre[1]
    if node[0] == "places":
        reach, label_top = (RADIUS + 2) / (math.hypot(dx, dy) or 1), RADIUS + 4.0
    else:
        reach = 1 / (max(abs(dx) / (BAR_WIDTH / 2 + 2), abs(dy) / (BAR_HEIGHT / 2 + 2)) or 1)
        label_top = BAR_HEIGHT / 2 + 6
    if dy > 0 and box.bottom > label_top and abs(dx) / dy * label_top < box.right - 4:
        reach = 1 / max(abs(dx) / box.right, dy / (box.bottom + 2))
    return centre[0] + dx * reach, centre[1] + dy * reach


def lay_out(scenario: Scenario, known: Mapping[Node, Point] | None = None) -> dict[Node, Point]:
    """A centre for every node. Positions saved in the file stand, and after them those `known`."""
    nodes = {("places", name): place.position for name, place in scenario.places.items()}
    nodes |= {("transitions", name): t.position for name, t in scenario.transitions.items()}
    fixed = {node: point for node, saved in nodes.items() if (point := saved or (known or {}).get(node))}
    if len(fixed) == len(nodes):
        return fixed
    board = _Board(scenario, fixed)
    loose = [name for name in scenario.places if ("places", name) not in fixed]
    wishes = _spread_places(scenario) if loose else {}
    for name in loose:
        board.settle(("places", name), wishes[name], [], margin=30)
    for name, transition in scenario.transitions.items():
        if ("transitions", name) not in fixed:
            sources = [board.points["places", place] for place in transition.sources]
            targets = [board.points["places", place] for place in transition.targets]
            is_two_way = any(
                p in t.targets for q in transition.targets for t in scenario.exits[q] for p in transition.sources
            )
            board.settle(("transitions", name), _between(sources, targets, is_two_way), sources + targets, margin=6)
    return board.points


def _between(sources: list[Point], targets: list[Point], is_two_way: bool) -> Point:
    """Halfway; and to one side if there is a way back, which then takes the other."""
    start = np.mean(sources or [(0, 0)], axis=0)
    end = np.mean(targets, axis=0) if targets else start + (_SPACING, 0)
    way = end - start
    if np.hypot(*way) < 1:
        return start[0], start[1] - 135
    x, y = (start + end) / 2 + np.array([way[1], -way[0]]) / np.hypot(*way) * 48 * is_two_way
    return x, y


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


def _spread_places(scenario: Scenario) -> dict[str, Point]:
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


class _Board:
    """Puts each node on the nearest spot where nothing overlaps, and few arrows cross a label."""

    def __init__(self, scenario: Scenario, fixed: Mapping[Node, Point]) -> None:
        self.scenario, self.points = scenario, dict(fixed)
        self.boxes = np.array([np.tile(p, 2) + node_box(scenario, node) for node, p in fixed.items()]).reshape(-1, 4)
        self.dots = np.zeros((0, 2))  # along the arrows drawn so far
        self.is_small = len(scenario.transitions) <= 60  # in a larger net some crossings cannot be helped

    def settle(self, node: Node, wish: Point, linked: list[Point], margin: float) -> None:
        box = np.array(node_box(self.scenario, node))
        for ring in range(10**6):  # a sunflower spiral, 150 spots at a time
            turns = np.arange(150 * ring, 150 * (ring + 1))
            reach = 11 * np.sqrt(turns) * (1 + ring / 4)
            spots = np.round(
                np.array(wish) + reach[:, None] * np.column_stack([np.sin(turns * 2.4), np.cos(turns * 2.4)])
            )
            boxes = np.tile(spots, 2) + box + np.array([-1, -1, 1, 1]) * margin
            near = self.boxes[_overlaps(np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)][None], self.boxes)[0]]
            free = ~_overlaps(boxes, near).any(axis=1)
            if free.any():
                break
        spots, boxes, costs = spots[free], boxes[free], reach[free]
        if linked and self.is_small:
            dots = _dots(spots, linked)
            crossed = _overlaps(np.tile(dots.reshape(-1, 2), 2), self.boxes).any(axis=1).reshape(len(spots), -1)
            own_label = (np.abs(dots - spots[:, None] - (0, box[3] / 2 + 8)) < (box[2], box[3] / 2 - 8)).all(axis=2)
            costs = costs + 14 * (crossed.sum(axis=1) + _overlaps(boxes, np.tile(self.dots, 2)).sum(axis=1))
            costs += 3 * own_label.sum(axis=1)
            self.dots = np.vstack([self.dots, dots[costs.argmin()]])
        spot = spots[costs.argmin()]
        self.points[node] = (float(spot[0]), float(spot[1]))
        self.boxes = np.vstack([self.boxes, np.tile(spot, 2) + box])


def _dots(spots: np.ndarray, linked: list[Point]) -> np.ndarray:
    """(spots, dots, 2) along the lines from each spot to the rims of the linked places."""
    ways = np.array(linked[:6])[None] - spots[:, None]
    ways *= np.maximum(1 - 1.5 * RADIUS / (np.linalg.norm(ways, axis=2, keepdims=True) + 1e-9), 0)
    return (spots[:, None, None] + ways[:, :, None] * np.linspace(0.1, 1, 10)[:, None]).reshape(len(spots), -1, 2)


def _overlaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a = a[:, None]
    return (a[..., 0] < b[:, 2]) & (a[..., 2] > b[:, 0]) & (a[..., 1] < b[:, 3]) & (a[..., 3] > b[:, 1])
