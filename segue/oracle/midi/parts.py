"""What notes tell the search for sections and sound cannot: who plays, and exactly what they strike."""

from dataclasses import replace

import numpy as np

from segue.oracle.features.curves import smoothed
from segue.oracle.form.frames import Frames
from segue.oracle.midi.score import DRUMS, EARLY_S, Score

_PART_WEIGHT = 3.0  # against the timbre's columns, whose spread is 1
_SHORTEST_S = 0.25  # a part is present for so long after a short note
_SURROUNDING_S = 10.0


def with_parts(frames: Frames, score: Score) -> Frames:
    notes, cuts_s = score.notes, frames.cuts_s
    is_drum = notes["program"] == DRUMS
    unit = np.clip(np.searchsorted(cuts_s, notes["start_s"] + EARLY_S) - 1, 0, len(frames) - 1)
    presence = [_presence(notes[notes["channel"] == channel], cuts_s) for channel in np.unique(notes["channel"])]

    def joined(view: np.ndarray, units: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        """`view`, and with equal weight how often each kind is struck, against the seconds around."""
        columns = np.unique(kinds, return_inverse=True)[1]
        counts = np.zeros((len(frames), columns.max(initial=0) + 1), np.float32)
        np.add.at(counts, (units, columns), 1)
        moved = np.sqrt(counts) - smoothed(np.sqrt(counts), frames.count(_SURROUNDING_S) | 1)
        moved /= np.linalg.norm(moved, axis=1, keepdims=True) + 0.05
        return np.hstack([view, moved]) / np.float32(2**0.5)

    return replace(
        frames,
        timbre=np.hstack([frames.timbre, _PART_WEIGHT * np.column_stack(presence)], dtype=np.float32),
        harmony=joined(frames.harmony, unit[~is_drum], notes["pitch"][~is_drum]),
        groove=joined(frames.groove, unit, np.where(is_drum, -1 - notes["pitch"], notes["channel"])),
    )


def _presence(notes: np.ndarray, cuts_s: np.ndarray) -> np.ndarray:
    """For each unit, the mean root of the number of notes that sound."""
    times_s = np.r_[notes["start_s"], np.maximum(notes["end_s"], notes["start_s"] + _SHORTEST_S)] + EARLY_S
    order = np.argsort(times_s, kind="stable")
    sounding = np.cumsum(np.where(order < len(notes), 1, -1))
    totals = np.r_[0, np.cumsum(np.sqrt(sounding[:-1]) * np.diff(times_s[order]))]
    return np.diff(np.interp(cuts_s, times_s[order], totals)) / np.diff(cuts_s)
