"""The files of the paper's tool, vmo-score: `petri-net.json` and `configuration.yml`."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError, log, near_miss
from segue.common.limits import MAX_PLACES, MAX_TRANSITIONS
from segue.common.text import STRAIGHT_QUOTES, read_text, unused_name
from segue.common.times import Tempo, number_text, parse_time_s
from segue.petrinet.exchange.pnml import Net
from segue.petrinet.file.editing import with_table, with_value
from segue.petrinet.file.takes import checked_address, checked_value
from segue.petrinet.model.addresses import FRAME_S
from segue.petrinet.model.conditions import Test, parse_condition, value_text
from segue.petrinet.model.scenario import Key, Place, Scenario, Transition
from segue.petrinet.model.settings import SETTINGS, shown

_GUARD = re.compile(r"""\(?\s*a\s*==\s*['"](/[^'"]*)['"]\s*\)?(?:\s+and\s+\(?\s*v\s*([=!<>]=?.*?)\s*\)?)?""")
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


def json_text(scenario: Scenario) -> str:
    """That tool numbers its places: the sections first, then the start and the end."""
    ordered = sorted(scenario.places.values(), key=lambda place: (not place.sounds, not place.tokens))
    numbers = {place.name: str(number) for number, place in enumerate(ordered)}
    names: dict[str, str] = {}
    for t in scenario.transitions.values():
        wanted = "_".join(["t", *(numbers[place] for place in (*t.sources, *t.targets))])
        names[t.name] = unused_name(wanted, names.values()).replace(" ", "_")

    def arcs(counts: Mapping[str, int]) -> list[dict[str, str]]:
        return [{"place": numbers[place], "label": "dot"} for place, count in counts.items() for _ in range(count)]

    places = [
        {
            "name": numbers[place.name],
            "tokens": ["dot"] * place.tokens,
            "pre": [names[t.name] for t in scenario.transitions.values() if place.name in t.targets],
            "post": [names[t.name] for t in scenario.exits[place.name]],
            "data": [[round(a / FRAME_S), max(round(b / FRAME_S), round(a / FRAME_S) + 1)] for a, b in place.regions_s],
        }
        for place in ordered
    ]
    transitions = [
        {
            "name": names[t.name],
            "guard": _guard(scenario, t),
            "min_time": t.min_s,
            "max_time": t.max_s if t.max_s < math.inf else None,
            "input": arcs(t.sources),
            "output": arcs(t.targets),
        }
        for t in scenario.transitions.values()
    ]
    if len({place.recording for place in ordered if place.sounds}) > 1:
        raise SegueError(f"{scenario.path}: the paper's JSON holds one recording, and this has several; export PNML.")
    return json.dumps({"places": places, "transitions": transitions}, indent=2) + "\n"


def _guard(scenario: Scenario, transition: Transition) -> str:
    condition = transition.condition
    if condition is None:
        return "True"
    if not isinstance(condition, Test):
        raise SegueError(
            f'{scenario.path}: the paper\'s JSON tests one message at a time, and "{transition.name}" uses and, or '
            "or not; simplify its condition, or export PNML."
        )
    return f"a == {condition.address!r}" + (f" and v {condition.sign} {condition.value!r}" if condition.sign else "")


def load_json(path: Path, recording: str, length_s: float, tick_s: float) -> Net:
    """`tick_s` is the length of the tool's unit of time."""
    try:
        data = json.loads(read_text(path))
        if len(data["places"]) > MAX_PLACES or len(data["transitions"]) > MAX_TRANSITIONS:
            raise SegueError(f"{path}: past the limit of {MAX_PLACES} places or {MAX_TRANSITIONS} transitions.")
        places = [_place(entry, recording, length_s, path) for entry in data["places"]]
        known = {place.name for place in places}
        transitions = {str(entry["name"]): _transition(entry, known, tick_s, path) for entry in data["transitions"]}
        if len(known) < len(places) or len(transitions) < len(data["transitions"]):
            raise SegueError(f"{path}: two places or two transitions have one name; give each its own.")
        _name_omissions(data, path)
    except json.JSONDecodeError as error:
        raise SegueError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}); export it again.") from None
    except _MALFORMED as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else "something in it has the wrong type"
        raise SegueError(f"{path}: this is not a petri-net.json of vmo-score ({what}).") from None
    # The tool gives a guarded transition a twin that fires at its max. Here a transition does that itself.
    twins = {
        twin.name
        for name, t in transitions.items()
        if (twin := transitions.get(f"{name}_default")) and (twin.sources, twin.targets) == (t.sources, t.targets)
    }
    return Net(places, [transition for name, transition in transitions.items() if name not in twins])


