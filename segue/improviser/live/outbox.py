"""What Segue sends out over OSC."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Event
from segue.improviser.io.osc import Sender
from segue.petrinet.model.addresses import GO, ROOT
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.run.relay import Relay

_SPACING_S = 0.035  # score looks at a value once a tick, and would miss a press that is released at once
_BACKLOG = 4


class Outbox:
    def __init__(self, sender: Sender, scenario: Scenario, clock: Callable[[], float]) -> None:
        self.sender, self.relay, self._clock = sender, Relay(scenario), clock
        self.on_go: list[Callable[[str], None]] = []  # each is told the transition's name
        self._lock = threading.RLock()
        self._waiting: dict[str, deque[Any]] = {}
        self._sent_s: dict[str, float] = {}

    def use(self, loaded: LoadedScenario) -> None:
        self.relay = Relay(loaded.scenario)

    def announce(self, event: Event) -> None:
        if event.kind == "go":
            self.sender.send(GO, self.relay.go_names.get(event.name, event.name))
            if flag := self.relay.go_flags.get(event.name):
                self.sender.send(flag, 1)
            for listener in self.on_go:
                listener(event.name)
        elif event.kind != "trouble":
            self.sender.send(ROOT + event.kind, None if event.kind == "ended" else event.name)

    def pass_on(self, address: str, value: Any) -> None:
        """From any thread."""
        if address in self.relay.copies:
            self.send_spaced(address, value)
        else:
            self.sender.send(address, value)

    def send_spaced(self, address: str, value: Any, afresh: bool = False) -> None:
        """Each value lasts long enough for score to see it. `afresh` drops those that are still waiting."""
        with self._lock:
            waiting = self._waiting.setdefault(address, deque())
            if afresh or len(waiting) == _BACKLOG:  # a sensor, not a pedal: its latest value is what matters
                waiting.clear()
            waiting.append(value)
            self.flush()

    def flush(self) -> None:
        with self._lock:
            self._flush(self._clock())

    def _flush(self, now_s: float) -> None:
        for address, waiting in self._waiting.items():
            if waiting and now_s >= self._sent_s.get(address, -1) + _SPACING_S:
                self._sent_s[address], value = now_s, waiting.popleft()
                self.sender.send(address, value)
                first = value[0] if isinstance(value, tuple) else value
                for copy, kind in self.relay.copies.get(address, ()):
                    if kind == "any":
                        self.sender.send(copy, 1)
                    elif first is not None and isinstance(first, str) == (kind == "text"):
                        self.sender.send(copy, first if kind == "text" else float(first))
