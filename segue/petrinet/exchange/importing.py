"""Turning a net from another program into a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from segue.common.errors import log
from segue.petrinet.exchange.pnml import Net
from segue.petrinet.file.building import Form, arcs_value, place_keys, transition_keys
from segue.petrinet.file.editing import with_table, with_value, without
from segue.petrinet.model.scenario import Place, Scenario, Transition


def with_materials(places: Sequence[Place], transitions: Sequence[Transition], form: Form) -> list[Place]:
    """A bare net knows no sound. Its inner places take the recording's materials: by name, or else in turn."""
    labels = list(dict.fromkeys(label for *_, label in form.sections))
    entered = {place for t in transitions for place in t.targets}
    left = {place for t in transitions for place in t.sources}
    waits = {place for t in transitions if t.min_s or t.max_s < math.inf for place in t.sources}
    inner = [p.name for p in places if p.name in labels or p.name in left & (entered | waits)]
    inner = inner or [p.name for p in places if p.name in left or p.tokens]
    chosen = {name: name if name in labels else labels[i % len(labels)] for i, name in enumerate(inner)}
    return [
        replace(
            p,
            recording=form.name,
            regions_s=tuple((a, b) for a, b, label in form.sections if label == chosen.get(p.name)),
        )
        for p in places
    ]


def with_windows(scenario: Scenario, source: Path) -> str:
    """A transition with no window and no condition fires at once, so that its place would never be heard."""
    text, given = scenario.text, []
    for t in scenario.transitions.values():
        lengths_s = [end_s - start_s for place in t.sources for start_s, end_s in scenario.places[place].regions_s]
        rivals = [rival for place in t.sources for rival in scenario.exits[place]]
        if lengths_s and t.by_chance and not t.min_s and all(math.isinf(rival.max_s) for rival in rivals):
            text = with_value(text, ("transitions", t.name, "min"), max(math.floor(min(lengths_s) / 2), 1))
            if all(rival.by_chance and not rival.min_s for rival in rivals):
                text = with_value(text, ("transitions", t.name, "max"), math.ceil(max(lengths_s) * 1.25))
            given.append(t.name)
    if given:
        log.warning(f"{source}: {len(given)} transitions had no times, and now take them from their sections' lengths.")
    return text


def with_outside_edits(scenario: Scenario, net: Net) -> str:
    """The scenario's text, following whatever another program changed in the standard part of its PNML."""
    text = scenario.text
    for kind, ours, theirs in (
        ("places", scenario.places, net.places),
        ("transitions", scenario.transitions, net.transitions),
    ):
        for name in ours.keys() - {node.name for node in theirs}:
            text = without(text, (kind, name))
    for place in net.places:
        if place.name not in scenario.places:
            text = with_table(text, ("places", place.name), place_keys(replace(place, position=None), False))
        elif place.tokens != scenario.places[place.name].tokens:
            text = with_value(text, ("places", place.name, "tokens"), place.tokens or None)
    for new in net.transitions:
        key, keys = ("transitions", new.name), transition_keys(replace(new, position=None))
        if (old := scenario.transitions.get(new.name)) is None:
            text = with_table(text, key, keys)
            continue
        for word, before, after in (("from", old.sources, new.sources), ("to", old.targets, new.targets)):
            if before != after:
                text = with_value(text, (*key, word), arcs_value(after))
        for word, before_s, after_s in (("min", old.min_s, new.min_s), ("max", old.max_s, new.max_s)):
            if not math.isclose(before_s, after_s, abs_tol=0.51 * net.tick_s):
                text = with_value(text, (*key, word), keys.get(word))
    return text
