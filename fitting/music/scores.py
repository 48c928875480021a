"""The public MIDI files, as tunes."""

import csv
import functools
from pathlib import Path

import numpy as np

from fitting.corpus import CORPUS, Piece
from fitting.music.tune import KIT, MELODY, Tune
from segue.oracle.midi.grid import grid_pulses
from segue.oracle.midi.reading import read_score
from segue.oracle.midi.score import DRUMS, EXPRESSION, VOLUME

FREE = CORPUS / "free"
OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")
_ACCOMPANYING = [channel for channel in range(16) if channel not in (MELODY, KIT)]


@functools.cache
def free_index():
    with (FREE / "index.tsv").open(encoding="utf-8") as file:
        return {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}


def notes_in(score, melody_track=None):
    """With each channel's volume in its velocities, the melody and the drums on their own channels."""
    notes, channels = score.notes.copy(), score.notes["channel"]
    for index, channel in enumerate(np.unique(channels).tolist()):
        own = channels == channel
        volume, expression = (score.values_at(channel, kind, notes["start_s"][own]) for kind in (VOLUME, EXPRESSION))
        notes["velocity"][own] = (notes["velocity"][own] * volume / 100 * expression / 127).clip(1, 127)
        notes["channel"][own] = _ACCOMPANYING[index % len(_ACCOMPANYING)]
    notes["channel"][notes["track"] == melody_track] = MELODY
    notes["channel"][notes["program"] == DRUMS] = KIT
    return notes


def free_tune(name):
    piece, track = Piece(FREE / f"{name}.mid"), free_index()[name]["melody_track"]
    notes = notes_in(read_score(piece.path), int(track) if track else None)
    return Tune(notes, piece.beats, piece.spans(".lab"), piece.spans(".chords"))


def openmsx_tune(name):
    """Its beats are those of the file's own grid. None if the notes do not lie on that."""
    score = read_score(OPENMSX / f"{name}.mid")
    pulse = max(grid_pulses(score), key=lambda pulse: len(pulse.times_s), default=None)
    if pulse is None or np.ptp(pulse.times_s) < 0.8 * score.notes["end_s"].max():
        return None
    return Tune(notes_in(score), np.column_stack([pulse.times_s, pulse.positions + 1]))
