"""A recording as the search for its form hears it: one frame for each unit, so that tempo does not matter."""

from dataclasses import dataclass, fields

import numpy as np

from segue.oracle.features.accents import Accents
from segue.oracle.features.curves import shifted, smoothed
from segue.oracle.features.descriptors import describe, span_means, unit_rows
from segue.oracle.features.spectra import FRAME_S, Spectra
from segue.oracle.rhythm.units import Units

_SURROUNDING_S = 10.0
FAINTEST_DB = -45


@dataclass(frozen=True)
class Frames:
    """Each array has a row for each unit."""

    length_s: np.ndarray
    beat: np.ndarray
    stress: np.ndarray
    timbre: np.ndarray  # with loudness; each column has a spread of 1
    notes: np.ndarray
    loudness_db: np.ndarray
    attacks: np.ndarray  # on its first moment, in each register
    # These three are taken against the seconds around, so that a repeat is the same things in turn and not just the
    # same key or band. Their rows have length 1 at most.
    harmony: np.ndarray
    progression: np.ndarray  # from chord to chord, whatever the key
    groove: np.ndarray

    def __len__(self) -> int:
        return len(self.notes)

    def part(self, start: int, end: int) -> "Frames":
        return Frames(*(getattr(self, field.name)[start:end] for field in fields(self)))

    @property
    def cuts_s(self) -> np.ndarray:
        return np.r_[0, np.cumsum(self.length_s)]

    def count(self, length_s: float) -> int:
        """How many of the usual unit last that long."""
        return max(round(length_s / self.length_s.mean()), 1)


def frames_of(spectra: Spectra, reference: float, accents: Accents, units: Units) -> Frames:
    starts_s, ends_s = units.cuts_s[:-1], units.cuts_s[1:]
    heard = describe(spectra, reference, starts_s, ends_s - FRAME_S)
    loudness_db = np.maximum(heard.loudness_db, FAINTEST_DB)
    timbre = np.column_stack([heard.timbre, loudness_db])
    timbre = (timbre - timbre.mean(axis=0)) / (timbre.std(axis=0) + 0.1)
    quarters_s = (starts_s[:, None] + np.outer(ends_s - starts_s, np.arange(-0.125, 1, 0.25))) - FRAME_S / 2
    rises = np.ascontiguousarray(np.maximum(accents.attacks, 0), np.float32)
    rhythm = span_means(rises, quarters_s[:, :-1].ravel(), quarters_s[:, 1:].ravel()).reshape(len(starts_s), -1)
    width = round(_SURROUNDING_S * len(starts_s) / ends_s[-1]) | 1

    def motion(values: np.ndarray, least: float) -> np.ndarray:
        moved = values - smoothed(values, width)
        return (moved / (np.linalg.norm(moved, axis=1, keepdims=True) + least)).astype(np.float32)

    chroma = heard.chroma - heard.chroma.mean(axis=1, keepdims=True)
    return Frames(
        ends_s - starts_s,
        units.beat[:-1],
        units.stress[:-1],
        timbre.astype(np.float32),
        unit_rows(heard.notes).astype(np.float32),
        loudness_db,
        rhythm[:, : rises.shape[1]],
        harmony=np.hstack([motion(heard.notes, 0.05), motion(chroma, 0.02)]) / np.float32(2**0.5),
        progression=motion(_intervals(chroma), 0.02),
        groove=motion(np.hstack([timbre / 2, rhythm]), 0.1),
    )


def _intervals(chroma: np.ndarray) -> np.ndarray:
    """How well each chord fits each transposition of those 1, 2 and 4 units before it."""
    spectrum = np.fft.rfft(chroma)
    return np.hstack([np.fft.irfft(spectrum * shifted(spectrum, -back).conj(), 12) for back in (1, 2, 4)])
