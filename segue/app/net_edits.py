"""The window's edits to a net. Each takes a scenario and returns its new text, some with what they made."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace

from segue.app.section_edits import new_label
from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import Node
from segue.petrinet.file import editing
from segue.petrinet.file.building import arcs_value, place_keys, table_text, transition_keys
from segue.petrinet.file.syntax import key_text
from segue.petrinet.model.scenario import Cue, Point


def _rounded(point: Point) -> list[int]:
    return [round(point[0]), round(point[1])]


def with_positions(scenario: Scenario, points: Mapping[Node, Point]) -> str:
    return editing.with_values(scenario.text, {(*node, "position"): _rounded(point) for node, point in points.items()})


def without_positions(scenario: Scenario) -> str:
    nodes = (("places", scenario.places), ("transitions", scenario.transitions))
    placed = ((kind, name) for kind, table in nodes for name, node in table.items() if node.position)
    return editing.with_values(scenario.text, {(*node, "position"): None for node in placed})


def with_place(scenario: Scenario, point: Point) -> tuple[str, Node]:
    node = ("places", new_label(scenario))
    return editing.with_table(scenario.text, node, {"position": _rounded(point)}), node


def with_link(scenario: Scenario, start: Node, end: Node) -> tuple[str, Node]:
    """Between two places, a new transition; between a place and a transition, one more arc."""
    if start[0] != end[0]:
        node, place = (start, end[1]) if start[0] == "transitions" else (end, start[1])
        transition = scenario.transitions[node[1]]
        word, arcs = ("to", transition.targets) if node == start else ("from", transition.sources)
        return editing.with_value(
            scenario.text, (*node, word), arcs_value({**arcs, place: arcs.get(place, 0) + 1})
        ), node
    # It shares its rivals' window, so that it neither shuts them out nor is shut out.
    rivals = [rival for rival in scenario.exits[start[1]] if rival.max_s < math.inf]
    low, high = (rivals[0].min_s, min(rival.max_s for rival in rivals)) if rivals else (8.0, 16.0)
    node = ("transitions", unused_name(f"{start[1]}_to_{end[1]}", scenario.transitions))
    keys = {"from": start[1], "to": end[1], "min": min(low, high), "max": high}
    return editing.with_table(scenario.text, node, keys), node


def renamed(scenario: Scenario, node: Node, name: str) -> str:
    kind, old = node
    if not name.strip():
        raise SegueError("A name cannot be empty.")
    if name != old and name in (scenario.places if kind == "places" else scenario.transitions):
        raise SegueError(f'The name "{name}" is taken; choose another.')
    return (editing.with_place_renamed if kind == "places" else editing.with_transition_renamed)(scenario, old, name)


def with_cue(scenario: Scenario, cue: Cue) -> str:
    keys = {"at": round(cue.time_s, 1), "send": cue.address} | ({} if cue.value is None else {"value": cue.value})
    return editing.with_table(scenario.text, ("performer", len(scenario.performer)), keys)


def copied(scenario: Scenario, points: Mapping[Node, Point]) -> str:
    """The nodes as TOML, which also pastes into a text editor."""
    tables = []
    for (kind, name), point in points.items():
        if kind == "places":
            keys = place_keys(replace(scenario.places[name], position=point), len(scenario.recordings) > 1)
        else:
            keys = transition_keys(replace(scenario.transitions[name], position=point))
        tables.append(table_text(f"[{kind}.{key_text(name)}]", keys))
    return "\n".join(tables)


def with_pasted(scenario: Scenario, snippet: str) -> tuple[str, list[Node]]:
    """Copies get new names, and pasted transitions follow the pasted places."""
    text = scenario.text
    made: list[Node] = []
    places: dict[str, str] = {}
    try:
        data = tomllib.loads(snippet)
        for kind, existing in (("places", scenario.places), ("transitions", scenario.transitions)):
            for name, keys in data.get(kind, {}).items():
                made.append((kind, unused_name(name, [*existing, *(new for k, new in made if k == kind)])))
                if kind == "places":
                    places[name] = made[-1][1]
                if "position" in keys:
                    keys["position"] = _rounded((keys["position"][0] + 70, keys["position"][1] + 90))
                keys |= {word: _followed(keys[word], places) for word in ("from", "to") if word in keys}
                text = editing.with_table(text, made[-1], keys)
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError):
        made = []
    if not made:
        raise SegueError("The clipboard holds no places or transitions; copy some first.")
    return text, made


def _followed(value: str | Iterable[str], places: Mapping[str, str]) -> object:
    if isinstance(value, dict):
        return {places.get(name, name): count for name, count in value.items()}
    return places.get(value, value) if isinstance(value, str) else [places.get(name, name) for name in value]
