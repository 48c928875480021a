"""Reading any sound file in blocks, at its own rate and channel count."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import SegueError
from segue.common.files import read_error
from segue.common.limits import MAX_CHANNELS, MAX_RECORDING_S

BLOCK_SAMPLES = 1 << 17


@dataclass
class Stream:
    """`blocks` yields float32 arrays of (samples, channels). `damaged` is known once they have all been read."""

    sample_rate: int
    channels: int
    expected_samples: int  # 0 where the file does not say
    blocks: Iterator[np.ndarray]
    damaged: bool = False


def open_stream(path: Path) -> Stream:
    try:
        with path.open("rb") as file:
            head = file.read(28)
    except OSError as error:
        raise read_error(path, error) from error
    if not head:
        raise SegueError(f"{path}: the file is empty; record or export it again.")
    # libsndfile's MP3 reader prints to the terminal, and guesses the length of some files wrongly.
    is_mpeg = head[:3] == b"ID3" or (head[0] == 0xFF and head[1:2] >= b"\xe0")
    stream = (None if is_mpeg else _open_soundfile(path)) or _open_av(path)
    if not (1 <= stream.channels <= MAX_CHANNELS and 4000 <= stream.sample_rate <= 768_000):
        raise SegueError(
            f"{path}: {stream.channels} channels at {stream.sample_rate} Hz is beyond the limits "
            f"({MAX_CHANNELS} channels, 4 to 768 kHz); export it again with ordinary settings."
        )
    check_length(path, stream.expected_samples / stream.sample_rate)
    stream.damaged = _is_cut_short(path, head)
    return stream


def check_length(path: Path, length_s: float) -> None:
    if length_s > MAX_RECORDING_S:
        raise SegueError(f"{path}: longer than the limit of {MAX_RECORDING_S // 3600} hours; cut it into parts.")


def _is_cut_short(path: Path, head: bytes) -> bool:
    """Decoders hide a missing end, so compare the size with what the container promises."""
    size = path.stat().st_size
    if head[:4] in (b"RIFF", b"FORM") and len(head) >= 8:
        (promised,) = struct.unpack("<I" if head[:4] == b"RIFF" else ">I", head[4:8])
        return size + 1 < promised < 0x7FFFF000  # larger values stand for "unknown"
    if head[:4] == b"RF64" and len(head) == 28:
        return size + 1 < struct.unpack("<Q", head[20:])[0]
    if head[:4] == b"OggS":
        with path.open("rb") as file:
            file.seek(max(0, size - 70_000))
            last_page = file.read().rpartition(b"OggS\0")[2]
        return not last_page or not last_page[0] & 4  # the end-of-stream flag
    return False


def _open_soundfile(path: Path) -> Stream | None:
    import soundfile

    try:
        # By descriptor, so that the content decides the format and not the extension.
        file = soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.SoundFileError:
        return None
    if not file.frames and path.stat().st_size > 1000:  # a recorder died before it wrote the length; FFmpeg reads on
        file.close()
        return None

    def blocks() -> Iterator[np.ndarray]:
        read_samples = 0
        with file:
            while True:
                block = np.full((BLOCK_SAMPLES, file.channels), np.nan, np.float32)
                try:
                    block = file.read(out=block)
                except soundfile.SoundFileError:
                    stream.damaged = True
                    yield block[~np.isnan(block[:, 0])]  # what was decoded before the damage
                    return
                if not len(block):
                    break
                read_samples += len(block)
                yield block
        stream.damaged |= read_samples < stream.expected_samples

    stream = Stream(file.samplerate, file.channels, file.frames if file.frames < 2**60 else 0, blocks())
    return stream


def _open_av(path: Path) -> Stream:
    import av

    refusal = SegueError(f"{path}: no sound could be read from this file; export it as WAV or FLAC.")
    file = path.open("rb")
    try:
        # A playlist must not make FFmpeg open other files or the network.
        container: Any = av.open(file, "r", options={"protocol_whitelist": "none"}, metadata_errors="ignore")
        track = container.streams.audio[0]
        frames = container.decode(track)
        first = next(frames)
    except (av.FFmpegError, IndexError, StopIteration, ValueError, OSError) as error:
        file.close()
        raise refusal from error
    rate, channels = first.sample_rate, len(first.layout.channels)
    # Packed samples: PyAV cannot hand over eight planes.
    to_float = av.AudioResampler("flt", first.layout, rate, frame_size=BLOCK_SAMPLES)

    def converted(frame: Any) -> Iterator[np.ndarray]:
        if frame is not None:
            frame.pts = None
        return (part.to_ndarray().reshape(-1, channels) for part in to_float.resample(frame))

    def blocks() -> Iterator[np.ndarray]:
        read_samples = first.samples
        with file, container:
            yield from converted(first)
            try:
                for frame in frames:
                    read_samples += frame.samples
                    yield from converted(frame)
            except (av.FFmpegError, ValueError):
                stream.damaged = True
            yield from converted(None)
        stream.damaged |= read_samples < 0.9 * stream.expected_samples - rate / 4

    expected_s = float(track.duration * track.time_base) if track.duration else 0.0
    stream = Stream(rate, channels, round(expected_s * rate), blocks())
    return stream
