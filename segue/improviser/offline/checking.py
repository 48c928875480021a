"""The whole check of a scenario: its text, its recordings and its net."""

import os
from dataclasses import replace
from pathlib import Path

from segue.common.errors import SegueError
from segue.common.text import read_text
from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.loading import recording_problems
from segue.oracle.analysis import measure
from segue.oracle.midi.sound import check_soundfont
from segue.petrinet.check.report import Report, check_net
from segue.petrinet.file.reading import located, read_scenario
from segue.petrinet.model.scenario import Problem, Scenario


def check(path: str | os.PathLike[str]) -> Report:
    """Every problem in a scenario file, and the facts about it. Raises `SegueError` only if it cannot be read."""
    return check_scenario(*read_scenario(read_text(Path(path)), Path(path)))


def check_scenario(scenario: Scenario | None, problems: list[Problem]) -> Report:
    """Go on from what `read_scenario` found."""
    if scenario is None:
        return Report(tuple(problems))
    report = Report(()) if problems else check_net(scenario)
    more, found = [], {}
    for name, path in scenario.recordings.items():
        try:
            found[name] = measure(path)
        except SegueError as error:
            is_played = any(place.recording == name for place in scenario.places.values())
            if not any(problem.key == ("recordings", name) for problem in problems):
                more.append(Problem("error" if is_played else "warning", str(error), ("recordings", name)))
    more += recording_problems(scenario, found)
    if scenario.soundfont:
        try:
            check_soundfont(scenario.soundfont)
        except SegueError as error:
            more.append(Problem("error", str(error), ("soundfont",)))
    addresses = MessageReader(scenario, remote=False)
    for index, cue in enumerate(scenario.performer):
        try:
            addresses.read(cue.address, cue.value)
        except SegueError as error:
            more.append(Problem("warning", f"{cue.address}: {error}", ("performer", index, "send")))
    return replace(report, problems=tuple(located([*problems, *more, *report.problems], scenario.text)))
