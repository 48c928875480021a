"""A synthetic singer: a gliding, wavering tone through the resonances of changing vowels, with consonants between."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from fitting.degrade import RATE, wander
from fitting.music.songs import SOLO
from fitting.music.tune import MELODY, Span

_HOP, _WINDOW = 128, 512
_STEP_S = _HOP / RATE
_VOWELS_HZ = np.array([(730, 1150, 2500), (520, 1800, 2500), (300, 2250, 2950), (520, 880, 2450), (330, 850, 2300)])
_UPPER_HZ, _WIDTHS_HZ = (3400, 4300), np.array([110, 130, 180, 250, 300])
_BREATH_S = 0.35  # a longer rest ends a line


class Syllable(NamedTuple):
    start_s: float
    end_s: float
    pitch: float
    text: int  # equal where the same is sung again


def syllables_of(tune, rng):
    """One for each note of the melody, but in solos. The commonest kind of section keeps its words."""
    notes = tune.notes[tune.notes["channel"] == MELODY]
    notes = notes[np.diff(notes["start_s"], append=np.inf) > 0.08]
    ends_s = np.minimum(np.maximum(notes["end_s"], notes["start_s"] + 0.25), np.r_[notes["start_s"][1:], np.inf])
    octaves = round((rng.uniform(52, 70) - np.median(notes["pitch"])) / 12)
    labels = [label for *_, label in tune.sections]
    refrain = max(labels, key=lambda label: labels.count(label) + rng.random(), default="")
    syllables = []
    for note, end_s in zip(notes, ends_s, strict=True):
        start_s, _, label = next((s for s in tune.sections if s[1] > note["start_s"]), (0, 0, "none"))
        count = np.diff(tune.counts_at(np.array([start_s, note["start_s"]]))).item()
        text = zlib.crc32(f"{label if label == refrain else start_s} {round(2 * count)}".encode())
        if label != SOLO:
            syllables.append(Syllable(note["start_s"], end_s, note["pitch"] + 12 * octaves, text))
    return syllables


def lyrics_of(syllables) -> tuple[list[Span], list[Span]]:
    """The words and the lines."""

    def gathered(is_last):
        groups = np.split(np.arange(len(syllables)), np.flatnonzero(is_last[:-1]) + 1)
        return [(syllables[g[0]].start_s, syllables[g[-1]].end_s, str(syllables[g[0]].text)) for g in groups]

    starts_s, ends_s, _, texts = np.array(syllables).T
    breathes = np.r_[starts_s[1:], np.inf] - ends_s > _BREATH_S
    return gathered(breathes | (texts % 5 < 3)), gathered(breathes)


def _gestures(syllables, count, spoken_share, rng):
    """At each step: the pitch, the strength of the tone and of the hiss, and the first three resonances."""
    pitch, tone, hiss = np.full(count, float(syllables[0].pitch)), np.zeros(count), np.zeros(count)
    vowels = np.tile(_VOWELS_HZ[0].astype(float), (count, 1))
    speaks, depth, rate_hz = rng.random() < spoken_share, rng.uniform(0, 0.7), rng.uniform(4.8, 6.6)
    for start_s, end_s, note, text in syllables:
        word, late_s = np.random.default_rng(text), rng.normal(0, 0.015)
        first, last = (np.array([start_s, end_s]) + late_s).clip(0, (count - 1) * _STEP_S) // _STEP_S
        first, last = int(first), int(last)
        age_s = np.arange(last - first) * _STEP_S
        vibrato = depth * np.clip(age_s / 0.3 - 0.5, 0, 1) * np.sin(2 * np.pi * (rate_hz * age_s + rng.random()))
        scoop = word.normal(-0.6, 0.9) * np.exp(-age_s / 0.07) - word.exponential(0.4) * np.exp(-age_s[::-1] / 0.05)
        spoken = syllables[0].pitch + word.normal(0, 2) + word.normal(-3, 7) * np.minimum(age_s, 0.4)
        pitch[first:] = note if not speaks else syllables[0].pitch
        pitch[first:last] = spoken if speaks else note + vibrato + scoop + rng.normal(0, 0.12)
        tone[first:last] = np.exp(rng.normal(0, 0.2) - age_s * rng.uniform(0, 0.6))
        one, other = _VOWELS_HZ[word.integers(5, size=2)] * np.exp(word.normal(0, 0.08, (2, 3)))
        vowels[first:last] = one + (other - one) * (word.random() < 0.4) * np.linspace(0, 1, last - first)[:, None] ** 2
        consonant, kind = slice(max(first - word.integers(5, 18), 0), first), word.integers(5)
        if kind < 2:  # as in "m" or "l"
            tone[consonant], vowels[consonant] = 0.4, (280, word.uniform(900, 1800), 2500)
        elif kind < 4:  # as in "s" or "t"
            tone[consonant], hiss[consonant] = 0, word.uniform(0.1, 1)
    pitch = gaussian_filter1d(pitch, rng.uniform(2.5, 7)) + rng.uniform(0.05, 0.2) * wander(rng, count, 14)
    return pitch, gaussian_filter1d(tone, 2.5), gaussian_filter1d(hiss, 1.5), gaussian_filter1d(vowels, 4, axis=0)


def sung(syllables, length_samples, rng, spoken_share=0.15):
    """Mono, with a mean square of 1 while it sings. That share of the singers rap."""
    pitch, tone, hiss, vowels_hz = _gestures(syllables, length_samples // _HOP + 8, spoken_share, rng)

    def by_sample(steps):
        ramp = np.arange(_HOP, dtype=np.float32) / _HOP
        return (steps[:-1, None] + np.diff(steps)[:, None] * ramp).ravel()[:length_samples]

    hz = by_sample(440 * 2 ** ((pitch - 69) / 12))
    half_angle = np.float32(np.pi * (np.cumsum(hz / RATE) % 1)).clip(1e-4, np.pi - 1e-4)
    harmonics = np.floor(np.float32(RATE * 0.4 / hz))
    pulses = (np.sin((2 * harmonics + 1) * half_angle) / np.sin(half_angle) - 1) / np.sqrt(harmonics)
    breath = rng.uniform(0.02, 0.25) * rng.standard_normal(length_samples, np.float32)
    bins_hz, _, spectrum = signal.stft(pulses + breath, RATE, nperseg=_WINDOW)
    bins_hz = np.float32(bins_hz[:, None])
    resonances_hz = np.column_stack([vowels_hz, np.tile(_UPPER_HZ, (len(pitch), 1))]) * rng.uniform(0.92, 1.18)
    resonances_hz = resonances_hz[::2][: spectrum.shape[1]].astype(np.float32)
    gains = (1 + bins_hz / 300) ** -rng.uniform(0.3, 1)
    for centre_hz, width_hz in zip(resonances_hz.T, _WIDTHS_HZ, strict=True):
        gains = gains * centre_hz**2 / np.hypot(centre_hz**2 - bins_hz**2, np.float32(width_hz) * bins_hz)
    gains /= np.linalg.norm(gains, axis=0)
    strength = by_sample(tone)
    voice = signal.istft(spectrum * gains, RATE)[1][:length_samples] * strength
    voice /= voice[strength > 0.3].std()
    noise = signal.sosfilt(signal.butter(2, rng.uniform(2500, 5000), "high", fs=RATE, output="sos"), breath)
    return (voice + 0.3 * by_sample(hiss) * noise / noise.std()).astype(np.float32)
