"""The events in the bytes of a Standard MIDI File.

Lengths, counts and ends of tracks are often wrong in files that have all their notes, so each is only a hint.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from segue.common.errors import SegueError
from segue.common.limits import MAX_NOTES
from segue.oracle.midi.score import CHANNEL_PRESSURE, EXCLUSIVE, NOTE_OFF, NOTE_ON, PROGRAM_CHANGE

META = 0xFF
AGAIN = "export it again as a Standard MIDI File"
_ESCAPE = 0xF7
_END_OF_TRACK = b"\xff\x2f\0"
_LONGEST_ENDING = 7  # bytes: an End of Track, and the time before it
_HEADER_BYTES = 14
_CHUNK_NAME = re.compile(rb"[A-Za-z][A-Za-z0-9 _]{3}")
_PADDING = b"\0\x1a\xff\r\n "
_SYSTEM_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}  # after messages that belong on a cable, and not in a file
_WHOLE_EXCLUSIVE = re.compile(rb"\xf0[\0-\x7f]+(?=\xf7|\xf0|\Z)")
_LARGEST_NUMBER = 1 << 32
Timed = tuple[int, bytes]  # a tick, and a message from its status on, with no length and no closing 0xF7


@dataclass
class Contents:
    kind: int
    division: int  # negative for SMPTE time
    tracks: list[list[Timed]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # each may have cost notes
    note_count: int = 0


def contents_of(path: Path, data: bytes) -> Contents:
    """Whatever lies around the file, as in RMID or MacBinary, is passed over, and so are other makers' chunks."""
    start = data.find(b"MThd")
    if start < 0 or len(data) < start + _HEADER_BYTES:
        raise SegueError(f"{path}: the MIDI file is cut short; {AGAIN}.")
    header = data[start + 8 : start + _HEADER_BYTES]
    contents = Contents(int.from_bytes(header[:2]), int.from_bytes(header[4:], signed=True))
    counted = int.from_bytes(header[2:4])
    at = start + _HEADER_BYTES
    while 0 <= at < len(data):
        if data.startswith(b"MTrk", at):
            at = _read_track(path, data, at, contents)
        elif data.startswith(b"MThd", at):
            contents.faults.append("a second MIDI file follows the first, and is left out")
            break
        elif not _is_whole_chunk(data, at):
            at = data.find(b"MTrk", at)
        elif len(contents.tracks) < counted and data.endswith(_END_OF_TRACK, at + 8, _stated_end(data, at)):
            at = _read_track(path, data, at, contents)  # only its name is spoilt
        else:
            at = _stated_end(data, at)
    if len(contents.tracks) < counted:
        contents.faults.append(f"it has {len(contents.tracks)} of the {counted} tracks that it counts")
    return contents


def _stated_end(data: bytes, at: int) -> int:
    return at + 8 + int.from_bytes(data[at + 4 : at + 8])


def _is_whole_chunk(data: bytes, at: int) -> bool:
    end = _stated_end(data, at)
    return bool(_CHUNK_NAME.match(data, at) and (end == len(data) or _CHUNK_NAME.match(data, end)))


def _is_track_end(data: bytes, end: int) -> bool:
    """Whether what follows is the next chunk, or nothing but padding."""
    if end > len(data):
        return False
    return data.startswith(b"MTrk", end) or _is_whole_chunk(data, end) or _is_padding_to_the_end(data, end)


def _is_padding_to_the_end(data: bytes, at: int) -> bool:
    return not data[at : at + 16].strip(_PADDING) and not data[at:].strip(_PADDING)


def _read_track(path: Path, data: bytes, start: int, contents: Contents) -> int:
    """Adds it to `contents`, and returns where to look for the next."""
    stated = _stated_end(data, start)
    is_closed = stated <= len(data) and data.endswith(_END_OF_TRACK, start, stated)
    is_trusted = is_closed or _is_track_end(data, stated)
    reader = _TrackReader(data, start + 8, stated if is_trusted else len(data), MAX_NOTES - contents.note_count)
    reader.read()
    while is_closed and reader.has_ended and reader.at < stated and not data.startswith(b"MTrk", reader.at):
        reader.read()  # an End of Track in the middle, as where two were joined
    contents.tracks.append(reader.events)
    contents.note_count += reader.note_count
    if contents.note_count > MAX_NOTES:
        raise SegueError(f"{path}: more than the limit of {MAX_NOTES:,} notes; cut it into parts.")

    name = f"track {len(contents.tracks)}"
    runs_out = not reader.has_ended and reader.at >= len(data) and stated > len(data)
    if runs_out and stated > len(data) + _LONGEST_ENDING and (reader.is_broken or _has_keys_down(reader.events)):
        raise SegueError(f"{path}: the MIDI file is cut short; {AGAIN}.")
    if runs_out:
        contents.faults.append(f"{name} is cut short")
    elif reader.is_broken:
        contents.faults.append(f"{name} has bytes that are no MIDI")
        return _next_track(data, start + 8, reader.at)
    elif not is_trusted and reader.at != stated:
        contents.faults.append(f"{name} is not as long as it says")
    return reader.at


