"""What marks a moment as strong, frame by frame: attacks in each register, and changes of harmony."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.curves import shifted, standardised, window_means
from segue.oracle.features.descriptors import unit_rows
from segue.oracle.features.spectra import Spectra

_MEL_REGISTERS = (0, 2, 5, 12, 24, 36)  # kick drum, bass, low and high middle, presence, cymbals
_NOTE_REGISTERS = (0, 18, 36)  # from C2, F#3 and C5
_BASS_NOTES = 20
_QUIETEST = 1e-4  # of the loud passages' power: what lies under this is mostly hiss and room
_CHANGE_FRAMES = (5, 14, 36)  # a note, a beat and half a bar
_SURROUNDING_FRAMES = 259  # 6 s
_CHUNK_FRAMES = 8192


@dataclass(frozen=True)
class Accents:
    """Each array has a row for each frame. Each column is measured against the seconds around it."""

    attacks: np.ndarray  # in six bands of the spectrum, then three registers of notes
    changes: np.ndarray  # of the notes, the chord and the bass, and the rise in level, over three spans of time


def accents_of(spectra: Spectra, reference: float) -> Accents:
    margin, parts = 2 * max(_CHANGE_FRAMES), []
    for start in range(0, len(spectra.mel), _CHUNK_FRAMES):  # in chunks, so that an hour takes little memory
        first, last = max(start - margin, 0), start + _CHUNK_FRAMES + margin
        bands = (np.log1p(b[first:last] / np.float32(reference * _QUIETEST)) for b in (spectra.mel, spectra.notes))
        parts.append(_measured(*bands)[start - first :][:_CHUNK_FRAMES])
    raw, attack_count = np.concatenate(parts), len(_MEL_REGISTERS) + len(_NOTE_REGISTERS)
    columns = np.column_stack([standardised(column, _SURROUNDING_FRAMES, least=0.02) for column in raw.T])
    return Accents(columns[:, :attack_count], columns[:, attack_count:])


def _measured(mel: np.ndarray, notes: np.ndarray) -> np.ndarray:
    columns = []
    for levels, registers in ((mel, _MEL_REGISTERS), (notes, _NOTE_REGISTERS)):
        rises = np.maximum(shifted(levels, 1) - shifted(levels, -1), 0)
        columns.append(np.add.reduceat(rises, registers, axis=1) / np.diff(registers, append=levels.shape[1]))
    strengths = np.square(notes)
    chroma = strengths.reshape(len(notes), -1, 12).sum(axis=1)
    for span in _CHANGE_FRAMES:
        for pitches in (strengths, chroma, strengths[:, :_BASS_NOTES]):
            means = unit_rows(window_means(pitches, 0, span) + 0.5)
            columns.append(np.linalg.norm(shifted(means, 1) - shifted(means, -span - 1), axis=1))
        level = window_means(mel.mean(axis=1), 0, span)
        columns.append(level - shifted(level, -span))
    return np.column_stack(columns).astype(np.float32)
