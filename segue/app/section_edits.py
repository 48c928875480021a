"""Edits to a recording's sections, which the net follows while keeping the composer's own work."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from segue.app import control_edits
from segue.common.colours import SILENT
from segue.common.text import unused_name
from segue.oracle.sections import Section, letters
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import place_colours
from segue.petrinet.file import editing
from segue.petrinet.file.building import DA_CAPO, Form, build_net, rhythm_keys, transition_keys
from segue.petrinet.file.reading import read_scenario
from segue.petrinet.model.scenario import Key, Transition

TOUCHING_S = 0.002


class _Made(NamedTuple):
    """A transition as the analysis would make it."""

    name: str
    keys: dict[str, object]


def twins_of(scenario: Scenario) -> dict[str, str]:
    """Each place that plays just what an earlier one plays, with that one's name. They are one material."""
    first: dict[object, str] = {}
    sounding = (place for place in scenario.places.values() if place.regions_s)
    pairs = ((place.name, first.setdefault((place.recording, place.regions_s), place.name)) for place in sounding)
    return {name: original for name, original in pairs if name != original}


def sections_of(scenario: Scenario, recording: str) -> list[Section]:
    twins = twins_of(scenario)
    places = (place for place in scenario.places.values() if place.recording == recording and place.name not in twins)
    sections = (Section(*region, place.name) for place in places for region in place.regions_s)
    return sorted(sections, key=lambda section: (section.start_s, section.end_s))


def new_label(scenario: Scenario) -> str:
    return next(name for name in letters() if name not in scenario.places)


def with_boundary(sections: Sequence[Section], old_s: float, new_s: float) -> list[Section]:
    def moved(time_s: float) -> float:
        return round(new_s, 3) if abs(time_s - old_s) <= TOUCHING_S else time_s

    return [Section(moved(section.start_s), moved(section.end_s), section.label) for section in sections]


def with_split(sections: Sequence[Section], index: int, time_s: float) -> list[Section]:
    old, time_s = sections[index], round(time_s, 3)
    halves = Section(old.start_s, time_s, old.label), Section(time_s, old.end_s, old.label)
    return [*sections[:index], *halves, *sections[index + 1 :]]


def with_merge(sections: Sequence[Section], index: int) -> list[Section]:
    """The section at `index` takes in the next."""
    first, second = sections[index : index + 2]
    return [
        *sections[:index],
        Section(first.start_s, max(first.end_s, second.end_s), first.label),
        *sections[index + 2 :],
    ]


def with_label(sections: Sequence[Section], index: int, label: str) -> list[Section]:
    return [Section(s.start_s, s.end_s, label) if i == index else s for i, s in enumerate(sections)]


def is_plain(scenario: Scenario, name: str) -> bool:
    """Whether a place is as the analysis made it: a letter, with no settings, group, cue or twin of the composer's."""
    place = scenario.places[name]
    is_used = (
        any(name in group.places for group in scenario.groups.values())
        or any(t.when or t.counted for t in scenario.transitions.values() if name in (*t.sources, *t.targets))
        or name in twins_of(scenario).values()
        or any(control_edits.owner_of(scenario, control) == name for control in scenario.controls)
    )
    return len(name) <= 2 and name.isascii() and name.isupper() and not (place.settings or place.effects or is_used)


def named_after(scenario: Scenario, recording: str, found: Sequence[Section]) -> list[Section]:
    """Letters follow the order of first hearing. The composer's names go to the materials that they overlap most."""
    overlaps: dict[tuple[str, str], float] = {}
    olds = sections_of(scenario, recording)
    for new in found:
        for old in olds:
            overlap_s = max(0.0, min(new.end_s, old.end_s) - max(new.start_s, old.start_s))
            overlaps[new.label, old.label] = overlaps.get((new.label, old.label), 0) + overlap_s
    names: dict[str, str] = {}
    for (label, name), overlap_s in sorted(overlaps.items(), key=lambda item: -item[1]):
        if overlap_s and label not in names and name not in names.values() and not is_plain(scenario, name):
            names[label] = name
    reusable = {old.label for old in olds if is_plain(scenario, old.label)}
    free = (name for name in letters() if name in reusable or name not in scenario.places)
    names |= {label: next(free) for label in dict.fromkeys(s.label for s in found) if label not in names}
    return [Section(section.start_s, section.end_s, names[section.label]) for section in found]


