"""Notes and controls in seconds, whether they come from a file or a keyboard."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple, get_type_hints

import numpy as np

from segue.common.lazy import cached_property

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, CHANNEL_PRESSURE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0
EXCLUSIVE, END_OF_EXCLUSIVE = 0xF0, 0xF7
CHANNELS, DRUM_CHANNEL = 16, 9

# A control is one thing that a channel remembers. Those under 120 are MIDI's own controllers.
BANK, DATA, VOLUME, PAN, EXPRESSION, BANK_FINE, DATA_FINE, SUSTAIN, SOSTENUTO = 0, 6, 7, 10, 11, 32, 38, 64, 66
SOFT = 67
FINE = 32  # added to the number of a controller under it, this gives that of its lower seven bits
FOR_ONE_NOTE = (84, 88)  # where the next note glides from, and its finer velocity
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF, MONO_ON, POLY_ON = 120, 121, 123, 126, 127
PROGRAM = 128  # its value has the bank too: see `program_value`
BEND, PRESSURE = 129, 130
MONO, ONE_VOICE = 131, 2  # its value is 0 in poly mode, and else 1 more than that of the message
# These are set by system exclusive messages. Those of a part are numbered by their addresses.
GS_PART, XG_PART = 256, 384
GS_KIT, GS_SHIFT, GS_SCALE = GS_PART + 0x15, GS_PART + 0x16, range(GS_PART + 0x40, GS_PART + 0x4C)
XG_KIT, XG_SHIFT, XG_SCALE = XG_PART + 0x07, XG_PART + 0x08, range(XG_PART + 0x41, XG_PART + 0x4D)
KITS = (GS_KIT, XG_KIT)  # the value is 0 for what is usual on the channel, 1 for tones, and more for drums
MASTERS = range(512, 521)  # all channels of a port have the same
MASTER_VOLUME, MASTER_FINE, MASTER_COARSE = MASTERS[:3]
GS_VOLUME, GS_TUNE, GS_MASTER_SHIFT, XG_VOLUME, XG_TUNE, XG_MASTER_SHIFT = MASTERS[3:]
REGISTERED, UNREGISTERED = 1 << 14, 2 << 14  # plus the parameter's number; their values have 14 bits
BEND_RANGE, FINE_TUNING, COARSE_TUNING = range(REGISTERED, REGISTERED + 3)
NO_PARAMETER = (1 << 14) - 1
CENTRE, PEDAL_DOWN = 8192, 64
_DEFAULTS = {VOLUME: 100, 8: 64, PAN: 64, EXPRESSION: 127, 91: 40, BEND_RANGE: 2 << 7}
_DEFAULTS |= {MASTER_VOLUME: (1 << 14) - 1, GS_VOLUME: 127, XG_VOLUME: 127, GS_TUNE: 1024, XG_TUNE: 1024}
_DEFAULTS |= dict.fromkeys((BEND, FINE_TUNING, COARSE_TUNING, MASTER_FINE, MASTER_COARSE), CENTRE)
_DEFAULTS |= dict.fromkeys((GS_SHIFT, XG_SHIFT, GS_MASTER_SHIFT, XG_MASTER_SHIFT, *GS_SCALE, *XG_SCALE), 64)
_DEFAULTS |= dict.fromkeys(range(70, 80), 64)
_BANK_IS_ZERO, _FINE_BANK_IS_ZERO = 1 << 21, 1 << 22
MAJOR_KEYS = "Cb Gb Db Ab Eb Bb F C G D A E B F# C#".split()  # by fifths, from seven flats
MINOR_KEYS = "Abm Ebm Bbm Fm Cm Gm Dm Am Em Bm F#m C#m G#m D#m A#m".split()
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


def ends_all_notes(controller: int) -> bool:
    """Each change of mode does so too."""
    return controller == ALL_SOUND_OFF or controller >= ALL_NOTES_OFF


def program_value(bank: int | None, fine_bank: int | None, program: int) -> int:
    """A bank that was never sent is None. That is not the same as 0: XG has its drums in another."""
    zeros = _BANK_IS_ZERO * (bank == 0) | _FINE_BANK_IS_ZERO * (fine_bank == 0)
    return zeros | (bank or 0) << 14 | (fine_bank or 0) << 7 | program


def banks_of(value: int) -> tuple[int | None, int | None]:
    bank = 0 if value & _BANK_IS_ZERO else value >> 14 & 127 or None
    fine_bank = 0 if value & _FINE_BANK_IS_ZERO else value >> 7 & 127 or None
    return bank, fine_bank


SetUpMessages = tuple[tuple[int, bytes], ...]  # a port, and what stands between 0xF0 and 0xF7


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
    set_up: SetUpMessages = ()  # the system exclusive messages before the first note
    port_names: dict[int, str] = field(default_factory=dict)
    damage: str = ""  # what is wrong with its file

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

    def numbers_on(self, channel: int) -> set[int]:
        """The controls that it ever sets there."""
        return self._numbers.get(channel, set())

    @cached_property
    def _numbers(self) -> dict[int, set[int]]:
        numbers: dict[int, set[int]] = {}
        for channel, number in set(self.controls[["channel", "number"]].tolist()):
            numbers.setdefault(channel, set()).add(number)
        return numbers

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
