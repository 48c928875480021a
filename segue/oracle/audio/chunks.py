"""Files that are made of chunks: WAV and its larger kin, AIFF and CAF."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

_MOST_CHUNKS = 10_000


@dataclass(frozen=True)
class Chunk:
    name: bytes
    start: int  # of its body
    size: int
    size_at: int  # where the size is written
    size_format: str  # and how, for `struct`


@dataclass(frozen=True)
class ChunkFormat:
    first_at: int
    size_format: str
    sound: bytes = b"data"  # the chunk that holds the samples
    alignment: int = 2
    name_bytes: int = 4
    counted_header_bytes: int = 0  # Wave64's sizes include the chunk's own header

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size_format)


WAV = ChunkFormat(12, "<I")
FORMATS = {
    b"RIFF": WAV,
    b"RF64": WAV,
    b"BW64": WAV,
    b"RIFX": ChunkFormat(12, ">I"),
    b"FORM": ChunkFormat(12, ">I", b"SSND"),
    b"caff": ChunkFormat(8, ">Q", alignment=1),
    b"riff": ChunkFormat(40, "<Q", alignment=8, name_bytes=16, counted_header_bytes=24),
}


def read_at(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(at)
    return file.read(count)


def chunks(file: BinaryIO, form: ChunkFormat, start: int) -> Iterator[Chunk]:
    """The chunks from `start` on, for as long as they have names. The last may claim more than the file holds."""
    end, at, large = file.seek(0, os.SEEK_END), start, None
    for _ in range(_MOST_CHUNKS):
        if at + form.header_bytes > end or not _is_name(read_at(file, at, 4)):
            return
        header = read_at(file, at, form.header_bytes)
        (size,) = struct.unpack(form.size_format, header[form.name_bytes :])
        size = max(0, size - form.counted_header_bytes)
        chunk = Chunk(header[:4], at + len(header), size, at + form.name_bytes, form.size_format)
        if chunk.name == b"ds64":  # RF64 keeps the size of its sound here
            large = chunk.start + 8
        elif chunk.name == form.sound and large is not None:
            chunk = Chunk(chunk.name, chunk.start, int.from_bytes(read_at(file, large, 8), "little"), large, "<Q")
        yield chunk
        at, padding = chunk.start + chunk.size, -chunk.size % form.alignment
        if at < end and not _is_name(read_at(file, at, 4)):  # some programs forget the padding
            at += padding


def _is_name(name: bytes) -> bool:
    return len(name) == 4 and name.isascii() and name.decode().isprintable()
