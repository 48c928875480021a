"""What players add to a score: a tempo that bends, dynamics, untidy chords, and their own instruments."""

import numpy as np

from fitting.degrade import wander
from fitting.music.tune import KIT, MELODY

_PIANO, _STRINGS = 0, 48
_ALONE = (_PIANO, _PIANO, _PIANO, _PIANO, 6, 19, 24)  # also a harpsichord, an organ and a guitar
_WINDS = (73, 68, 71, 70, 60, 56)


def in_time(tune, rng, rubato):
    """`rubato` is 0 for a machine, 0.2 for a band with no click, and 1 for a free pianist."""
    gaps_s, count = np.diff(tune.beats[:, 0]), len(tune.beats) - 1
    slowing = 0.09 * wander(rng, count, rng.integers(6, 24)) + 0.045 * rng.standard_normal(count)
    slowing += 0.03 * rng.standard_normal(13)[tune.beats[:-1, 1].astype(int) % 13]  # as in a Viennese waltz
    if rubato > 0.3:
        tempos = {label: rng.normal(0, 0.12) for *_, label in tune.sections}
        for start_s, end_s, label in tune.sections:
            start, end = np.searchsorted(tune.beats[:-1, 0], [start_s - 0.05, end_s - 0.05])
            slowing[start:end] += tempos[label]
            for close in [end, *range(start + 4 * tune.metre, end, 4 * tune.metre)]:
                depth = rng.exponential(0.45 if close == end else 0.12)
                slowing[:close] += depth * np.exp(-np.arange(close)[::-1] / rng.uniform(0.7, 3))
    gaps_s = gaps_s * np.exp(rubato * slowing + rng.uniform(-0.1, 0.1))
    played = tune.with_beats_at(tune.beats[0, 0] + np.r_[0, np.cumsum(gaps_s)])
    notes = played.notes
    late_s = rng.normal(0, 0.002 + 0.01 * min(2 * rubato, 1), len(notes))
    notes["start_s"] = np.maximum(notes["start_s"] + late_s, 0)
    notes["velocity"] = (notes["velocity"] * np.exp(rng.normal(0, 0.07, len(notes)))).clip(1, 127)
    return played.with_notes(notes)


def with_dynamics(tune, rng):
    notes, counts = tune.notes.copy(), tune.counts_at(tune.notes["start_s"])
    swell = 0.13 * wander(rng, len(tune.beats), rng.integers(4, 16))
    force = np.interp(counts, np.arange(len(swell)), swell)
    levels = {label: rng.normal(0, 0.12) for *_, label in tune.sections}
    for start_s, end_s, label in tune.sections:
        force[(notes["start_s"] > start_s - 0.1) & (notes["start_s"] < end_s - 0.1)] += levels[label]
    notes["velocity"] = (notes["velocity"] * np.exp(force)).clip(15, 127)
    return tune.with_notes(notes)


def alone(tune, rng, but_melody=False):
    """On one keyboard or guitar. A pianist may hold the pedal to the next beat, or through the bar."""
    notes = tune.notes.copy()
    own = (notes["channel"] != KIT) & ((notes["channel"] != MELODY) | (not but_melody))
    notes["program"][own] = program = rng.choice(_ALONE)
    if program == _PIANO and rng.random() < 0.7:
        lifts_s = np.r_[tune.lines_s if rng.random() < 0.4 else tune.beats[:, 0], 0]
        lift_s = lifts_s[np.searchsorted(lifts_s[:-1], notes["start_s"][own] + 0.08)]
        notes["end_s"][own] = np.maximum(notes["end_s"][own], lift_s)
    return tune.with_notes(notes)


def for_orchestra(tune, rng):
    """Strings, which winds double in some kinds of section."""
    strings = tune.notes.copy()
    strings["program"] = _STRINGS
    parts = [strings]
    for channel, wind in zip(np.unique(strings["channel"]), range(15, 10, -1), strict=False):
        doubled = {label for *_, label in tune.sections if rng.random() < 0.35}
        own = strings[strings["channel"] == channel]
        is_kept = np.zeros(len(own), bool)
        for start_s, end_s, label in tune.sections:
            is_kept |= (label in doubled) & (own["start_s"] > start_s - 0.1) & (own["start_s"] < end_s - 0.1)
        own["channel"], own["program"] = wind, rng.choice(_WINDS)
        parts.append(own[is_kept])
    return tune.with_notes(*parts)
