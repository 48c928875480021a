"""The scenario's lists, whose entries each have a heading in double brackets."""

from collections.abc import Iterator, Mapping
from typing import Any

from segue.common.errors import SegueError
from segue.petrinet.file.checker import Checker, checked_number
from segue.petrinet.file.syntax import toml_text
from segue.petrinet.file.takes import checked_address, checked_value
from segue.petrinet.model.addresses import ROOT, setting_at
from segue.petrinet.model.scenario import Ban, Control, Cue, Key, Scenario
from segue.petrinet.model.settings import shown


def _entries(
    checker: Checker, data: Mapping[str, Any], name: str, needed: str, optional: str, example: str
) -> Iterator[tuple[Key, dict[str, Any]]]:
    if not isinstance(listed := data.get(name, []), list):
        checker.error((name,), f"start each entry with [[{name}]], in double brackets.")
        return
    for index, entry in enumerate(listed):
        table = checker.table(entry, (name, index), [*needed.split(), *optional.split()])
        if not set(needed.split()) <= table.keys():
            checker.error((name, index), example)
        yield (name, index), table


def read_performer(checker: Checker, data: Mapping[str, Any]) -> tuple[Cue, ...]:
    example = 'a cue needs a time and an address, as in at = 42 and send = "/pedal".'
    return tuple(
        Cue(
            checker.get(table, (*key, "at"), checker.time_s, 0.0),
            checker.get(table, (*key, "send"), checked_address, "/"),
            checker.get(table, (*key, "value"), checked_value, None),
        )
        for key, table in _entries(checker, data, "performer", "at send", "value", example)
    )


def read_bans(checker: Checker, data: Mapping[str, Any], recordings: Mapping[str, Any]) -> tuple[Ban, ...]:
    bans, example = [], "a ban needs the jump's two ends in the recording, as in from = 12.4 and to = 48.1."
    for key, table in _entries(checker, data, "banned", "from to", "recording", example):
        if "recording" not in table and len(recordings) > 1:
            checker.error(key, f'say which recording the jump leaves, as in recording = "{next(iter(recordings))}".')
        only = next(iter(recordings), "")
        recording = checker.get(table, (*key, "recording"), lambda v: checker.name(v, "recording", recordings), only)
        bans.append(Ban(recording, *(checker.get(table, (*key, end), checker.time_s, 0.0) for end in ("from", "to"))))
    return tuple(bans)


def read_controls(checker: Checker, data: Mapping[str, Any], scenario: Scenario) -> tuple[Control, ...]:
    controls: dict[str, Control] = {}
    example = 'a control needs two addresses, as in from = "/midi/cc/7" and to = "/segue/gain".'
    for key, table in _entries(checker, data, "controls", "from to", "range input", example):
        source, target = (checker.get(table, (*key, end), checked_address, "") for end in ("from", "to"))
        setting = setting_at(target, scenario)
        if source.startswith(ROOT):
            checker.error((*key, "from"), f"{shown(source)} is Segue's own; name what your controller sends.")
        elif source in controls:
            checker.error((*key, "from"), f"{shown(source)} moves another setting already; remove one of the two.")
        elif target and (setting is None or setting.kind not in ("number", "integer", "time", "switch")):
            checker.error((*key, "to"), f'{shown(target)} is no number of this scenario, such as "/segue/gain".')
        elif source and setting:
            usual = (-1.0, 1.0) if source == "/midi/bend" else (0.0, 127.0 if source.startswith("/midi/") else 1.0)
            whole = float(setting.low), float(setting.high)
            span = checker.get(table, (*key, "range"), lambda v, whole=whole: _span(v, *whole), whole)  # type: ignore[misc]
            heard = checker.get(table, (*key, "input"), lambda v: _span(v, -1e9, 1e9), usual)
            controls[source] = Control(source, target, span, heard)
    return tuple(controls.values())


def _span(value: Any, low: float, high: float) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2 or value[0] == value[1]:
        raise SegueError("write two different numbers, as in [0, 1].")
    return checked_number(value[0], low, high), checked_number(value[1], low, high)


def ban_text(ban: Ban, scenario: Scenario) -> str:
    """The lines that keep it in a scenario."""
    recording = f"recording = {toml_text(ban.recording)}\n" * (len(scenario.recordings) > 1)
    return f"[[banned]]\n{recording}from = {ban.from_s}\nto = {ban.to_s}\n"
