"""A recording with everything that the improviser needs to know of it, from the cache or afresh."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import atomic, read_error
from segue.common.limits import MIN_RECORDING_S
from segue.common.times import clock_text
from segue.oracle.audio import cache
from segue.oracle.audio.decode import BLOCK_SAMPLES, check_length, open_stream
from segue.oracle.features.contours import contour_of
from segue.oracle.features.descriptors import SCALE_DB, reference_power, seams_of, unit_sounds
from segue.oracle.features.spectra import Spectra, SpectraBuilder
from segue.oracle.form.structure import Structure, find_structure, gather_evidence
from segue.oracle.markov.oracle import fitted_oracle
from segue.oracle.rhythm.units import Units, find_units

VERSION = 2  # raise it whenever the analysis changes, so that older cache entries go stale
_SILENT_POWER = 1e-13


@dataclass(frozen=True, eq=False)
class Analysis:
    path: Path
    key: str  # names the content
    sound: cache.Sound
    units: Units
    symbols: np.ndarray  # for each unit, the oracle's number for its sound
    suffix: np.ndarray  # for each unit, the earlier one that its suffix link points to, or -1
    lrs: np.ndarray
    loudness_db: np.ndarray  # for each unit; 0 is the level of the loud passages
    seams: np.ndarray  # for each cut, the sound around it: a jump between near rows is hard to hear
    contour: np.ndarray  # for each frame: loudness, brightness, pitch and voicing
    structure: Structure

    @property
    def sample_rate(self) -> int:
        return self.sound.sample_rate

    @property
    def length_s(self) -> float:
        return len(self.sound.samples) / self.sound.sample_rate


def analyze(recording: str | os.PathLike[str], *, progress: Progress = no_progress) -> Analysis:
    """Listen to a recording, or recall it from the cache. Raises `SegueError` if it cannot be used."""
    path = Path(recording)
    key = cache.content_key(path)
    if (analysis := recall(path, key)) is None:
        sound_path, arrays_path = _entries(key)
        sound, arrays = _listen(path, sound_path, progress)
        cache.write_arrays(arrays_path, arrays)
        cache.trim(cache.limit_bytes(), keep=[key])
        analysis = _assemble(path, key, sound, arrays)
    if analysis.sound.damaged:
        log.warning(f"{path}: the file is cut short or damaged; using its first {clock_text(analysis.length_s)}.")
    return analysis


def _entries(key: str) -> tuple[Path, Path]:
    folder = cache.cache_folder()
    return folder / f"{key}.pcm", folder / f"{key}-v{VERSION}.npz"


def recall(path: Path, key: str | None = None) -> Analysis | None:
    """The analysis, if the cache has it whole."""
    key = key or cache.content_key(path)
    sound_path, arrays_path = _entries(key)
    if (arrays := cache.read_arrays(arrays_path)) and (sound := cache.read_sound(sound_path)):
        with contextlib.suppress(KeyError):
            return _assemble(path, key, sound, arrays)
    return None


def _assemble(path: Path, key: str, sound: cache.Sound, arrays: dict[str, np.ndarray]) -> Analysis:
    units = Units(**{field.name: arrays[field.name] for field in fields(Units)})
    structure = Structure(arrays["sections"])
    own = {name: arrays[name] for name in ("symbols", "suffix", "lrs", "loudness_db", "seams", "contour")}
    return Analysis(path, key, sound, units, structure=structure, **own)


def _listen(path: Path, sound_path: Path, progress: Progress) -> tuple[cache.Sound, dict[str, np.ndarray]]:
    from threadpoolctl import threadpool_limits

    stream = open_stream(path)
    warming = threading.Thread(target=_warm_up, daemon=True)
    warming.start()
    # One thread: these products are too small to share, and their sums must not depend on the machine's cores.
    with threadpool_limits(1), atomic(sound_path, durable=False) as scratch:
        builder = SpectraBuilder(stream.sample_rate)
        writer = cache.SoundWriter(scratch, stream.sample_rate, stream.channels)
        with writer.file:
            for block in stream.blocks:
                if not np.isfinite(block.sum()):
                    block = np.nan_to_num(block, posinf=0, neginf=0).clip(-1e4, 1e4)
                writer.add(block)
                builder.add(block)
                check_length(path, writer.length_samples / stream.sample_rate)
                progress("Listening", 0.7 * min(1, writer.length_samples / (stream.expected_samples or np.inf)))
            writer.finish(stream.damaged)
        length_s = writer.length_samples / stream.sample_rate
        if length_s < MIN_RECORDING_S:
            raise SegueError(
                f"{path}: {length_s:.1f} s is too short to improvise on; use {MIN_RECORDING_S:g} s or more."
            )
        spectra = builder.finish()
        if _is_silent(spectra, writer.peak):
            raise SegueError(f"{path}: the recording is silent; check that it was exported with sound.")
        warming.join(0.5)
        while warming.is_alive():
            progress("Compiling the oracle (first run only)", 0.7)
            warming.join(0.1)
        arrays = _study(spectra, length_s, progress)
    sound = cache.read_sound(sound_path, verify=False)
    if sound is None:
        raise SegueError(f"{sound_path}: the cache was emptied during the analysis; try again.")
    return sound, arrays


def _is_silent(spectra: Spectra, peak: float) -> bool:
    """A constant offset is silence too, though resampling rings at its two ends."""
    return bool(spectra.mel[4:-4].sum(axis=1).max() <= max(_SILENT_POWER, (1e-4 * peak) ** 2))


def _warm_up() -> None:
    """Load or compile the kernels while the recording is decoded."""
    from segue.oracle.markov.kernels import chain_beats, follow_repeat

    fitted_oracle(np.eye(2))
    chain_beats(np.zeros(1), np.full(1, 4.0), np.zeros(1), np.zeros(1, np.int64))
    follow_repeat(np.eye(2), 1, 0, 1, np.zeros(4), np.zeros((2, 3), np.int8), np.zeros(2, np.int64))


def _study(spectra: Spectra, length_s: float, progress: Progress) -> dict[str, np.ndarray]:
    progress("Finding beats and notes", 0.75)
    reference = reference_power(spectra)
    units = find_units(spectra, reference, length_s)

    progress("Building the oracle", 0.85)
    bodies, tails = unit_sounds(spectra, reference, units.cuts_s)
    oracle = fitted_oracle(bodies)

    progress("Finding sections", 0.9)
    structure = find_structure(gather_evidence(spectra, reference, units.cuts_s))
    return {
        **vars(units),
        "sections": structure.sections,
        "symbols": oracle.symbols[1:],
        "suffix": oracle.suffix[1:] - 1,
        "lrs": oracle.lrs[1:],
        "loudness_db": (bodies[:, -1] * SCALE_DB).astype(np.float32),
        "seams": seams_of(bodies, tails, units.cuts_s, units.beat >= 0),
        "contour": contour_of(spectra),
    }


def samples_at(analysis: Analysis, sample_rate: int) -> np.ndarray:
    """The recording's samples, resampled and cached if `sample_rate` is not its own."""
    if sample_rate == analysis.sample_rate:
        return analysis.sound.samples
    path = cache.cache_folder() / f"{analysis.key}-{sample_rate}.pcm"
    blocks, channels = _resampled(analysis.sound, sample_rate), analysis.sound.samples.shape[1]
    return (cache.read_sound(path) or cache.store_sound(path, sample_rate, channels, blocks, analysis.key)).samples


def _resampled(sound: cache.Sound, sample_rate: int) -> Iterator[np.ndarray]:
    import soxr

    resampler = soxr.ResampleStream(sound.sample_rate, sample_rate, sound.samples.shape[1])
    for start in range(0, len(sound.samples), BLOCK_SAMPLES):
        end = start + BLOCK_SAMPLES
        yield resampler.resample_chunk(np.array(sound.samples[start:end]), last=end >= len(sound.samples))


def measure(path: Path) -> tuple[str, float]:
    """A recording's content key and its length in seconds, without analysing it."""
    try:
        status = path.stat()
    except OSError as error:
        raise read_error(path, error) from error
    return _measure(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=64)
def _measure(path: Path, changed_ns: int, size: int) -> tuple[str, float]:
    key = cache.content_key(path)
    if sound := cache.read_sound(_entries(key)[0], verify=False):
        return key, len(sound.samples) / sound.sample_rate
    stream = open_stream(path)  # headers can be wrong, so count
    return key, sum(map(len, stream.blocks)) / stream.sample_rate
