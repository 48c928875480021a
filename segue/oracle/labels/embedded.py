"""The markers and regions that a DAW or a recorder keeps inside a WAV or an AIFF."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

from segue.common.errors import SegueError
from segue.common.files import read_error
from segue.common.limits import MAX_TEXT_BYTES
from segue.oracle.audio.chunks import FORMATS, WAV, chunks, read_at
from segue.oracle.labels.marks import Mark

_KINDS = (b"WAVE", b"AIFF", b"AIFC")
_OTHER_SOUND = (b"OggS\0", b"fLaC", b"ID3\2", b"ID3\3", b"ID3\4", b"\xff\xfb", b"caff\0")
_WANTED = (b"fmt ", b"cue ", b"smpl", b"LIST", b"list", b"COMM", b"MARK")
_CUE_POINT = struct.Struct("<II12xI")  # its number, its place in a playlist, and its sample
_LOOP = struct.Struct("<I4xII8x")  # its cue point's number, its first sample and its last
_LOOPS_AT = 36


def embedded_marks(path: Path) -> list[Mark] | None:
    """None if it is no sound file."""
    try:
        if not path.is_file():  # looking into a pipe would use up its start
            return None
        with path.open("rb") as file:
            head = file.read(12)
            if head.startswith(_OTHER_SOUND) or head[4:8] == b"ftyp":
                raise SegueError(f"{path}: markers are read only from WAV and AIFF; export them as a label file.")
            if not (form := FORMATS.get(head[:4])) or head[8:] not in _KINDS:
                return None
            found = [chunk for chunk in chunks(file, form, form.first_at) if chunk.name in _WANTED]
            bodies: dict[bytes, bytes] = {}
            for chunk in found:
                body = read_at(file, chunk.start, min(chunk.size, MAX_TEXT_BYTES))
                if chunk.name.upper() != b"LIST":
                    bodies[chunk.name] = body
                elif body.startswith(b"adtl") and len(earlier := bodies.get(b"adtl", b"")) < MAX_TEXT_BYTES:
                    bodies[b"adtl"] = earlier + body[4:]
    except OSError as error:
        raise read_error(path, error) from error
    try:
        marks = list(_wav_marks(bodies) if head[8:] == b"WAVE" else _aiff_marks(bodies))
    except (struct.error, KeyError, ArithmeticError):
        raise SegueError(f"{path}: its markers are damaged; export it again.") from None
    if not marks:
        raise SegueError(f"{path}: there are no markers in it; export it with its markers, or name a label file.")
    return marks


def _text(data: bytes) -> str:
    """The formats name no encoding. Newer programs write UTF-8, and older ones their Windows code page."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _wav_marks(bodies: dict[bytes, bytes]) -> Iterator[Mark]:
    (rate,) = struct.unpack_from("<I", bodies[b"fmt "], 4)
    details, notes = io.BytesIO(bodies.get(b"adtl", b"")), {}
    for chunk in chunks(details, WAV, 0):
        body = read_at(details, chunk.start, chunk.size)
        notes[chunk.name, body[:4]] = body[4:]
    table = bodies.get(b"cue ", bytes(4))
    count = min(struct.unpack_from("<I", table)[0], (len(table) - 4) // _CUE_POINT.size)
    points = list(_CUE_POINT.iter_unpack(table[4 : 4 + count * _CUE_POINT.size]))
    has_samples = any(sample for _, _, sample in points)  # some recorders fill in only the place
    loop_lengths = _loop_lengths(bodies.get(b"smpl", b""))
    for index, (number, place, sample) in enumerate(points, 1):
        label, note, region = (
            notes.get((kind, struct.pack("<I", number)), b"") for kind in (b"labl", b"note", b"ltxt")
        )
        start = sample if has_samples else place
        length = int.from_bytes(region[:4], "little") or loop_lengths.get((number, start), 0)
        text = _text(label) or _text(note) or _text(region[16:])
        if not text.startswith("Tempo: "):  # Logic's
            yield Mark(f"marker {index}", start / rate, (start + length) / rate, text)


def _loop_lengths(body: bytes) -> dict[tuple[int, int], int]:
    """By cue point and start. Reaper writes each region as a sampler's loop."""
    count = min(int.from_bytes(body[28:32], "little"), max(len(body) - _LOOPS_AT, 0) // _LOOP.size)
    loops = _LOOP.iter_unpack(body[_LOOPS_AT : _LOOPS_AT + count * _LOOP.size])
    return {(number, first): max(last - first, 0) for number, first, last in loops}


def _aiff_marks(bodies: dict[bytes, bytes]) -> Iterator[Mark]:
    exponent, mantissa = struct.unpack_from(">HQ", bodies[b"COMM"], 8)  # an 80-bit float
    rate, table, at = mantissa * 2.0 ** (exponent - 16383 - 63), bodies.get(b"MARK", bytes(2)), 2
    for index in range(struct.unpack_from(">H", table)[0]):
        sample, size = struct.unpack_from(">2xIB", table, at)
        if not (text := _text(table[at + 7 : at + 7 + size])).startswith("Tempo: "):
            yield Mark(f"marker {index + 1}", sample / rate, None, text)
        at += 7 + size + (size + 1) % 2
