"""The sections of a classical score, put together anew in the forms of dances and rondos, so that all are labelled."""

import numpy as np

from fitting.music.tune import Tune

_FORMS = "AABBCCABA AABBA ABACA AABACADA AABCAB ABABCDAB AABACAAB ABCABD AABABACDCAB ABBCDBBCD ABCDABCE".split()
_LENGTHS_S = (9, 40)


def _stretches(tune, rng):
    """For each kind of section, its first beat and its last bar line. A long one gives its first 8 or 16 bars."""
    lines, found = np.flatnonzero(tune.beats[:, 1] == 1), {}
    for start_s, end_s, label in tune.sections:
        first, last = np.abs(tune.lines_s[:, None] - [start_s, end_s]).argmin(axis=0)
        for bars in (last - first, *rng.permutation([8, 16])):
            if bars <= last - first and _LENGTHS_S[0] < np.diff(tune.lines_s[[first, first + bars]]) < _LENGTHS_S[1]:
                found.setdefault(label, (lines[first], lines[first + bars]))
    return list(found.values())


def reassembled(tune, rng):
    """None if it has too few sections. A return may be in another octave or key."""
    stretches = _stretches(tune, rng)
    if not (forms := [form for form in _FORMS if len(set(form)) <= len(stretches)]):
        return None
    notes, beats, sections, now_s = [], [], [], 0.5
    for letter in str(rng.choice(forms)):
        first, last = stretches["ABCDE".index(letter)]
        start_s, end_s = tune.beats[[first, last], 0]
        own = tune.notes[(tune.notes["start_s"] > start_s - 0.02) & (tune.notes["start_s"] < end_s - 0.02)]
        own["start_s"] += now_s - start_s
        own["end_s"] = np.minimum(own["end_s"], end_s) + now_s - start_s
        own["pitch"] += rng.choice([0, 12, -5, 5], p=[0.85, 0.05, 0.05, 0.05])
        notes.append(own)
        beats.append(tune.beats[first:last] + (now_s - start_s, 0))
        sections.append((now_s, now_s + end_s - start_s, letter))
        now_s += end_s - start_s
    return Tune(np.concatenate(notes), np.concatenate(beats), sections)
