"""What Segue knows of the lanes that score is running: whether each should fire, and by when one must have."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from segue.petrinet.model.conditions import Value, holds, tests_in
from segue.petrinet.model.scenario import Transition
from segue.petrinet.run.chance import options_among
from segue.petrinet.run.relay import at_the_latest_s

_RESEND_S = 0.02  # about two of score's ticks
# A lane that opens sooner than this could be running again before Segue hears that it has ended, and would take a
# repeated impulse for a new one. So its impulses leave time for score's answer.
_SOON_S = 0.25
_ANSWER_S = 0.07
_PRESS_S = 0.1  # a condition counts for at least this long, since a lane listens only some ticks after its box starts


@dataclass
class OpenLane:
    """An enabled transition."""

    transition: Transition
    started_s: float  # or later, if Segue did not see it start
    heard: dict[str, Value] = field(default_factory=dict)
    met_s: float = math.inf  # since when its condition has held
    drawn_s: float = math.inf  # when Segue said that it should go
    pressed_s: float = -math.inf  # when a cue last made its condition true
    sent_s: float = -math.inf  # its latest impulse

    @property
    def is_met(self) -> bool:
        return self.met_s < math.inf

    def judge(self, now_s: float) -> None:
        condition = self.transition.condition
        self.met_s = min(self.met_s, now_s) if condition and holds(condition, self.heard) else math.inf

    def hear(self, address: str, value: Value, now_s: float) -> None:
        condition = self.transition.condition
        if condition and any(test.address == address for test in tests_in(condition)):
            was_met = self.is_met
            self.heard[address] = value
            self.judge(now_s)
            if self.is_met and not was_met:
                self.pressed_s = now_s

    def should_fire(self, now_s: float) -> bool:
        """Whatever its window: score drops an impulse that comes too early, and the composer may have moved it."""
        return self.is_met or self.drawn_s <= now_s or now_s < self.pressed_s + _PRESS_S

    @property
    def resend_s(self) -> float:
        return self.sent_s + (_ANSWER_S if self.transition.min_s < _SOON_S else _RESEND_S)

    @property
    def due_s(self) -> float:
        """By its deadline, or by Segue's word once its window is open."""
        opens_s = self.started_s + at_the_latest_s(self.transition, self.transition.min_s)
        closes_s = self.started_s + at_the_latest_s(self.transition, self.transition.max_s)
        return min(closes_s, max(opens_s, min(self.met_s, self.drawn_s)))


def owed_an_impulse(lanes: Collection[OpenLane], now_s: float) -> list[OpenLane]:
    """Rivals get theirs together and cues first, so that if their windows open at once the right one wins."""
    wanted = [lane for lane in lanes if lane.should_fire(now_s)]
    places = {place for lane in wanted if lane.resend_s <= now_s for place in lane.transition.sources}
    owed = (lane for lane in wanted if not places.isdisjoint(lane.transition.sources))
    return sorted(owed, key=lambda lane: not lane.transition.when)


def due_among(rivals: Collection[OpenLane]) -> float:
    """When one of them must have fired; infinity if they wait for a cue. Chance with no deadline fires at a `min`."""
    drawable = {option.transition.name for option in options_among(((r.transition, r.started_s) for r in rivals), 0)}
    opens_s = [
        lane.started_s + at_the_latest_s(lane.transition, lane.transition.min_s)
        for lane in rivals
        if lane.transition.name in drawable
    ]
    has_deadline = any(lane.transition.max_s < math.inf for lane in rivals)
    by_chance_s = math.inf if has_deadline else max(opens_s, default=math.inf)
    return min([by_chance_s, *(lane.due_s for lane in rivals)])
