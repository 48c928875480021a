"""MIDI messages as cues."""

from collections.abc import Callable, Iterable
from typing import Any

from segue.common.errors import SegueError
from segue.improviser.io.osc import Message
from segue.improviser.io.outputs import pick, quiet_drivers

_SUSTAIN = 64


def cues_of(data: Iterable[int]) -> list[Message]:
    """On any channel. A note's own address carries its velocity, which is 0 when it is let go."""
    status, first, second = [*data, 0, 0, 0][:3]
    kind = status & 0xF0
    if kind == 0x90 and second:
        return [(f"/midi/note/{first}", second), ("/midi/note", first)]
    if kind in (0x80, 0x90):
        return [(f"/midi/note/{first}", 0)]
    if kind == 0xB0:
        return [(f"/midi/cc/{first}", second)] + [("/pedal", int(second >= 64))] * (first == _SUSTAIN)
    if kind == 0xC0:
        return [("/midi/program", first)]
    if kind == 0xE0:
        return [("/midi/bend", (first + 128 * second - 8192) / 8192)]
    return []


def _client() -> Any:
    try:
        import supriya_midi

        with quiet_drivers():
            return supriya_midi.MidiIn(client_name="Segue")
    except (ImportError, OSError, RuntimeError) as error:
        raise SegueError(f"MIDI is not available on this system ({error}); use OSC or the keyboard.") from None


def midi_ports() -> list[str]:
    try:
        return list(_client().get_ports())
    except SegueError:
        return []


class MidiInput:
    def __init__(self, wanted: str, hear: Callable[[str, Any], None], client: Any = None) -> None:
        self._client = client or _client()
        self._hear, self._pedal = hear, 0
        names = self._client.get_ports()
        index = pick(wanted, names, "MIDI input")
        try:
            self._client.open_port(index)
        except RuntimeError:
            raise SegueError(
                f'Cannot open the MIDI input "{names[index]}"; close other programs that use it.'
            ) from None
        self._client.set_callback(self._on_message)

    def _on_message(self, data: Iterable[int], *_: Any) -> None:
        for address, value in cues_of(data):
            if address == "/pedal":
                if value == self._pedal:  # a half-damper pedal sends dozens of values in one press
                    continue
                self._pedal = value
            self._hear(address, value)

    def close(self) -> None:
        self._client.close_port()
