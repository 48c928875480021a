"""Messages on their way to the engine, from any thread to the audio thread."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from segue.improviser.engine.engine import Engine
from segue.petrinet.model.scenario import Cue

MOST_WAITING = 20_000
_MESSAGES_PER_BLOCK = 48


class Inbox:
    def __init__(self) -> None:
        self._waiting: deque[tuple[str, Any, str]] = deque(maxlen=MOST_WAITING)

    def put(self, address: str, value: Any, verb: str) -> None:
        (self._waiting.appendleft if verb == "stop" else self._waiting.append)((address, value, verb))

    def deliver(self, engine: Engine) -> Iterator[Cue]:
        """Hand the engine a bounded share of the waiting messages. In a run of changes the last of each counts."""
        budget = _MESSAGES_PER_BLOCK
        changes: dict[str, Any] = {}
        for _ in range(min(len(self._waiting), 8 * _MESSAGES_PER_BLOCK)):
            address, value, verb = self._waiting.popleft()
            if verb == "set":
                changes.pop(address, None)
                changes[address] = value
            elif verb == "cue" and not engine.runner.listens_to(address):
                yield Cue(engine.now / engine.sample_rate, address, value)
            else:
                for message in (*changes.items(), (address, value)):
                    yield engine.send(*message)
                budget -= len(changes) + (8 if verb == "patch" else 1)
                changes.clear()
            if len(changes) >= budget:
                break
        for message in changes.items():
            yield engine.send(*message)
