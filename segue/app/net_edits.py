"""The window's edits to a net. Each takes a scenario and returns its new text, some with what they made."""

import math
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from segue.app import control_edits
from segue.app.section_edits import new_label, reread, with_colours_kept
from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import Node
from segue.petrinet.file import editing
from segue.petrinet.file.building import arcs_value, table_text
from segue.petrinet.file.reading import raw_value
from segue.petrinet.file.syntax import key_text
from segue.petrinet.model.addresses import prefixes
from segue.petrinet.model.scenario import Cue, Key, Point, Transition

_OWN_KEYS = ("tokens", "position")  # of a place, which its twin does not share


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
    first = min(rivals, key=lambda rival: rival.max_s, default=None)
    window = _written(scenario, ("transitions", first.name)) if first else {"min": 8, "max": 16}
    node = ("transitions", unused_name(f"{start[1]}_to_{end[1]}", scenario.transitions))
    keys = {"from": start[1], "to": end[1], **{word: window[word] for word in ("min", "max") if word in window}}
    return editing.with_table(scenario.text, node, keys), node


def renamed(scenario: Scenario, node: Node, name: str) -> str:
    kind, old = node
    if not name.strip():
        raise SegueError("A name cannot be empty.")
    if name != old and name in (scenario.places if kind == "places" else scenario.transitions):
        raise SegueError(f'The name "{name}" is taken; choose another.')
    if kind != "places":
        return editing.with_transitions_renamed(scenario, {old: name})
    names: dict[str, str] = {}
    for t in scenario.transitions.values():  # names that were made from the place's own stay true
        was, now = _made_name(t, {}), _made_name(t, {old: name})
        if was != now and re.fullmatch(rf"{re.escape(was)}( [0-9]+)?", t.name):
            names[t.name] = unused_name(now, [*scenario.transitions, *names.values()])
    text = editing.with_place_renamed(scenario, old, name)
    text = editing.with_transitions_renamed(replace(scenario, text=text), names)
    return with_colours_kept(scenario, control_edits.following(scenario, text, {old: name}), {old: name})


def _made_name(transition: Transition, names: Mapping[str, str]) -> str:
    ends = (next(iter(side), "") for side in (transition.sources, transition.targets))
    return "_to_".join(names.get(place, place) for place in ends)


def made_name(scenario: Scenario, name: str) -> str:
    """What a transition is called if the composer gives it no name."""
    return unused_name(_made_name(scenario.transitions[name], {}), scenario.transitions.keys() - {name})


def without_nodes(scenario: Scenario, nodes: Collection[Key]) -> str:
    places, transitions = ([str(name) for own, name in nodes if own == kind] for kind in ("places", "transitions"))
    text = editing.without_nodes(scenario, places, transitions)
    return with_colours_kept(scenario, control_edits.following(scenario, text))


def _written(scenario: Scenario, node: Node) -> dict[str, Any]:
    """As the file spells it, so that a copy's times keep their units."""
    keys = raw_value(scenario.text, node)
    return dict(keys) if isinstance(keys, dict) else {}


def with_twin(scenario: Scenario, place: str, name: str) -> str:
    """Another place that sounds just like `place`."""
    keys = {word: value for word, value in _written(scenario, ("places", place)).items() if word not in _OWN_KEYS}
    text = editing.with_table(scenario.text, ("places", name), keys)
    group = next((group for group, own in scenario.groups.items() if place in own.places), None)
    text = editing.with_place_grouped(reread(text, scenario), name, group)
    before, after = prefixes(scenario)[place], prefixes(reread(text, scenario))[name]
    for index, control in enumerate(scenario.controls):
        if control.target.startswith(before):
            keys = raw_value(scenario.text, ("controls", index)) | {"to": after + control.target.removeprefix(before)}
            text = editing.with_table(text, ("controls", len(reread(text, scenario).controls)), keys)
    return text


def with_cue(scenario: Scenario, cue: Cue) -> str:
    keys = {"at": round(cue.time_s, 1), "send": cue.address} | ({} if cue.value is None else {"value": cue.value})
    return editing.with_table(scenario.text, ("performer", len(scenario.performer)), keys)


def copied(scenario: Scenario, points: Mapping[Node, Point]) -> str:
    """The nodes as TOML, which also pastes into a text editor."""
    tables = []
    for (kind, name), point in points.items():
        keys = _written(scenario, (kind, name)) | {"position": _rounded(point)}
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
    return with_colours_kept(scenario, text), made


def _followed(value: str | Iterable[str], places: Mapping[str, str]) -> object:
    if isinstance(value, dict):
        return {places.get(name, name): count for name, count in value.items()}
    return places.get(value, value) if isinstance(value, str) else [places.get(name, name) for name in value]
