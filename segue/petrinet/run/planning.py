"""Runs a net ahead of its sound: to pick a run of the right length, and to explain one that never ends."""

import functools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from segue.common.errors import Notice, SegueError
from segue.common.limits import MAX_FIRINGS, MAX_TIME_S
from segue.common.text import listed
from segue.common.times import clock_text
from segue.petrinet.file.syntax import line_of, toml_text
from segue.petrinet.model.addresses import GO, STOP
from segue.petrinet.model.conditions import releasing_cues, tests_in
from segue.petrinet.model.scenario import Cue, Scenario, Transition
from segue.petrinet.run.chance import Chooser, free_chooser
from segue.petrinet.run.runner import Firing, Runner
from segue.petrinet.run.steering import Steering

_ON_TIME_S = 1e-5
ATTEMPTS, _ATTEMPT_FIRINGS = 200, 30_000
_ENDLESS_FIRINGS = 20_000


@dataclass(frozen=True)
class Run:
    """One way through a scenario."""

    firings: tuple[Firing, ...]
    end_s: float  # when it reached its end; infinity if it did not within the duration
    waiting: tuple[tuple[str, float], ...]  # the transitions that no cue released, and when each could have fired
    attempt: int  # with the seed, names the draws


def chooser_for(seed: int, attempt: int, steering: Steering | None) -> Chooser:
    """Each group of rivals has a generator of its own, so the order in which voices arrive does not change a draw."""

    @functools.cache
    def of_group(first: str) -> Chooser:
        rng = random.Random(f"net {seed} {attempt} {first}")
        return steering.chooser(rng, (0.0, 0.3, 0.7)[attempt % 3]) if steering else free_chooser(rng)

    return lambda options, now_s: of_group(options[0].transition.name)(options, now_s)


def run_scenario(
    scenario: Scenario, *, seed: int, duration_s: float | None = None, cues: Sequence[Cue] | None = None
) -> Run:
    """The run that a render with this seed plays. The duration and the cues default to the scenario's."""
    return plan_run(scenario, seed, duration_s or scenario.duration_s, cues, ATTEMPTS)


def plan_run(scenario: Scenario, seed: int, duration_s: float | None, cues: Sequence[Cue] | None, tries: int) -> Run:
    awaited = {
        GO,
        STOP,
        *(test.address for t in scenario.transitions.values() if t.condition for test in tests_in(t.condition)),
    }
    given = scenario.performer if cues is None else cues
    ordered = sorted((cue for cue in given if cue.address in awaited), key=lambda cue: cue.time_s)
    if duration_s is None:
        return simulate(scenario, chooser_for(seed, 0, None), ordered, MAX_TIME_S, _ENDLESS_FIRINGS)
    steering = Steering(scenario, duration_s)
    runs: list[Run] = []
    for attempt in range(1 if scenario.is_sequential and not ordered else tries):
        run = simulate(scenario, chooser_for(seed, attempt, steering), ordered, duration_s, _ENDLESS_FIRINGS, attempt)
        if len(run.firings) == _ENDLESS_FIRINGS:  # go the whole way only if its pace is within the limit
            if run.firings[-1].time_s * MAX_FIRINGS > duration_s * _ENDLESS_FIRINGS:
                run = simulate(
                    scenario, chooser_for(seed, attempt, steering), ordered, duration_s, MAX_FIRINGS, attempt
                )
            if len(run.firings) in (_ENDLESS_FIRINGS, MAX_FIRINGS):
                raise SegueError(
                    Notice(f"it would pass the limit of {MAX_FIRINGS} firings; raise a min.", file=scenario.path)
                )
        if abs(run.end_s - duration_s) <= _ON_TIME_S:
            return run
        runs.append(run)
        if sum(len(run.firings) + len(ordered) // 4 + len(scenario.transitions) for run in runs) > _ATTEMPT_FIRINGS:
            break
    return max(runs, key=lambda run: run.end_s)


def simulate(
    scenario: Scenario, chooser: Chooser, cues: Sequence[Cue], until_s: float, most_firings: int, attempt: int = 0
) -> Run:
    runner = Runner(scenario, chooser)
    firings: list[Firing] = []
    unreleased: dict[str, float] = {}
    pending = [cue for cue in reversed(cues) if cue.time_s <= until_s]
    end_s = math.inf
    while len(firings) < most_firings:
        if runner.ended:
            end_s = runner.now_s
            break
        for name, clock in runner.clocks.items():
            if not clock.transition.by_chance and math.isinf(clock.transition.max_s):
                unreleased.setdefault(name, clock.started_s + clock.transition.min_s)
        if pending and pending[-1].time_s < runner.next_time_s:
            if pending[-1].address == STOP:
                end_s = pending[-1].time_s
                break
            runner.hear(pending.pop())
        elif runner.next_time_s <= until_s + _ON_TIME_S:
            firings.append(runner.step())
        else:
            break
    if end_s < math.inf:
        unreleased = {}
    elif math.isinf(runner.next_time_s):
        unreleased = {name: max(runner.now_s, c.started_s + c.transition.min_s) for name, c in runner.clocks.items()}
    else:
        for firing in firings:
            unreleased.pop(firing.transition, None)
    return Run(tuple(firings), end_s, tuple(unreleased.items()), attempt)


def waiting_notice(scenario: Scenario, run: Run) -> Notice:
    """Which transitions wait for what, and the lines that would release the first."""
    waiting = [(scenario.transitions[name], time_s) for name, time_s in run.waiting]
    first, time_s = waiting[0]
    waits = listed(f'"{t.name}" waits for {t.when or GO}' for t, _ in waiting[:5])
    text = f"from {clock_text(time_s)}, {waits}, which nobody sends. "
    if lines := _performer_lines(first, math.floor(time_s) + 1):
        text += f'Give "{first.name}" a max, or rehearse the cue by adding:\n\n{lines}'
    else:
        text += "No message seems to make its condition true; change it."
    key = ("transitions", first.name, "when")
    return Notice(text, None, scenario.path, line_of(scenario.text, key), key)


def _performer_lines(transition: Transition, time_s: int) -> str:
    cues = releasing_cues(transition.condition) if transition.condition else {GO: transition.name}
    return "\n".join(
        f"[[performer]]\nat = {time_s}\nsend = {toml_text(address)}\nvalue = {toml_text(value)}\n"
        for address, value in (cues or {}).items()
    )
