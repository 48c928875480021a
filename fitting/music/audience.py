"""Short clips of talk and of applause, and of the music that is most easily taken for them."""

import subprocess
import tempfile
import zlib
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from fitting.corpus import BUILD, ROOT, Piece
from fitting.degrade import RATE, wander
from fitting.music import singer, studio
from fitting.music.songs import invented_song
from fitting.music.tune import notes_of

KINDS = {"talk": 70, "applause": 50, "solo": 30, "song": 30}  # and how many of each
_LENGTH_S = 20
_APPLAUSE = 126  # General MIDI's program
_LANGUAGES = "en en-us de fr es it nl pl sv pt".split()
_VOICES = "m1 m2 m3 m4 m7 f1 f2 f3 f4 f5 klatt klatt2 klatt3 klatt4".split()


def talk(rng):
    """Words in any order, read by eSpeak."""
    words = [word for word in (ROOT / "LICENSE").read_text("utf-8").split() if word.isalpha()]
    phrases = (" ".join(rng.choice(words, rng.integers(3, 12))) + rng.choice([",", ".", "?", "!"]) for _ in range(12))
    options = (
        "-v",
        f"{rng.choice(_LANGUAGES)}+{rng.choice(_VOICES)}",
        "-s",
        rng.integers(120, 200),
        "-p",
        rng.integers(20, 80),
    )
    with tempfile.TemporaryDirectory() as folder:
        command = ["espeak-ng", *map(str, options), "-w", "a.wav", " ".join(phrases)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        speech, rate = soundfile.read(Path(folder, "a.wav"), dtype="float32")
    speech = soxr.resample(speech, rate * rng.uniform(0.9, 1.15), RATE)
    # People are less steady than the synthesiser.
    pace = np.exp(rng.uniform(0, 0.1) * wander(rng, len(speech), RATE // 6))
    speech = np.interp(np.cumsum(pace), np.arange(len(speech)), speech, right=0)
    return speech * 10 ** (3 * wander(rng, len(speech), RATE // 3) / 20)


def _applause(rng):
    """A SoundFont's, or that of several groups whose claps each ring in their own way."""
    if rng.random() < 0.3:
        rows = [(0, _LENGTH_S, pitch, 100) for pitch in rng.integers(52, 72, rng.integers(1, 4))]
        return studio.played(notes_of(rows, _APPLAUSE, 0), rng).mean(axis=1)
    sound, each_s = np.zeros(_LENGTH_S * RATE), np.exp(rng.uniform(np.log(2), np.log(80)))
    for _ in range(10):
        hands = np.zeros(len(sound))
        times = rng.integers(len(sound), size=round(each_s * _LENGTH_S))
        hands[times] = rng.lognormal(0, 0.8, len(times))
        clap = rng.standard_normal(600) * np.exp(-np.arange(600) / rng.uniform(30, 120))
        centre_hz = rng.uniform(700, 2800)
        ring = signal.butter(1, (centre_hz / 1.5, centre_hz * 1.5), "band", fs=RATE, output="sos")
        sound += signal.oaconvolve(hands, signal.sosfilt(ring, clap))[: len(sound)]
    return sound * 10 ** (2 * wander(rng, len(sound), 4 * RATE) / 20)


def _melody(rng, is_sung):
    tune = invented_song(4, False, rng)
    tune = tune.with_beats_at(tune.beats[:, 0] * rng.uniform(0.4, 0.9))
    tune = tune.with_beats_at(tune.beats[:, 0] - tune.notes["start_s"][0])
    tune = tune.with_notes(tune.notes[tune.notes["end_s"] < _LENGTH_S])
    if is_sung:
        return singer.sung(singer.syllables_of(tune, rng), _LENGTH_S * RATE, rng, spoken_share=0)
    return studio.played(tune.notes, rng).mean(axis=1)


def clip(name):
    piece, kind = Piece(BUILD / "training" / f"{name}.wav"), name.split("+")[0]
    if not piece.path.exists():
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        sound = talk(rng) if kind == "talk" else _applause(rng) if kind == "applause" else _melody(rng, kind == "song")
        sound = sound[: _LENGTH_S * RATE].astype(np.float32)
        sound += rng.standard_normal(len(sound), np.float32) * sound.std() * 10 ** (rng.uniform(-55, -22) / 20)
        soundfile.write(piece.path, studio.mastered(np.column_stack([sound, sound]), rng), RATE)
    return piece


def clip_names():
    return [f"{kind}+{number}+1" for kind, count in KINDS.items() for number in range(count)]
