"""What the net has already decided for each voice, so that the voice can get ready for it."""

import math
from collections import deque
from collections.abc import Mapping

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.voices.crossing import (
    ENDING,
    PLANNED,
    Count,
    Destination,
    Heading,
    approach_for,
    destination_of,
    exits_for,
)
from segue.improviser.voices.voice import Voice, VoiceState
from segue.improviser.walk.exits import FULL_ENDING_S
from segue.improviser.walk.jumps import table_of
from segue.improviser.walk.material import Material
from segue.petrinet.model.scenario import Scenario, Transition
from segue.petrinet.run.runner import Runner

_PATIENCE_S, _LOOSE_PATIENCE_S = 4.5, 9.0  # about two bars; and a phrase, where chance has as long to choose from
_LEAST_STAY_S = 2.0  # that finishing a phrase must leave of the next place
_ENDING_RESERVE_S = FULL_ENDING_S + 3  # a place that would be entered later than this before the end is passed over


def _target(scenario: Scenario, transition: Transition) -> str | None:
    """Where the first voice goes: to a place that sounds, if there is one."""
    return min(transition.targets, key=lambda place: not scenario.places[place].sounds, default=None)


def _patience_s(scenario: Scenario, transition: Transition, place: str) -> float:
    """How long after the firing a voice may come into `place`."""
    is_loose = transition.by_chance and transition.max_s - transition.min_s >= _LOOSE_PATIENCE_S
    stay_s = min((t.min_s for t in scenario.exits[place] if t.by_chance), default=math.inf)
    return min(_LOOSE_PATIENCE_S if is_loose else _PATIENCE_S, stay_s - _LEAST_STAY_S)


def _count(scenario: Scenario, transition: Transition, place: str, due_s: float) -> Count | None:
    tempo = scenario.tempo_of(place)
    return Count(transition.counted, tempo, due_s) if transition.counted and tempo else None


def foresee(runner: Runner, sounding: list[tuple[str, Voice]], rate: int, deadline: int | None) -> None:
    """Tell each voice where it goes next. `deadline` is the sample at which the piece must be over."""
    scenario = runner.scenario
    firsts = dict(reversed(sounding))
    oldest = min((voice.number for _, voice in sounding), default=0)
    for place, voice in sounding:
        clock = runner.next_from(place) if voice is firsts[place] else None
        heading, may_end = None, scenario.plays_ending and voice.number == oldest
        if clock and len(clock.transition.sources) == 1 and (target := _target(scenario, clock.transition)):
            time = round(clock.due_s * rate)
            count = _count(scenario, clock.transition, place, clock.due_s - clock.started_s)
            if not scenario.is_end(target):
                heading = Heading(target, time, count, _patience_s(scenario, clock.transition, target))
            elif may_end and len(sounding) == 1 and not count:
                heading = Heading(ENDING, time)
        if may_end and deadline is not None:
            late_s = max(heading.patience_s - _PATIENCE_S, 0) if heading else 0
            reserve = min(round((_ENDING_RESERVE_S + late_s) * rate), deadline // 2)
            if heading is None or heading.time > deadline - reserve * (heading.place != ENDING):
                heading = Heading(ENDING, deadline, passes=heading.place if heading else None)
        voice.foreseen = heading


def keep_count(runner: Runner, voices: Mapping[str, deque[Voice]], rate: int) -> None:
    """A transition in beats or bars runs on the beats that its voice really plays."""
    for place, transition in runner.scenario.counted:
        voice = next(iter(voices.get(place, ())), None)
        if voice and (cursor := voice.cursor) and not voice.is_ahead and transition.name in runner.clocks:
            count = _count(runner.scenario, transition, place, 0)
            played_s = (
                cursor.counted_s(count.unit, count.tempo) if count and voice.state is not VoiceState.LEAVING else 0.0
            )
            runner.move_start(transition.name, cursor.cut_time / rate - played_s)


def plan_ahead(loaded: LoadedScenario, playing: Mapping[str, Material]) -> None:
    """Make the tables that voices ask for on the materials that are `playing`, so that they only look them up."""
    scenario = loaded.scenario
    for variant in loaded.variants.made.values():
        table_of(variant)
    for place, material in playing.items():
        table_of(material)
        for transition in scenario.exits[place]:
            if (target := _target(scenario, transition)) and not scenario.is_end(target):
                to = destination_of(target, playing, scenario.settings_of(target))
                if to.enter in PLANNED:
                    exits_for(material, to, False)
                    approach_for(
                        material, to, _count(scenario, transition, place, 0), _patience_s(scenario, transition, target)
                    )
        if scenario.plays_ending and (ending := loaded.ending_for(material)):
            approach_for(material, Destination(place, ending, ENDING), None, 0.0)
