"""Where a net's nodes, labels and arrows go, for pictures and for the window. Y runs downwards."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from segue.common.colours import PALETTE, SILENT, material_colour
from segue.common.text import printable
from segue.common.times import musical_unit, number_text
from segue.petrinet.exchange.spreading import spread_places
from segue.petrinet.file.building import DA_CAPO
from segue.petrinet.file.reading import raw_value
from segue.petrinet.model.cue_words import condition_words
from segue.petrinet.model.scenario import Point, Scenario, Transition

Node = tuple[str, str]  # ("places" or "transitions", name)
RADIUS = 24
CORNER = 4  # of a transition
NAME_PIXELS, FONT_PIXELS, LINE_HEIGHT = 14, 12, 15
_CHAR_WIDTH, _NAME_CHAR_WIDTH, _LONGEST_LABEL = 7.1, 9.4, 30
_STEP = 110  # from a place to a transition that leads nowhere else
# How far to its side an arrow may swerve, and where along its way; the straightest first.
_SWERVES = [
    (0, 0.5),
    *itertools.product((22, -22, 45, -45, 70, -70, 100, -100, 140, -140, 200, -200), (0.5, 0.25, 0.75)),
]
_CLEARANCE = np.array([-3, -3, 3, 3])
_BEZIER = np.array([((1 - t) ** 2, 2 * t * (1 - t), t**2) for t in np.linspace(0, 1, 40)])
MOST_ROUTED = 60  # transitions; in a larger net some crossings cannot be helped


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
    """A place's own colour, else its letter's, else the first that is free. Places that play the same look the same."""
    materials: dict[object, list[str]] = {}
    for name, place in scenario.places.items():
        if place.sounds:
            materials.setdefault((place.recording, place.regions_s), []).append(name)
    colours = {name: place.colour for name, place in scenario.places.items() if place.sounds and place.colour}
    for first, *_ in materials.values():
        if len(first) == 1 and first in ascii_uppercase:
            colours.setdefault(first, material_colour(ascii_uppercase.index(first)))
    free = [fill for fill in PALETTE if fill not in colours.values()]
    for index, names in enumerate(materials.values()):
        fill = colours.get(names[0]) or (free.pop(0) if free else material_colour(index))
        colours |= {name: fill for name in names if name not in colours}
    return dict.fromkeys(scenario.places, SILENT) | colours


@functools.lru_cache(maxsize=4096)
def shortened(text: str) -> str:
    """One line that fits a label."""
    line = printable(text)
    return line if len(line) <= _LONGEST_LABEL else line[: _LONGEST_LABEL - 1] + "…"


def is_generated(name: str) -> bool:
    """Whether a transition's name is one that Segue made up, which says no more than its arrows."""
    return bool(re.fullmatch(rf"(.+_to_.+|begin|finish|{DA_CAPO})( [0-9]+)?", name, re.DOTALL))


def route_text(transition: Transition) -> str:
    """Such as "A → B + C"."""
    sides = (" + ".join(map(shortened, side)) or "nowhere" for side in (transition.sources, transition.targets))
    return " → ".join(sides)


def _time_parts(written: object, time_s: float) -> tuple[str, str]:
    """A number and its unit, as it was typed."""
    if isinstance(written, str) and (unit := musical_unit(written)):
        return re.split("[ bB]", written.strip())[0], unit
    return (written.strip(), "") if isinstance(written, str) and ":" in written else (number_text(time_s, 2), "s")


def _time_text(number: str, unit: str) -> str:
    return f"{number} {unit.removesuffix('s') if number == '1' and unit != 's' else unit}".strip()


def window_text(scenario: Scenario, transition: Transition) -> str:
    low, high = (
        _time_parts(raw_value(scenario.text, ("transitions", transition.name, word)), time_s)
        for word, time_s in (("min", transition.min_s), ("max", transition.max_s))
    )
    if math.isinf(transition.max_s):
        if transition.by_chance:
            return _time_text(*low) if transition.min_s else "at once"
        return f"after {_time_text(*low)}" if transition.min_s else "" if transition.when else "any time"
    if transition.min_s == transition.max_s:
        return _time_text(*high)
    return f"{low[0] if low[1] == high[1] or not transition.min_s else _time_text(*low)}–{_time_text(*high)}"


def label_lines(scenario: Scenario, node: Node) -> list[str]:
    """What is written inside a node. A transition's last line gives its times, unless it only waits for a cue."""
    if node[0] == "places":
        return [shortened(node[1])]
    transition = scenario.transitions[node[1]]
    weight = f" ×{number_text(transition.weight)}" if transition.weight != 1 and not transition.when else ""
    name, cue = "" if is_generated(node[1]) else node[1], condition_words(transition.when or "")
    return [shortened(line) for line in (name, cue, window_text(scenario, transition) + weight) if line]


def node_box(scenario: Scenario, node: Node) -> Box:
    """Around a node, from its centre. A place has round ends, and is a circle if its name is short."""
    return _box(node[0] == "places", *label_lines(scenario, node))


@functools.lru_cache(maxsize=4096)
def _box(is_place: bool, *lines: str) -> Box:
    letters = max(sum(1 + (ord(c) > 0x2E80) for c in line) for line in lines)
    if is_place:
        half_width, half_height = max(RADIUS, letters * _NAME_CHAR_WIDTH / 2 + 8), float(RADIUS)
    else:
        half_width, half_height = max(letters, 5) * _CHAR_WIDTH / 2 + 5, LINE_HEIGHT * len(lines) / 2 + 3
    return Box(-half_width, -half_height, half_width, half_height)


