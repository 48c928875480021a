"""Sound cards, and the clock that stands in for one."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from segue.common.errors import Notice, Remedy, SegueError
from segue.improviser.io.devices import default_device, named_device
from segue.improviser.io.reconnect import Connection
from segue.improviser.io.ring import Ring
from segue.improviser.io.streams import Wiring

NO_OUTPUT = "none"
BUFFER_S = 0.02
_RING_SHARE = 0.7  # of the buffer; the device's own blocks make up the rest
_NO_DEVICE = Remedy(
    "connect one, or use --output none to run without sound", "connect one, or choose No sound under Perform"
)
_TICK_S = 0.002
_MOST_BEHIND_S = 0.2  # after a longer pause the piece goes on from where it was, as it does on a card


class Output(Protocol):
    name: str
    sample_rate: int | None  # the rate that it runs at, or None for any
    channels: int | None
    buffer_s: float  # what its ring is to hold

    @property
    def latency_s(self) -> float:
        """From leaving the ring until it sounds."""

    @property
    def underruns(self) -> int:
        """The device's own. The ring counts those of the engine."""

    def start(self, ring: Ring) -> None: ...

    def watch(self) -> None:
        """Call it a few times a second."""

    def close(self) -> None: ...


class SilentOutput:
    """Keeps real time with no device."""

    name = "no device"
    sample_rate: int | None = None
    channels: int | None = None
    latency_s, underruns = 0.0, 0

    def __init__(self, buffer_s: float = BUFFER_S, clock: Callable[[], float] = time.perf_counter) -> None:
        self.buffer_s, self._clock = buffer_s, clock
        self._closing = threading.Event()

    def start(self, ring: Ring, is_needed: Callable[[], bool] = lambda: True) -> None:
        def run() -> None:
            due_s = self._clock()
            while not self._closing.is_set():
                if is_needed() and ring.written_samples:
                    due_s = max(due_s, self._clock() - _MOST_BEHIND_S)
                    due_s += len(ring.read(int((self._clock() - due_s) * ring.sample_rate))) / ring.sample_rate
                else:
                    due_s = self._clock()
                time.sleep(_TICK_S)

        self._closing.clear()
        self._thread = threading.Thread(target=run, name="segue clock", daemon=True)
        self._thread.start()

    def watch(self) -> None:
        pass

    def close(self) -> None:
        self._closing.set()
        self._thread.join()


class SoundCard:
    """The engine runs at the card's own rate. If the card goes, a clock stands in for it until it is back."""

    def __init__(self, wanted: str | None = None, buffer_s: float = BUFFER_S) -> None:
        device = default_device(inputs=False) if wanted is None else named_device(wanted, inputs=False)
        if device is None:
            raise SegueError(Notice("No sound device was found", _NO_DEVICE))
        self._device, self._is_default = device, wanted is None
        self._stand_in: SilentOutput | None = None
        self.name, self.buffer_s, self.latency_s = device.name, _RING_SHARE * buffer_s, 0.0
        self._asked_s = buffer_s
        self.sample_rate: int | None = device.sample_rate
        self.channels: int | None = device.channels or None

    @property
    def underruns(self) -> int:
        return self._connection.underruns

    def start(self, ring: Ring) -> None:
        self._ring, wiring = ring, Wiring(ring, self._asked_s, follows_default=self._is_default)
        self._connection = Connection(self._device, wiring, "The piece and its recording go on")
        self.watch()

    def watch(self) -> None:
        self._connection.watch()
        if stream := self._connection.stream:
            self.latency_s = stream.latency_s
        if not self._needs_stand_in():
            self._dismiss_stand_in()
        elif not self._stand_in:
            self._stand_in = SilentOutput()
            self._stand_in.start(self._ring, self._needs_stand_in)

    def _needs_stand_in(self) -> bool:
        stream = self._connection.stream
        return not (stream and stream.keeps_time)

    def _dismiss_stand_in(self) -> None:
        if self._stand_in:
            self._stand_in.close()
        self._stand_in = None

    def close(self) -> None:
        self._dismiss_stand_in()
        self._connection.close()


def open_output(name: str | None, buffer_s: float = BUFFER_S) -> Output:
    return SilentOutput(buffer_s) if name == NO_OUTPUT else SoundCard(name, buffer_s)
