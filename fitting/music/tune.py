"""A piece as notes, with all that is true of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from segue.oracle.midi.score import DRUMS, NOTE

MELODY, KIT = 0, 9  # channels
Span = tuple[float, float, str]  # a start and an end in seconds, and a label


@dataclass(frozen=True)
class Tune:
    notes: np.ndarray  # of NOTE
    beats: np.ndarray  # rows of a time in seconds and a position in the bar, from 1
    sections: list[Span] = field(default_factory=list)
    chords: list[Span] = field(default_factory=list)

    @property
    def lines_s(self):
        return self.beats[self.beats[:, 1] == 1, 0]

    @property
    def metre(self):
        return int(np.median(np.diff(np.flatnonzero(self.beats[:, 1] == 1))))

    def counts_at(self, times_s):
        """In beats from the first."""
        return along(times_s, self.beats[:, 0], np.arange(len(self.beats)))

    def times_at(self, counts):
        return along(counts, np.arange(len(self.beats)), self.beats[:, 0])

    def with_beats_at(self, times_s):
        """The same music, with each beat at another time."""

        def moved(old_s):
            return np.maximum(along(old_s, self.beats[:, 0], times_s), 0)

        def spans(rows):
            return [(*moved(np.array([start_s, end_s])).tolist(), label) for start_s, end_s, label in rows]

        notes = self.notes.copy()
        notes["start_s"], notes["end_s"] = moved(notes["start_s"]), moved(notes["end_s"])
        return Tune(notes, np.column_stack([times_s, self.beats[:, 1]]), spans(self.sections), spans(self.chords))

    def with_notes(self, *parts):
        notes = np.concatenate(parts)
        return replace(self, notes=notes[np.argsort(notes["start_s"], kind="stable")])


def along(values, known, answers):
    """Interpolation that goes straight on beyond both ends."""
    before = np.minimum(values - known[0], 0) * (answers[1] - answers[0]) / (known[1] - known[0])
    after = np.maximum(values - known[-1], 0) * (answers[-1] - answers[-2]) / (known[-1] - known[-2])
    return np.interp(values, known, answers) + before + after


def notes_of(rows, program, channel):
    """From rows of a start, a length, a pitch and a velocity."""
    return np.array([(at, at + n, at + n, pitch, hard, program, channel, 0) for at, n, pitch, hard in rows], NOTE)


def drums_of(rows):
    return notes_of(rows, DRUMS, KIT)


def label_at(spans, time_s, otherwise=""):
    return next((label for start_s, end_s, label in spans if start_s <= time_s < end_s), otherwise)
