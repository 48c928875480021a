"""What each General MIDI program and drum sounds like on the built-in instrument: a few layers that die away."""

import functools
from typing import NamedTuple

import numpy as np

from segue.oracle.midi.score import DRUMS

RATE = 44100
_TABLE_SAMPLES = 4096
_NOISE_SAMPLES = 1 << 15
_HIGHEST_HZ = 9000  # leaves room to bend a note up an octave with no aliasing
_LEVEL = 0.11  # the RMS of a note at full velocity, so that a band stays under full scale


class Family(NamedTuple):
    slope: float  # the nth harmonic has 1 / n ** slope
    evens: float  # and the even ones this share of that
    attack_s: float
    decay: float  # per second, at middle C
    mellowing: float  # the upper harmonics decay faster by this
    release_s: float


_FAMILIES = (
    Family(1.3, 0.9, 0.002, 1.0, 1.6, 0.12),  # pianos
    Family(2.0, 0.5, 0.001, 2.2, 4.0, 0.30),  # bells and mallets
    Family(1.1, 1.0, 0.008, 0.0, 0.0, 0.05),  # organs
    Family(1.0, 0.8, 0.002, 1.4, 2.0, 0.08),  # guitars
    Family(1.6, 0.9, 0.004, 1.2, 4.0, 0.05),  # basses
    Family(1.0, 0.9, 0.040, 0.0, 0.1, 0.15),  # strings
    Family(1.2, 0.9, 0.080, 0.0, 0.0, 0.25),  # ensembles and voices
    Family(0.8, 1.0, 0.020, 0.0, 0.3, 0.08),  # brass
    Family(0.9, 0.4, 0.020, 0.0, 0.1, 0.07),  # reeds
    Family(2.2, 0.7, 0.030, 0.0, 0.0, 0.08),  # pipes
    Family(1.0, 0.3, 0.005, 0.0, 0.0, 0.05),  # synthesiser leads
    Family(1.8, 0.8, 0.150, 0.0, 0.0, 0.35),  # pads
    Family(1.5, 0.6, 0.030, 0.4, 0.5, 0.35),  # synthesiser effects
    Family(0.9, 0.7, 0.002, 2.0, 2.5, 0.15),  # plucked, from around the world
    Family(1.7, 0.4, 0.001, 6.0, 8.0, 0.20),  # tuned percussion
    Family(2.5, 0.5, 0.020, 5.0, 5.0, 0.10),  # sound effects
)
_EXCEPTIONS = {45: 13, 46: 3, 47: 14, 55: 14, 29: 10, 30: 10, 109: 8, 110: 5, 111: 8}  # pizzicato, harp, timpani...


class Drum(NamedTuple):
    tone_hz: float
    tone: float  # level
    noise_hz: float  # the middle of its band
    noise: float
    decay: float


_KICK, _SNARE = Drum(58, 2.6, 900, 0.25, 16), Drum(190, 1.0, 3000, 1.3, 20)
_CLOSED, _OPEN = Drum(0, 0, 9000, 0.5, 45), Drum(0, 0, 8000, 0.45, 7)
_CRASH, _RIDE = Drum(0, 0, 5500, 0.7, 2.5), Drum(3100, 0.08, 7000, 0.3, 4)
_DRUMS = {35: _KICK, 36: _KICK, 37: Drum(480, 0.6, 2000, 0.7, 55), 38: _SNARE, 39: Drum(0, 0, 1500, 1.2, 28)}
_DRUMS |= {40: _SNARE, 46: _OPEN} | dict.fromkeys((42, 44, 54, 69, 70, 82), _CLOSED)
_DRUMS |= dict.fromkeys((49, 52, 55, 57), _CRASH) | dict.fromkeys((51, 53, 59), _RIDE)
_DRUMS |= {key: Drum(80 * 1.09 ** (key - 41), 1.7, 1200, 0.3, 9) for key in (41, 43, 45, 47, 48, 50)}  # toms
_DRUM_DECAYS = 6  # after this many times 1 / decay, a drum is over


class Layer(NamedTuple):
    table: np.ndarray  # is read round and round; its length is a power of 2
    step: float  # places in the table for each sample
    decay: float

    def wave(self, ages: np.ndarray) -> np.ndarray:
        """Before its decay, so many samples after its start."""
        return self.table.take((ages * self.step).astype(np.int64) & (len(self.table) - 1))


class Tone(NamedTuple):
    layers: tuple[Layer, ...]
    attack_s: float
    release_s: float
    length_s: float = 0.0  # of a drum, which rings however short its note is


def family_of(program: int) -> Family:
    return _FAMILIES[_EXCEPTIONS.get(program, program // 8)]


def is_sustained(program: int) -> bool:
    """Whether its notes keep their strength for as long as they are held."""
    return program != DRUMS and not family_of(program).decay


@functools.lru_cache(maxsize=1024)
def tone_of(program: int, pitch: int) -> Tone:
    if program == DRUMS:
        drum = _DRUMS.get(pitch) or Drum(170 + 45 * (pitch * 5 % 12), 0.8, 2500, 0.25, 28)  # some hand drum or block
        tone = Layer(_harmonics(1, 1, 1, 1) * np.float32(drum.tone), drum.tone_hz * _TABLE_SAMPLES / RATE, drum.decay)
        noise = Layer(_noise(drum.noise_hz) * np.float32(drum.noise), 1.0, drum.decay * (1.5 if drum.tone else 1))
        return Tone((tone, noise), 0.0005, 0.02, _DRUM_DECAYS / drum.decay)
    family, hz = family_of(program), 440 * 2 ** ((pitch - 69) / 12)
    slope = family.slope + 0.06 * (program * 3 % 8 - 2)  # so that the members of a family can be told apart
    highest, step = min(max(int(_HIGHEST_HZ / hz), 1), 32), hz * _TABLE_SAMPLES / RATE
    decay = family.decay * 2 ** ((pitch - 60) / 30)  # short strings die sooner
    body = Layer(_harmonics(1, min(2, highest), slope, family.evens), step, decay)
    brightness = Layer(_harmonics(3, highest, slope, family.evens), step, decay + family.mellowing)
    return Tone((body, brightness), family.attack_s, family.release_s)


@functools.lru_cache(maxsize=1024)
def _harmonics(first: int, last: int, slope: float, evens: float) -> np.ndarray:
    numbers, spectrum = np.arange(first, last + 1), np.zeros(_TABLE_SAMPLES // 2 + 1, complex)
    phases = np.exp(1j * numbers**2)  # scattered, or the harmonics would peak together
    spectrum[numbers] = phases * np.where(numbers % 2, 1, evens) / numbers**slope
    return (np.fft.irfft(spectrum) * _TABLE_SAMPLES / 2 * _LEVEL).astype(np.float32)


@functools.lru_cache(maxsize=32)
def _noise(middle_hz: float) -> np.ndarray:
    octaves = np.log2((np.fft.rfftfreq(_NOISE_SAMPLES, 1 / RATE) + 1) / middle_hz)
    phases = np.random.default_rng(0).random(len(octaves))
    noise = np.fft.irfft(np.exp(2j * np.pi * phases - 0.7 * octaves**2))
    return (noise * (0.7 * _LEVEL / noise.std())).astype(np.float32)
