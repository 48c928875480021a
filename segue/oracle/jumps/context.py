"""The seconds around each cut. Two cuts with like surroundings lie alike in the bar, whatever the count says."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.accents import Accents
from segue.oracle.features.curves import smoothed
from segue.oracle.features.spectra import FRAME_S, LEVEL_S, NOTE_BANDS, Spectra
from segue.oracle.rhythm.units import NO_BEAT, Units

# Where each view is sampled, from the cut.
_RHYTHM_S = np.arange(-54, 54) * 2 * FRAME_S
_RHYTHM_UNITS = np.arange(-8, 8, 0.25)  # in units, so that it holds through rubato
_CHANGES_S = np.arange(-5, 5, 0.2)
_NOTES_S = np.arange(-1.125, 1.2, 0.25)
_CHORDS_S = np.arange(-2.875, 3, 0.25)
_STRESS_UNITS = np.arange(-32, 32)
_REGISTERS = (0, 2, 4, 6)  # the attacks' columns, gathered into bass, middle, treble and notes
_SIZES = (
    len(_RHYTHM_S) * len(_REGISTERS),
    len(_RHYTHM_UNITS) * len(_REGISTERS),
    len(_CHANGES_S) * 3,
    len(_NOTES_S) * NOTE_BANDS,
    len(_CHORDS_S) * 12,
    len(_STRESS_UNITS),
)
VIEWS = tuple(slice(end - size, end) for size, end in zip(_SIZES, np.cumsum(_SIZES).tolist(), strict=True))
SCALE = 300  # each view has length 1, and is stored in bytes
_LEAD_IN_S, _LEAD_IN_FLOOR_DB = 0.05, -30
_CHUNK_CUTS = 1024


@dataclass(frozen=True)
class Contexts:
    """Each array has a row for each cut."""

    views: np.ndarray  # side by side: rhythm in seconds and in units, changes of harmony, notes, chords, stress
    sureness: np.ndarray  # how much more the counted downbeats around it sound like downbeats than the other beats
    lead_in_db: np.ndarray  # the level of the last 50 ms before it; 0 is that of the loud passages


def contexts_of(spectra: Spectra, reference: float, accents: Accents, units: Units) -> Contexts:
    attacks = np.add.reduceat(np.maximum(accents.attacks, 0), _REGISTERS, axis=1) / np.array([2, 2, 2, 3], np.float32)
    rhythm = smoothed(attacks, 3) - smoothed(attacks, 87)
    spans = accents.changes[:, 4:]
    changes = np.column_stack([spans[:, :3].mean(axis=1), spans[:, 4:7].mean(axis=1), spans[:, 3]])
    notes, chords = _pitch_motion(spectra, reference)
    cuts_s, index = units.cuts_s, np.arange(len(units.cuts_s))
    views = np.zeros((len(index), VIEWS[-1].stop), np.int8)
    for start in range(0, len(index), _CHUNK_CUTS):
        cuts, times_s = index[start : start + _CHUNK_CUTS, None], cuts_s[start : start + _CHUNK_CUTS, None]
        samples = (
            _at(rhythm, times_s + _RHYTHM_S, FRAME_S),
            _at(rhythm, np.interp(cuts + _RHYTHM_UNITS, index, cuts_s), FRAME_S),
            _at(changes, times_s + _CHANGES_S, FRAME_S),
            _at(notes, times_s + _NOTES_S, 2 * FRAME_S),
            _at(chords, times_s + _CHORDS_S, 2 * FRAME_S),
            units.stress.take(cuts + _STRESS_UNITS, mode="clip"),
        )
        for view, sampled in zip(VIEWS, samples, strict=True):
            rows = sampled.reshape(len(cuts), -1)
            rows = rows * (SCALE / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-3))
            views[start : start + len(cuts), view] = np.rint(rows).clip(-127, 127)
    is_downbeat = (units.beat == 0).astype(np.float32)
    sureness = smoothed(units.stress * (is_downbeat - smoothed(is_downbeat, 33)), 33) * (units.beat != NO_BEAT)
    return Contexts(views, sureness.astype(np.float32), _lead_in_db(spectra.levels, cuts_s))


def _pitch_motion(spectra: Spectra, reference: float) -> tuple[np.ndarray, np.ndarray]:
    """At every second frame: the notes less those of the 2 s around, and the chord less the key."""
    power = spectra.notes[::2]
    notes = np.log1p(100 * power / (smoothed(power.sum(axis=1), 11)[:, None] + np.float32(1e-4 * reference)))
    chroma = notes.reshape(len(notes), -1, 12).sum(axis=1)
    chords = smoothed(chroma, 5) - smoothed(chroma, 173)
    return smoothed(notes, 3) - smoothed(notes, 43), chords - chords.mean(axis=1, keepdims=True)


def _at(curve: np.ndarray, times_s: np.ndarray, step_s: float) -> np.ndarray:
    return curve.take(np.rint(times_s / step_s).astype(int), axis=0, mode="clip")


def _lead_in_db(levels: np.ndarray, cuts_s: np.ndarray) -> np.ndarray:
    power = smoothed(levels, round(_LEAD_IN_S / LEVEL_S) | 1)
    loud = np.quantile(power[power >= power.max() * 1e-5], 0.9) + 1e-30
    before = _at(power, cuts_s - _LEAD_IN_S / 2 - LEVEL_S, LEVEL_S) * (cuts_s > 0)
    return np.maximum(10 * np.log10(np.maximum(before / loud, 1e-9)), _LEAD_IN_FLOOR_DB).astype(np.float32)
