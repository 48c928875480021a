"""libsndfile and FFmpeg behind one face. Each reads one part of a file, and notes what it finds missing."""

import itertools
import os
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from segue.oracle.audio.channels import vorbis_order, wav_order
from segue.oracle.audio.parts import FilePart, is_partial_frame, is_tag

BLOCK_SAMPLES = 1 << 17
_MOST_FAILURES = 100  # in a row, to find the next packet
_GAP_S = 0.05  # time stamps that are rounded, or a coder's delay, account for less than this
_SHORTFALL_S = 0.25  # and a length that includes padding, for less than this
_STATE_LENGTHS = {"mov", "matroska", "flac", "wv", "ape", "tta"}  # for other formats FFmpeg may only estimate
_BARE_STREAMS = {"mp3", "aac", "ac3", "eac3", "mpegts", "mpeg"}  # these may begin anywhere, even within a frame

_UNSTAMPED = {"mp3", "aac", "ac3", "eac3", "ogg"}  # FFmpeg makes up the times of their packets
_FRAME_MARK = b"\xff"  # with which frames of FLAC and AAC begin


class Block(NamedTuple):
    sample_rate: int
    samples: np.ndarray  # float32 (samples, channels), in WAV's order


@dataclass
class Findings:
    expected_s: float = 0.0  # known with the first block; 0 where the file does not say
    is_promised: bool = False  # whether that length is more than an estimate
    gaps_s: list[float] = field(default_factory=list)  # where, in the decoded sound, something is missing
    gave_up: bool = False  # before the end


Decoder = Callable[[BinaryIO, FilePart, Findings], Generator[Block, None, None]]


def decoders_for(file: BinaryIO, part: FilePart) -> tuple[Decoder, Decoder]:
    """The better one first."""
    if not part.needs_ffmpeg and (sound := _open_libsndfile(file)) is not None:
        with sound:
            has_own_order = sound.format in ("AIFF", "CAF") and sound.channels > 2  # which only FFmpeg reads
            if sound.frames and not has_own_order and not sound.subtype.startswith("MPEG"):
                return with_libsndfile, with_ffmpeg
    return with_ffmpeg, with_libsndfile


