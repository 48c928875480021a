"""Rule 6: lawful draws that bring the piece to its end at a given time."""

import math
import random
from collections.abc import Iterable, Sequence

from segue.petrinet.model.scenario import Scenario, Transition
from segue.petrinet.run.chance import Chooser, Option, by_weight, free_chooser, unaided_options

Spans = list[tuple[float, float]]  # sorted, apart, closed
_EPSILON_S = 1e-7
_MOST_SPANS = 400
_MOST_WORK = 300_000


def _merged(spans: Iterable[tuple[float, float]], horizon_s: float) -> Spans:
    """All that lies past the horizon is alike, and kept as one point. Too many gaps are closed from the far end."""
    merged: Spans = []
    beyond_s = horizon_s + 1
    for low, high in sorted(spans):
        low, high = min(low, beyond_s), min(high, beyond_s)
        if merged and (low <= merged[-1][1] + _EPSILON_S or len(merged) == _MOST_SPANS):
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return merged


class Steering:
    """Knows, for a token entering each place, the lengths of time in which it can reach an end.

    That is exact for one token and no cues. Otherwise it is a guide, and a plan tries several runs.
    """

    def __init__(self, scenario: Scenario, duration_s: float) -> None:
        self._duration_s = duration_s
        self._left: dict[str, Spans] = {name: [(0.0, 0.0)] if scenario.is_end(name) else [] for name in scenario.places}
        ways = {name: _ways_out(exits) for name, exits in scenario.exits.items() if exits}
        work, growing = 0, set(ways)
        for rounds in range(10**9):
            # Short loops would take a round for every lap: assume that what still grows goes on growing.
            hurry = work > _MOST_WORK or rounds > len(ways) + 2 * _MOST_SPANS
            grown = set()
            for name, options in reversed(ways.items()):
                if rounds and not any(growing.intersection(option.transition.targets) for option in options):
                    continue
                spans = [(a + low, b + high) for t, a, b in options for low, high in self._after(t)]
                work += len(spans) + 1
                merged = _merged(spans + self._left[name], duration_s)
                if merged != self._left[name]:
                    if hurry:
                        fresh_s = next(span for span in merged if span not in self._left[name])[0]
                        merged = _merged([*merged, (fresh_s, math.inf)], duration_s)
                    self._left[name] = merged
                    grown.add(name)
            if not (growing := grown):
                break
        self._endless = _endless_places(scenario, ways)

    def _after(self, transition: Transition) -> Spans:
        """After a fork one branch must take the time exactly, and none may take longer."""
        branches = [self._left[place] for place in transition.targets] or [[(0.0, 0.0)]]
        if len(branches) == 1 or not all(branches):
            return min(branches, key=len)
        least_s = max(spans[0][0] for spans in branches)
        usable = ((max(low, least_s), high) for spans in branches for low, high in spans if high >= least_s)
        return _merged(usable, self._duration_s)

    def chooser(self, rng: random.Random, loose: float = 0.0) -> Chooser:
        """With `loose` above 0 that share of the draws is free, which lets queued tokens leave room for others."""
        free = free_chooser(rng)

        def choose(options: Sequence[Option], now_s: float) -> tuple[Transition, float]:
            if loose and rng.random() < loose:
                return free(options, now_s)
            exact = [(option.transition, spans) for option in options if (spans := self._exact_times(option))]
            if exact:
                transition, spans = exact[by_weight(rng, [transition.weight for transition, _ in exact])]
                low, high = spans[by_weight(rng, [high - low + 1e-9 for low, high in spans])]
                return transition, min(low + rng.random() * (high - low), high)
            # No way ends on time. Outlast the duration and be faded out, or else last as long as possible.
            lasting = [
                Option(t, max(early_s, self._duration_s - self._longest_s(t)), late_s)
                for t, early_s, late_s in options
                if late_s + self._longest_s(t) >= self._duration_s
            ]
            if lasting:
                return free(lasting, now_s)
            longest = max(options, key=lambda option: option.latest_s + self._longest_s(option.transition))
            return longest.transition, longest.latest_s

        return choose

    def _longest_s(self, transition: Transition) -> float:
        if self._endless.intersection(transition.targets):
            return math.inf
        return max((high for _, high in self._after(transition)), default=math.inf)

    def _exact_times(self, option: Option) -> Spans:
        transition, earliest_s, latest_s = option
        times = [(self._duration_s - high, self._duration_s - low) for low, high in self._after(transition)]
        return [
            (min(max(low, earliest_s), latest_s), max(min(high, latest_s), earliest_s))
            for low, high in times
            if low <= latest_s + _EPSILON_S and high >= earliest_s - _EPSILON_S
        ]


def _ways_out(exits: Sequence[Transition]) -> list[Option]:
    """A join may not be ready, so its rivals are also taken without it. Where only cues lead out, one may come."""
    alone = [t for t in exits if sum(t.sources.values()) == 1]
    options = unaided_options(exits) + (unaided_options(alone) if len(alone) < len(exits) else [])
    return options or [Option(t, t.min_s, math.inf) for t in exits]


def _endless_places(scenario: Scenario, ways: dict[str, list[Option]]) -> set[str]:
    """The places from which a token can go on for ever."""
    endless = {name for name in scenario.places if not scenario.is_end(name)}
    while finite := {
        name
        for name in endless & ways.keys()
        if not any(endless.intersection(option.transition.targets) for option in ways[name])
    }:
        endless -= finite
    return endless