def with_recording(scenario: Scenario, form: Form) -> str:
    """`form` is a further recording, whose name and labels are new to the scenario."""
    text = editing.with_value(scenario.text, ("recordings", form.name), form.file)
    text = editing.with_value(text, ("fingerprints", form.name), form.fingerprint)
    if keys := rhythm_keys(form.rhythm):
        text = editing.with_table(text, ("rhythm", form.name), keys)
    places = (place for place in scenario.places.values() if place.regions_s)
    text = editing.with_values(text, {("places", place.name, "recording"): place.recording for place in places})
    return with_sections(reread(text, scenario), form.name, [Section(*span) for span in form.sections])


def without_section(scenario: Scenario, recording: str, index: int) -> str:
    """If it was the last of its material, a place that holds the composer's work stays, and is silent."""
    sections = sections_of(scenario, recording)
    name = sections.pop(index).label
    if any(section.label == name for section in sections) or is_plain(scenario, name):
        return with_sections(scenario, recording, sections)
    emptied = [name, *(twin for twin, original in twins_of(scenario).items() if original == name)]
    text = editing.with_values(scenario.text, {("places", place, "regions"): None for place in emptied})
    return with_colours_kept(scenario, text)


def with_sections(scenario: Scenario, recording: str, sections: Sequence[Section]) -> str:
    """A three-way merge: whatever still stands as the analysis made it follows the sections, and the rest stays."""
    old = {name: sections_of(scenario, name) for name in scenario.recordings}
    before = _made(scenario, old)
    after = _made(scenario, {**old, recording: sorted(sections, key=lambda section: section.start_s)})
    regions: dict[str, list[list[float]]] = {section.label: [] for section in old[recording]}
    for section in sections:
        regions.setdefault(section.label, []).append([section.start_s, section.end_s])
    regions |= {twin: regions[original] for twin, original in twins_of(scenario).items() if original in regions}

    text = scenario.text
    for name, spans in regions.items():
        place = scenario.places.get(name)
        own = {"recording": recording} if len(scenario.recordings) > 1 else {}
        if place is None:
            text = editing.with_table(text, ("places", name), {**own, "regions": spans})
        elif spans and spans != [list(region) for region in place.regions_s]:
            text = editing.with_values(text, {("places", name, k): v for k, v in {**own, "regions": spans}.items()})
    if old[recording] and _is_fixed_form(scenario):
        after = before
    text, dropped = _merged(scenario, text, before, after)
    emptied = [name for name, spans in regions.items() if not spans]
    text = editing.without_nodes(reread(text, scenario), emptied, dropped)
    return with_colours_kept(scenario, control_edits.following(scenario, text))


def reread(text: str, like: Scenario) -> Scenario:
    scenario, _ = read_scenario(text, like.path)
    assert scenario
    return scenario


def with_colours_kept(scenario: Scenario, text: str, renamed: Mapping[str, str] | None = None) -> str:
    """`text` is an edit of `scenario`. A material whose colour it would change has that colour written down."""
    old = {(renamed or {}).get(name, name): fill for name, fill in place_colours(scenario).items() if fill != SILENT}
    new, pinned = reread(text, scenario), dict[Key, object]()
    # One at a time, since writing one down may put the others right.
    while wrong := [name for name, fill in place_colours(new).items() if fill not in (SILENT, old.get(name, fill))]:
        pinned["places", wrong[0], "colour"] = fill = old[wrong[0]]
        new = replace(new, places={**new.places, wrong[0]: replace(new.places[wrong[0]], colour=fill)})
    return editing.with_values(text, pinned) if pinned else text


def _is_fixed_form(scenario: Scenario) -> bool:
    """Whether the composer has set the length of every stay. The analysis then has no say in the net."""
    timed = [t for t in scenario.transitions.values() if any(scenario.places[p].sounds for p in t.sources)]
    return bool(timed) and all(t.min_s == t.max_s or (t.when and math.isinf(t.max_s)) for t in timed)


