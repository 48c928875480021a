"""The run that a seed gives, as stays on a timeline."""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError
from segue.common.times import clock_text
from segue.petrinet import run_scenario
from segue.petrinet.file.reading import read_scenario
from segue.petrinet.run.planning import chooser_for, simulate

_PREVIEW_S, _MOST_FIRINGS = 1200, 1500


@dataclass(frozen=True)
class Preview:
    stays: tuple[tuple[int, str, float, float], ...] = ()  # lane, place, start and end
    length_s: float = 60
    note: str = ""
    ends: bool = False  # by itself, or at its duration


def preview(text: str, path: Path, seed: int) -> Preview:
    scenario, problems = read_scenario(text, path)
    if scenario is None or problems:
        return Preview(note="mend the problems to see the take")
    cues = sorted(scenario.performer, key=lambda cue: cue.time_s)
    try:
        if scenario.duration_s:
            run = run_scenario(scenario, seed=seed)
        else:
            run = simulate(scenario, chooser_for(seed, 0, None), cues, _PREVIEW_S, _MOST_FIRINGS)
    except SegueError:
        return Preview(note="mend the problems to see the take")
    last_s = max([0.0, *(firing.time_s for firing in run.firings[-1:]), *(cue.time_s for cue in cues)])
    length_s, note = run.end_s, clock_text(run.end_s)
    if math.isinf(run.end_s):
        length_s = scenario.duration_s or min(last_s * 1.2 + 60, 600)
        note = f"fades out at {clock_text(length_s)}" if scenario.duration_s else "goes on and on"
        if run.waiting:
            note = f"waits for {scenario.transitions[run.waiting[0][0]].when or 'a cue'}; double-click to add the cue"
    stays: list[list[Any]] = []
    open_stays: dict[str, deque[list[Any]]] = {name: deque() for name in scenario.places}

    def enter(place: str, count: int, time_s: float) -> None:
        for _ in range(min(count, 16) if scenario.places[place].sounds else 0):
            busy = {stay[0] for waiting in open_stays.values() for stay in waiting}
            stays.append([min(set(range(len(busy) + 1)) - busy), place, time_s, length_s])
            open_stays[place].append(stays[-1])

    for place in scenario.places.values():
        enter(place.name, place.tokens, 0.0)
    for firing in run.firings[:_MOST_FIRINGS]:
        transition = scenario.transitions[firing.transition]
        for name, count in transition.sources.items():
            for _ in range(min(count, len(open_stays[name]))):
                open_stays[name].popleft()[3] = firing.time_s
        for name, count in transition.targets.items():
            enter(name, count, firing.time_s)
    return Preview(
        tuple(tuple(stay) for stay in stays if stay[2] < length_s),
        max(length_s, cues[-1].time_s + 5 if cues else 0),
        note,
        bool(scenario.duration_s) or run.end_s < math.inf,
    )
