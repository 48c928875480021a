"""A minute of instrumental music, real or rendered, with a synthetic singer or speaker over some of it."""

import zlib
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.ndimage import maximum_filter1d

from fitting.corpus import BUILD, Piece
from fitting.degrade import RATE, wander
from fitting.music import singer, studio
from fitting.music.audience import talk
from fitting.music.songs import invented_song
from segue.oracle.features.curves import runs

REAL = [Path("/usr/share") / folder for folder in ("hyperrogue/music", "games/singularity/music")]
COUNT = 180
_LENGTH_S, _STEP_SAMPLES = 60, 220


def _backing(instrumentals, rng):
    real = sorted(path for folder in REAL for path in folder.glob("*.ogg"))
    paths = real if rng.random() < 0.45 else [piece.path for piece in instrumentals]
    with soundfile.SoundFile(paths[rng.integers(len(paths))]) as file:
        file.seek(rng.integers(max(file.frames - _LENGTH_S * file.samplerate, 1)))
        sound = file.read(_LENGTH_S * file.samplerate, dtype="float32", always_2d=True)[:, [0, -1]]
        return soxr.resample(sound, file.samplerate, RATE)


def _rapped(length_samples, rng):
    """The voice, its words and its lines."""
    voice = np.zeros(length_samples, np.float32)
    at = rng.integers(10 * RATE)
    while at < length_samples:
        verse = talk(rng)[: min(rng.integers(6 * RATE, 20 * RATE), length_samples - at)]
        voice[at : at + len(verse)] = verse / (verse.std() + 1e-6)
        at += len(verse) + rng.integers(RATE, 10 * RATE)
    cells = voice[: length_samples // _STEP_SAMPLES * _STEP_SAMPLES].reshape(-1, _STEP_SAMPLES).std(axis=1) > 0.1
    words, lines = (runs(maximum_filter1d(cells, width)) * _STEP_SAMPLES / RATE for width in (7, 35))
    return voice, [(a, b, "") for a, b in words], [(a + 0.17, b - 0.17, "") for a, b in lines]


def _sung(length_samples, rng):
    tune = invented_song(4, False, rng)
    tune = tune.with_beats_at(tune.beats[:, 0] * rng.uniform(0.35, 0.8))
    tune = tune.with_beats_at(tune.beats[:, 0] - tune.notes["start_s"][0] + rng.uniform(0, 15))
    syllables = [own for own in singer.syllables_of(tune, rng) if own.end_s * RATE < length_samples]
    voice = singer.sung(syllables, length_samples, rng, spoken_share=0.3)
    if rng.random() < 0.4:  # doubled, or in harmony
        others = [own._replace(pitch=own.pitch + step) for step in [rng.choice([0, 0, 4, -5])] for own in syllables]
        voice = (voice + 0.7 * singer.sung(others, length_samples, rng, spoken_share=0)) / 1.2
    return voice, *singer.lyrics_of(syllables)


def clip(instrumentals, number):
    piece = Piece(BUILD / "training" / f"karaoke+{number}+1.wav")
    if not piece.path.exists():
        rng = np.random.default_rng(zlib.crc32(piece.name.encode()))
        sound, draw = _backing(instrumentals, rng), rng.random()
        if draw < 0.8 and len(sound) > 30 * RATE:
            voice, words, lines = (_rapped if draw < 0.35 else _sung)(len(sound), rng)
            gain_db = rng.uniform(-5, 0) + 2 * wander(rng, len(voice), 2 * RATE)
            sound = studio.with_voice(sound, np.float32(voice * 10 ** (gain_db / 20)), rng)
            piece.write_spans(".words", words)
            piece.write_spans(".lines", lines)
        soundfile.write(piece.path, studio.mastered(sound, rng), RATE)
    return piece
