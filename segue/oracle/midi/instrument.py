"""The built-in instrument. Any stretch of a score can be played alone, and gives the same sound as in the whole."""

import functools
from collections.abc import Iterator

import numpy as np

from segue.oracle.audio.decode import BLOCK_SAMPLES
from segue.oracle.midi import score as midi
from segue.oracle.midi.hearing import SCALES, heard_pitches, one_at_a_time, pitch_curve
from segue.oracle.midi.score import DRUMS, EXPRESSION, PAN, VOLUME, Score
from segue.oracle.midi.timbres import RATE, Tone, tone_of

LONGEST_RING_S = 2.5  # after a note's end
_TAIL_S = 1.0
_PART_SAMPLES = 8192  # a tone is made in parts of this length, which later notes of its pitch use again
_FADED = 8.0  # a held note is let go once its amplitude has fallen by e to this power
_CONTROL_SAMPLES = 256  # a channel's level glides from one multiple of this to the next
_SOFT_PEDAL = 0.7  # of a note's amplitude is left
_MASTER_VOLUMES = (midi.MASTER_VOLUME, midi.GS_VOLUME, midi.XG_VOLUME)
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
    levels = strength_of(volume) * strength_of(expression)
    for number in sorted(score.numbers_on(channel).intersection(_MASTER_VOLUMES)):
        levels *= strength_of(127 * score.values_at(channel, number, times_s) / midi.default_of(number))
    return levels


def play(score: Score, start: int, end: int) -> np.ndarray:
    """Stereo float32, from one sample to another."""
    notes = one_at_a_time(score)
    notes = notes[: np.searchsorted(notes["start_s"], end / RATE)]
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
    has_scale = not score.numbers_on(channel).isdisjoint(SCALES)
    classes = notes["pitch"] % 12 * has_scale
    alike = (notes[classes == own] for own in np.unique(classes))
    return functools.reduce(np.add, (_sound_of(score, channel, own, samples) for own in alike))


def _sound_of(score: Score, channel: int, notes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Of notes that are all tuned alike."""
    mono, start, end = np.zeros(len(samples), np.float32), int(samples[0]), int(samples[-1]) + 1
    bends_s, semitones = pitch_curve(score, channel, notes["pitch"][0] % 12)
    # How many samples a bent tone has gained on an unbent one, at each change of the bend.
    changes = np.append(bends_s * RATE, max(end, bends_s[-1] * RATE + 1))
    gained = np.r_[0, np.cumsum(np.diff(changes) * (2 ** (semitones / 12) - 1))]
    is_soft = score.values_at(channel, midi.SOFT, notes["start_s"]) >= midi.PEDAL_DOWN
    strengths = strength_of(notes["velocity"]) * np.where(is_soft, _SOFT_PEDAL, 1)
    pitches = heard_pitches(score, channel, notes).tolist()  # a tone that is bent far up would alias
    for row, pitch, strength in zip(notes.tolist(), pitches, strengths, strict=True):
        start_s, _, end_s, key, _, program, *_ = row
        tone, onset = tone_of(program, pitch), round(start_s * RATE)
        held_s = min(tone.length_s or end_s - start_s, _FADED / max(tone.layers[0].decay, 1e-9))
        release = round(min(start_s + held_s, end / RATE) * RATE)
        first, last = max(onset, start), min(release + round(tone.release_s * RATE), end)
        between = semitones[max(np.searchsorted(changes, onset, "right") - 1, 0) : np.searchsorted(changes, last)]
        is_bent = program != DRUMS and first < last and (between != pitch - key).any()
        while first < last:
            part, skipped = divmod(first - onset, _PART_SAMPLES)
            count = min(_PART_SAMPLES - skipped, last - first)
            if is_bent:
                ages = np.arange(first - onset, first - onset + count)
                bent_ages = ages + np.interp(ages + onset, changes, gained) - np.interp(onset, changes, gained)
                wave = _wave(tone, ages, bent_ages * 2 ** ((key - pitch) / 12))
            else:
                wave = _plain_part(program, pitch, part)[skipped : skipped + count]
            wave = wave * np.float32(strength)
            if (fading := max(release, first)) < first + count:
                wave[fading - first :] *= _fade(tone.release_s)[fading - release : first + count - release]
            mono[first - start : first - start + count] += wave
            first += count
    return mono


def _wave(tone: Tone, ages: np.ndarray, bent_ages: np.ndarray) -> np.ndarray:
    ages_s = ages.astype(np.float32) / np.float32(RATE)
    wave = sum(layer.wave(bent_ages) * np.exp(np.float32(-layer.decay) * ages_s) for layer in tone.layers)
    return wave * np.minimum(ages_s / np.float32(tone.attack_s), 1)


@functools.lru_cache(maxsize=1536)
def _plain_part(program: int, pitch: int, part: int) -> np.ndarray:
    ages = np.arange(part * _PART_SAMPLES, (part + 1) * _PART_SAMPLES)
    return _wave(tone_of(program, pitch), ages, ages)


@functools.lru_cache(maxsize=32)
def _fade(length_s: float) -> np.ndarray:
    return np.linspace(1, 0, round(length_s * RATE), dtype=np.float32) ** 2
