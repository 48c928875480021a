"""Runs a scenario's net. It has no clock of its own: whoever drives it says what time it is."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from segue.common.errors import Notice, SegueError
from segue.petrinet.model.addresses import GO
from segue.petrinet.model.conditions import Value, bare_addresses, holds, release_advice, sends_release, tests_in
from segue.petrinet.model.scenario import Cue, Scenario, Transition
from segue.petrinet.run.chance import Chooser, options_among
from segue.petrinet.run.marking import Marking

_MOST_AT_ONCE = 2000


@dataclass(frozen=True)
class Firing:
    time_s: float
    transition: str


@dataclass
class Clock:
    """The state of one enabled transition."""

    transition: Transition
    started_s: float
    heard: dict[str, Value] = field(default_factory=dict)
    met_s: float = math.inf  # when its condition lets it fire
    drawn_s: float = math.inf  # when chance has it fire

    @property
    def due_s(self) -> float:
        """When it fires if no cue comes, and no rival first."""
        return min(self.met_s, self.drawn_s, self.started_s + self.transition.max_s)


def _meaning(t: Transition) -> tuple[object, ...]:
    return t.name, t.sources, t.targets, t.min_s, t.max_s, t.when, t.weight, t.counted


def _net_of(scenario: Scenario) -> tuple[list[str], list[object]]:
    return sorted(scenario.places), list(map(_meaning, scenario.transitions.values()))


def renamed_places(old: Scenario, new: Scenario) -> dict[str, str]:
    """A place that is gone is taken to be a new one that plays the same."""
    added, pairs = [place for name, place in new.places.items() if name not in old.places], {}
    for name, place in old.places.items():
        twins = [p for p in added if (p.recording, p.regions_s) == (place.recording, place.regions_s)]
        if name not in new.places and twins:
            added.remove(twins[0])
            pairs[name] = twins[0].name
    return pairs


class Runner:
    """Call `step` whenever `next_time_s` has come, and `hear` with each cue, in order of time."""

    def __init__(self, scenario: Scenario, chooser: Chooser) -> None:
        self.now_s = 0.0
        self.clocks: dict[str, Clock] = {}
        self.remarks: list[str] = []  # for the performer; whoever passes them on empties it
        self._pressed: set[str] = set()
        self._remarked: set[str] = set()
        self._fired_at_once = 0
        self.scenario, self._choose = scenario, chooser
        self.marking = Marking(scenario)
        self._order = {name: index for index, name in enumerate(scenario.transitions)}
        self._listeners: dict[str, set[str]] = {}
        for transition in scenario.transitions.values():
            for test in tests_in(transition.condition) if transition.condition else ():
                self._listeners.setdefault(test.address, set()).add(transition.name)
        self._settle(scenario.places, {})

    def take_over(self, old: "Runner", time_s: float) -> None:
        """Go on from `old`, the runner of this scenario before an edit. Tokens stay on their places, and
        unchanged transitions keep their clocks and their draw."""
        scenario, places = self.scenario, self.scenario.places
        self.now_s, self.clocks = max(old.now_s, time_s), old.clocks
        self._pressed, self._remarked = old._pressed, old._remarked
        if _net_of(scenario) == _net_of(old.scenario):
            self._choose = old._choose  # the same net draws on as before, so its take still renders the same
        renamed, moves = renamed_places(old.scenario, scenario), {}
        for name, place in old.scenario.places.items():
            if (own := renamed.get(name, name)) in places:
                moves[own] = max(old.marking.tokens(name) - place.tokens, -places[own].tokens)
        # If the edit took away the place of the last token, the piece starts over and does not end.
        if old.ended or any(
            place.tokens + moves.get(name, 0) for name, place in places.items() if not scenario.is_end(name)
        ):
            for name, count in moves.items():
                if count:
                    self.marking.put(name, count)
        changed: set[str] = set()
        for name, clock in list(self.clocks.items()):
            new = scenario.transitions.get(name)
            if new and _meaning(new) == _meaning(clock.transition):
                continue
            changed.update(place for place in clock.transition.sources if place in places)
            if new and new.sources == clock.transition.sources:
                clock.transition = new
                self._judge(clock)
            else:
                del self.clocks[name]
        self._settle(places, {}, changed)

    def listens_to(self, address: str) -> bool:
        return address in self._listeners

    @property
    def next_time_s(self) -> float:
        """When the next transition fires if no cue comes first; infinity if none will."""
        return self._next[0]

    @property
    def ended(self) -> bool:
        """Whether all tokens lie on silent places with no way out."""
        places = self.scenario.places.values()
        return not self.clocks and not any(p.sounds and self.marking.tokens(p.name) for p in places)

    def next_from(self, place: str) -> Clock | None:
        """The transition that will take a token from `place` if no cue comes first."""
        clocks = (clock for t in self.scenario.exits[place] if (clock := self.clocks.get(t.name)))
        first = min(clocks, key=lambda c: (c.due_s, c.met_s > c.due_s, c.drawn_s > c.due_s), default=None)
        return first if first and first.due_s < math.inf else None

    def move_start(self, name: str, started_s: float) -> None:
        """Set a running clock, as if it had started then. What was drawn for it moves along."""
        clock = self.clocks[name]
        if shift_s := started_s - clock.started_s:
            clock.started_s, clock.drawn_s = started_s, clock.drawn_s + shift_s
            if clock.met_s > self.now_s:
                clock.met_s += shift_s
            self._find_next()

    def step(self) -> Firing:
        """Fire the transition that is due at `next_time_s`."""
        time_s, *_, name = self._next
        self._fired_at_once = self._fired_at_once + 1 if time_s - self.now_s < 1e-5 else 0
        if self._fired_at_once > _MOST_AT_ONCE:
            raise SegueError(
                Notice(f'"{name}" is in a loop that takes no time; give it a min above 0.', file=self.scenario.path)
            )
        self.now_s = time_s
        transition = self.clocks.pop(name).transition
        self.marking.fire(name)
        self._settle([*transition.sources, *transition.targets], transition.targets, transition.sources)
        return Firing(time_s, name)

    def hear(self, cue: Cue) -> None:
        self.now_s = max(self.now_s, cue.time_s)
        value = next(iter(cue.value), None) if isinstance(cue.value, tuple) else cue.value
        if cue.address == GO:
            clock = self.clocks.get(str(value))
            if clock and clock.started_s + clock.transition.min_s <= self.now_s:
                self._next = (self.now_s, 0, 0, clock.transition.name)
        elif listening := self._listeners.get(cue.address, set()) & self.clocks.keys():
            for name in listening:
                clock, was_met = self.clocks[name], self.clocks[name].met_s < math.inf
                clock.heard[cue.address] = value
                self._judge(clock)
                if value == 0 and not was_met and clock.met_s < math.inf:
                    self._remark_on_release(clock.transition, cue.address)
            self._find_next()
        if value and cue.address in self._listeners:
            self._pressed.add(cue.address)

    def _remark_on_release(self, transition: Transition, address: str) -> None:
        is_release = (sends_release(address) or address in self._pressed) and address not in self._remarked
        if is_release and transition.condition and address in bare_addresses(transition.condition):
            self._remarked.add(address)
            self.remarks.append(f'{address} 0, a release, fires "{transition.name}". {release_advice(address)}')

    def put(self, place: str, count: int, time_s: float) -> None:
        """Add or take tokens from outside, as a sequencer that runs the net does."""
        self.now_s = max(self.now_s, time_s)
        self.marking.put(place, max(count, -self.marking.tokens(place)))
        self._settle([place], {})

    def _judge(self, clock: Clock) -> None:
        met = clock.transition.condition and holds(clock.transition.condition, clock.heard)
        clock.met_s = max(self.now_s, clock.started_s + clock.transition.min_s) if met else math.inf

    def _settle(self, places: Iterable[str], arrived: Mapping[str, int], redraw: Iterable[str] = ()) -> None:
        """Start and stop the clocks around `places`. Tokens that just `arrived` keep no clock running."""
        tokens, exits = self.marking.tokens, self.scenario.exits
        contested = dict.fromkeys(redraw)
        for name, transition in {t.name: t for place in places for t in exits[place]}.items():
            spare = {place: tokens(place) - count for place, count in transition.sources.items()}
            if name in self.clocks and any(n < arrived.get(place, 0) for place, n in spare.items()):
                del self.clocks[name]
                contested.update(dict.fromkeys(spare))
            if name not in self.clocks and min(spare.values()) >= 0:
                self.clocks[name] = Clock(transition, self.now_s)
                self._judge(self.clocks[name])
                contested.update(dict.fromkeys(spare))
        seen: set[str] = set()
        for place in sorted(contested):
            self._draw(self._rivals(place, seen))
        self._find_next()

    def _rivals(self, place: str, seen: set[str]) -> list[Clock]:
        """The running clocks that share tokens with `place`, directly or through a join."""
        found: dict[str, Clock] = {}
        waiting = [place]
        while waiting:
            if (place := waiting.pop()) not in seen:
                seen.add(place)
                for transition in self.scenario.exits[place]:
                    if clock := self.clocks.get(transition.name):
                        found[transition.name] = clock
                        waiting.extend(transition.sources)
        return [found[name] for name in sorted(found, key=self._order.__getitem__)]

    def _draw(self, rivals: list[Clock]) -> None:
        for clock in rivals:
            clock.drawn_s = math.inf
        if options := options_among(((clock.transition, clock.started_s) for clock in rivals), self.now_s):
            transition, time_s = self._choose(options, self.now_s)
            self.clocks[transition.name].drawn_s = time_s

    def _find_next(self) -> None:
        """At one instant a cue comes first, then the draw, then a deadline; among equals, the first in the file."""
        self._next = min(
            (
                (max(time_s, self.now_s), rank, self._order[name], name)
                for name, clock in self.clocks.items()
                for rank, time_s in enumerate((clock.met_s, clock.drawn_s, clock.started_s + clock.transition.max_s))
            ),
            default=(math.inf, 0, 0, ""),
        )
