"""A recording with everything that the improviser needs to know of it, from the cache or afresh."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from segue.common import native
from segue.common.cache_folder import cache_folder
from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import atomic, read_error
from segue.common.limits import MIN_RECORDING_S
from segue.oracle.audio import cache
from segue.oracle.audio.decode import BLOCK_SAMPLES, check_length, open_stream, warn_of_damage
from segue.oracle.audio.wild_samples import GROSS_PEAK
from segue.oracle.features import fitted
from segue.oracle.features.spectra import Spectra, SpectraBuilder
from segue.oracle.form.structure import Structure
from segue.oracle.jumps.context import Contexts
from segue.oracle.jumps.graph import JumpGraph
from segue.oracle.midi import instrument
from segue.oracle.midi.hearing import as_heard
from segue.oracle.midi.reading import is_midi, read_score
from segue.oracle.midi.score import Score
from segue.oracle.midi.sound import ScoreSound, usual_soundfont
from segue.oracle.midi.spectra import spectra_from
from segue.oracle.rhythm.own_beats import OwnBeats
from segue.oracle.rhythm.units import Units
from segue.oracle.study import study

VERSION = 10  # raise it whenever the analysis changes, so that older cache entries go stale
_SILENT_POWER = 1e-13


@dataclass(frozen=True, eq=False)
class Analysis:
    path: Path
    key: str  # names the content
    sound: cache.Sound | ScoreSound
    units: Units
    symbols: np.ndarray  # for each unit, the oracle's number for its sound
    suffix: np.ndarray  # for each unit, the earlier one that its suffix link points to, or -1
    lrs: np.ndarray
    loudness_db: np.ndarray  # for each unit; 0 is the level of the loud passages
    seams: np.ndarray  # for each cut, the sound around it: a jump between near rows is hard to hear
    contour: np.ndarray  # for each frame: loudness, brightness, pitch and voicing
    structure: Structure
    contexts: Contexts
    jumps: JumpGraph
    asides: np.ndarray  # rows of a start and an end in seconds, and whether that is talk or applause
    closing_s: float  # when the final chord is struck
    faded_s: float
    ending_s: float  # when the last echo has died away

    @property
    def sample_rate(self) -> int:
        return self.sound.sample_rate

    @property
    def length_s(self) -> float:
        return float(self.units.cuts_s[-1])

    @property
    def score(self) -> Score | None:
        """The notes, if the recording is MIDI."""
        return self.sound.score if isinstance(self.sound, ScoreSound) else None

    def played_on(self, soundfont: Path | None) -> "Analysis":
        """The same, with a MIDI recording's sound from that SoundFont, if one is given."""
        if soundfont and isinstance(self.sound, ScoreSound):
            return replace(self, sound=replace(self.sound, soundfont=soundfont))
        return self

    @property
    def sound_key(self) -> str:
        """Names its samples in the cache."""
        return self.sound.key if isinstance(self.sound, ScoreSound) else self.key


def analyze(recording: str | os.PathLike[str], *, progress: Progress = no_progress) -> Analysis:
    """Listen to a recording, or recall it from the cache. Raises `SegueError` if it cannot be used."""
    return analysis_of(Path(recording), None, progress)


def analysis_of(path: Path, own: OwnBeats | None, progress: Progress = no_progress) -> Analysis:
    """The same, on the user's `own` beats if there are any."""
    key = cache.content_key(path)
    if (analysis := recall(path, own, key)) is None:
        sound, arrays = (_read_notes if is_midi(path) else _listen)(path, key, own, progress)
        cache.write_arrays(_arrays_entry(key, own), arrays)
        cache.trim(cache.limit_bytes(), keep=[key])
        analysis = _assemble(path, key, sound, arrays)
    warn_of_damage(path, analysis.sound.damage)
    if not isinstance(analysis.sound, ScoreSound) and analysis.sound.peak > GROSS_PEAK:
        log.info(f"{path}: it peaks {20 * np.log10(analysis.sound.peak):.0f} dB over full scale, and is turned down.")
    return analysis


def _sound_entry(key: str) -> Path:
    return cache_folder() / f"{key}.pcm"


def _arrays_entry(key: str, own: OwnBeats | None) -> Path:
    beats = "-" + hashlib.sha256(repr(own).encode()).hexdigest()[:16] if own else ""
    return cache_folder() / f"{key}-v{VERSION}-{fitted.fingerprint()}{beats}.npz"


def recall(path: Path, own: OwnBeats | None = None, key: str | None = None) -> Analysis | None:
    """The analysis, if the cache has it whole."""
    key = key or cache.content_key(path)
    arrays = cache.read_arrays(_arrays_entry(key, own))
    if arrays and (sound := _score_sound(path, key) if is_midi(path) else cache.read_sound(_sound_entry(key))):
        with contextlib.suppress(KeyError):
            return _assemble(path, key, sound, arrays)
    return None


