"""Sound files written block by block."""

import contextlib
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.files import OutputFile
from segue.oracle.audio.channels import vorbis_order

_FORMATS = {
    ".flac": ("FLAC", "PCM_24"),
    ".ogg": ("OGG", "VORBIS"),
    ".aif": ("AIFF", "PCM_24"),
    ".aiff": ("AIFF", "PCM_24"),
}
_PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
_FULL_SCALE = 1 << 23
RIFF_LIMIT_BYTES = 0xFFFFFFFF
_LAST_MARKABLE_SAMPLE = 0xFFFFFFFF

Marker = tuple[int, str]  # a sample, and what is said of it


def to_24_bits(block: np.ndarray) -> np.ndarray:
    scaled = block * np.float32(_FULL_SCALE)
    return np.clip(np.rint(scaled, out=scaled), -_FULL_SCALE, _FULL_SCALE - 1, out=scaled).astype("<i4", order="C")


class WavWriter:
    """24-bit WAV that becomes RF64 past 4 GB. libsndfile's bindings cannot mend the header while writing,
    which is what lets a live recording survive a kill."""

    def __init__(self, file: BinaryIO, sample_rate: int, channels: int) -> None:
        self._file, self._frame_bytes = file, 3 * channels
        layout = struct.pack("<HIIHH", channels, sample_rate, sample_rate * 3 * channels, 3 * channels, 24)
        extension = struct.pack("<HHI", 22, 24, 0) + _PCM_GUID
        self._format = b"\1\0" + layout if channels <= 2 else b"\xfe\xff" + layout + extension
        self._start = file.write(self._header(0))

    def _header(self, data_bytes: int, trailing_bytes: int = 0) -> bytes:
        riff_bytes = 56 + len(self._format) + data_bytes + data_bytes % 2 + trailing_bytes
        body = b"fmt " + struct.pack("<I", len(self._format)) + self._format + b"data"
        if riff_bytes < RIFF_LIMIT_BYTES:
            head = struct.pack("<4sI4s4sI28x", b"RIFF", riff_bytes, b"WAVE", b"JUNK", 28)
            return head + body + struct.pack("<I", data_bytes)
        sizes = riff_bytes, data_bytes, data_bytes // self._frame_bytes
        return struct.pack("<4si4s4sIQQQ4x", b"RF64", -1, b"WAVE", b"ds64", 28, *sizes) + body + b"\xff" * 4

    def write(self, block: np.ndarray) -> None:
        whole = to_24_bits(block).reshape(-1)
        packed = np.empty(len(whole), [("low", "<u2"), ("high", "u1")])
        packed["low"], packed["high"] = whole.view("<u2")[::2], whole.view("u1")[2::4]
        left = packed.view("u1").data
        while left:  # an unbuffered file may take only a part
            left = left[self._file.write(left) :]

    def update_header(self) -> None:
        """Make the file valid as far as it has been written."""
        data_bytes = (self._file.tell() - self._start) // self._frame_bytes * self._frame_bytes
        self._file.seek(0)
        self._file.write(self._header(data_bytes))
        self._file.seek(self._start + data_bytes)
        if data_bytes % 2:  # chunks are padded to an even size
            self._file.write(b"\0")
            self._file.seek(-1, 1)

    def finish(self, markers: Iterable[Marker]) -> None:
        """Complete the file, with the markers after the sound. Nothing can be written afterwards."""
        data_bytes, chunks = self._file.tell() - self._start, _marker_chunks(sorted(markers, key=lambda m: m[0]))
        self._file.write(bytes(data_bytes % 2) + chunks)
        self._file.seek(0)
        self._file.write(self._header(data_bytes, len(chunks)))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _marker_chunks(markers: list[Marker]) -> bytes:
    points, labels = [], []
    for number, (sample, text) in enumerate(markers, 1):
        if sample > _LAST_MARKABLE_SAMPLE:
            log.warning(f'A WAV cannot hold markers so late, so those from "{text}" on are left out.')
            break
        points.append(struct.pack("<II4s8xI", number, sample, b"data", sample))
        labels.append(_chunk(b"labl", struct.pack("<I", number) + text.encode("utf-8", "replace") + b"\0"))
    if not points:
        return b""
    cues = _chunk(b"cue ", struct.pack("<I", len(points)) + b"".join(points))
    return cues + _chunk(b"LIST", b"adtl" + b"".join(labels))


def check_sound_path(path: Path) -> None:
    if path.suffix.lower() not in (".wav", *_FORMATS):
        raise SegueError(f"{path}: Segue writes .wav, .flac, .ogg and .aiff; change the extension.")


@contextlib.contextmanager
def sound_file(
    destination: OutputFile, sample_rate: int, channels: int, markers: Callable[[], Iterable[Marker]] | None = None
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yields a function that appends a block. The file appears only when it is whole.

    `markers` is called once the sound is complete. Only a WAV carries what it gives.
    """
    path = destination.path
    check_sound_path(path)
    with destination.writing() as scratch:
        if path.suffix.lower() == ".wav":
            with scratch.open("wb") as file:
                writer = WavWriter(file, sample_rate, channels)
                yield writer.write
                writer.finish(markers() if markers else ())
        else:
            with _encoded(path, scratch, sample_rate, channels) as write:
                yield write


@contextlib.contextmanager
def _encoded(path: Path, scratch: Path, sample_rate: int, channels: int) -> Iterator[Callable[[np.ndarray], None]]:
    import soundfile

    kind, subtype = _FORMATS[path.suffix.lower()]
    refusal = SegueError(f"{path}: {kind} cannot hold this ({channels} channels at {sample_rate} Hz); write a .wav.")
    if kind == "OGG" and sample_rate > 200_000:
        raise refusal
    try:
        file = soundfile.SoundFile(scratch, "w", sample_rate, channels, subtype, format=kind)
    except soundfile.SoundFileError as error:
        raise refusal from error

    def write(block: np.ndarray) -> None:
        if kind == "AIFF" and (file.frames + len(block)) * channels * 3 > RIFF_LIMIT_BYTES // 2:
            raise refusal
        data = block.reshape(-1, channels)[:, vorbis_order(channels)] if kind == "OGG" else to_24_bits(block) << 8
        for start in range(0, len(data), 4096):  # the Vorbis encoder overflows its stack on long blocks
            file.write(data[start : start + 4096])

    try:
        with file:
            yield write
        # The encoders do not report every failed write.
        is_whole = soundfile.info(scratch).frames == file.frames
    except (soundfile.SoundFileError, AssertionError):
        is_whole = False
    if not is_whole:
        raise SegueError(f"{path}: it could not be written to the end; check that the disk is not full.")
