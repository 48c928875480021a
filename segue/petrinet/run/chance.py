"""Rule 3: which of several rivals fires, and when."""

import math
import random
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from segue.petrinet.model.conditions import holds
from segue.petrinet.model.scenario import Transition


class Option(NamedTuple):
    transition: Transition
    earliest_s: float
    latest_s: float


# Given the options and the time now: the one to fire, and when.
Chooser = Callable[[Sequence[Option], float], tuple[Transition, float]]


def options_among(rivals: Iterable[tuple[Transition, float]], now_s: float) -> list[Option]:
    """What chance may do with these rivals, each given with the time at which its clock started."""
    clocks = list(rivals)
    deadline_s = min((started_s + t.max_s for t, started_s in clocks), default=math.inf)
    options = []
    for transition, started_s in clocks:
        if transition.by_chance and started_s + transition.min_s <= deadline_s:
            earliest_s = max(started_s + transition.min_s, now_s)
            options.append(Option(transition, earliest_s, earliest_s if math.isinf(deadline_s) else deadline_s))
    return options


def unaided_options(rivals: Sequence[Transition]) -> list[Option]:
    """What happens when rivals start together at time 0 and no cue comes. Empty if they wait for ever."""
    options = options_among(((t, 0.0) for t in rivals), 0.0)
    # A condition such as `not /hold` is true before anything is heard.
    forced = [(t.min_s, 0, n) for n, t in enumerate(rivals) if t.condition and holds(t.condition, {})]
    forced += [(t.max_s, 1, n) for n, t in enumerate(rivals) if t.max_s < math.inf and not options]
    if not forced:
        return options
    time_s, _, index = min(forced)
    sooner = [Option(t, early_s, min(late_s, time_s)) for t, early_s, late_s in options if early_s < time_s]
    overtaken = not options or any(option.latest_s >= time_s for option in options)
    return sooner + [Option(rivals[index], time_s, time_s)] * overtaken


def by_weight(rng: random.Random, weights: Sequence[float]) -> int:
    """Built on `random()` alone, the one method whose sequence Python promises to keep."""
    point = rng.random() * sum(weights)
    for index, weight in enumerate(weights):
        point -= weight
        if point < 0:
            return index
    return len(weights) - 1


def free_chooser(rng: random.Random) -> Chooser:
    def choose(options: Sequence[Option], now_s: float) -> tuple[Transition, float]:
        transition, earliest_s, latest_s = options[by_weight(rng, [option.transition.weight for option in options])]
        return transition, min(earliest_s + rng.random() * (latest_s - earliest_s), latest_s)

    return choose
