"""From a scenario file to the model, with every mistake explained and placed."""

import functools
import math
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from segue.common import limits
from segue.common.errors import Notice, SegueError
from segue.common.text import read_text
from segue.common.times import Tempo, musical_unit, number_text, parse_time_s
from segue.petrinet.file.checker import PLAIN_KEYS, Checker, checked_number, checked_whole
from segue.petrinet.file.lists import read_bans, read_controls, read_performer
from segue.petrinet.file.syntax import line_of, mended
from segue.petrinet.file.takes import checked_seed
from segue.petrinet.model.conditions import parse_condition
from segue.petrinet.model.effects import EFFECTS, MOST_EFFECTS, parameters_of, slots_of
from segue.petrinet.model.scenario import (
    ENDINGS,
    FORMAT,
    INPUT,
    Group,
    Key,
    Place,
    Point,
    Problem,
    Region,
    Rhythm,
    Scenario,
    Transition,
    tempo_in,
)
from segue.petrinet.model.settings import SETTINGS, shown

_TOP_KEYS = (
    f"{PLAIN_KEYS} recordings settings places transitions fingerprints groups master rhythm performer banned controls"
)
_PLACE_KEYS = "tokens recording regions position effects colour"
_TRANSITION_KEYS = "from to min max when weight position"
_MOST_SHOWN = 20


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. Raises `SegueError`, listing its mistakes by line."""
    return parse_scenario(read_text(Path(path)), path)


def parse_scenario(text: str, path: str | os.PathLike[str] = "scenario.toml") -> Scenario:
    """Read a scenario's text. Its recordings are found from `path`."""
    scenario, problems = read_scenario(text, Path(path))
    raise_errors(problems, Path(path))
    assert scenario
    return scenario


def raise_errors(problems: Iterable[Problem], path: Path) -> None:
    if errors := [problem.notice(path) for problem in problems if problem.severity == "error"]:
        more = [Notice(f"and {len(errors) - _MOST_SHOWN} more.")] if len(errors) > _MOST_SHOWN else []
        raise SegueError(*errors[:_MOST_SHOWN], *more)


def located(problems: Iterable[Problem], text: str) -> list[Problem]:
    return sorted((replace(p, line=line_of(text, p.key)) for p in problems), key=lambda p: (p.severity, p.line))


def read_scenario(text: str, path: Path) -> tuple[Scenario | None, list[Problem]]:
    """As much of the scenario as makes sense, and its errors. None if it is not TOML of a known format."""
    text = mended(text)
    try:
        data = _loaded(text)
    except (ValueError, RecursionError) as error:
        return None, [_syntax_problem(str(error), text)]
    version = data.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        newer = type(version) is int and version > FORMAT
        remedy = "it comes from a newer Segue, so update Segue to open it" if newer else f"write format = {FORMAT}"
        return None, located([Problem("error", f"format {shown(version)} is unknown; {remedy}.", ("format",))], text)
    for name, most in (("places", limits.MAX_PLACES), ("transitions", limits.MAX_TRANSITIONS)):
        if isinstance(data.get(name), dict) and len(data[name]) > most:
            return None, [Problem("error", f"there are {len(data[name])} {name}, and the limit is {most}.")]
    reader = _Reader(path)
    return replace(reader.scenario(data), text=text), located(reader.problems, text)


@functools.lru_cache(maxsize=2)
def _loaded(text: str) -> dict[str, Any]:
    return tomllib.loads(text)


def raw_value(text: str, key: Key) -> Any:
    """A value as the file spells it, such as "1:30", or None."""
    value: Any = _loaded(text)
    try:
        return functools.reduce(lambda table, part: table[part], key, value)
    except (LookupError, TypeError):
        return None


