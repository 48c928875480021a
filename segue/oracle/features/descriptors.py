"""Harmony, timbre and loudness over any spans of a recording. None depends on its gain."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.curves import runs
from segue.oracle.features.kernels import sum_spans
from segue.oracle.features.spectra import FRAME_S, MEL_BANDS, NOTE_BANDS, Spectra

TIMBRE_COEFFICIENTS = 13
SILENCE_DB = -55
LONGEST_REST_S = 2.0  # a longer silence is a gap, and no part of the music
SCALE_DB = 12
VECTOR_SIZE = NOTE_BANDS + TIMBRE_COEFFICIENTS + 1
_TAIL_S = 0.1
_TAIL, _BEFORE, _AFTER = 0.7, 0.5, 0.4
_FLOOR = 1e-6  # 60 dB under the loud passages


@dataclass(frozen=True)
class Features:
    notes: np.ndarray  # (spans, notes) compressed strength of each semitone
    chroma: np.ndarray  # (spans, 12), of length 1
    timbre: np.ndarray  # (spans, TIMBRE_COEFFICIENTS) mel cepstrum in dB, without the level
    loudness_db: np.ndarray  # (spans,) 0 is the level of the loud passages


def reference_power(spectra: Spectra) -> float:
    """The power of the loud passages, however much silence surrounds them."""
    power = spectra.mel.sum(axis=1)
    return float(np.quantile(power[power >= power.max() * 1e-5], 0.9))


def span_means(frames: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray) -> np.ndarray:
    first = np.clip(np.round(starts_s / FRAME_S).astype(int), 0, len(frames) - 1)
    last = np.clip(np.round(ends_s / FRAME_S).astype(int), first + 1, len(frames))
    sums = np.zeros((len(first), frames.shape[1]))
    sum_spans(frames, first, last, sums)
    return sums / (last - first)[:, None]


def describe(spectra: Spectra, reference: float, starts_s: np.ndarray, ends_s: np.ndarray) -> Features:
    mel = span_means(spectra.mel, starts_s, ends_s) / reference
    notes = span_means(spectra.notes, starts_s, ends_s) / reference
    # Compressed against each span's own strength, so that a soft repeat matches a loud one.
    notes = np.log1p(100 * notes / (notes.sum(axis=1, keepdims=True) + 100 * _FLOOR))
    chroma = unit_rows(notes.reshape(len(notes), -1, 12).sum(axis=1) + 1e-3)
    basis = np.cos(np.pi / MEL_BANDS * np.outer(np.arange(MEL_BANDS) + 0.5, np.arange(1, TIMBRE_COEFFICIENTS + 1)))
    timbre = 10 * np.log10(mel + _FLOOR) @ basis * (np.sqrt(2) / MEL_BANDS)
    return Features(notes, chroma, timbre, 10 * np.log10(mel.sum(axis=1) + _FLOOR / 10))


def gaps_of(cuts_s: np.ndarray, loudness_db: np.ndarray) -> np.ndarray:
    """The start and the end in seconds of each long silence, given each unit's loudness."""
    rests_s = cuts_s[runs(loudness_db < SILENCE_DB)]
    return rests_s[rests_s[:, 1] - rests_s[:, 0] > LONGEST_REST_S]


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12)


def sound_vectors(features: Features) -> np.ndarray:
    """All three on one fixed scale, on which a distance of 1 is plainly another sound, in any recording."""
    return np.hstack([unit_rows(features.notes), features.timbre / SCALE_DB, features.loudness_db[:, None] / SCALE_DB])


def unit_sounds(spectra: Spectra, reference: float, cuts_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sound vector of each unit, and of its last moments."""
    ends_s = cuts_s[1:] - np.minimum(0.04, np.diff(cuts_s) / 4)  # keeps the next attack out of the window
    bodies, tails = (describe(spectra, reference, starts_s, ends_s) for starts_s in (cuts_s[:-1], ends_s - _TAIL_S))
    return sound_vectors(bodies), sound_vectors(tails)


def seams_of(bodies: np.ndarray, tails: np.ndarray, cuts_s: np.ndarray, is_beat: np.ndarray) -> np.ndarray:
    """What rings up to a cut counts most, then the unit before it, the unit after it, and the tempo."""
    before = np.maximum(np.arange(len(bodies) + 1) - 1, 0)
    after = np.minimum(np.arange(len(bodies) + 1), len(bodies) - 1)
    pace = np.log2(np.diff(cuts_s))[after] * np.where(is_beat, 2.0, 0.2)
    parts = _TAIL * tails[before], _BEFORE * bodies[before], _AFTER * bodies[after], pace
    return np.column_stack(parts).astype(np.float32)


def bodies_of(seams: np.ndarray) -> np.ndarray:
    """The sound vector of the unit that follows each of these cuts."""
    return seams[:, 2 * VECTOR_SIZE : 3 * VECTOR_SIZE] / np.float32(_AFTER)


def chroma_of(notes: np.ndarray) -> np.ndarray:
    """The 12 pitch classes from C, less their mean and of length 1, so that a product says how well two agree."""
    folded = notes[:, :NOTE_BANDS].reshape(len(notes), -1, 12).sum(axis=1)
    return unit_rows(folded - folded.mean(axis=1, keepdims=True))


def onset_strength(
    spectra: Spectra, reference: float, bands: slice = slice(None), frames: slice = slice(None)
) -> np.ndarray:
    """How much the bands rise at each frame, in dB."""
    level_db = 10 * np.log10(spectra.mel[frames, bands] / np.float32(reference) + np.float32(10 * _FLOOR))
    return np.maximum(np.diff(level_db, axis=0, prepend=level_db[:1]), 0).mean(axis=1).astype(np.float64)