def _open_libsndfile(file: BinaryIO) -> Any:
    import soundfile

    file.seek(0)
    try:
        # By descriptor where there is one, so that the content decides the format and not the extension.
        source: int | BinaryIO = os.open(file.name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    except AttributeError:
        source = file
    try:
        return soundfile.SoundFile(source)
    except soundfile.SoundFileError:
        return None


def with_libsndfile(file: BinaryIO, part: FilePart, findings: Findings) -> Generator[Block, None, None]:
    import soundfile

    findings.gave_up = True
    file.seek(0)
    # Its MPEG reader prints to the terminal, and can read nothing that FFmpeg cannot.
    if file.read(1) == b"\xff" or (sound := _open_libsndfile(file)) is None:
        return
    with sound:
        promised, read = sound.frames if sound.frames < 2**60 else 0, 0
        findings.expected_s, findings.is_promised = promised / sound.samplerate, True
        is_reordered = sound.format == "OGG" and sound.channels > 2
        while True:
            try:
                samples = sound.read(out=np.empty((BLOCK_SAMPLES, sound.channels), np.float32))
            except soundfile.SoundFileError:
                return
            if not len(samples):
                break
            read += len(samples)
            columns = np.argsort(vorbis_order(sound.channels)) if is_reordered else slice(None)
            yield Block(sound.samplerate, np.ascontiguousarray(samples[:, columns]))
        findings.gave_up = read < promised


def with_ffmpeg(file: BinaryIO, part: FilePart, findings: Findings) -> Generator[Block, None, None]:
    import av

    findings.gave_up = True
    file.seek(0)
    # PyAV 18 refuses a tag that is not UTF-8 unless told otherwise. Version 19 accepts it, and has no such argument.
    lenience: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        # A playlist must not make FFmpeg open other files or the network.
        container: Any = av.open(file, "r", options={"protocol_whitelist": "none"}, **lenience)
    except (av.FFmpegError, ValueError, OSError):
        return
    with container:
        # A phone may put first a track of spatial sound that nothing else can decode.
        if (track := next((track for track in container.streams.audio if track.codec_context), None)) is None:
            return
        if track.codec_context.name == "flac":  # or a damaged frame comes out as a burst of noise
            track.codec_context.options = {"err_detect": "crccheck+explode"}
        is_stated = container.format.name.split(",")[0] in _STATE_LENGTHS
        findings.is_promised = is_stated if part.states_length is None else part.states_length
        findings.expected_s = _stated_s(container, track)
        yield from _as_blocks(_frames(container, track, part, findings))


def _stated_s(container: Any, track: Any) -> float:
    if track.duration:
        return float(track.duration * track.time_base)
    try:  # Matroska has a tag that says when each track ends
        hours, minutes, seconds = map(float, track.metadata["DURATION"].split(":"))
        end_s = 3600 * hours + 60 * minutes + seconds
    except (KeyError, ValueError):
        end_s = (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0
    return max(0.0, end_s - float((track.start_time or 0) * track.time_base))


def _packets(container: Any, track: Any) -> Iterator[Any]:
    """None stands for one that could not be read."""
    import av

    failures = 0
    while failures < _MOST_FAILURES:
        try:
            for packet in container.demux(track):
                failures = 0 if packet.size else failures
                yield packet
            return
        except (av.FFmpegError, IndexError):  # PyAV raises the second for a stream that appears midway
            failures += 1
            yield None


def _frames(container: Any, track: Any, part: FilePart, findings: Findings) -> Iterator[Any]:
    """Trouble counts as a gap once sound follows it: what comes after the last frame may be a tag or padding."""
    import av

    kind, holes_at = container.format.name, list(part.holes_at)
    has_stamps = kind not in _UNSTAMPED
    decoded_s, skipped_s, due_s = 0.0, 0.0, None
    is_broken, last = False, b""
    for packet in _packets(container, track):
        if packet is None:
            is_broken = True
            continue
        while holes_at and (packet.pos or 0) >= holes_at[0]:
            is_broken = bool(holes_at.pop(0))
        last = bytes(packet) or last
        if kind == "mp3" and last.startswith(bytes(64)):  # a wiped stretch, which the decoder passes over
            is_broken = True
        try:
            frames = packet.decode()
        except av.FFmpegError:
            is_broken |= not is_tag(last)
            continue
        for frame in frames:
            length_s = frame.samples / frame.sample_rate
            if has_stamps and frame.time is not None:
                if due_s is not None and frame.time - due_s > max(_GAP_S, length_s / 2):
                    is_broken, skipped_s = True, skipped_s + frame.time - due_s
                due_s = frame.time + length_s
            if is_broken and (decoded_s or kind not in _BARE_STREAMS):
                findings.gaps_s.append(decoded_s)
            is_broken, decoded_s = False, decoded_s + length_s
            yield frame
    # Without time stamps the gaps cannot be measured, and may be all that is missing.
    if findings.is_promised and findings.expected_s and (has_stamps or not findings.gaps_s):
        is_short = decoded_s + skipped_s < findings.expected_s - _SHORTFALL_S
    else:
        is_short = is_partial_frame(last) or (is_broken and kind != "mp3" and last.startswith(_FRAME_MARK))
    findings.gave_up = is_short or not decoded_s


def _as_blocks(frames: Iterator[Any]) -> Iterator[Block]:
    import av

    for (rate, _, _), alike in itertools.groupby(frames, lambda f: (f.sample_rate, f.layout.name, f.format.name)):
        first = next(alike)
        names = [channel.name for channel in first.layout.channels]
        columns = wav_order(names)
        # Packed samples: PyAV cannot hand over eight planes.
        to_float = av.AudioResampler("flt", first.layout, rate, frame_size=BLOCK_SAMPLES)
        for frame in itertools.chain([first], alike, [None]):  # noqa: B031 - `alike` is read once, in two steps
            if frame is not None:
                frame.pts = None
            for packed in to_float.resample(frame):
                samples = packed.to_ndarray().reshape(-1, len(names))
                yield Block(rate, samples if columns == sorted(columns) else np.ascontiguousarray(samples[:, columns]))