def _syntax_problem(error: str, text: str) -> Problem:
    lines = text.split("\n")
    place = re.search(r"\(at line (\d+)", error)
    line = int(place[1]) if place else len(text.rstrip().split("\n"))
    source = lines[line - 1].strip()
    if "twice" in error or "overwrite" in error:
        remedy = "this name is already used above; rename or remove one"
    elif re.search(r"=\s*-?[0-9]+,[0-9]", source):
        remedy = "write a decimal point, and no comma in a number"
    elif "\\" in source:
        remedy = "write / in place of \\"
    elif re.match(r"[^=]+=\s*(?:[^\W\d]|/|[0-9]+(:|\s*[a-z]))", source):
        remedy = 'put text and times in quotes, as in to = "A" or max = "1:30"'
    elif re.match(r"\[[^\"']*[^\w.\[\]-][^\"']*\]|\[[^\"']*[^\x00-\x7f]", source):
        remedy = 'put a name with spaces or accents in quotes, as in [places."slow part"]'
    elif not place or "nclosed" in error:
        remedy = "a bracket or a quote is left open, here or above"
    else:
        remedy = "write name = value, [a heading] or # a comment"
    return Problem("error", f"cannot read {shown(source)}: {remedy}.", line=line)


class _Reader(Checker):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.tempo_bpm: float | None = None
        self.rhythms: dict[str, Rhythm] = {}

    def scenario(self, data: dict[str, Any]) -> Scenario:
        self.table(data, (), _TOP_KEYS.split())
        self.tempo_bpm = self.get(data, ("tempo",), lambda v: checked_number(v, 1, 1000), None)
        files = self.table(data.get("recordings", {}), ("recordings",))
        recordings = {name: self.get(files, ("recordings", name), self.file, Path()) for name in files}
        tables = self.table(data.get("rhythm", {}), ("rhythm",), recordings)
        self.rhythms = {name: self.rhythm(name, table) for name, table in tables.items() if name in recordings}
        tables = self.table(data.get("places", {}), ("places",))
        places = {name: self.place(name, table, recordings) for name, table in tables.items()}
        tables = self.table(data.get("transitions", {}), ("transitions",))
        transitions = {name: self.transition(name, table, places) for name, table in tables.items()}
        self.count_in(None)
        if not places:
            self.error((), "there are no places; make a scenario with segue analyze RECORDING.")
        elif not self.problems and not any(place.tokens for place in places.values()):
            self.error(("places",), "no place holds a token, so nothing would start; add tokens = 1 to the first.")
        duration_s = self.get(data, ("duration",), self.time_s, None)
        if duration_s == 0:
            self.error(("duration",), "duration must be more than 0; remove it to play to the end.")
        scenario = Scenario(
            places,
            transitions,
            recordings,
            self.settings(self.table(data.get("settings", {}), ("settings",), SETTINGS), ("settings",)),
            read_performer(self, data),
            duration_s or None,
            self.get(data, ("seed",), checked_seed, None),
            self.tempo_bpm,
            {name: str(mark) for name, mark in self.table(data.get("fingerprints", {}), ("fingerprints",)).items()},
            self.path,
            groups=self.groups(self.table(data.get("groups", {}), ("groups",)), places),
            master=Group((), *self.effects(self.table(data.get("master", {}), ("master",), ["effects"]), ("master",))),
            ending=self.get(data, ("ending",), _ending, "fade"),
            rhythms=self.rhythms,
            soundfont=self.get(data, ("soundfont",), self.file, None),
            bans=read_bans(self, data, recordings),
        )
        return replace(scenario, controls=read_controls(self, data, scenario))

    def count_in(self, recording: str | None) -> None:
        self.tempo = tempo_in(self.rhythms, recording, self.tempo_bpm)

    def rhythm(self, name: str, value: Any) -> Rhythm:
        key = ("rhythm", name)
        table = self.table(value, key, ("tempo", "metre", "beats", "bar_lines"))
        bpm = self.get(table, (*key, "tempo"), lambda v: checked_number(v, 1, 1000), None)
        metre = self.get(table, (*key, "metre"), lambda v: checked_whole(v, 1, limits.MAX_METRE), 4)
        beats_s: tuple[float, ...] = self.get(table, (*key, "beats"), _instants, ())
        lines_s: tuple[float, ...] = self.get(table, (*key, "bar_lines"), _instants, ())
        return Rhythm(Tempo(bpm, metre) if bpm else None, beats_s, lines_s)

    def groups(self, tables: Mapping[str, Any], places: Mapping[str, Place]) -> dict[str, Group]:
        groups: dict[str, Group] = {}
        for name, value in tables.items():
            key = ("groups", name)
            table = self.table(value, key, ("places", "effects"))
            members: dict[str, int] = self.get(table, (*key, "places"), lambda v: self.arcs(v, places), {})
            for other, group in groups.items():
                for place in members.keys() & set(group.places):
                    self.error((*key, "places"), f'"{place}" is in the group "{other}" already; keep it in one.')
            groups[name] = Group(tuple(members), *self.effects(table, key))
        return groups

    def effects(self, table: Mapping[str, Any], key: Key) -> tuple[tuple[str, ...], dict[str, Any]]:
        """The slots of a chain, and the parameters that it gives."""
        key, listed = (*key, "effects"), table.get("effects", [])
        if not isinstance(listed, list) or len(listed) > MOST_EFFECTS:
            self.error(
                key, f'effects is a list of up to {MOST_EFFECTS}, as in ["delay", {{ type = "reverb", wet = 0.5 }}].'
            )
            return (), {}
        entries = {}
        for index, entry in enumerate(listed):
            entry = entry if isinstance(entry, dict) else {"type": entry}
            if isinstance(kind := entry.get("type"), str) and kind in EFFECTS:
                entries[index] = entry
            else:
                known = self.hint(str(kind), EFFECTS) or f" Give its type, one of: {' '.join(EFFECTS)}."
                self.error((*key, index), f"{shown(kind or entry)} is not an effect.{known}")
        slots, settings = slots_of(entry["type"] for entry in entries.values()), {}
        for slot, (index, entry) in zip(slots, entries.items(), strict=True):
            parameters = {setting.name.partition("/")[2]: setting for setting in parameters_of(slot)}
            self.table(entry, (*key, index), ["type", *parameters])
            for word in entry.keys() & parameters.keys():
                read = functools.partial(parameters[word].checked, tempo=self.tempo)
                settings[parameters[word].name] = self.get(entry, (*key, index, word), read, parameters[word].default)
        return tuple(slots), dict(sorted(settings.items()))

    def file(self, value: Any) -> Path:
        if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
            raise SegueError(f'{shown(value)} is not a file name; write one in quotes, such as "sounds/flute.wav".')
        literal = self.path.parent / value
        if "\\" in value and not os.path.exists(literal):  # noqa: PTH110 - Path.exists raises on a long name
            return self.path.parent / value.replace("\\", "/")
        return Path.home() / value[2:] if value.startswith("~/") else literal

    def settings(self, table: Mapping[str, Any], key: Key) -> dict[str, Any]:
        def read(name: str) -> Any:
            return self.get(table, (*key, name), lambda value: SETTINGS[name].checked(value, self.tempo), None)

        return {name: value for name in table if name in SETTINGS and (value := read(name)) is not None}

    def place(self, name: str, value: Any, recordings: Mapping[str, Path]) -> Place:
        key = ("places", name)
        table = self.table(value, key, [*_PLACE_KEYS.split(), *SETTINGS])
        known = {INPUT: None, **recordings}
        recording = self.get(table, (*key, "recording"), lambda v: self.name(v, "recording", known), None)
        self.count_in(recording if recording in recordings else None)
        regions_s: tuple[Region, ...] = self.get(table, (*key, "regions"), self.regions, ())
        if (learns := recording == INPUT and INPUT not in recordings) and regions_s:
            self.error((*key, "regions"), "it plays all that it has learned from the input; remove its regions.")
        if regions_s and "recording" not in table:
            if len(recordings) == 1:
                (recording,) = recordings
            elif recordings:
                self.error(key, f'say which recording it plays, as in recording = "{next(iter(recordings))}".')
            else:
                self.error(key, "it has regions but there is no recording; list one under [recordings].")
        tokens = self.get(table, (*key, "tokens"), lambda v: checked_whole(v, 0, limits.MAX_TOKENS), 0)
        position = self.get(table, (*key, "position"), _point, None)
        regions_s = regions_s if recording in recordings else ()
        effects, parameters = self.effects(table, key)
        settings = self.settings(table, key)
        if self.tempo_bpm is None and settings.get("stretch") is True:
            self.error((*key, "stretch"), "stretch needs a tempo; put a line such as tempo = 120 at the top.")
        colour = self.get(table, (*key, "colour"), _colour, None)
        return Place(name, tokens, recording, regions_s, settings | parameters, position, learns, effects, colour)

    def regions(self, value: Any) -> tuple[Region, ...]:
        if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            raise SegueError('write [start, end] pairs with decimal points, as in [[0, 21.4], ["1:03", "1:20"]].')
        if len(value) > limits.MAX_REGIONS:
            raise SegueError(f"there are more than the limit of {limits.MAX_REGIONS}.")
        regions = tuple((self.time_s(start), self.time_s(end)) for start, end in value)
        for (start_s, end_s), pair in zip(regions, value, strict=True):
            if end_s - start_s < 0.1 - 1e-9:
                raise SegueError(f"{pair} must end at least 0.1 s after it starts.")
        return regions

    def arcs(self, value: Any, places: Mapping[str, Place]) -> dict[str, int]:
        if isinstance(value, dict):
            return {
                self.name(name, "place", places): checked_whole(n, 1, limits.MAX_TOKENS) for name, n in value.items()
            }
        return dict(
            Counter(self.name(name, "place", places) for name in (value if isinstance(value, list) else [value]))
        )

    def transition(self, name: str, value: Any, places: Mapping[str, Place]) -> Transition:
        key = ("transitions", name)
        table = self.table(value, key, _TRANSITION_KEYS.split())
        if table.get("from", []) in ([], {}):
            self.error((*key, "from"), 'say which place it leaves, as in from = "A".')
        if "to" not in table:
            self.error(key, 'say where it leads, as in to = "B".')
        sources: dict[str, int] = self.get(table, (*key, "from"), lambda v: self.arcs(v, places), {})
        recording = next((places[place].recording for place in sources if places[place].regions_s), None)
        self.count_in(recording)
        unit = musical_unit(table.get("max")) or musical_unit(table.get("min"))
        min_s = self.get(table, (*key, "min"), self.time_s, 0.0)
        max_s = self.get(table, (*key, "max"), lambda v: v if v == math.inf else self.time_s(v), math.inf)
        if min_s > max_s:
            self.error((*key, "min"), f"min ({number_text(min_s)} s) is above max ({number_text(max_s)} s); swap them.")
        return Transition(
            name,
            sources,
            self.get(table, (*key, "to"), lambda v: self.arcs(v, places), {}),
            min_s,
            max_s,
            self.get(table, (*key, "when"), _condition, None),
            self.get(table, (*key, "weight"), lambda v: checked_number(v, 0, 1e6), 1.0),
            self.get(table, (*key, "position"), _point, None),
            unit if self.tempo_bpm is None and recording and len(sources) == 1 else None,
        )


def _ending(value: Any) -> str:
    if value not in ENDINGS:
        raise SegueError(f'ending cannot be {shown(value)}; write "recording" for its own, or "fade".')
    return str(value)


def _colour(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"#[0-9A-Fa-f]{6}", value):
        raise SegueError(f'{shown(value)} is not a colour; write one such as "#E69F00".')
    return value


def _instants(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or not 2 <= len(value) <= limits.MAX_BEATS:
        raise SegueError(f"write a list of 2 to {limits.MAX_BEATS} times in seconds, as in [0.5, 1.02, 1.5].")
    return tuple(sorted(map(parse_time_s, value)))


def _point(value: Any) -> Point:
    if not isinstance(value, list) or len(value) != 2:
        raise SegueError("write it as [x, y].")
    return checked_number(value[0], -1e6, 1e6), checked_number(value[1], -1e6, 1e6)


def _condition(value: Any) -> str:
    if not isinstance(value, str):
        raise SegueError('write the condition in quotes, as in "/pedal == 1".')
    parse_condition(value)
    return value
