"""OSC over UDP. Whatever arrives, and whoever is or is not listening, nothing here raises or waits for long."""

import contextlib
import errno
import math
import re
import socket
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pythonosc import osc_message, osc_message_builder

from segue.common.errors import SegueError, log

Message = tuple[str, Any]
_MOST_NESTING, _LONGEST_TEXT = 8, 4096
_MOST_COMPLAINTS = 20
_READ_AS = str.maketrans("IScrmt", "Nsiiih")  # python-osc knows these, which have the same sizes


def messages_in(
    packet: bytes, complain: Callable[[str], object] = lambda words: None, depth: int = 0
) -> Iterator[Message]:
    """Every sound message in a packet. Bundles are opened at once, whatever their date.

    They are opened here because python-osc sleeps until their date, and loops for ever on a negative size.
    """
    if packet.startswith(b"#bundle\0") and depth < _MOST_NESTING:
        at = 16
        while at + 4 <= len(packet):
            (size,) = struct.unpack_from(">I", packet, at)
            yield from messages_in(packet[at + 4 : at + 4 + size], complain, depth + 1)
            at += 4 + size
    else:
        try:
            yield _message(packet)
        except SegueError as error:
            complain(str(error))


def _message(packet: bytes) -> Message:
    malformed = "A packet that is not sound OSC was ignored, as any more will be; check what sends to this port."
    head = re.match(rb"(/[^\0]{0,255}\0{1,4})(?:,([^\0]{0,64})\0|\Z)", packet)
    if not head:
        raise SegueError(malformed)
    address = head[1].rstrip(b"\0").decode(errors="replace")
    tags = (head[2] or b"").decode("latin-1").replace("[", "").replace("]", "")  # an array's items stand in its place
    if unknown := re.search("[^ifhdsSTFNIcrmt]", tags):
        kind = "a blob" if unknown[0] == "b" else f"an argument of the type {unknown[0]!r}"
        raise SegueError(f"{address}: Segue cannot read {kind}, so the message is ignored; send numbers or text.")
    plain = f",{tags.translate(_READ_AS)}\0".encode()
    data = packet[head.end(1) + (len(head[2] or b"") + 5) // 4 * 4 :]
    try:
        parsed = osc_message.OscMessage(head[1] + plain + bytes(-len(plain) % 4) + data)
        values = [item for pair in zip(tags, parsed.params, strict=True) for item in _values(*pair)]
    except (osc_message.ParseError, ValueError, struct.error):
        raise SegueError(malformed) from None
    if re.search(r"\s", address):
        raise SegueError(f"{address}: an address cannot have a space, so the message is ignored; send values apart.")
    if not all(len(v) <= _LONGEST_TEXT if isinstance(v, str) else v is None or abs(v) < 1e300 for v in values):
        raise SegueError(f"{address}: its value is too long, infinite or not a number, so the message is ignored.")
    return address, tuple(values) if len(values) > 1 else values[0] if values else None


def _values(tag: str, value: Any) -> Sequence[Any]:
    match tag:
        case "f":  # a 32-bit 0.7 must equal the 0.7 of a condition
            return [float(f"{value:.7g}")]
        case "c":  # some senders put it in the first byte, and not the last
            return [chr(value if value & 0xFFFFFF else value >> 24 & 0xFF)]
        case "r":  # red, green, blue and alpha
            return list(value.to_bytes(4, "big", signed=True))
        case "m":  # the status and the two data bytes, without the port
            return list(value.to_bytes(4, "big", signed=True)[1:])
        case "t":  # seconds since 1900
            return [value % 2**64 / 2**32]
    return [value]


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
        self._said: set[str] = set()

    def receive(self) -> list[Message]:
        """The messages of the next packet, or none after a twentieth of a second."""
        try:
            return list(messages_in(self._socket.recv(65536), self._complain))
        except OSError:
            return []

    def _complain(self, words: str) -> None:
        if words not in self._said and len(self._said) < _MOST_COMPLAINTS:
            self._said.add(words)
            log.warning("".join(c if c.isprintable() else "?" for c in words))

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
