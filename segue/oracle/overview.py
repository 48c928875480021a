"""What pictures of a recording are drawn from."""

import numpy as np

from segue.oracle.analysis import Analysis
from segue.oracle.midi.score import DRUMS, Score

_MOST_DRUM_ROWS = 8


def peaks(samples: np.ndarray, bin_samples: int) -> np.ndarray:
    """The largest magnitude in each bin, over all channels."""
    step = bin_samples * max(1, (1 << 18) // bin_samples)
    parts = []
    for start in range(0, len(samples), step):
        flat = np.abs(samples[start : start + step]).ravel()
        parts.append(np.maximum.reduceat(flat, np.arange(0, len(flat), bin_samples * samples.shape[1])))
    return np.concatenate(parts) if parts else np.zeros(0, np.float32)


def arcs_s(analysis: Analysis, most: int = 300) -> np.ndarray:
    """(from, to, shared units) for the suffix links with the longest shared past."""
    linked = np.flatnonzero((analysis.suffix >= 0) & (np.arange(len(analysis.suffix)) - analysis.suffix > 3))
    linked = linked[np.argsort(-analysis.lrs[linked], kind="stable")][: 2 * most]
    linked = np.sort(linked)[:: 1 + len(linked) // (most + 1)]
    ends_s = analysis.units.cuts_s[1:]
    return np.column_stack([ends_s[analysis.suffix[linked]], ends_s[linked], analysis.lrs[linked]])


def roll_rows(score: Score) -> tuple[np.ndarray, int]:
    """Each note's row in a piano roll, and the pitch that row 0 would have. Drums are packed into the lowest rows."""
    pitches, is_drum = score.notes["pitch"], score.notes["program"] == DRUMS
    drums = np.unique(pitches[is_drum])
    drum_rows = min(len(drums), _MOST_DRUM_ROWS)
    lowest_pitch = int(pitches[~is_drum].min(initial=127)) - drum_rows - 2 * bool(drum_rows)
    packed = np.searchsorted(drums, pitches) * drum_rows // max(len(drums), 1)
    return np.where(is_drum, packed, pitches - lowest_pitch), lowest_pitch
