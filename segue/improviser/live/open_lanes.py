"""What Segue knows of the lanes that score is running: whether each should fire, and by when one must have."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from segue.petrinet.model.conditions import Value, holds, tests_in
from segue.petrinet.model.scenario import Transition
from segue.petrinet.run.chance import options_among
from segue.petrinet.run.relay import at_the_latest_s


@dataclass
class OpenLane:
    """An enabled transition."""

    transition: Transition
    started_s: float  # or later, if Segue did not see it start
    heard: dict[str, Value] = field(default_factory=dict)
    met_s: float = math.inf  # since when its condition has held
    drawn_s: float = math.inf  # when Segue said that it should go

    @property
    def is_met(self) -> bool:
        return self.met_s < math.inf

    def judge(self, now_s: float) -> None:
        condition = self.transition.condition
        self.met_s = min(self.met_s, now_s) if condition and holds(condition, self.heard) else math.inf

    def hear(self, address: str, value: Value, now_s: float) -> None:
        condition = self.transition.condition
        if condition and any(test.address == address for test in tests_in(condition)):
            self.heard[address] = value
            self.judge(now_s)

    @property
    def due_s(self) -> float:
        """By its deadline, or by Segue's word once its window is open."""
        opens_s = self.started_s + at_the_latest_s(self.transition, self.transition.min_s)
        closes_s = self.started_s + at_the_latest_s(self.transition, self.transition.max_s)
        return min(closes_s, max(opens_s, min(self.met_s, self.drawn_s)))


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
