"""OSC over UDP. Whatever arrives, and whoever is or is not listening, nothing here raises or waits for long."""

import contextlib
import errno
import math
import re
import socket
import struct
from collections.abc import Iterator
from typing import Any

from pythonosc import osc_message, osc_message_builder

from segue.common.errors import SegueError

Message = tuple[str, Any]
_MOST_NESTING, _LONGEST_TEXT = 8, 4096


def messages_in(packet: bytes, depth: int = 0) -> Iterator[Message]:
    """Every sound message in a packet. Bundles are opened at once, whatever their date.

    They are opened here because python-osc sleeps until their date, and loops for ever on a negative size.
    """
    if packet.startswith(b"#bundle\0"):
        at = 16
        while at + 4 <= len(packet) and depth < _MOST_NESTING:
            (size,) = struct.unpack_from(">I", packet, at)
            yield from messages_in(packet[at + 4 : at + 4 + size], depth + 1)
            at += 4 + size
    elif message := _message(packet):
        yield message


def _message(packet: bytes) -> Message | None:
    head = re.match(rb"(/[^\0]{0,255}\0{1,4})(?:,([ifhdsSTFNI]{0,64})\0|\Z)", packet)
    if not head:
        return None
    # To python-osc an impulse is unknown. It carries no data, like nil.
    tags = (head[2] or b"").replace(b"I", b"N").replace(b"S", b"s")
    try:
        parsed = osc_message.OscMessage(head[1] + b"," + tags + packet[head.end(2) :] if tags else packet)
    except (osc_message.ParseError, UnicodeError, struct.error):
        return None
    # A 32-bit 0.7 must equal the 0.7 of a condition.
    values = [float(f"{v:.7g}") if tag == ord("f") else v for tag, v in zip(tags, parsed.params, strict=False)]
    is_sound = all(len(v) <= _LONGEST_TEXT if isinstance(v, str) else v is None or abs(v) < 1e300 for v in values)
    if not is_sound or re.search(r"\s", parsed.address):
        return None
    return parsed.address, tuple(values) if len(values) > 1 else values[0] if values else None


def packet_of(address: str, value: Any) -> bytes:
    builder = osc_message_builder.OscMessageBuilder(address)
    for item in () if value is None else value if isinstance(value, tuple) else (value,):
        is_huge = isinstance(item, float) and not math.fabs(item) < 1e38
        builder.add_arg(item, "d" if is_huge else None)
    return builder.build().dgram


def _resolved(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise SegueError(f'The host "{host}" is unknown; use an address such as 127.0.0.1.') from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


class Receiver:
    def __init__(self, host: str, port: int) -> None:
        family, address = _resolved(host, port)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            if error.errno == errno.EADDRINUSE:
                raise SegueError(
                    f"Port {port} is in use; close the program that has it, or choose another port."
                ) from None
            raise SegueError(f"Cannot listen on {host}, port {port} ({error.strerror}); choose another.") from None
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._socket.settimeout(0.05)
        self.host, self.port = self._socket.getsockname()[:2]

    def receive(self) -> list[Message]:
        """The messages of the next packet, or none after a twentieth of a second."""
        try:
            return list(messages_in(self._socket.recv(65536)))
        except OSError:
            return []

    def close(self) -> None:
        self._socket.close()


class Sender:
    def __init__(self, host: str, port: int) -> None:
        family, self.target = _resolved(host, port)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.is_local = self.target[0].startswith("127.") or self.target[0] == "::1"
        if self.is_local:  # or the system would open its port to every network
            self._socket.bind((self.target[0], 0))

    def send(self, address: str, value: Any = None) -> None:
        with contextlib.suppress(OSError, ValueError, osc_message_builder.BuildError):
            self._socket.sendto(packet_of(address, value), self.target)

    def close(self) -> None:
        self._socket.close()
