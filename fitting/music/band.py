"""A band for a tune that has chords. MMA plays the parts, and each kind of section gets its own arrangement."""

import functools
import itertools
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fitting.music.scores import free_index, free_tune, notes_in
from fitting.music.tune import KIT, MELODY, drums_of, label_at
from segue.oracle.midi.reading import read_score

LIBRARY = Path("/usr/share/mma/lib")
_JAZZY = re.compile("jazz|swing|bop|bigband|bossa|blues|evans|dixie")
_CRASH, _SNARE, _TOMS = 49, 38, (50, 48, 47, 45, 43)
_BASSES = range(32, 40)


class Style(NamedTuple):
    name: str
    metre: int
    grooves: list[str]

    @property
    def is_jazz(self):
        return bool(_JAZZY.search(self.name))


@functools.cache
def styles():
    found = []
    for path in sorted([*LIBRARY.glob("stdlib/*.mma"), *LIBRARY.glob("casio/*.mma")]):
        text = path.read_text("latin-1")
        metres = set(re.findall(r"(?im)^time\s+(\d+)\s*$", text))
        grooves = re.findall(r"(?im)^defgroove\s+(\S+)", text)
        grooves = [name for name in grooves if not re.search("(?i)intro|end|fill|metronome", name)]
        if len(metres) == 1 and int(*metres) <= 5 and grooves:
            found.append(Style(f"{path.parent.name}/{path.stem}", int(*metres), grooves))
    return found


def _symbol(chord):
    """MMA's name for such a chord as 'G:min7/5'."""
    root, _, kind = chord.partition(":")
    third = "m" if kind.startswith(("min", "dim", "hdim")) else ""
    return root + third + "7" * ("7" in kind.partition("/")[0]) if kind else "z"


def _played_by_mma(tune, style, rng):
    """In a tempo at which seconds are beats, which are then laid on the tune's own."""
    firsts = np.flatnonzero(tune.beats[:, 1] == 1)
    grooves = {label: rng.choice(style.grooves) for *_, label in tune.sections}
    lines, before = [f"RndSeed {rng.integers(1 << 30)}", f"Use {style.name}", "Tempo 60"], None
    for first in firsts:
        times_s = tune.times_at(first + np.arange(style.metre) + 0.5)
        section = next((span for span in tune.sections if span[1] > times_s[0]), tune.sections[-1])
        lines += [f"Groove {grooves[section[2]]}"] * (section != before)
        lines.append(" ".join(_symbol(label_at(tune.chords, time_s)) for time_s in times_s))
        before = section
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "band.mma").write_text("\n".join(lines) + "\n")
        subprocess.run(["mma", "-f", "band.mid", "band.mma"], cwd=folder, check=True, capture_output=True)
        notes = notes_in(read_score(Path(folder, "band.mid")))
    bar = np.minimum((notes["start_s"] + 0.1) // style.metre, len(firsts) - 1).astype(int)
    for name in ("start_s", "end_s"):
        notes[name] += firsts[bar] - bar * style.metre
    return notes[notes["start_s"] + 0.1 < np.r_[firsts[1:], len(tune.beats)][bar]]  # a short bar loses its end


def _drummer(tune, rng):
    """For each kind of section, two bars by one of the recorded drummers, round and round. In beats."""
    names = [name for name, row in free_index().items() if row["kind"] == "groove" and row["metre"] == "4/4"]
    take, firsts = free_tune(rng.choice(names)), np.flatnonzero(tune.beats[:, 1] == 1)
    counts, lines = take.counts_at(take.notes["start_s"]), np.flatnonzero(take.beats[:, 1] == 1)
    loops = {label: rng.choice(lines[:-3:2]) for *_, label in tune.sections}
    rows = []
    for bar, first in enumerate(firsts):
        start = loops.get(label_at(tune.sections, tune.beats[first, 0] + 0.1), lines[0]) + 4 * (bar % 2)
        inside = (counts > start - 0.1) & (counts < start + 3.9)
        hits = zip(counts[inside], take.notes[inside], strict=True)
        rows += [(first + at - start, 0.1, note["pitch"], note["velocity"]) for at, note in hits]
    return drums_of(rows)


def _arranged(notes, tune, rng):
    """Parts come and go by the section, some bars are pushed, and the drummer marks the changes. In beats."""
    contrast, marking = rng.uniform(0, 0.45), rng.uniform(0, 1)
    channels, is_kept, marks = np.unique(notes["channel"]), np.ones(len(notes), bool), []
    is_bass = np.isin(notes["program"], _BASSES)
    plans = {label: (rng.random(16), rng.uniform(-1, 1)) for *_, label in tune.sections}
    for start_s, end_s, label in tune.sections:
        (start, end), (draws, force) = tune.counts_at(np.array([start_s, end_s])).round(), plans[label]
        inside = (notes["start_s"] > start - 0.1) & (notes["start_s"] < end - 0.1)
        silent = [channel for channel in channels if draws[channel] + rng.normal(0, 0.08) < contrast]
        is_kept &= ~(inside & np.isin(notes["channel"], silent[: len(channels) - 2]) & (~is_bass | (force < -0.5)))
        notes["velocity"][inside] = (notes["velocity"][inside] * (1 + 0.4 * contrast * force)).clip(1, 127)
        if KIT in channels and rng.random() < marking:
            fill = np.arange(end - rng.choice([1, 2, 4]), end, rng.choice([0.25, 0.5]))
            marks += [(at, 0.1, rng.choice([_SNARE, *_TOMS]), rng.integers(60, 105)) for at in fill]
            marks += [] if KIT in silent else [(start, 0.1, _CRASH, 95)]
    if rng.random() < 0.35:
        pushed = np.flatnonzero(tune.beats[:, 1] == 1)[1::2] + rng.choice([0, 0, 2])
        is_pushed = np.isin(np.round(notes["start_s"] * 4) / 4, pushed) & (notes["channel"] != KIT)
        notes["start_s"][is_pushed] -= 0.5
    return np.concatenate([notes[is_kept], drums_of(marks)])


def with_band(tune, style, rng):
    """The tune's melody stays, and its own accompaniment may."""
    notes = _played_by_mma(tune, style, rng)
    if style.metre == 4 and not style.is_jazz and rng.random() < 0.35:
        notes = np.concatenate([notes[notes["channel"] != KIT], _drummer(tune, rng)])
    elif style.is_jazz and rng.random() < 0.25:
        notes = notes[notes["channel"] != KIT]
    notes = _arranged(notes, tune, rng)
    notes["start_s"], notes["end_s"] = (np.maximum(tune.times_at(notes[name]), 0) for name in ("start_s", "end_s"))
    own = tune.notes[(tune.notes["channel"] == MELODY) | (rng.random() < 0.5)]
    free = (channel for channel in range(15, 0, -1) if channel != KIT and channel not in notes["channel"])
    for old, new in zip(np.unique(own["channel"])[1:], itertools.chain(free, itertools.repeat(15)), strict=False):
        own["channel"][own["channel"] == old] = new
    return tune.with_notes(own, notes)
