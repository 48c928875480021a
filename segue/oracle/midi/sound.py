"""The sound of a score: from the built-in instrument, or from a SoundFont that FluidSynth plays."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segue.common.cache_folder import cache_folder
from segue.common.errors import SegueError
from segue.common.files import read_error
from segue.common.lazy import cached_property
from segue.oracle.audio import cache, decode
from segue.oracle.audio.decode import BLOCK_SAMPLES, Stream
from segue.oracle.midi import instrument
from segue.oracle.midi.plain_parts import plain_parts
from segue.oracle.midi.reading import is_midi, read_score
from segue.oracle.midi.score import Score
from segue.oracle.midi.timbres import RATE
from segue.oracle.midi.writing import MidiTrack, file_bytes, plain_track

SOUNDFONT_VARIABLE = "SEGUE_SOUNDFONT"
_EDITION = "notes2"  # count it up whenever a score's sound changes, so that older cache entries go stale
_FLUIDSYNTH_GAIN = 0.5  # about as loud as the built-in instrument
_LAST_FADE_SAMPLES = RATE // 4


def usual_soundfont() -> Path | None:
    """The one for scenarios that name none."""
    return Path(name).expanduser() if (name := os.environ.get(SOUNDFONT_VARIABLE)) else None


def check_soundfont(path: Path) -> None:
    try:
        head = b""
        if path.is_file() or not path.exists():  # a pipe would never answer
            with path.open("rb") as file:
                head = file.read(12)
    except OSError as error:
        raise read_error(path, error) from error
    if head[:4] + head[8:] != b"RIFFsfbk":
        raise SegueError(f"{path}: this is not a SoundFont; name an .sf2 or .sf3 file.")
    if not shutil.which("fluidsynth"):
        raise SegueError(f"{path}: a SoundFont is played by FluidSynth; install the fluidsynth program, or name none.")


@dataclass(frozen=True, eq=False)
class ScoreSound:
    """Stands for a `cache.Sound`, but is made only when its samples are first asked for."""

    score: Score
    content_key: str
    soundfont: Path | None = None
    sample_rate = RATE

    @property
    def damage(self) -> str:
        return self.score.damage

    @property
    def key(self) -> str:
        """Names the score and the instrument in the cache."""
        if self.soundfont is None:
            return f"{self.content_key}-{_EDITION}"
        check_soundfont(self.soundfont)
        status = self.soundfont.stat()
        named = repr((_EDITION, self.soundfont.resolve(), status.st_size, status.st_mtime_ns))
        return f"{self.content_key}-{hashlib.sha256(named.encode()).hexdigest()[:12]}"

    @cached_property
    def _sound(self) -> cache.Sound:
        path, blocks = cache_folder() / f"{self.key}.pcm", sound_blocks(self.score, self.soundfont)
        return cache.read_sound(path) or cache.store_sound(path, RATE, 2, blocks, self.content_key)

    @property
    def samples(self) -> np.ndarray:
        return self._sound.samples

    @property
    def peak(self) -> float:
        return self._sound.peak


def open_stream(path: Path) -> Stream:
    """Any recording as sound, whether it is audio or MIDI."""
    if not is_midi(path):
        return decode.open_stream(path)
    score = read_score(path)
    decode.warn_of_damage(path, score.damage)
    return Stream(RATE, 2, instrument.length_samples(score), sound_blocks(score, usual_soundfont()))


def sound_blocks(score: Score, soundfont: Path | None) -> Iterator[np.ndarray]:
    """Stereo, and of the same length on any instrument."""
    length = instrument.length_samples(score)
    blocks = _fluidsynth_blocks(score, soundfont, length) if soundfont else instrument.blocks_of(score)
    for index, block in enumerate(blocks):
        left = length - index * BLOCK_SAMPLES
        if left < len(block) + _LAST_FADE_SAMPLES:  # a cymbal or a hall may ring for longer
            block = (
                block * np.minimum((left - np.arange(len(block), dtype=np.float32)) / _LAST_FADE_SAMPLES, 1)[:, None]
            )
        yield block


def _fluidsynth_blocks(score: Score, soundfont: Path, length: int) -> Iterator[np.ndarray]:
    """It knows only 16 channels, so a score may be played in several parts."""
    check_soundfont(soundfont)
    with tempfile.TemporaryDirectory(prefix="segue-") as folder, contextlib.ExitStack() as files:
        parts = []
        for index, plain in enumerate(plain_parts(score)):
            sound = Path(folder) / f"{index}.raw"
            _run_fluidsynth(plain_track(plain), soundfont, sound)
            parts.append(files.enter_context(sound.open("rb")))
        for start in range(0, length, BLOCK_SAMPLES):
            block = np.zeros((min(BLOCK_SAMPLES, length - start), 2), np.float32)
            for part in parts:
                samples = np.frombuffer(part.read(block.nbytes), "<f4").reshape(-1, 2)
                block[: len(samples)] += samples
            yield block


def _run_fluidsynth(track: MidiTrack, soundfont: Path, sound: Path) -> None:
    notes = sound.with_suffix(".mid")
    notes.write_bytes(file_bytes([track]))
    options = ["-niq", "-g", str(_FLUIDSYNTH_GAIN), "-r", str(RATE), "-T", "raw", "-O", "float", "-E", "little"]
    options += ["-o", "synth.default-soundfont=", "-F", str(sound)]  # no other may stand in for a damaged one
    done = subprocess.run(
        ["fluidsynth", *options, str(soundfont.resolve()), str(notes)], capture_output=True, text=True, errors="replace"
    )
    if done.returncode or not sound.exists() or "Failed to load" in done.stderr + done.stdout:
        cause = done.stderr.strip().partition("\n")[0] or "it gave no reason"
        raise SegueError(f"{soundfont}: FluidSynth could not play this SoundFont ({cause}); name another.")
