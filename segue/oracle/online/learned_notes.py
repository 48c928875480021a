"""The notes of what the learner keeps, when the player's input is MIDI."""

import math
from collections.abc import Sequence
from dataclasses import replace

from segue.oracle.midi.score import Controller, Note


class LearnedNotes:
    """The learner leaves silences out, so its time runs behind the player's. `heard` may still be growing."""

    def __init__(self, heard_notes: Sequence[Note], heard_controls: Sequence[Controller]) -> None:
        self.notes: list[Note] = []
        self.controls: list[Controller] = []
        self._heard_notes, self._heard_controls = heard_notes, heard_controls
        self._next_note = self._next_control = 0
        self._unended: list[tuple[Note, Note]] = []  # as learned, and as heard

    def keep(self, start_s: float, end_s: float, learned_s: float) -> None:
        """What was heard in that time has been learned, from `learned_s` on."""
        shift_s = learned_s - start_s
        for control in self._heard_controls[self._next_control :]:
            if control.time_s >= end_s:
                break
            self.controls.append(control._replace(time_s=max(control.time_s, start_s) + shift_s))
            self._next_control += 1
        for note in self._heard_notes[self._next_note :]:
            if note.start_s >= end_s:
                break
            if note.start_s >= start_s:
                self.notes.append(replace(note, start_s=note.start_s + shift_s, key_up_s=math.inf, end_s=math.inf))
                self._unended.append((self.notes[-1], note))
            self._next_note += 1
        self.note_ends()

    def note_ends(self) -> None:
        """Take over the ends that have become known."""
        for learned, heard in self._unended:
            shift_s = learned.start_s - heard.start_s
            learned.key_up_s, learned.end_s = heard.key_up_s + shift_s, heard.end_s + shift_s
        self._unended = [pair for pair in self._unended if pair[0].end_s == math.inf]
