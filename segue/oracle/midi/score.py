"""Notes and controls in seconds, whether they come from a file or a keyboard."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple, get_type_hints

import numpy as np

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, CHANNEL_PRESSURE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0
CHANNELS, DRUM_CHANNEL = 16, 9

# A control is one thing that a channel remembers. Those under 120 are MIDI's own controllers.
BANK, DATA, VOLUME, PAN, EXPRESSION, BANK_FINE, DATA_FINE, SUSTAIN, SOSTENUTO = 0, 6, 7, 10, 11, 32, 38, 64, 66
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF = 120, 121, 123
PROGRAM = 128  # its value has the bank too: bank << 14 | fine bank << 7 | program
BEND, PRESSURE = 129, 130
REGISTERED, UNREGISTERED = 1 << 14, 2 << 14  # plus the parameter's number; their values have 14 bits
BEND_RANGE = REGISTERED
NO_PARAMETER = (1 << 14) - 1
CENTRE, PEDAL_DOWN = 8192, 64
_DEFAULTS = {VOLUME: 100, 8: 64, PAN: 64, EXPRESSION: 127, 91: 40, BEND: CENTRE, BEND_RANGE: 2 << 7}
_DEFAULTS |= dict.fromkeys(range(70, 80), 64) | {REGISTERED + 1: CENTRE, REGISTERED + 2: CENTRE}
EARLY_S = 0.03  # a note this little before a cut belongs to the unit after it, as in a join of sound
DRUMS = 128  # stands for a note's program


@dataclass(slots=True, eq=False)
class Note:
    start_s: float
    key_up_s: float  # this and the end are infinite until they are known
    end_s: float  # the pedal may hold it after the key is up
    pitch: int
    velocity: int
    program: int
    channel: int  # 16 * port + channel
    track: int


class Controller(NamedTuple):
    time_s: float
    number: int
    value: int
    channel: int


NOTE, CONTROL = (np.dtype(list(get_type_hints(kind).items())) for kind in (Note, Controller))


def default_of(control: int) -> int:
    """Its value on an instrument that has just been switched on."""
    return _DEFAULTS.get(control, CENTRE if control >= UNREGISTERED else 0)


@dataclass(frozen=True)
class Grid:
    """What a file says of its time. The notes may or may not lie on it."""

    times_s: np.ndarray  # of each change of tempo, and then of the end
    quarters: np.ndarray  # the same moments, in quarter notes
    signatures: tuple[tuple[float, int, int], ...]  # from which quarter note, the numerator, and the denominator

    def quarters_at(self, times_s: np.ndarray) -> np.ndarray:
        return np.interp(times_s, self.times_s, self.quarters)

    def seconds_at(self, quarters: np.ndarray) -> np.ndarray:
        return np.interp(quarters, self.quarters, self.times_s)


@dataclass(frozen=True, eq=False)
class Score:
    notes: np.ndarray  # of NOTE, in order of their starts
    controls: np.ndarray  # of CONTROL, in order
    grid: Grid | None = None  # a keyboard has none, nor has a file in SMPTE time
    track_names: dict[int, str] = field(default_factory=dict)
    markers: tuple[tuple[float, str], ...] = ()
    keys: tuple[tuple[float, str], ...] = ()  # signatures, such as "F#m"
    set_up: tuple[bytes, ...] = ()  # the system exclusive messages before the first note

    def rows(self) -> tuple[list[Note], list[Controller]]:
        return [Note(*row) for row in self.notes.tolist()], [Controller(*row) for row in self.controls.tolist()]

    def varied(self, speed: float, semitones: float) -> "Score":
        """Its notes and controls at another speed, and moved by whole semitones."""
        notes, controls = self.notes.copy(), self.controls.copy()
        for name in ("start_s", "key_up_s", "end_s"):
            notes[name] /= speed
        controls["time_s"] /= speed
        notes["pitch"] = [transposed(pitch, own, semitones) for pitch, own in notes[["pitch", "program"]].tolist()]
        return replace(self, notes=notes, controls=controls, grid=None)

    def between(self, start_s: float, end_s: float) -> "Score":
        """The notes that sound in that time, counted from its start."""
        notes = self.notes[(self.notes["end_s"] > start_s) & (self.notes["start_s"] < end_s)]
        controls = self.controls[self.controls["time_s"] < end_s]
        for rows, name in ((notes, "start_s"), (notes, "key_up_s"), (notes, "end_s"), (controls, "time_s")):
            rows[name] = rows[name].clip(start_s, end_s) - start_s
        return Score(notes, controls, set_up=self.set_up)

    def curve(self, channel: int, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The times at which a control changes, from 0, and its value from each."""
        own = self.controls[(self.controls["channel"] == channel) & (self.controls["number"] == number)]
        return np.r_[0, own["time_s"]], np.r_[default_of(number), own["value"]]

    def values_at(self, channel: int, number: int, times_s: np.ndarray) -> np.ndarray:
        changes_s, values = self.curve(channel, number)
        return values[np.maximum(np.searchsorted(changes_s, times_s, "right") - 1, 0)]


def transposed(pitch: int, program: int, semitones: float) -> int:
    """Drums stay as they are, and a note that would leave MIDI's range comes back by octaves."""
    pitch += round(semitones) * (program != DRUMS)
    return pitch % 12 if pitch < 0 else 116 + (pitch - 116) % 12 if pitch > 127 else pitch


def score_of(notes: Iterable[Note], controls: Iterable[Controller]) -> Score:
    row = attrgetter(*Note.__slots__)
    return Score(np.array(list(map(row, notes)), NOTE), np.array(list(controls), CONTROL))
