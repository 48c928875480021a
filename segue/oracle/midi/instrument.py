"""The built-in instrument. Any stretch of a score can be played alone, and gives the same sound as in the whole."""

import functools
from collections.abc import Iterator

import numpy as np

from segue.oracle.audio.decode import BLOCK_SAMPLES
from segue.oracle.midi.score import BEND, BEND_RANGE, CENTRE, DRUMS, EXPRESSION, PAN, VOLUME, Score
from segue.oracle.midi.timbres import RATE, Tone, tone_of

LONGEST_RING_S = 2.5  # after a note's end
_TAIL_S = 1.0
_KEPT_SAMPLES = RATE  # of each tone's start, which is all that most notes need
_CONTROL_SAMPLES = 256  # a channel's level glides from one multiple of this to the next
_KNEE = 0.7  # above this level, peaks are rounded off


def length_samples(score: Score) -> int:
    return round((float(score.notes["end_s"].max()) + _TAIL_S) * RATE)


def blocks_of(score: Score) -> Iterator[np.ndarray]:
    length = length_samples(score)
    for start in range(0, length, BLOCK_SAMPLES):
        yield play(score, start, min(start + BLOCK_SAMPLES, length))


def strength_of(velocity: np.ndarray) -> np.ndarray:
    """General MIDI's law for velocities, volume and expression alike."""
    return (velocity / 127) ** 2


def channel_levels(score: Score, channel: int, times_s: np.ndarray) -> np.ndarray:
    volume, expression = (score.values_at(channel, number, times_s) for number in (VOLUME, EXPRESSION))
    return strength_of(volume) * strength_of(expression)


def play(score: Score, start: int, end: int) -> np.ndarray:
    """Stereo float32, from one sample to another."""
    notes = score.notes[: np.searchsorted(score.notes["start_s"], end / RATE)]
    notes = notes[notes["end_s"] + LONGEST_RING_S > start / RATE]
    sound, samples = np.zeros((2, end - start), np.float32), np.arange(start, end)
    knots = np.arange(start // _CONTROL_SAMPLES, end // _CONTROL_SAMPLES + 2) * _CONTROL_SAMPLES
    for channel in np.unique(notes["channel"]).tolist():
        mono = _channel_sound(score, channel, notes[notes["channel"] == channel], samples)
        heard_s = (knots - _CONTROL_SAMPLES) / RATE  # looking back, since a keyboard's next move is not known
        angles = np.maximum(score.values_at(channel, PAN, heard_s) - 1, 0) * (np.pi / 2 / 126)
        for side, levels in enumerate(channel_levels(score, channel, heard_s) * [np.cos(angles), np.sin(angles)]):
            level = np.interp(samples, knots, levels) if np.ptp(levels) else levels[0]
            sound[side] += mono * np.asarray(level * 2**0.5, np.float32)
    loud = np.abs(sound) > _KNEE
    excess = (np.abs(sound[loud]) - _KNEE) / (1 - _KNEE)
    sound[loud] = np.sign(sound[loud]) * (_KNEE + (1 - _KNEE) * 0.95 * np.tanh(excess / 0.95))
    return np.ascontiguousarray(sound.T)


def _channel_sound(score: Score, channel: int, notes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    mono, start, end = np.zeros(len(samples), np.float32), int(samples[0]), int(samples[-1]) + 1
    bends_s, bends = score.curve(channel, BEND)
    semitones = (bends - CENTRE) / CENTRE * (score.values_at(channel, BEND_RANGE, bends_s) >> 7)
    # How many samples a bent tone has gained on an unbent one, at each change of the bend.
    changes = np.append(bends_s * RATE, max(end, bends_s[-1] * RATE + 1))
    gained = np.r_[0, np.cumsum(np.diff(changes) * (2 ** (semitones / 12) - 1))]
    for start_s, _, end_s, pitch, velocity, program, *_ in notes.tolist():
        tone, onset = tone_of(program, pitch), round(start_s * RATE)
        release = round(min(start_s + tone.length_s if tone.length_s else end_s, end / RATE) * RATE)
        first, last = max(onset, start), min(release + round(tone.release_s * RATE), end)
        if first >= last:
            continue
        between = gained[max(np.searchsorted(changes, onset, "right") - 1, 0) : np.searchsorted(changes, last) + 1]
        is_bent = program != DRUMS and between.min() < between.max()
        if is_bent or last - onset > _KEPT_SAMPLES:
            ages = np.arange(first - onset, last - onset)
            lead = np.interp(ages + onset, changes, gained) - np.interp(onset, changes, gained) if is_bent else 0
            wave = _wave(tone, ages, ages + lead)
        else:
            wave = _opening(program, pitch)[first - onset : last - onset]
        wave = wave * np.float32(strength_of(velocity))
        if (fading := max(release, first)) < last:
            wave[fading - first :] *= _fade(tone.release_s)[fading - release : last - release]
        mono[first - start : last - start] += wave
    return mono


def _wave(tone: Tone, ages: np.ndarray, bent_ages: np.ndarray) -> np.ndarray:
    ages_s = ages.astype(np.float32) / np.float32(RATE)
    wave = sum(layer.wave(bent_ages) * np.exp(np.float32(-layer.decay) * ages_s) for layer in tone.layers)
    return wave * np.minimum(ages_s / np.float32(tone.attack_s), 1)


@functools.lru_cache(maxsize=384)
def _opening(program: int, pitch: int) -> np.ndarray:
    return _wave(tone_of(program, pitch), np.arange(_KEPT_SAMPLES), np.arange(_KEPT_SAMPLES))


@functools.lru_cache(maxsize=32)
def _fade(length_s: float) -> np.ndarray:
    return np.linspace(1, 0, round(length_s * RATE), dtype=np.float32) ** 2