def _assemble(path: Path, key: str, sound: cache.Sound | ScoreSound, arrays: dict[str, np.ndarray]) -> Analysis:
    stored: dict[str, Any] = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    parts: dict[str, Any] = {
        name: kind(**{field.name: stored.pop(field.name) for field in fields(kind)})
        for name, kind in (("units", Units), ("structure", Structure), ("contexts", Contexts), ("jumps", JumpGraph))
    }
    return Analysis(path, key, sound, **parts, **stored)


@functools.lru_cache(maxsize=8)
def _score(path: Path, key: str) -> Score:
    return read_score(path)


def _score_sound(path: Path, key: str) -> ScoreSound:
    return ScoreSound(_score(path, key), key, usual_soundfont())


def _check_long_enough(path: Path, length_s: float) -> None:
    if length_s < MIN_RECORDING_S:
        raise SegueError(f"{path}: {length_s:.1f} s is too short to improvise on; use {MIN_RECORDING_S:g} s or more.")


def _read_notes(
    path: Path, key: str, own: OwnBeats | None, progress: Progress
) -> tuple[ScoreSound, dict[str, np.ndarray]]:
    from threadpoolctl import threadpool_limits

    progress("Reading the notes", 0.1)
    sound = _score_sound(path, key)
    _check_long_enough(path, sound.score.notes["end_s"].max())
    length_s = instrument.length_samples(sound.score) / sound.sample_rate
    with threadpool_limits(1), native.announcing(lambda: progress("Compiling the oracle (first run only)", 0.8)):
        score = as_heard(sound.score)
        spectra = spectra_from(score, length_s)
        if _is_silent(spectra, 0):
            raise SegueError(f"{path}: the notes are silent; raise the volume and expression of their tracks.")
        return sound, study(spectra, length_s, own, progress, score)


def _listen(
    path: Path, key: str, own: OwnBeats | None, progress: Progress
) -> tuple[cache.Sound, dict[str, np.ndarray]]:
    from threadpoolctl import threadpool_limits

    stream, sound_path = open_stream(path), _sound_entry(key)
    # One thread: these products are too small to share, and their sums must not depend on the machine's cores.
    with threadpool_limits(1), atomic(sound_path, durable=False) as scratch, ThreadPoolExecutor(1) as aside:
        builder = SpectraBuilder(stream.sample_rate, aside)
        writer = cache.SoundWriter(scratch, stream.sample_rate, stream.channels)
        with writer.file:
            for block in stream.blocks:
                builder.add(block)
                writer.add(block)
                check_length(path, writer.length_samples / stream.sample_rate)
                progress("Listening", 0.7 * min(1, writer.length_samples / (stream.expected_samples or np.inf)))
            writer.finish(stream.damage)
        length_s = writer.length_samples / stream.sample_rate
        _check_long_enough(path, length_s)
        spectra = builder.finish()
        if _is_silent(spectra, writer.peak):
            raise SegueError(f"{path}: the recording is silent; check that it was exported with sound.")
        with native.announcing(lambda: progress("Compiling the oracle (first run only)", 0.8)):
            arrays = study(spectra, length_s, own, progress)
    sound = cache.read_sound(sound_path, verify=False)
    if sound is None:
        raise SegueError(f"{sound_path}: the cache was emptied during the analysis; try again.")
    return sound, arrays


def _is_silent(spectra: Spectra, peak: float) -> bool:
    """A constant offset is silence too, though resampling rings at its two ends."""
    return bool(spectra.mel[4:-4].sum(axis=1).max() <= max(_SILENT_POWER, (1e-4 * peak) ** 2))


def samples_at(analysis: Analysis, sample_rate: int) -> np.ndarray:
    """The recording's samples, resampled and cached if `sample_rate` is not its own."""
    if sample_rate == analysis.sample_rate:
        return analysis.sound.samples
    path = cache_folder() / f"{analysis.sound_key}-{sample_rate}.pcm"
    blocks, channels = _resampled(analysis.sound, sample_rate), analysis.sound.samples.shape[1]
    return (cache.read_sound(path) or cache.store_sound(path, sample_rate, channels, blocks, analysis.key)).samples


def _resampled(sound: cache.Sound | ScoreSound, sample_rate: int) -> Iterator[np.ndarray]:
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
    if is_midi(path):
        return key, instrument.length_samples(_score(path, key)) / ScoreSound.sample_rate
    if sound := cache.read_sound(_sound_entry(key), verify=False):
        return key, len(sound.samples) / sound.sample_rate
    stream = open_stream(path)  # headers can be wrong, so count
    return key, sum(map(len, stream.blocks)) / stream.sample_rate