def _cycling_forks(transitions: Collection[tuple[Mapping[str, int], Mapping[str, int]]]) -> set[int]:
    """The positions of the forks, among these pairs of sources and targets, that a token can come back to."""
    onward: dict[str, set[str]] = {}
    for sources, targets in transitions:
        for place in sources:
            onward.setdefault(place, set()).update(targets)
    found = set()
    for index, (sources, targets) in enumerate(transitions):
        reached, fresh = set[str](), set(targets) if sum(targets.values()) > sum(sources.values()) else set()
        while fresh:
            reached |= fresh
            fresh = {place for here in fresh for place in onward.get(here, ())} - reached
        if reached.intersection(sources):
            found.add(index)
    return found


def _ends(scenario: Scenario) -> tuple[str | None, str | None]:
    places = scenario.places.values()
    start = next((place.name for place in places if place.tokens and not place.sounds), None)
    return start, next((place.name for place in places if scenario.is_end(place.name)), None)


def _made(scenario: Scenario, sections: Mapping[str, Sequence[Section]]) -> dict[object, _Made]:
    """By role: the way in, the way out and the way back keep their identity when their places change."""
    forms = [Form(name, "", "", [(s.start_s, s.end_s, s.label) for s in own]) for name, own in sections.items() if own]
    start, end = _ends(scenario)
    transitions = build_net(forms, ends=(start or "\0start", end or "\0end"))[1] if forms else []
    usable = (t for t in transitions if not {"\0start", "\0end"} & {*t.sources, *t.targets})
    return {
        t.name if t.name in ("begin", "finish", DA_CAPO) else (*t.sources, *t.targets): _Made(
            t.name, transition_keys(t)
        )
        for t in usable
    }


def _twin(scenario: Scenario, made: _Made) -> Transition | None:
    ends = made.keys["from"], made.keys["to"]
    alike = [t for t in scenario.transitions.values() if (*t.sources, *t.targets) == ends and len(t.sources) == 1]
    return min(alike, key=lambda t: t.name != made.name, default=None)


def _merged(
    scenario: Scenario, text: str, before: dict[object, _Made], after: dict[object, _Made]
) -> tuple[str, list[str]]:
    """The text with transitions added and changed, and the names of those to remove."""
    changes: dict[Key, object] = {}
    dropped, taken = [], list(scenario.transitions)
    twins = {role: _twin(scenario, made) for role, made in before.items()}
    for role, twin in twins.items():
        if twin is None:  # the composer removed it
            continue
        own, was = transition_keys(twin), before[role].keys
        own.pop("position", None)
        if role in after:
            now = after[role].keys
            words = [word for word in {**was, **now} if own.get(word) == was.get(word) != now.get(word)]
            low, high = ({**own, **{word: now.get(word) for word in words}}.get(word) for word in ("min", "max"))
            if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
                words = [word for word in words if word not in ("min", "max")]  # half of the window is the composer's
            changes |= {("transitions", twin.name, word): now.get(word) for word in words}
        elif own == was:
            dropped.append(twin.name)
            taken.remove(twin.name)
    text = editing.with_values(text, changes)
    moved = {twin.name for role, twin in twins.items() if twin and role in after} | set(dropped)
    added = [
        made
        for role, made in after.items()
        if role not in before and not ((twin := _twin(scenario, made)) and twin.name not in moved)
    ]
    kept = (t for t in reread(text, scenario).transitions.values() if t.name not in dropped) if added else ()
    arcs = [(t.sources, t.targets) for t in kept]
    for made in added:
        arc = {str(made.keys["from"]): 1}, {str(made.keys["to"]): 1}
        if _cycling_forks([*arcs, arc]) == _cycling_forks(arcs):  # a new way back to a fork would multiply the voices
            arcs.append(arc)
            taken.append(unused_name(made.name, [*taken, *dropped]))
            text = editing.with_table(text, ("transitions", taken[-1]), made.keys)
    return text, dropped
