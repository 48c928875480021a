"""Copies of a MIDI rendering with the faults of a real recording, whose repeats are never exact."""

import numpy as np
import soxr
from scipy import signal

RATE = 22050
_GRAIN_SAMPLES = 1024


def wander(rng, count, every):
    """A smooth curve of about unit size, which turns once in `every` values."""
    knots = rng.standard_normal(count // every + 3)
    return np.interp(np.arange(count) / every, np.arange(len(knots)), knots)


def drifted(sound, rng):
    """A tempo that wanders by a few percent, at the same pitch. Also each grain's old and new time, in samples."""
    hop = _GRAIN_SAMPLES // 2
    count = int(1.4 * len(sound) / hop)
    pace = np.exp(rng.uniform(0.005, 0.03) * (wander(rng, count, 600) + 0.6 * wander(rng, count, 40)))
    old = np.round(np.r_[0, np.cumsum(pace * rng.uniform(0.88, 1.12) * hop)]).astype(int)
    old = old[old < len(sound)]
    grains = np.pad(sound, hop)[old[:, None] + np.arange(_GRAIN_SAMPLES)] * np.hanning(_GRAIN_SAMPLES + 1)[:-1]
    return (grains[:-1, hop:] + grains[1:, :hop]).ravel(), old, np.arange(len(old)) * hop


def in_a_room(sound, rng):
    decay_s = rng.uniform(0.3, 1.8)
    time_s = np.arange(round(decay_s * RATE)) / RATE
    response = rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / decay_s) * (time_s > 0.01)
    response *= rng.uniform(0.3, 1) / np.linalg.norm(response)
    response[0] = 1
    return signal.oaconvolve(sound, response.astype(sound.dtype))[: len(sound)]


def with_speech(sound, speech, rng):
    """A voice that comes and goes, as a singer's words differ from verse to verse."""
    voice = np.resize(np.roll(speech, rng.integers(len(speech))), len(sound))
    gate = np.clip(4 * wander(rng, len(sound), 6 * RATE) + 1, 0, 1)
    return sound + voice * gate * (sound.std() / speech.std() * 10 ** (rng.uniform(-14, -3) / 20))


def aged(sound, rng):
    """A level that wanders, a room, a narrow band, and hiss."""
    sound = in_a_room(sound * 10 ** (1.5 * wander(rng, len(sound), 3 * RATE) / 20), rng)
    band_hz = rng.uniform(30, 150), rng.uniform(3500, 10000)
    sound = signal.sosfilt(signal.butter(2, band_hz, "band", fs=RATE, output="sos"), sound)
    sound += rng.standard_normal(len(sound)) * sound.std() * 10 ** (rng.uniform(-45, -22) / 20)
    return sound * (0.8 / np.abs(sound).max())


def degraded(sound, sample_rate, speech, rng):
    """Mono at `RATE`, and a function from the original's times to the copy's."""
    detuning = 2 ** (rng.uniform(-45, 45) / 1200)
    sound, old, new = drifted(soxr.resample(sound.mean(axis=1), sample_rate * detuning, RATE), rng)
    sound = with_speech(sound, speech, rng) if rng.random() < 0.6 else sound
    return aged(sound, rng), lambda times_s: np.interp(times_s * RATE / detuning, old, new) / RATE
