"""A net that is one chain, such as A for 16 bars, B for 8 and A again, as a list of parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from segue.app import control_edits, net_edits
from segue.app.section_edits import reread, twins_of, with_colours_kept
from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.common.times import parse_time_s
from segue.petrinet import Scenario
from segue.petrinet.file import editing
from segue.petrinet.file.reading import raw_value


class Part(NamedTuple):
    place: str
    length: str | float | None = None  # as the file spells it; or None, to wait for `when`
    when: str | None = None


def materials_of(scenario: Scenario) -> list[str]:
    twins = twins_of(scenario)
    return [name for name, place in scenario.places.items() if place.sounds and name not in twins]


def parts_of(scenario: Scenario) -> tuple[list[Part], bool]:
    """The parts, and whether they repeat. There are none unless the net is such a chain."""
    parts: list[Part] = []
    seen: list[str] = []
    name = next((name for name, place in scenario.places.items() if place.tokens), None)
    while scenario.is_sequential and name is not None and name not in seen and len(scenario.exits[name]) == 1:
        seen.append(name)
        (way,) = scenario.exits[name]
        if scenario.places[name].sounds:
            if way.when and math.isinf(way.max_s) and not way.min_s:
                parts.append(Part(name, when=way.when))
            elif way.min_s == way.max_s and not way.when:
                parts.append(Part(name, raw_value(scenario.text, ("transitions", way.name, "max"))))
            else:
                break
        (name,) = way.targets
        if name in seen or scenario.is_end(name):
            return parts, name in seen
    return [], False


def with_form(scenario: Scenario, parts: Sequence[Part], repeats: bool) -> str:
    """The chain replaces every transition. A material that comes again gets a twin place, with the same settings."""
    if not parts:
        raise SegueError("The form has no parts yet; click a material to add one.")
    for number, part in enumerate(parts, 1):
        try:
            if part.when is None and not parse_time_s(part.length, scenario.tempo_of(part.place)):
                raise SegueError("it needs a length above 0.")
        except SegueError as error:
            raise SegueError(f"Part {number}: {error}") from None
    used, chained = {part.place for part in parts}, {part.place for part in parts_of(scenario)[0]}
    spare = [twin for twin in twins_of(scenario) if twin in chained and twin not in used]
    text = editing.without_nodes(reread(net_edits.without_positions(scenario), scenario), spare, scenario.transitions)
    text, names = _with_places(reread(text, scenario), parts)
    text, start, end = _with_ends(scenario, text, needs_end=not repeats)
    text = editing.with_table(text, ("transitions", "begin"), {"from": start, "to": names[0]})
    for part, source, target in zip(parts, names, [*names[1:], names[0] if repeats else end], strict=True):
        timing = {"when": part.when} if part.when else {"min": part.length, "max": part.length}
        key = ("transitions", "finish" if target == end else f"{source}_to_{target}")
        text = editing.with_table(text, key, {"from": source, "to": target, **timing})
    if not repeats:  # the form says how long the piece is
        text = editing.without(text, ("duration",))
    return with_colours_kept(scenario, control_edits.following(scenario, text))


def _with_places(scenario: Scenario, parts: Sequence[Part]) -> tuple[str, list[str]]:
    """A place of its own for each part."""
    names: list[str] = []
    for part in parts:
        name = part.place
        if name in names:
            name = unused_name(twins_of(scenario).get(name, name), scenario.places)
            scenario = reread(net_edits.with_twin(scenario, part.place, name), scenario)
        names.append(name)
    return scenario.text, names


def _with_ends(old: Scenario, text: str, needs_end: bool) -> tuple[str, str, str]:
    """One token, on a silent place; and a silent place to end on. Those of the `old` net serve if it has them."""
    places = reread(text, old).places
    start = next((n for n, p in old.places.items() if p.tokens and not p.sounds), unused_name("start", places))
    end = next((n for n in old.places if old.is_end(n) and n != start), unused_name("end", places))
    text = editing.with_values(
        text, {("places", n, "tokens"): None for n, p in places.items() if p.tokens and n != start}
    )
    text = editing.with_value(text, ("places", start, "tokens"), 1)
    if needs_end and end not in places:
        text = editing.with_table(text, ("places", end), {})
    return (text if needs_end else editing.without(text, ("places", end))), start, end
