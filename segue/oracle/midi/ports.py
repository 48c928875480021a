"""The tracks of a file as one list in order of time, each event with the port that it is sent to."""

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from segue.oracle.midi.framing import Timed, is_press
from segue.oracle.midi.score import EXCLUSIVE

_PORT, _DEVICE_NAME = b"\xff\x21", b"\xff\x09"
_PORTS = 256  # a file has one byte for the number


class Row(NamedTuple):
    tick: int
    track: int
    port: int
    data: bytes


class _Device(NamedTuple):
    port: int | None = None
    name: bytes = b""

    def after(self, data: bytes) -> "_Device":
        if data.startswith(_PORT) and data[2:]:
            return self._replace(port=data[2])
        if data.startswith(_DEVICE_NAME):
            return self._replace(name=data[2:].strip(b"\0 "))
        return self


def merged(tracks: list[list[Timed]]) -> tuple[list[Row], dict[int, bytes]]:
    """Also returns the names of the ports that have one.

    Tracks have no order within a tick. System exclusive messages go first, so that a reset wipes no other track's
    programs; but each track keeps its own order.
    """
    routed = [list(_routed(events)) for events in tracks]
    ports = _numbered(list(dict.fromkeys(device for events in routed for _, device, _ in events)))
    ranked = []
    for track, events in enumerate(routed):
        played_tick = -1
        for tick, device, data in events:
            played_tick = tick if data[0] < EXCLUSIVE else played_tick
            ranked.append((2 * tick + (tick == played_tick), Row(tick, track, ports[device], data)))
    rows = [row for _, row in sorted(ranked, key=itemgetter(0))]

    played = {row.port for row in rows if is_press(row.data)}
    if played and 0 not in played:  # a first track that names no port speaks to the instrument that plays
        first = min(played)
        rows = [row._replace(port=first) if row.port == 0 and row.data[0] == EXCLUSIVE else row for row in rows]
    return rows, {port: device.name for device, port in ports.items() if device.name}


def _routed(events: list[Timed]) -> Iterator[tuple[int, _Device, bytes]]:
    """What is named on a track's first busy tick counts from its start, wherever on that tick it stands."""
    first_tick = next((tick for tick, data in events if data[0] <= EXCLUSIVE), 0)
    opening = _Device()
    for tick, data in events:
        if tick > first_tick or is_press(data):
            break
        if data[0] > EXCLUSIVE:
            opening = opening.after(data)
    device = opening
    for tick, data in events:
        if data[0] > EXCLUSIVE:
            device = device.after(data)
        yield tick, device, data


def _numbered(devices: list[_Device]) -> dict[_Device, int]:
    """Each name has a port to itself: the one that the file gives it, if no other name has that."""
    named: dict[_Device, int] = {}
    free = dict.fromkeys(range(_PORTS))
    for device in devices:
        if device.name and device.port is not None and device.port in free:
            named[device] = device.port
            del free[device.port]
    by_name = {device.name: port for device, port in named.items()}
    for device in devices:
        if not device.name and device.port:
            free.pop(device.port, None)
    for device in devices:
        if device.name and device.name not in by_name:
            by_name[device.name] = next(iter(free), _PORTS - 1)
            free.pop(by_name[device.name], None)
    return {own: named.get(own, by_name[own.name]) if own.name else own.port or 0 for own in devices}
