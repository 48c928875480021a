"""A score, laid out for starting anywhere in it."""

import bisect
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter

from segue.oracle.midi.score import DRUMS, FOR_ONE_NOTE, SOSTENUTO, Controller, Note, Score, default_of

_START, _TIME = attrgetter("start_s"), attrgetter("time_s")


class Sheet:
    def __init__(self, is_growing: bool = False) -> None:
        """That of a keyboard grows while it is read."""
        self.is_growing = is_growing
        self.notes: list[Note] = []
        self.controls: list[Controller] = []
        self.tracks: dict[int, int] = {}  # the first that has notes, by channel
        self.drum_channels: set[int] = set()
        self.tone_channels: set[int] = set()  # one may be both, at different times
        self._changes: dict[int, dict[int, list[Controller]]] = defaultdict(dict)  # by channel and number
        self._longest_s = 0.0

    @classmethod
    def of(cls, score: Score) -> "Sheet":
        sheet = cls()
        sheet.add(*score.rows())
        return sheet

    def add(self, notes: Iterable[Note], controls: Iterable[Controller]) -> None:
        """All later than those that it has."""
        for control in controls:
            self.controls.append(control)
            if control.number not in FOR_ONE_NOTE:
                self._changes[control.channel].setdefault(control.number, []).append(control)
        for note in notes:
            self.notes.append(note)
            self.tracks[note.channel] = min(note.track, self.tracks.get(note.channel, note.track))
            self._longest_s = max(self._longest_s, note.end_s - note.start_s)
            (self.drum_channels if note.program == DRUMS else self.tone_channels).add(note.channel)

    def first_note_from(self, time_s: float) -> int:
        return bisect.bisect_left(self.notes, time_s, key=_START)

    def first_control_after(self, time_s: float) -> int:
        return bisect.bisect_right(self.controls, time_s, key=_TIME)

    def sounding(self, before: int, time_s: float) -> list[Note]:
        """Those of the notes before that index which still sound at `time_s`."""
        first = self.first_note_from(time_s - self._longest_s)
        return [note for note in self.notes[first:before] if note.end_s > time_s]

    def state(self, channel: int, time_s: float) -> dict[int, int]:
        """The value of every control that the score ever sets on a channel."""
        values = {}
        for number, changes in self._changes[channel].items():
            past = bisect.bisect_right(changes, time_s, key=_TIME)
            values[number] = changes[past - 1].value if past else default_of(number)
        if (
            SOSTENUTO in values
        ):  # pressed late, it would catch other notes than it did; and those are held by their keys
            values[SOSTENUTO] = 0
        return values
