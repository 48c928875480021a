"""Loudness, brightness and pitch, frame by frame: the outline of a sound that another can follow."""

import numpy as np

from segue.oracle.features.spectra import LOWEST_NOTE, NOTE_BANDS, Spectra

# The columns of a contour: dBFS, two MIDI note numbers, and from 0 to 1 how clear the pitch is.
LOUDNESS, BRIGHTNESS, PITCH, VOICED = range(4)
QUIETEST_DB = -80.0
_HARMONICS = ((0, 1.0), (12, 0.75), (19, 0.55), (24, 0.45), (28, 0.3))
_CLARITY = (0.14, 0.34)  # of chords or noise, and of one note


def note_of(hz: np.ndarray) -> np.ndarray:
    return 69 + 12 * np.log2(np.maximum(hz, 20) / 440)


def hz_of(note: float) -> float:
    return 440 * 2 ** ((note - 69) / 12)


def contour_of(spectra: Spectra) -> np.ndarray:
    """(frames, 4). The pitch is the note whose harmonics are strongest, from C2 to B6."""
    pitches = [_pitches(spectra.notes[at : at + 4096]) for at in range(0, len(spectra.notes), 4096)]
    loudness_db = 10 * np.log10(spectra.power + 10 ** (QUIETEST_DB / 10))
    return np.column_stack([loudness_db, note_of(spectra.centroid_hz), np.vstack(pitches)]).astype(np.float32)


def _pitches(notes: np.ndarray) -> np.ndarray:
    levels = np.sqrt(notes)
    salience = np.zeros_like(levels)
    for interval, weight in _HARMONICS:
        salience[:, : NOTE_BANDS - interval] += weight * levels[:, interval:]
    rows, best = np.arange(len(notes)), salience.argmax(axis=1)
    around = np.pad(notes, ((0, 0), (1, 1)))[rows[:, None], best[:, None] + np.arange(3)]
    between = (around[:, 2] - around[:, 0]) / (around.sum(axis=1) + 1e-30)
    clarity = np.interp(salience[rows, best] / (levels.sum(axis=1) + 1e-30), _CLARITY, (0, 1))
    return np.column_stack([LOWEST_NOTE + best + between, clarity])
