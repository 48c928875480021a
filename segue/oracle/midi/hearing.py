"""Where what is heard differs from the keys that are played: by tuning, and in mono mode."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CENTRE, DRUMS, Score, default_of

# The semitones in one step of each control.
_STEPS = {midi.FINE_TUNING: 1 / CENTRE, midi.MASTER_FINE: 1 / CENTRE, midi.GS_TUNE: 0.001, midi.XG_TUNE: 0.001}
_STEPS |= dict.fromkeys((midi.GS_SHIFT, midi.XG_SHIFT, midi.GS_MASTER_SHIFT, midi.XG_MASTER_SHIFT), 1.0)
_COARSE = (midi.COARSE_TUNING, midi.MASTER_COARSE)  # their lower seven bits count for nothing
TUNINGS = (*_STEPS, *_COARSE)
SCALES = (*midi.GS_SCALE, *midi.XG_SCALE)


def tuning_at(score: Score, channel: int, times_s: np.ndarray) -> np.ndarray:
    """In semitones, without the bend."""
    semitones = np.zeros(len(times_s))
    for number in sorted(score.numbers_on(channel).intersection(TUNINGS)):
        steps = score.values_at(channel, number, times_s) - default_of(number)
        semitones += steps >> 7 if number in _COARSE else steps * _STEPS[number]
    return semitones


def pitch_curve(score: Score, channel: int, pitch_class: int) -> tuple[np.ndarray, np.ndarray]:
    """The times at which such notes change their pitch, from 0, and how many semitones they are moved from each."""
    scales = midi.GS_SCALE[pitch_class], midi.XG_SCALE[pitch_class]
    own = score.controls[score.controls["channel"] == channel]
    times_s = np.r_[0, own["time_s"][np.isin(own["number"], (midi.BEND, midi.BEND_RANGE, *TUNINGS, *scales))]]
    bends, ranges = (score.values_at(channel, number, times_s) for number in (midi.BEND, midi.BEND_RANGE))
    semitones = (bends - CENTRE) / CENTRE * ((ranges >> 7) + (ranges & 127) / 100)
    for number in score.numbers_on(channel).intersection(scales):
        semitones += (score.values_at(channel, number, times_s) - default_of(number)) / 100
    return times_s, semitones + tuning_at(score, channel, times_s)


def heard_pitches(score: Score, channel: int, notes: np.ndarray) -> np.ndarray:
    """The nearest key to what each of a channel's notes sounds as."""
    shifts = np.round(tuning_at(score, channel, notes["start_s"])).astype(int)
    return (notes["pitch"] + shifts * (notes["program"] != DRUMS)).clip(0, 127)


def as_heard(score: Score) -> Score:
    """For the analysis."""
    notes = one_at_a_time(score).copy()
    for channel in np.unique(notes["channel"]).tolist():
        is_own = notes["channel"] == channel
        notes["pitch"][is_own] = heard_pitches(score, channel, notes[is_own])
    return replace(score, notes=notes)


@functools.lru_cache(maxsize=2)
def one_at_a_time(score: Score) -> np.ndarray:
    """Its notes. In mono mode each silences the one before, which sounds again if its key is still down after."""
    switches = score.controls[(score.controls["number"] == midi.MONO) & (score.controls["value"] > 0)]
    notes = score.notes
    for channel in np.unique(switches["channel"]).tolist():
        is_mono = score.values_at(channel, midi.MONO, notes["start_s"]) > 0
        is_mono &= (notes["channel"] == channel) & (notes["program"] != DRUMS)
        notes = np.concatenate([notes[~is_mono], np.array(list(_line(notes[is_mono])), midi.NOTE)])
        notes = notes[np.argsort(notes["start_s"], kind="stable")]
    return notes


def _line(notes: np.ndarray) -> Iterator[tuple[float, ...]]:
    waiting: list[tuple[float, ...]] = []  # the newest is last
    rows = notes.tolist()
    for row, next_s in zip(rows, [*notes["start_s"][1:].tolist(), np.inf], strict=False):
        waiting.append(row)
        now_s = row[0]
        while waiting and now_s < next_s:
            own = waiting[-1]
            _, key_up_s, end_s, *rest = own
            if own is row or key_up_s > now_s:
                until_s = min(end_s, next_s)
                yield now_s, min(key_up_s, until_s), until_s, *rest
                now_s = until_s
            if now_s < next_s:
                waiting.pop()