def arcs_of(scenario: Scenario) -> list[Arc]:
    arcs = []
    for name, t in scenario.transitions.items():
        arcs += [Arc(("places", p), ("transitions", name), n, p in t.targets) for p, n in t.sources.items()]
        arcs += [Arc(("transitions", name), ("places", p), n, p in t.sources) for p, n in t.targets.items()]
    return arcs


def arc_points(
    arc: Arc, points: Mapping[Node, Point], boxes: Mapping[Node, Box], avoids: bool = True
) -> tuple[Point, Point, Point]:
    """The start, control point and end of a quadratic curve between two rims. It swerves round other nodes."""
    start, end = points[arc.start], points[arc.end]
    first, way = complex(*start), complex(*end) - complex(*start)
    swerves = (swerve for swerve in _SWERVES if swerve[0] > 0 or not arc.bowed)
    others = [node for node in points if node not in arc[:2]] if avoids else []
    walls = np.array([np.array(points[node] * 2) + boxes[node] for node in others]) + _CLEARANCE if others else None
    tries = []
    for bow, along in swerves:
        spot = first + way * (along - 1j * bow / (abs(way) or 1))
        control = spot.real, spot.imag
        curve = _rim(boxes[arc.start], arc.start, start, control), control, _rim(boxes[arc.end], arc.end, end, control)
        if walls is None or not (hits := _overlaps(np.tile(_BEZIER @ curve, 2), walls).sum()):
            return curve
        tries.append((hits, curve))
    return min(tries, key=lambda attempt: attempt[0])[1]


def _rim(box: Box, node: Node, centre: Point, towards: Point) -> Point:
    """Where a line from a node's centre leaves it."""
    dx, dy = towards[0] - centre[0], towards[1] - centre[1]
    reach = 1 / (max(abs(dx) / box.right, abs(dy) / box.bottom) or 1)
    straight = box.right - RADIUS
    if node[0] == "places" and abs(dx) * reach > straight:  # through one of its round ends
        length = dx * dx + dy * dy
        reach = (abs(dx) * straight + math.sqrt(max(RADIUS**2 * length - (dy * straight) ** 2, 0))) / length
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
    wishes = spread_places(scenario) if loose else {}
    for name in loose:
        board.settle(("places", name), wishes[name], [], margin=14)
    for name, transition in scenario.transitions.items():
        if ("transitions", name) not in fixed:
            sources = [board.points["places", place] for place in transition.sources]
            targets = [board.points["places", place] for place in transition.targets]
            is_two_way = any(
                p in t.targets for q in transition.targets for t in scenario.exits[q] for p in transition.sources
            )
            board.settle(("transitions", name), _between(sources, targets, is_two_way), sources + targets, margin=13)
    return board.points


def _between(sources: list[Point], targets: list[Point], is_two_way: bool) -> Point:
    """Halfway; and to one side if there is a way back, which then takes the other."""
    start = np.mean(sources or [(0, 0)], axis=0)
    end = np.mean(targets, axis=0) if targets else start + (2 * _STEP, 0)
    way = end - start
    if np.hypot(*way) < 1:
        return start[0], start[1] - 70
    x, y = (start + end) / 2 + np.array([way[1], -way[0]]) / np.hypot(*way) * (
        22 + 24 * abs(way[1]) / np.hypot(*way)
    ) * is_two_way
    return x, y


class _Board:
    """Puts each node on the nearest spot where nothing overlaps, and few arrows cross a label."""

    def __init__(self, scenario: Scenario, fixed: Mapping[Node, Point]) -> None:
        self.scenario, self.points = scenario, dict(fixed)
        self.boxes = np.array([np.tile(p, 2) + node_box(scenario, node) for node, p in fixed.items()]).reshape(-1, 4)
        self.dots = np.zeros((0, 2))  # along the arrows drawn so far
        self.is_small = len(scenario.transitions) <= MOST_ROUTED

    def settle(self, node: Node, wish: Point, linked: list[Point], margin: float) -> None:
        box = np.array(node_box(self.scenario, node))
        for ring in range(10**6):  # a sunflower spiral, 150 spots at a time
            turns = np.arange(150 * ring, 150 * (ring + 1))
            reach = 7 * np.sqrt(turns) * (1 + ring / 4)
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
            costs = costs + 30 * (crossed.sum(axis=1) + _overlaps(boxes, np.tile(self.dots, 2)).sum(axis=1))
            self.dots = np.vstack([self.dots, dots[costs.argmin()]])
        spot = spots[costs.argmin()]
        self.points[node] = (float(spot[0]), float(spot[1]))
        self.boxes = np.vstack([self.boxes, np.tile(spot, 2) + box])


def _dots(spots: np.ndarray, linked: list[Point]) -> np.ndarray:
    """(spots, dots, 2) along the lines from each spot to the rims of the linked places."""
    ways = np.array(linked[:6])[None] - spots[:, None]
    ways *= np.maximum(1 - 1.8 * RADIUS / (np.linalg.norm(ways, axis=2, keepdims=True) + 1e-9), 0)
    return (spots[:, None, None] + ways[:, :, None] * np.linspace(0.1, 1, 10)[:, None]).reshape(len(spots), -1, 2)


def _overlaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a = a[:, None]
    return (a[..., 0] < b[:, 2]) & (a[..., 2] > b[:, 0]) & (a[..., 1] < b[:, 3]) & (a[..., 3] > b[:, 1])
