"""What marks a moment as strong, frame by frame: attacks in each register, and changes of harmony."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.curves import shifted, standardised, window_means
from segue.oracle.features.kernels import pitch_changes
from segue.oracle.features.spectra import Spectra

_MEL_REGISTERS = (0, 2, 5, 12, 24, 36)
_NOTE_REGISTERS = (0, 18, 36)  # from C2, F#3 and C5
ATTACKS = (
    "kick",
    "bass",
    "low middle",
    "high middle",
    "presence",
    "cymbals",
    "low notes",
    "middle notes",
    "high notes",
)
CHANGES = tuple(
    f"{what} over {span}" for span in ("a note", "a beat", "half a bar") for what in ("notes", "chord", "bass", "level")
)
_BASS_NOTES = 20
_QUIETEST = 1e-4  # of the loud passages' power: what lies under this is mostly hiss and room
_CHANGE_FRAMES = (5, 14, 36)
_SURROUNDING_FRAMES = 259  # 6 s
_CHUNK_FRAMES = 8192


@dataclass(frozen=True)
class Accents:
    """Each array has a row for each frame. Each column is measured against the seconds around it."""

    attacks: np.ndarray  # a column for each of ATTACKS
    changes: np.ndarray  # and for each of CHANGES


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
    bass = np.ascontiguousarray(strengths[:, :_BASS_NOTES])
    for span in _CHANGE_FRAMES:
        for pitches in (strengths, chroma, bass):
            columns.append(np.empty(len(notes), np.float32))
            pitch_changes(pitches, span, 0.5, np.zeros((2, pitches.shape[1])), columns[-1])
        level = window_means(mel.mean(axis=1), 0, span)
        columns.append(level - shifted(level, -span))
    return np.column_stack(columns).astype(np.float32)
