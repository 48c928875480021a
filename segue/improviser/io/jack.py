"""JACK, and PipeWire in its place. Segue has named ports, and port N is connected to the server's Nth."""

import ctypes
import functools
import itertools

from segue.improviser.io import callbacks
from segue.improviser.io.c_library import CLibrary, find_library
from segue.improviser.io.streams import Device, DeviceStream, Wiring, quiet_drivers, refusal

NAME = "JACK"
_NO_START_SERVER, _IS_INPUT, _IS_OUTPUT, _IS_PHYSICAL, _IS_TERMINAL, _PLAYBACK_LATENCY = 1, 1, 2, 4, 16, 1
_MAC_FOLDERS = ("", "/usr/local/lib/", "/opt/homebrew/lib/", "/opt/local/lib/")  # Homebrew's two, and MacPorts'
_AUDIO = b"32 bit float mono audio"


@functools.cache
def _library() -> CLibrary | None:
    jack = find_library("libjack.so.0", "libjack64.dll", *(f"{folder}libjack.0.dylib" for folder in _MAC_FOLDERS))
    for kind in ("error", "info") if jack else ():
        assert jack
        jack.number(f"jack_set_{kind}_function", callbacks.ignore())
    return jack


def _client(jack: CLibrary, name: bytes) -> int:
    with quiet_drivers():
        return jack.pointer("jack_client_open", name, _NO_START_SERVER, None)


def _physical_ports(jack: CLibrary, client: int, inputs: bool) -> list[bytes]:
    found = jack.pointer("jack_get_ports", client, None, _AUDIO, _IS_PHYSICAL | (_IS_OUTPUT if inputs else _IS_INPUT))
    if not found:
        return []
    names = ctypes.cast(found, ctypes.POINTER(ctypes.c_char_p))
    ports = list(itertools.takewhile(bool, (names[index] for index in itertools.count())))
    jack.number("jack_free", found)
    return ports


def devices(inputs: bool) -> list[Device]:
    if not (jack := _library()) or not (client := _client(jack, b"Segue devices")):
        return []
    channels, sample_rate = len(_physical_ports(jack, client, inputs)), jack.number("jack_get_sample_rate", client)
    jack.number("jack_client_close", client)
    return [Device(NAME, NAME, NAME, channels, sample_rate, is_default=True)]


class JackStream(DeviceStream):
    def __init__(self, device: Device, wiring: Wiring) -> None:
        jack, heard = _library(), wiring.heard
        channels = len(heard) if heard else min(wiring.ring.channels, device.channels or wiring.ring.channels)
        super().__init__(wiring, channels)
        assert jack
        self._jack, self._client = jack, _client(jack, b"Segue in" if heard else b"Segue")
        if not (client := self._client):
            raise refusal(device)
        flags, words = _IS_TERMINAL | (_IS_INPUT if heard else _IS_OUTPUT), self.words.ctypes.data
        names = (f"{'in' if heard else 'out'}_{number + 1}".encode() for number in range(channels))
        self._ports = [jack.pointer("jack_port_register", client, name, _AUDIO, flags, 0) for name in names]
        self.words[callbacks.PORTS :], self.words[callbacks.HEARD_FIRST] = self._ports, 0
        self.words[callbacks.LIBRARY_CALL] = jack.address("jack_port_get_buffer")
        process = callbacks.jack_capture if heard else callbacks.jack_play
        jack.number("jack_set_process_callback", client, process(), words)
        jack.number("jack_set_xrun_callback", client, callbacks.jack_xrun(), words)
        jack.number("jack_set_freewheel_callback", client, callbacks.jack_freewheel(), words)
        jack.number("jack_on_shutdown", client, callbacks.jack_shutdown(), words)
        if not all(self._ports) or jack.number("jack_activate", client):
            self.close()
            raise refusal(device)
        theirs = _physical_ports(jack, client, bool(heard))[heard.start if heard else 0 :]
        for port, other in zip(self._ports, theirs, strict=False):
            own = jack.pointer("jack_port_name", port)
            jack.number("jack_connect", client, *((other, own) if heard else (own, other)))

    @property
    def latency_s(self) -> float:
        least_and_most = (ctypes.c_uint32 * 2)()
        self._jack.number("jack_port_get_latency_range", self._ports[0], _PLAYBACK_LATENCY, least_and_most)
        return (least_and_most[1] + self._jack.number("jack_get_buffer_size", self._client)) / self._ring.sample_rate

    def close(self) -> None:
        self._jack.number("jack_client_close", self._client)
