"""The parts of a live performance that nobody plays by hand: the understudy's, and Ableton Link's."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from segue.common.errors import log
from segue.common.times import clock_text
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.understudy import Understudy, is_a_move, move_text
from segue.improviser.io.link import Link
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import CLOCK


class Autopilot:
    def __init__(
        self, engine: Engine, takes: Sequence[Take], seed: int, buffer_s: float, clock: Callable[[], float]
    ) -> None:
        self._engine, self._buffer_s, self._clock = engine, buffer_s, clock
        self._understudy = Understudy(engine.loaded.scenario, takes, seed) if takes else None
        self.link: Link | None = None
        self._start_s: float | None = None  # by the clock, when the piece's first sample was heard

    def note_block(self) -> None:
        """From the audio thread. Callbacks come late and never early, so the earliest are the truest."""
        start_s = self._clock() + self._buffer_s - self._engine.position / self._engine.sample_rate
        self._start_s = min(start_s, start_s if self._start_s is None else 0.98 * self._start_s + 0.02 * start_s)

    def note_message(self, address: str, verb: str) -> None:
        if is_a_move(address, verb, self._engine.is_remote):
            self.give_way()

    def give_way(self) -> None:
        if self._understudy:
            self._understudy.give_way(self._engine.now / self._engine.sample_rate)

    def poll(self) -> Iterator[tuple[str, Any, str | None]]:
        """The messages that are due. A move of the understudy's comes with its words, to be shown."""
        engine = self._engine
        if self._start_s is None or engine.finished:
            return
        if self.link and (news := self.link.news(time_s := self._clock() - self._start_s)):
            yield CLOCK, (*news, time_s), None
        now_s = engine.now / engine.sample_rate
        if self._understudy and (move := self._understudy.poll(now_s, engine.runner)):
            log.info(f"Understudy at {clock_text(now_s)}: {move_text(move)}")
            yield move.address, move.value, move_text(move)