def _name_omissions(data: dict[str, Any], path: Path) -> None:
    arcs = [arc for entry in data["transitions"] for side in ("input", "output") for arc in entry[side]]
    for kind, entries, known in (
        ("the net", [data], "places transitions"),
        ("a place", data["places"], "name tokens pre post data"),
        ("a transition", data["transitions"], "name guard min_time max_time input output"),
        ("an arc", arcs, "place label"),
    ):
        for key in sorted({key for entry in entries for key in entry if entry[key]} - set(known.split())):
            log.warning(f"{path}: {kind} has the key {shown(key)}, which Segue does not know, so it is left out.")
    labels = {str(arc.get("label")) for arc in arcs}
    if special := next((label for label in sorted(labels) if re.match(r"(Inhibitor|Test|Flush)\(", label)), None):
        raise SegueError(
            f"{path}: it has an arc of the kind {shown(special)}, which a scenario cannot hold; use ordinary arcs."
        )
    if len({str(token) for entry in data["places"] for token in entry.get("tokens") or ()}) > 1:
        log.warning(f"{path}: it is a coloured net, whose tokens differ; in a scenario they are all alike.")


def _place(entry: dict[str, Any], recording: str, length_s: float, path: Path) -> Place:
    regions = []
    for first, last in entry.get("data") or []:
        if not 0 <= first * FRAME_S < length_s - 0.1 or last * FRAME_S > length_s + 2:
            raise SegueError(
                f'{path}: place "{entry["name"]}" lies past the end of the recording; is it the right one?'
            )
        if last > first:
            regions.append((round(first * FRAME_S, 3), round(min(last * FRAME_S, length_s), 3)))
    return Place(str(entry["name"]), len(entry.get("tokens") or []), recording, tuple(regions))


def _transition(entry: dict[str, Any], places: set[str], tick_s: float, path: Path) -> Transition:
    sources, targets = (Counter(str(arc["place"]) for arc in entry[side]) for side in ("input", "output"))
    try:
        if unknown := sorted((sources.keys() | targets.keys()) - places):
            raise SegueError(f'there is no place "{unknown[0]}".')
        min_s, max_s = (_time_s(entry.get(key), tick_s) for key in ("min_time", "max_time"))
        when = _when(entry.get("guard"))
    except SegueError as error:
        raise SegueError(f'{path}: transition "{entry["name"]}": {error}') from None
    return Transition(
        str(entry["name"]), dict(sources), dict(targets), min_s or 0, math.inf if max_s is None else max_s, when
    )


def _time_s(value: Any, tick_s: float) -> float | None:
    return None if value in (None, "") else parse_time_s(value) * tick_s


def _when(guard: Any) -> str | None:
    """Read, never run: a guard over `a` and `v`, or a condition of the form `address operator value`."""
    text = "" if guard is None else str(guard).strip().translate(STRAIGHT_QUOTES)
    if text.strip("'\"").lower() in ("", "true"):
        return None
    if match := _GUARD.fullmatch(text):
        text = f"{match[1]} {match[2] or ''}".strip()
    if (word := re.fullmatch(r"(/\S+ \S+) ([A-Za-z_]\w*)", text)) and word[2].lower() not in ("true", "false"):
        text = f"{word[1]} {value_text(word[2])}"
    parse_condition(text)
    return text


