"""What a sound file's bytes say of it, which decoders ignore or hide: files joined end to end, a wrong length in
the header, and missing pages."""

import io
import itertools
import os
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from segue.oracle.audio.chunks import FORMATS, Chunk, ChunkFormat, chunks, read_at

_SCAN_BYTES = 1 << 20
_SLACK_BYTES = 1024  # programs that count the header into a length, or pad the end, are wrong by less than this
_UNKNOWN_SIZE = 0x7F000000  # a program that writes to a pipe puts this or more, up to the most that 32 bits hold
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")
_METADATA = (b"LIST", b"id3 ", b"ID3 ", b"iXML", b"cue ", b"bext", b"_PMX", b"JUNK")
_OGG_PAGE = struct.Struct("<5sBqIIIB")  # mark, flags, granule position, stream, sequence number, CRC, segments
_OGG_SOUND = (b"\1vorbis", b"OpusHead", b"\x7fFLAC", b"Speex")
_MP3_KBPS = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
)
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass
class FilePart:
    """What a decoder can take as one file."""

    pieces: list[range | bytes] = field(default_factory=list)  # stretches of the file, and bytes that mend it
    needs_ffmpeg: bool = False  # libsndfile is known to misread it
    states_length: bool | None = None  # whether a decoder's length is a promise; None where its format decides
    holes_at: list[int] = field(default_factory=list)  # where pages are missing, in bytes from the part's start
    is_cut_short: bool = False
    has_stale_header: bool = False

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))

    def add(self, start: int, stop: int) -> None:
        if self.pieces and isinstance(last := self.pieces[-1], range) and last.stop == start:
            self.pieces[-1] = range(last.start, stop)
        elif stop > start:
            self.pieces.append(range(start, stop))


class PartReader(io.RawIOBase):
    """A part, as a file."""

    def __init__(self, file: BinaryIO, part: FilePart) -> None:
        self._file, self._pieces, self._size, self._at = file, part.pieces, part.size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(0, offset + {os.SEEK_CUR: self._at, os.SEEK_END: self._size}.get(whence, 0))
        return self._at

    def readinto(self, buffer: Any) -> int:
        data, skip = bytearray(), self._at
        for piece in self._pieces:
            if wanted := piece[skip : skip + len(buffer) - len(data)]:
                data += wanted if isinstance(wanted, bytes) else read_at(self._file, wanted.start, len(wanted))
            skip = max(0, skip - len(piece))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def parts_of(file: BinaryIO) -> list[FilePart]:
    size, start = file.seek(0, os.SEEK_END), 0
    while tag_bytes := _id3_bytes(read_at(file, start, 10)):
        start += tag_bytes
    head, parts = read_at(file, start, 4), []
    if head in FORMATS:
        parts = list(_chunked_parts(file, start, size))
    elif head == b"OggS":
        parts = _ogg_parts(file, start)
    elif head == b"fLaC":
        starts = [at for at in _find(file, b"fLaC", start) if read_at(file, at + 4, 4) in (b'\0\0\0"', b'\x80\0\0"')]
        parts = [FilePart([range(*ends)], needs_ffmpeg=True) for ends in itertools.pairwise([*starts, size])]
    elif _is_mp3_frame(head) or (start and head[:1] != b"\xff"):
        parts = _mp3_parts(file, start, size)
    # libsndfile's MPEG reader prints to the terminal, and guesses the length of some files wrongly.
    return parts or [FilePart([range(size)], needs_ffmpeg=bool(start) or head[:1] == b"\xff")]


def is_tag(data: bytes) -> bool:
    return data.startswith(_TAGS)


def _find(file: BinaryIO, mark: bytes, at: int) -> Iterator[int]:
    while len(window := read_at(file, at, _SCAN_BYTES + len(mark) - 1)) >= len(mark):
        yield from (at + found.start() for found in re.finditer(re.escape(mark), window))
        at += _SCAN_BYTES


def _chunked_parts(file: BinaryIO, start: int, size: int) -> Iterator[FilePart]:
    while form := FORMATS.get(read_at(file, start, 4)):
        found = list(itertools.takewhile(lambda c: c.name not in FORMATS, chunks(file, form, start + form.first_at)))
        sound = next((chunk for chunk in found if chunk.name == form.sound), None)
        if sound is None:
            return
        # A name that the samples happen to spell is followed by a size that does not fit.
        whole = itertools.takewhile(lambda c: c.start + c.size <= size or c.name in _METADATA, found)
        end = max([sound.start + sound.size, *(chunk.start + chunk.size for chunk in whole)])
        rest = read_at(file, min(end, size), 16)
        if joined := re.match(rb"\0{0,7}(?=%b)" % b"|".join(FORMATS), rest):
            yield FilePart([range(start, end)], states_length=False)
            start = end + joined.end()
            continue
        yield _last_chunked_part(file, form, sound, range(start, size), end)
        return


