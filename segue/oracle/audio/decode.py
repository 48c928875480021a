"""Reading any sound file in blocks, at its own rate and channel count, through whatever damage it has."""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from segue.common.cpp_runtime import require_cpp_runtime
from segue.common.errors import SegueError, log
from segue.common.files import read_error
from segue.common.limits import MAX_CHANNELS, MAX_RECORDING_S
from segue.common.text import listed
from segue.common.times import clock_text
from segue.oracle.audio.channels import remixed
from segue.oracle.audio.decoders import BLOCK_SAMPLES, Block, Findings, decoders_for
from segue.oracle.audio.parts import FilePart, PartReader, parts_of
from segue.oracle.audio.wild_samples import tamed

__all__ = ["BLOCK_SAMPLES", "Stream", "check_length", "open_stream", "warn_of_damage"]

_ONE_GAP_S = 0.5  # bad packets this close are one place to listen to
_MOST_GAPS_NAMED = 5


@dataclass
class _Reading:
    """What has been learnt of a file so far."""

    expected_s: float = 0.0
    decoded_s: float = 0.0
    gaps_s: list[float] = field(default_factory=list)
    wild_s: list[float] = field(default_factory=list)
    is_cut_short: bool = False
    has_stale_header: bool = False


@dataclass
class Stream:
    """`blocks` yields float32 arrays of (samples, channels). If the rate or the channels change, the first hold."""

    sample_rate: int
    channels: int
    expected_samples: int  # 0 where the file does not say
    blocks: Iterator[np.ndarray]
    _reading: _Reading = field(default_factory=_Reading)

    @property
    def damage(self) -> str:
        """What is wrong with the file and where, or nothing. Known once the blocks have all been read."""
        found, faults = self._reading, []
        if gaps_s := _apart(found.gaps_s):
            gaps = "a gap" if len(gaps_s) == 1 else "gaps"
            faults.append(f"the file is damaged, with {gaps} at {_places(gaps_s)}; playing on from the next good sound")
        if wild_s := [at for at in found.wild_s if all(abs(at - gap) > _ONE_GAP_S for gap in found.gaps_s)]:
            faults.append(f"it has wild samples, which are no sound, at {_places(wild_s)}; smoothing them over")
        if found.is_cut_short:
            faults.append(f"the file is cut short; using its first {clock_text(found.decoded_s)}")
        if found.has_stale_header:
            faults.append(
                "its header gives too short a length, as when a recorder stops unexpectedly; "
                f"using all {clock_text(found.decoded_s)} that the file holds"
            )
        return ". Also, ".join(faults)


def _apart(times_s: list[float]) -> list[float]:
    return [at for last, at in itertools.pairwise([-np.inf, *times_s]) if at - last > _ONE_GAP_S]


def _places(times_s: list[float]) -> str:
    places = [clock_text(at) for at in times_s[:_MOST_GAPS_NAMED]]
    return listed(places + [f"{len(times_s) - len(places)} more"] * (len(times_s) > len(places)))


def warn_of_damage(path: Path, damage: str) -> None:
    if damage:
        log.warning(f"{path}: {damage}.")


def open_stream(path: Path) -> Stream:
    require_cpp_runtime()
    reading = _Reading()
    blocks = _file_blocks(path, reading)
    if (first := next(blocks, None)) is None:
        raise SegueError(f"{path}: no sound could be read from this file; export it as WAV or FLAC.")
    rate, channels = first.sample_rate, first.samples.shape[1]
    conformed = _conformed(itertools.chain([first], blocks), rate, channels)
    sound = tamed(conformed, lambda sample: reading.wild_s.append(sample / rate))
    return Stream(rate, channels, round(reading.expected_s * rate), sound, reading)


def check_length(path: Path, length_s: float) -> None:
    if length_s > MAX_RECORDING_S:
        raise SegueError(f"{path}: longer than the limit of {MAX_RECORDING_S // 3600} hours; cut it into parts.")


def _check_format(path: Path, block: Block) -> None:
    if not (1 <= block.samples.shape[1] <= MAX_CHANNELS and 4000 <= block.sample_rate <= 768_000):
        raise SegueError(
            f"{path}: {block.samples.shape[1]} channels at {block.sample_rate} Hz is beyond the limits "
            f"({MAX_CHANNELS} channels, 4 to 768 kHz); export it again with ordinary settings."
        )


def _file_blocks(path: Path, reading: _Reading) -> Iterator[Block]:
    try:
        with path.open("rb") as file:
            if not (size := file.seek(0, io.SEEK_END)):
                raise SegueError(f"{path}: the file is empty; record or export it again.")
            for part in parts_of(file):
                if reading.is_cut_short:  # the part before this one
                    reading.gaps_s.append(reading.decoded_s)
                source = file if part.pieces == [range(size)] else io.BufferedReader(PartReader(file, part))
                for block, findings in _part_blocks(source, part, reading):
                    _check_format(path, block)
                    if not reading.expected_s:
                        check_length(path, findings.expected_s * findings.is_promised)
                        reading.expected_s = findings.expected_s * size / part.size
                    yield block
    except OSError as error:
        raise read_error(path, error) from error


def _part_blocks(file: BinaryIO, part: FilePart, reading: _Reading) -> Iterator[tuple[Block, Findings]]:
    """Where one decoder gives up, the other goes on from there."""
    start_s, done_samples, furthest = reading.decoded_s, 0, Findings(gave_up=True)
    for decode in decoders_for(file, part):
        findings, read_samples = Findings(), 0
        with contextlib.closing(decode(file, part, findings)) as blocks:
            for rate, samples in blocks:
                new = samples[max(0, done_samples - read_samples) :]
                read_samples += len(samples)
                if len(new):
                    furthest, done_samples = findings, read_samples
                    reading.decoded_s += len(new) / rate
                    yield Block(rate, new), findings
        if not findings.gave_up:
            break
    reading.gaps_s += [start_s + at for at in furthest.gaps_s]
    reading.is_cut_short = part.is_cut_short or not done_samples or furthest.gave_up
    reading.has_stale_header |= part.has_stale_header


def _conformed(blocks: Iterable[Block], sample_rate: int, channels: int) -> Iterator[np.ndarray]:
    for rate, alike in itertools.groupby(blocks, lambda block: block.sample_rate):
        mixed = (remixed(block.samples, channels) for block in alike)
        if rate == sample_rate:
            yield from mixed
        else:
            import soxr

            resampler = soxr.ResampleStream(rate, sample_rate, channels)
            yield from filter(len, map(resampler.resample_chunk, mixed))
            yield from filter(len, [resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)])
