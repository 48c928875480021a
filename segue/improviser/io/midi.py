"""MIDI messages as cues."""

import contextlib
import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from segue.common.cpp_runtime import require_cpp_runtime
from segue.common.errors import SegueError, log
from segue.improviser.io.devices import pick
from segue.improviser.io.osc import Message
from segue.improviser.io.streams import quiet_drivers

_SUSTAIN = "/midi/cc/64"
# MIDI calls a pedal down from 64. A foot that hovers there wavers by a few steps, so it must rise well clear.
_PRESSED_FROM, _RELEASED_UNDER = 64, 48
_WATCH_S = 0.25


def cues_of(data: Iterable[int]) -> list[Message]:
    """On any channel. A note's own address carries its velocity, which is 0 when it is let go."""
    status, first, second = [*data, 0, 0, 0][:3]
    kind = status & 0xF0
    if kind == 0x90 and second:
        return [(f"/midi/note/{first}", second), ("/midi/note", first)]
    if kind in (0x80, 0x90):
        return [(f"/midi/note/{first}", 0)]
    if kind == 0xB0:
        return [(f"/midi/cc/{first}", second)]
    if kind == 0xC0:
        return [("/midi/program", first)]
    if kind == 0xE0:
        return [("/midi/bend", (first + 128 * second - 8192) / 8192)]
    return []


@contextlib.contextmanager
def _refusing(message: str) -> Iterator[None]:
    """The library's errors have no common base but `Exception`."""
    try:
        with quiet_drivers():
            yield
    except Exception as error:
        raise SegueError(message.format(error)) from None


def new_client(kind: str) -> Any:
    """`kind` is "MidiIn" or "MidiOut"."""
    require_cpp_runtime()
    with _refusing("MIDI is not available on this system ({}); use OSC or the keyboard."):
        import supriya_midi

        return getattr(supriya_midi, kind)(client_name="Segue")


def _names(client: Any) -> list[str]:
    with contextlib.suppress(Exception):  # a port may go while they are listed
        return list(client.get_ports())
    return []


def midi_ports(kind: str = "MidiIn") -> list[str]:
    try:
        return _names(new_client(kind))
    except SegueError:
        return []


def _stem(name: str, index: int) -> str:
    """Without what the system adds, which may differ once it is plugged in again.

    ALSA adds its client and port, Windows the port's place in the list, and macOS nothing.
    """
    return re.sub(rf" (\d+:\d+|{index})$", "", name)


class MidiPort:
    """One that is opened again when it is plugged in again."""

    def __init__(self, wanted: str, client: Any, kind: str, clock: Callable[[], float]) -> None:
        self._client, names = client, _names(client)
        self._clock, self._watched_s = clock, clock()
        self._open(names, pick(wanted, names, kind))

    def _open(self, names: list[str], index: int) -> None:
        self._name = names[index]
        self._stem = _stem(self._name, index)
        shown = self._name.replace("{", "{{").replace("}", "}}")
        with _refusing(f'Cannot open the MIDI port "{shown}"; close other programs that use it.'):
            self._client.open_port(index)
        self.is_open, self._others = True, set(names) - {self._name}

    def _watch(self) -> None:
        if self._clock() < self._watched_s + _WATCH_S:
            return
        self._watched_s = self._clock()
        names = _names(self._client)
        if self.is_open and self._name not in names:
            log.error(f"Lost {self._name}. Segue will reconnect to it.")
            self.close()
        returned = (i for i, name in enumerate(names) if _stem(name, i) == self._stem and name not in self._others)
        if not self.is_open and (index := next(returned, None)) is not None:
            with contextlib.suppress(SegueError):
                self._open(names, index)
                log.info(f"Connected to {self._name} again.")

    def close(self) -> None:
        self.is_open = False
        with contextlib.suppress(Exception):
            self._client.close_port()


class MidiInput(MidiPort):
    """It is polled: closing a port waits for the library's thread, which a callback would have waiting for Python."""

    def __init__(self, wanted: str, client: Any = None, clock: Callable[[], float] = time.perf_counter) -> None:
        super().__init__(wanted, client or new_client("MidiIn"), "MIDI input", clock)
        self._is_pressed: bool | None = None  # unknown until the pedal speaks

    def receive(self) -> Iterator[Message]:
        self._watch()
        if not self.is_open:
            self._is_pressed = None
        while self.is_open and (arrival := self._client.get_message()):
            for address, value in cues_of(arrival[0]):
                yield address, value
                if address == _SUSTAIN and (is_pressed := self._pedal_at(value)) != self._is_pressed:
                    self._is_pressed = is_pressed
                    yield "/pedal", int(bool(is_pressed))

    def _pedal_at(self, value: int) -> bool | None:
        """A half-damper pedal sends dozens of values in one press. One that is wired the other way starts with 0."""
        if value >= _PRESSED_FROM:
            return True
        return False if value == 0 or (self._is_pressed and value < _RELEASED_UNDER) else self._is_pressed
