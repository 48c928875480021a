"""Which notes of a score are its melody, and which moments lie inside one of them, or inside a line of them."""

import numpy as np

from segue.oracle.jumps.context import Melody
from segue.oracle.midi.score import DRUMS, Score

_CHORD_S = 0.04  # notes that start this close are struck together
_SUNG_PITCHES = (55, 88)
_BREATH_S = 0.35  # a longer rest ends a line
_LONG_NOTE_S = 1.0  # and so does a note this long
_NOTE_MARGIN_S, _LINE_MARGIN_S = 0.08, 0.3  # a cut this near an end is not inside


def _tops(notes: np.ndarray) -> np.ndarray:
    """The highest of each chord, unless a higher note is still held."""
    notes = notes[np.lexsort((-notes["pitch"], np.cumsum(np.diff(notes["start_s"], prepend=-1) > _CHORD_S)))]
    kept, pitch, from_s, until_s = [], 0, -1.0, 0.0
    for index, (start_s, key_up_s, own) in enumerate(notes[["start_s", "key_up_s", "pitch"]].tolist()):
        if start_s > from_s + _CHORD_S and (own >= pitch or start_s > until_s - _NOTE_MARGIN_S):
            kept.append(index)
            pitch, from_s, until_s = own, start_s, key_up_s
    return notes[kept]


def _tunefulness(notes: np.ndarray) -> float:
    """A melody is one line in a singer's range, that moves by small steps in a changing rhythm, and is heard a lot."""
    tops = _tops(notes)
    steps, gaps_s = np.abs(np.diff(tops["pitch"])), np.diff(tops["start_s"])
    if len(steps) < 4:
        return 0.0
    in_range = np.mean((tops["pitch"] >= _SUNG_PITCHES[0]) & (tops["pitch"] <= _SUNG_PITCHES[1]))
    by_steps = np.mean((steps > 0) & (steps <= 4))
    variety = np.mean(np.abs(np.log(gaps_s[1:] / gaps_s[:-1])) > 0.25) + 0.1
    return float(len(tops) / len(notes) * in_range * by_steps * variety * np.minimum(gaps_s, 1).sum() ** 0.5)


def melody_notes(score: Score) -> np.ndarray:
    notes = score.notes[score.notes["program"] != DRUMS]
    parts = [notes[notes["channel"] == channel] for channel in np.unique(notes["channel"])]
    return _tops(max(parts, key=_tunefulness)) if parts else notes


def melody_of(score: Score, cuts_s: np.ndarray) -> Melody:
    notes = melody_notes(score)
    starts_s, following_s = notes["start_s"], np.r_[notes["start_s"], np.inf][1:]
    ends_s = np.minimum(notes["key_up_s"], following_s)
    is_last = (following_s - ends_s > _BREATH_S) | (ends_s - starts_s > _LONG_NOTE_S)
    return Melody(
        _inside(cuts_s, starts_s, ends_s, _NOTE_MARGIN_S),
        _inside(cuts_s, starts_s[np.roll(is_last, 1)], ends_s[is_last], _LINE_MARGIN_S),
    )


def _inside(times_s: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray, margin_s: float) -> np.ndarray:
    begun = np.searchsorted(starts_s + margin_s, times_s)
    return (times_s < np.r_[0, ends_s - margin_s][begun]).astype(np.float32)
