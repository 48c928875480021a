"""The parts of a live performance that nobody plays by hand: the understudy's, and Ableton Link's."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from segue.common.errors import log
from segue.common.times import clock_text
from segue.improviser.engine.status import Status
from segue.improviser.engine.understudy import Understudy, move_text, situation_of
from segue.improviser.io.link import Link
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import CLOCK
from segue.petrinet.model.scenario import Scenario

_FORGETTING = 0.05  # the card's clock drifts from ours, and an underrun puts the piece back


class Autopilot:
    def __init__(self, scenario: Scenario, takes: Sequence[Take], seed: int, clock: Callable[[], float]) -> None:
        self._understudy = Understudy(scenario, takes, seed) if takes else None
        self._clock, self._now_s = clock, 0.0
        self.link: Link | None = None
        self._start_s: float | None = None  # by the clock, when the piece's first sample sounded

    def give_way(self) -> None:
        if self._understudy:
            self._understudy.give_way(self._now_s)

    def poll(self, scenario: Scenario, status: Status, sounding_s: float) -> Iterator[tuple[str, Any, str | None]]:
        """The messages that are due, while `sounding_s` of the piece is at the loudspeakers.

        A move of the understudy's comes with its words, to be shown.
        """
        self._now_s, start_s = status.time_s, self._clock() - sounding_s
        self._start_s = start_s if self._start_s is None else self._start_s + _FORGETTING * (start_s - self._start_s)
        if self.link and (news := self.link.news(time_s := self._clock() - self._start_s)):
            yield CLOCK, (*news, time_s), None
        if self._understudy and (move := self._understudy.poll(status.time_s, situation_of(scenario, status))):
            log.info(f"Understudy at {clock_text(status.time_s)}: {move_text(move)}")
            yield move.address, move.value, move_text(move)