def _last_chunked_part(file: BinaryIO, form: ChunkFormat, sound: Chunk, extent: range, chunks_end: int) -> FilePart:
    """The sound may be shorter than its header says, or go on beyond it."""
    part, held = FilePart([extent], states_length=False), extent.stop - sound.start
    most = 256 ** struct.calcsize(sound.size_format) - 1
    is_unknown = sound.size > held and (sound.size >= most // 2 or (sound.size >= _UNKNOWN_SIZE and most < 2**32))
    is_unknown &= held < _UNKNOWN_SIZE // 2 or sound.size >= most - 1  # a file this large may well mean its size
    part.is_cut_short = not is_unknown and sound.size > held + _SLACK_BYTES
    is_last = chunks_end - (sound.start + sound.size) < _SLACK_BYTES
    goes_on = is_last and extent.stop - chunks_end > _SLACK_BYTES and _holds_sound(file, chunks_end)
    if goes_on or is_unknown:
        true_size = struct.pack(sound.size_format, min(held + form.counted_header_bytes, most))
        before, after = range(extent.start, sound.size_at), range(sound.size_at + len(true_size), extent.stop)
        part.pieces, part.needs_ffmpeg = [before, true_size, after], True
        part.has_stale_header = goes_on and sound.size < most - 1 and (form.sound, sound.size) != (b"SSND", 0)  # piped
    return part


def _holds_sound(file: BinaryIO, at: int) -> bool:
    """Not a tag, and not the zeros of space that a recorder set aside."""
    if is_tag(read_at(file, at, 16).lstrip(b"\0")):
        return False
    file.seek(at)
    return any(block.strip(b"\0") for block in iter(lambda: file.read(_SCAN_BYTES), b""))


def _ogg_parts(file: BinaryIO, start: int) -> list[FilePart]:
    """One for each link of a chain, holding its intact pages."""
    parts: list[FilePart] = []
    stream, expected, is_opening, has_begun = None, 0, False, False
    for at, page in _ogg_pages(file, start):
        _, flags, granule, serial, number, _, segments = _OGG_PAGE.unpack_from(page)
        body, is_first = page[_OGG_PAGE.size + segments :], bool(flags & 2)
        if not parts or (is_first and not is_opening):
            parts.append(FilePart(states_length=False))
            stream, has_begun = None, False
        part, is_opening = parts[-1], is_first
        if is_first and stream is None and body.startswith(_OGG_SOUND):
            stream, expected = serial, number
            part.needs_ffmpeg = not body.startswith(b"\1vorbis")  # libsndfile gives up on ordinary Opus files
        if serial == stream:
            if number != expected:
                part.needs_ffmpeg = True
                # A capture of a broadcast jumps far ahead after its headers, and has lost nothing of its own.
                if has_begun or number < expected + 4:
                    part.holes_at.append(part.size)
            expected, has_begun, part.is_cut_short = number + 1, has_begun or granule > 0, not flags & 4
        part.add(at, at + len(page))
    return parts


def _ogg_pages(file: BinaryIO, at: int) -> Iterator[tuple[int, bytes]]:
    while len(header := read_at(file, at, _OGG_PAGE.size)) == _OGG_PAGE.size:
        page = header + (lacing := file.read(header[-1])) + file.read(sum(lacing))
        if page.startswith(b"OggS\0") and _ogg_crc(page[:22] + bytes(4) + page[26:]) == page[22:26]:
            yield at, page
            at += len(page)
        elif (following := next(_find(file, b"OggS\0", at + 1), None)) is not None:
            at = following
        else:
            return


def _ogg_crc(data: bytes) -> bytes:
    """zlib's polynomial, but with the bits the other way round and nothing inverted."""
    crc = zlib.crc32(data.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return crc.to_bytes(4, "big").translate(_REVERSED_BITS)


def _id3_bytes(head: bytes) -> int:
    """The length of the ID3v2 tag that starts so, or 0."""
    if not re.fullmatch(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", head, re.DOTALL) or head[5] & 15:
        return 0
    return sum(byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=True)) + (
        20 if head[5] & 16 else 10
    )


def _is_mp3_frame(head: bytes) -> bool:
    return len(head) > 1 and head[0] == 0xFF and head[1] & 0xE6 == 0xE2


def is_partial_frame(data: bytes) -> bool:
    """Whether an MP3 frame is shorter than its header says. The decoder makes up the rest without a word."""
    if len(data) < 4 or not _is_mp3_frame(data) or (rate_code := data[2] >> 2 & 3) == 3:
        return False
    version = data[1] >> 3 & 3  # 3 for MPEG-1; the others halve or quarter the rate, and halve the frame
    kbps = _MP3_KBPS[version == 3][data[2] >> 4]
    return len(data) < (144_000 if version else 288_000) * kbps // (44100, 48000, 32000)[rate_code]


def _mp3_parts(file: BinaryIO, start: int, size: int) -> list[FilePart]:
    """Without the tags, and cut at each frame with which an encoder opens a file and states its length."""
    tags = {at: length for at in _find(file, b"ID3", start) if (length := _id3_bytes(read_at(file, at, 10)))}
    openings = {
        at - offset
        for mark, offsets in ((b"Xing\0\0\0", (13, 21, 36)), (b"Info\0\0\0", (13, 21, 36)), (b"VBRI\0\1", (36,)))
        for at in _find(file, mark, start)
        for offset in offsets
        if at - offset >= start and _is_mp3_frame(read_at(file, at - offset, 2))
    }
    parts, taken = [FilePart(needs_ffmpeg=True, states_length=False)], start
    for at in sorted({*tags, *openings, size}):
        if at >= taken:
            parts[-1].add(taken, at)
            taken = at + tags.get(at, 0)
            if at in openings:
                parts.append(FilePart(needs_ffmpeg=True, states_length=True))
    return [part for part in parts if part.size > _SLACK_BYTES]
