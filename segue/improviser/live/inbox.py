"""Messages on their way to the engine, which takes a bounded share of them for each block."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from segue.improviser.engine.engine import Engine
from segue.improviser.engine.token_conductor import TokenConductor
from segue.improviser.live.orders import Hear
from segue.petrinet.model.scenario import Cue

MOST_WAITING = 20_000
_MESSAGES_PER_BLOCK = 48
_IDLE_CUE_S = 0.05  # a sensor that nothing listens to is logged no more often, or it would swamp the take


class Inbox:
    def __init__(self) -> None:
        self._waiting: deque[Hear] = deque(maxlen=MOST_WAITING)
        self._quiet_until_s: dict[str, float] = {}

    def put(self, message: Hear) -> None:
        (self._waiting.appendleft if message.verb == "stop" else self._waiting.append)(message)

    def deliver(self, engine: Engine[TokenConductor]) -> Iterator[Cue]:
        """Yields each message with the time at which it counts. In a run of changes, only the last of each does."""
        time_s = engine.now / engine.sample_rate
        if len(self._quiet_until_s) > MOST_WAITING:
            self._quiet_until_s.clear()
        budget = _MESSAGES_PER_BLOCK
        changes: dict[str, Any] = {}
        for _ in range(min(len(self._waiting), 8 * _MESSAGES_PER_BLOCK)):
            address, value, verb = self._waiting.popleft()
            if verb == "set":
                changes.pop(address, None)
                changes[address] = value
            elif verb == "cue" and not engine.conductor.runner.listens_to(address):
                if time_s >= self._quiet_until_s.get(address, 0):
                    self._quiet_until_s[address] = time_s + _IDLE_CUE_S
                    yield Cue(time_s, address, value)
            else:
                for message in (*changes.items(), (address, value)):
                    engine.send(*message)
                    yield Cue(time_s, *message)
                budget -= len(changes) + (8 if verb == "patch" else 1)
                changes.clear()
            if len(changes) >= budget:
                break
        for message in changes.items():
            engine.send(*message)
            yield Cue(time_s, *message)
