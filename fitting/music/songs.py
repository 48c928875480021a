"""Invented lead sheets: a form, chords and a melody. One beat lasts one second until a tempo is chosen."""

import numpy as np

from fitting.music.tune import MELODY, Tune, notes_of

ROOTS = "C Db D Eb E F Gb G Ab A Bb B".split()
SOLO = "S"  # its melody is new each time
# I and O are an introduction and a coda, and L is a link.
_SONG_FORMS = "IABCLABCDCCO IABABCBBO IAABAABSBO IABCABCSCO AABAABA IABLABSABO IAABBCCAO ABACABA IABCBDBO ICABCABDCO"
_JAZZ_FORMS = "IAASSSAO AABASSAABA IABSSABO AASSSSAA IABABSSBO ABCSABCO"
_BARS, _BAR_SHARES = (8, 16, 12, 4, 10, 9, 6, 20), (0.56, 0.22, 0.07, 0.03, 0.04, 0.04, 0.03, 0.01)
# Semitones above the key, and the kind of triad.
_MAJOR = ((0, "maj"), (5, "maj"), (7, "maj"), (9, "min"), (2, "min"), (4, "min"), (10, "maj"), (2, "maj"))
_MINOR = ((0, "min"), (8, "maj"), (10, "maj"), (5, "min"), (7, "maj"), (3, "maj"), (7, "min"), (5, "maj"))
_CHORD_SHARES = (0.26, 0.18, 0.18, 0.14, 0.11, 0.07, 0.03, 0.03)
_SCALES = {_MAJOR: (0, 2, 4, 5, 7, 9, 11), _MINOR: (0, 2, 3, 5, 7, 8, 10)}
_LEADS = (73, 65, 66, 56, 71, 26, 29, 11, 0, 80, 81, 40, 22, 53, 4, 57)


def _harmony(bars, metre, mode, is_jazz, rng):
    """A chord for each beat. Loops of 2 to 8 bars come round, and the last two bars may differ."""
    pace = rng.choice([0.5, 1, 2], p=[0.25, 0.6, 0.15])  # in bars

    def drawn(count):
        chords = []
        while len(chords) < count * metre:
            beats = metre if metre % 2 or rng.random() < 0.2 else round(pace * metre)
            chord = mode[rng.choice(len(mode), p=_CHORD_SHARES)]
            if is_jazz and chords and rng.random() < 0.5:  # down a fifth
                chord = ((chords[-1][0] + 5) % 12, "maj" if chords[-1][1] == "min" else rng.choice(["maj", "min"]))
            chords += [chord] * beats
        return chords[: count * metre]

    chords = (drawn(rng.choice([2, 4, 8], p=[0.1, 0.45, 0.45])) * bars)[: bars * metre]
    return chords[: -2 * metre] + drawn(2) if rng.random() < 0.6 else chords


def _rhythm(beats, step, rng):
    """The starts and lengths of a line's notes, with a breath after them."""
    at, notes = rng.choice([-1, -0.5, 0, 0, 0.5, 1]), []
    end = beats - rng.uniform(1, beats / 2.5)
    while at < end:
        length = step * rng.choice([1, 2, 3, 4, 6], p=[0.45, 0.3, 0.13, 0.08, 0.04])
        notes.append((at, length * rng.choice([0.95, 0.6], p=[0.85, 0.15])))
        at += length
    return notes


def _melody(chords, metre, mode, rng):
    """Rows of a start, a length, semitones above the key, and a velocity."""
    beats, step = metre * (2 if metre > 3 else 4), rng.choice([0.25, 0.5, 0.5, 1])
    scale = [octave + degree for octave in (0, 12) for degree in _SCALES[mode]]
    rhythms, degree, rows = [_rhythm(beats, step, rng) for _ in range(2)], rng.integers(3, 10), []
    for first in range(0, len(chords) - beats + 1, beats):
        for at, length in rhythms[first // beats % 2] if rng.random() < 0.7 else _rhythm(beats, step, rng):
            degree = int(np.clip(degree + rng.integers(-2, 3), 0, len(scale) - 1))
            root, kind = chords[int(np.clip(first + at + 0.5, 0, len(chords) - 1))]
            triad = [tone for tone in range(24) if (tone - root) % 12 in (0, 4 if kind == "maj" else 3, 7)]
            pitch = min(triad, key=lambda tone: abs(tone - scale[degree])) if length >= 0.9 else scale[degree]
            rows.append((first + at, length, pitch, rng.integers(85, 110)))
    return rows


def invented_song(metre, is_jazz, rng):
    form = str(rng.choice((_JAZZ_FORMS if is_jazz else _SONG_FORMS).split()))
    mode, key = (_MAJOR if rng.random() < 0.65 else _MINOR), int(rng.integers(12))
    harmonies, melodies = {}, {}
    for letter in sorted(set(form)):
        bars = rng.choice([4, 8]) if letter in "ILO" else rng.choice(_BARS, p=_BAR_SHARES) * (1 + (metre == 2))
        harmonies[letter] = _harmony(bars, metre, mode, is_jazz, rng)
    for letter, model, chance in (("L", "I", 0.8), ("O", "I", 0.5), (SOLO, "A", 0.7), ("B", "A", 0.15)):
        if letter in harmonies and model in harmonies and rng.random() < chance:
            harmonies[letter] = harmonies[model]
    rows, chords, sections = [], [], []
    for index, letter in enumerate(form):
        if letter not in melodies or letter == SOLO:
            melodies[letter] = [] if letter in "ILO" else _melody(harmonies[letter], metre, mode, rng)
        key += bool(index == len(form) - 2 and rng.random() < 0.15)  # the last chorus goes up
        start = len(chords)
        rows += [(max(start + at, 0), n, 55 + key + pitch, hard) for at, n, pitch, hard in melodies[letter]]
        chords += [f"{ROOTS[(key + root) % 12]}:{kind}{'7' * is_jazz}" for root, kind in harmonies[letter]]
        sections.append((start, len(chords), "I" if harmonies[letter] is harmonies.get("I") else letter))
    beats = np.column_stack([np.arange(len(chords)), np.arange(len(chords)) % metre + 1]).astype(float)
    melody = notes_of(rows, rng.choice(_LEADS), MELODY)
    return Tune(melody, beats, sections, [(beat, beat + 1, name) for beat, name in enumerate(chords)])
