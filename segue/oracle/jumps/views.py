"""Several views of the sound around each cut. The product of two cuts' views says how alike they are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from segue.oracle.features.accents import Accents
from segue.oracle.features.curves import smoothed
from segue.oracle.features.descriptors import span_means
from segue.oracle.features.spectra import FRAME_S, NOTE_BANDS, Spectra
from segue.oracle.rhythm.units import Units

# Where each view is sampled, from the cut.
_RHYTHM_S = np.arange(-54, 54) * 2 * FRAME_S
_RHYTHM_UNITS = np.arange(-8, 8, 0.25)  # in units, so that it holds through rubato
_CHANGES_S = np.arange(-5, 5, 0.2)
_NOTES_S = np.arange(-1.125, 1.2, 0.25)
_CHORDS_S = np.arange(-2.875, 3, 0.25)
_STRESS_UNITS = np.arange(-32, 32)
_PHRASE_UNITS = np.arange(-12, 12)
_WORD_S = np.arange(-3, 4, 2) * 2 * FRAME_S
_LINE_S = np.arange(-14, 15, 4) * 2 * FRAME_S
_NOTE_S = (0.05, 0.11)  # from the cut: clear of the attack that may lie on it
_CHORD_S = (0.04, 0.4)
_REGISTERS = (0, 2, 4, 6)  # the attacks' columns, gathered into bass, middle, treble and notes
_SUNG_NOTES, _SUNG_MELS = slice(19, None), slice(26, 38)  # from 200 Hz, and on to 4 kHz
_SUNG_BANDS = NOTE_BANDS - 19 + 12
_BASS_NOTES = 24
_TRIAD_SHARPNESS = 14  # the best triad then has about the share by which it is right
_TRIADS = np.array([np.roll(np.bincount([0, third, 7], minlength=12), root) for third in (4, 3) for root in range(12)])
_SIZES = {
    "rhythm": len(_RHYTHM_S) * len(_REGISTERS),
    "rhythm in units": len(_RHYTHM_UNITS) * len(_REGISTERS),
    "changes": len(_CHANGES_S) * 3,
    "notes": len(_NOTES_S) * NOTE_BANDS,
    "chords": len(_CHORDS_S) * 12,
    "stress": len(_STRESS_UNITS),
    "phrase": len(_PHRASE_UNITS) * 12,
    "word": len(_WORD_S) * _SUNG_BANDS,
    "line": len(_LINE_S) * _SUNG_BANDS,
    "triad before": len(_TRIADS),
    "triad after": len(_TRIADS),
    "harmony before": 24,
    "harmony after": 24,
    "note before": NOTE_BANDS,
    "note after": NOTE_BANDS,
    "held note": NOTE_BANDS,  # what sounds on both sides
}
_ENDS = np.cumsum(list(_SIZES.values())).tolist()
VIEWS = {name: slice(end - size, end) for (name, size), end in zip(_SIZES.items(), _ENDS, strict=True)}
INDEX = {name: index for index, name in enumerate(VIEWS)}
_CHUNK_CUTS = 512


class Views(NamedTuple):
    packed: np.ndarray
    scales: np.ndarray
    sizes: np.ndarray


def views_of(spectra: Spectra, reference: float, accents: Accents, units: Units) -> Views:
    sample, count = _sampler(spectra, reference, accents, units), len(units.cuts_s)
    found = Views(np.zeros((count, _ENDS[-1]), np.int8), *np.zeros((2, count, len(VIEWS)), np.float32))
    for start in range(0, count, _CHUNK_CUTS):
        cuts = slice(start, min(start + _CHUNK_CUTS, count))
        for name, sampled in sample(np.arange(count)[cuts]).items():
            rows = sampled.reshape(len(sampled), -1).astype(np.float32, copy=False)
            packed = np.rint(rows * (127 / (np.abs(rows).max(axis=1, keepdims=True) + 1e-9)))
            size, packed_size = (np.sqrt(np.einsum("ij,ij->i", own, own)) for own in (rows, packed))
            found.packed[cuts, VIEWS[name]] = packed
            found.sizes[cuts, INDEX[name]] = size
            found.scales[cuts, INDEX[name]] = size / (size + 1e-3) / (packed_size + 1e-9)  # silence is like nothing
    return found


def _sampler(
    spectra: Spectra, reference: float, accents: Accents, units: Units
) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
    attacks = np.add.reduceat(np.maximum(accents.attacks, 0), _REGISTERS, axis=1) / np.array([2, 2, 2, 3], np.float32)
    rhythm = smoothed(attacks, 3) - smoothed(attacks, 87)
    spans = accents.changes[:, 4:]
    changes = np.column_stack([spans[:, :3].mean(axis=1), spans[:, 4:7].mean(axis=1), spans[:, 3]])
    (notes, chords), sung = _pitch_motion(spectra, reference), _sung_motion(spectra, reference)
    cuts_s, index = units.cuts_s, np.arange(len(units.cuts_s))

    def sample(cuts: np.ndarray) -> dict[str, np.ndarray]:
        times_s, column = cuts_s[cuts, None], cuts[:, None]
        return {
            "rhythm": _at(rhythm, times_s + _RHYTHM_S, FRAME_S),
            "rhythm in units": _at(rhythm, np.interp(column + _RHYTHM_UNITS, index, cuts_s), FRAME_S),
            "changes": _at(changes, times_s + _CHANGES_S, FRAME_S),
            "notes": _at(notes, times_s + _NOTES_S, 2 * FRAME_S),
            "chords": _at(chords, times_s + _CHORDS_S, 2 * FRAME_S),
            "stress": units.stress.take(column + _STRESS_UNITS, mode="clip"),
            "phrase": _at(chords, np.interp(column + _PHRASE_UNITS + 0.5, index, cuts_s), 2 * FRAME_S),
            "word": _at(sung, times_s + _WORD_S, 2 * FRAME_S),
            "line": _at(sung, times_s + _LINE_S, 2 * FRAME_S),
            **_at_the_cut(spectra, reference, cuts_s[cuts]),
        }

    return sample


def _at_the_cut(spectra: Spectra, reference: float, times_s: np.ndarray) -> dict[str, np.ndarray]:
    found = {}
    for side, sign in (("before", -1), ("after", 1)):
        spans_s = (np.sort(times_s + sign * np.array(span_s)[:, None], axis=0) for span_s in (_NOTE_S, _CHORD_S))
        note, chord = (np.sqrt(span_means(spectra.notes, *span_s + FRAME_S / 2) / reference) for span_s in spans_s)
        chroma, bass = (_pitch_classes(own) for own in (chord, chord[:, :_BASS_NOTES]))
        triads = np.exp(_TRIAD_SHARPNESS * (chroma @ _TRIADS.T / 3**0.5 + 0.15 * np.tile(bass, 2)))
        found[f"note {side}"] = note
        found[f"harmony {side}"] = np.hstack([chroma, bass / 2])
        found[f"triad {side}"] = triads / triads.sum(axis=1, keepdims=True)
    return found | {"held note": np.minimum(found["note before"], found["note after"])}


def _pitch_classes(notes: np.ndarray) -> np.ndarray:
    """Less their mean, and of length 1."""
    folded = notes.reshape(len(notes), -1, 12).sum(axis=1)
    folded -= folded.mean(axis=1, keepdims=True)
    return folded / (np.linalg.norm(folded, axis=1, keepdims=True) + 1e-3)


def _pitch_motion(spectra: Spectra, reference: float) -> tuple[np.ndarray, np.ndarray]:
    """At every second frame: the notes less those of the 2 s around, and the chord less the key."""
    power = spectra.notes[::2]
    notes = np.log1p(100 * power / (smoothed(power.sum(axis=1), 11)[:, None] + np.float32(1e-4 * reference)))
    chroma = notes.reshape(len(notes), -1, 12).sum(axis=1)
    chords = smoothed(chroma, 5) - smoothed(chroma, 173)
    return smoothed(notes, 3) - smoothed(notes, 43), chords - chords.mean(axis=1, keepdims=True)


def _sung_motion(spectra: Spectra, reference: float) -> np.ndarray:
    """At every second frame: what stands out in a singer's range, less that of the 2 s around."""
    sizes = np.sqrt(np.hstack([spectra.notes[::2, _SUNG_NOTES], spectra.mel[::2, _SUNG_MELS]]))
    levels = np.log1p(sizes / (np.median(sizes[::8], axis=0) + np.float32(1e-3 * reference**0.5)))
    return smoothed(levels, 3) - smoothed(levels, 43)


def _at(curve: np.ndarray, times_s: np.ndarray, step_s: float) -> np.ndarray:
    return curve.take(np.rint(times_s / step_s).astype(int), axis=0, mode="clip")
