"""Edits to `[[controls]]`, the knobs and faders that move settings."""

from collections.abc import Mapping

from segue.petrinet import Scenario
from segue.petrinet.file import editing
from segue.petrinet.file.reading import read_scenario
from segue.petrinet.model.addresses import prefixes
from segue.petrinet.model.scenario import Control

Span = tuple[float, float]


def index_of(scenario: Scenario, target: str) -> int | None:
    return next((index for index, control in enumerate(scenario.controls) if control.target == target), None)


def with_control(scenario: Scenario, source: str, target: str, span: Span, source_span: Span | None = None) -> str:
    """A setting that has a control already changes to this one, and keeps its range."""
    if (index := index_of(scenario, target)) is not None:
        keys = {("controls", index, "from"): source, ("controls", index, "input"): source_span}
        return editing.with_values(scenario.text, dict(keys.items()))
    own = {"from": source, "to": target, "range": span} | ({"input": source_span} if source_span else {})
    return editing.with_table(scenario.text, ("controls", len(scenario.controls)), own)


def owner_of(scenario: Scenario, control: Control) -> str | None:
    """The place, group or master whose setting it moves."""
    return next((owner for owner, prefix in prefixes(scenario).items() if control.target.startswith(prefix)), None)


def following(old: Scenario, text: str, renamed: Mapping[str, str] | None = None) -> str:
    """`text` is an edit of `old`. Controls follow places that are `renamed`, and go when what they moved has gone."""
    if not old.controls or not (new := read_scenario(text, old.path)[0]):
        return text
    before, after = prefixes(old), prefixes(new)
    for index, control in reversed(list(enumerate(old.controls))):
        if (owner := owner_of(old, control)) is None:
            continue
        name, owner = control.target.removeprefix(before[owner]), (renamed or {}).get(owner, owner)
        if owner not in after or name not in new.settings_of(owner):
            text = editing.without(text, ("controls", index))
        elif after[owner] + name != control.target:
            text = editing.with_values(text, {("controls", index, "to"): after[owner] + name})
    return text


def with_slots_renamed(scenario: Scenario, text: str, owner: str, slots: Mapping[str, str | None]) -> str:
    """`text` has changed a chain of effects. `slots` gives each old effect's new name, or None if it has gone."""
    prefix = prefixes(scenario)[owner]
    for index, control in reversed(list(enumerate(scenario.controls))):
        slot, _, word = control.target.removeprefix(prefix).partition("/")
        if slot in slots and slots[slot] is None:
            text = editing.without(text, ("controls", index))
        elif slots.get(slot, slot) != slot:
            text = editing.with_values(text, {("controls", index, "to"): f"{prefix}{slots[slot]}/{word}"})
    return text