def _next_track(data: bytes, start: int, reached: int) -> int:
    """A broken event may have swallowed the start of one."""
    found = data.find(b"MTrk", start, reached)
    return reached if found < 0 else found


def _has_keys_down(events: list[Timed]) -> bool:
    is_down = {(data[0] & 0x0F, data[1]): is_press(data) for _, data in events if is_key(data)}
    return any(is_down.values())


def is_key(data: bytes) -> bool:
    return data[0] & 0xF0 in (NOTE_ON, NOTE_OFF)


def is_press(data: bytes) -> bool:
    return data[0] & 0xF0 == NOTE_ON and data[2] > 0


class _TrackReader:
    def __init__(self, data: bytes, start: int, end: int, most_notes: int) -> None:
        self.events: list[Timed] = []
        self.at = start
        self.note_count = 0
        self.has_ended = False
        self.is_broken = False
        self._data = data
        self._end = end
        self._most_notes = most_notes
        self._tick = 0
        self._status = 0  # it runs on through meta events and system messages, as many writers assume
        self._packets = bytearray()  # of a system exclusive message that is still open

    def read(self) -> None:
        """Up to an End of Track, the next track, or the end."""
        self.has_ended = False
        try:
            while not self.has_ended and self.at < self._end and self.note_count <= self._most_notes:
                if self._data.startswith(b"MTrk", self.at):
                    break
                self._tick += self._number()
                self._event()
        except EOFError:
            self.is_broken = True
            self.at = self._end
        self._close_exclusive()

    def _take(self, count: int) -> bytes:
        self.at += count
        if self.at > self._end:
            raise EOFError
        return self._data[self.at - count : self.at]

    def _number(self) -> int:
        value = 0
        while (byte := self._take(1)[0]) > 127:
            value = min((value | byte & 127) << 7, _LARGEST_NUMBER)
        return value | byte

    def _event(self) -> None:
        status = self._take(1)[0]
        if status < EXCLUSIVE:
            self._channel_message(status)
        elif status == META:
            self._meta(self._take(1))
        elif status in (EXCLUSIVE, _ESCAPE):
            self._packet(status, self._take(self._number()))
        else:
            self._take(_SYSTEM_BYTES.get(status, 0))

    def _channel_message(self, first: int) -> None:
        if first >= NOTE_OFF:
            self._status = first
        elif self._status:
            self.at -= 1
        else:
            self.is_broken = True
            return
        values = self._take(1 if self._status & 0xF0 in (PROGRAM_CHANGE, CHANNEL_PRESSURE) else 2)
        if not values.isascii():  # some programs let a velocity overflow
            values = bytes(min(value, 127) for value in values)
        message = bytes((self._status,)) + values
        self.note_count += is_press(message)
        self._close_exclusive()
        self.events.append((self._tick, message))

    def _meta(self, kind: bytes) -> None:
        if kind == _END_OF_TRACK[1:2]:
            self.has_ended = True
            self.at += self._data.startswith(b"\0", self.at)  # its length is not always there
        else:
            self.events.append((self._tick, bytes((META,)) + kind + self._take(self._number())))

    def _packet(self, status: int, body: bytes) -> None:
        if status == EXCLUSIVE:
            self._close_exclusive()
            self._packets.append(EXCLUSIVE)
        self._packets += body
        if body.endswith(bytes((_ESCAPE,))):
            self._close_exclusive()

    def _close_exclusive(self) -> None:
        if self._packets:
            self.events += ((self._tick, bytes(found)) for found in _WHOLE_EXCLUSIVE.findall(self._packets))
            self._packets.clear()