class Configuration:
    """Its times are beats if it gives a tempo, and seconds otherwise."""

    def __init__(self, path: Path) -> None:
        import yaml

        self.path = path
        text = read_text(path).replace("\xa0", " ")
        try:
            if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text, yaml.BaseLoader)):
                raise SegueError(f"{path}: it uses a YAML alias (*name), which Segue never expands; write it out.")
            self.root = yaml.compose(text, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
            cause = getattr(error, "problem", "") or "it cannot be read"
            raise SegueError(f"{path}, line {line}: this is not YAML ({cause}); indent with spaces.") from None
        self.line = 1
        self.parts = self._mapping(self.root, "conditions actions global oracle control")
        if (control := self.parts.get("control")) is not None and control.value and control.id != "scalar":
            log.warning(f"{path}, line {control.start_mark.line + 1}: Segue has no use for control, so it is left out.")
        self.tempo_bpm: float | None = None
        for entry in self._entries("global", "tempo"):
            if (tempo := self._plain(entry.get("tempo"))) is not None:
                if isinstance(tempo, str | bool) or not 1 <= tempo <= 1000:
                    raise self._error(f"the tempo {shown(tempo)} is not a number from 1 to 1000.")
                self.tempo_bpm = tempo

    def _error(self, message: str) -> SegueError:
        return SegueError(f"{self.path}, line {self.line}: {message}")

    def _mapping(self, node: Any, known: str) -> dict[str, Any]:
        self.line = node.start_mark.line + 1 if node else 1
        if node is None or node.id != "mapping":
            raise self._error(f"expected names and values here ({known.replace(' ', ', ')}).")
        found: dict[str, Any] = {}
        for key, value in node.value:
            name = str(key.value).strip().translate(STRAIGHT_QUOTES).strip("'\"")
            if name not in known.split() or name in found:
                self.line = key.start_mark.line + 1
                hint = " Write a decimal point." if name.isdigit() else near_miss(name, set(known.split()) - set(found))
                raise self._error(f"the key {shown(name)} is unknown here, or given twice.{hint}")
            found[name] = value
        return found

    def _entries(self, part: str, known: str) -> Any:
        node = self.parts.get(part)
        if node is not None and not (node.id == "scalar" and self._plain(node) is None):
            for entry in node.value if node.id == "sequence" else [node]:
                yield self._mapping(entry, known)

    def _plain(self, node: Any) -> Any:
        """A scalar by our own rules: YAML's would read 1:30 as 90, 010 as 8 and `no` as false."""
        if node is None:
            return None
        self.line = node.start_mark.line + 1
        if node.id != "scalar":
            raise self._error("expected a single value here.")
        text = node.value.strip()
        if curly := re.fullmatch(r"[“„‘](.*)[”“’]", text):
            return curly[1]
        if node.style:
            return text
        if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
            raise self._error(f"{text} could be read two ways; write a decimal point, or no comma.")
        if re.fullmatch(r"[-+]?[0-9]{1,12}([.,][0-9]*)?", text):
            return int(text) if text.lstrip("+-").isdigit() else float(text.replace(",", "."))
        return {"": None, "null": None, "~": None, "true": True, "false": False}.get(text.lower(), text)

    def _time(self, node: Any) -> float | str | None:
        value = self._plain(node)
        if value is not None:
            parse_time_s(value, Tempo(self.tempo_bpm) if self.tempo_bpm else None)
        return f"{number_text(value)} beats" if self.tempo_bpm and isinstance(value, int | float) else value

    def applied(self, scenario: Scenario) -> str:
        """The text of `scenario` with these windows, conditions, cues and settings."""
        try:
            changes = self._changes(scenario)
            cues = [
                {
                    "at": self._time(entry.get("time")) or 0,
                    "send": checked_address(self._plain(entry.get("address"))),
                    "value": checked_value(self._plain(entry.get("value"))),
                }
                for entry in self._entries("actions", "address value time")
                if any(self._plain(node) is not None for node in entry.values())
            ]
        except SegueError as error:
            raise (error if str(error).startswith(str(self.path)) else self._error(str(error))) from None
        text = scenario.text
        for key, value in changes.items():
            text = with_value(text, key, value)
        for index, cue in enumerate(cues, len(scenario.performer)):
            text = with_table(
                text, ("performer", index), {key: value for key, value in cue.items() if value is not None}
            )
        return text

    def _changes(self, scenario: Scenario) -> dict[Key, Any]:
        changes: dict[Key, Any] = {("tempo",): self.tempo_bpm} if self.tempo_bpm else {}
        for entry in self._entries("conditions", "transition time-min time-max condition"):
            name = str(self._plain(entry.get("transition")))
            if name not in scenario.transitions:
                hint = near_miss(name, scenario.transitions)
                log.warning(
                    f'{self.path}, line {self.line}: the net has no transition "{name}", so this is left out.{hint}'
                )
                continue
            values = {"min": self._time(entry.get("time-min")), "max": self._time(entry.get("time-max"))}
            values["when"] = _when(self._plain(entry.get("condition")))
            changes |= {("transitions", name, key): value for key, value in values.items() if value is not None}
        for entry in self._entries("oracle", "parameter value"):
            name = str(self._plain(entry.get("parameter")))
            if name not in ("lrs", "continuity"):
                raise SegueError(f"the parameter {shown(name)} is unknown; use lrs or continuity.")
            if (value := self._plain(entry.get("value"))) is not None:
                changes["settings", name] = SETTINGS[name].checked(value)
        return changes
