"""The instrument at the other end: what each of its channels is set to, which keys are down, and whose they are."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from segue.improviser.midi.sheet import Sheet
from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, DRUM_CHANNEL, PEDAL_DOWN, PROGRAM, SetUpMessages, default_of
from segue.oracle.midi.standards import Standard, usual_bank
from segue.oracle.midi.transcriber import Transcriber
from segue.oracle.midi.writing import Data, control_messages

PEDALS = (midi.SUSTAIN, midi.SOSTENUTO)
_RELEASE_VELOCITY = 64


class Lane(NamedTuple):
    """One track of the output."""

    recording: str
    track: int
    port: int
    spare: int = -1  # the channel that was borrowed, because another voice had the track's own


class Message(NamedTuple):
    time_s: float
    data: Data
    lane: Lane
    key_up_s: float | None = None  # of a note that ends: when the player let go, and left it to the pedal


@dataclass(eq=False)
class Key:
    """One that is down."""

    channel: "Channel"
    pitch: int
    lane: Lane
    player: object
    key_up_s: float


@dataclass(eq=False)
class Channel:
    """It has one `owner`, whose controls it obeys."""

    number: int  # 16 * port + channel
    sent: list[Message]
    masters: dict[int, int]  # the values that it shares with the rest of its port
    standard: Standard | None = None
    owner: object = None
    last_use: tuple[Sheet, int] | None = None  # with the number that it has there
    lane: Lane = Lane("", 0, 0)  # that its controls go to
    values: dict[int, int] = field(default_factory=dict)
    banks: tuple[int | None, int | None] = (None, None)  # of its program
    keys: dict[int, Key] = field(default_factory=dict)  # by pitch

    def press(self, time_s: float, key: Key, velocity: int) -> None:
        if key.pitch in self.keys:
            self.release(time_s, self.keys[key.pitch])
        self.keys[key.pitch] = key
        self.sent.append(Message(time_s, (midi.NOTE_ON | self.number % CHANNELS, key.pitch, velocity), key.lane))

    def release(self, time_s: float, key: Key) -> None:
        if self.keys.get(key.pitch) is key:
            del self.keys[key.pitch]
            data = midi.NOTE_OFF | self.number % CHANNELS, key.pitch, _RELEASE_VELOCITY
            self.sent.append(Message(time_s, data, key.lane, key.key_up_s))

    def set(self, time_s: float, number: int, value: int) -> None:
        values = self.masters if number in midi.MASTERS else self.values
        if values.get(number) == value:
            return
        if number not in midi.FOR_ONE_NOTE:
            values[number] = value
        if number < midi.FINE:  # an instrument forgets the lower bits when it gets the upper
            values.pop(number + midi.FINE, None)
        elif number == midi.XG_KIT:  # the part goes back to its usual bank
            self.banks = (None, None)
        elif number == PROGRAM:
            value = self._with_banks(value)
        self.sent += (Message(time_s, data, self.lane) for data in control_messages(self.number, number, value))

    def _with_banks(self, value: int) -> int:
        """A program that names no bank gets one only where another must be undone."""
        bank, fine_bank = wanted = midi.banks_of(value)
        if bank is None and self.banks[0] is not None:
            kit = self.values.get(midi.XG_KIT)
            bank = usual_bank(self.standard, kit > 1 if kit else self.number % CHANNELS == DRUM_CHANNEL)
        if fine_bank is None and self.banks[1] is not None:
            fine_bank = 0
        self.banks = wanted
        return midi.program_value(bank, fine_bank, value & 127)

    def set_all(self, time_s: float, wanted: Mapping[int, int]) -> None:
        """What is not `wanted` goes back to its default."""
        numbers = sorted({*wanted, *self.values, *self.masters}, key=_turn)
        if any(wanted.get(kit, 0) != self.values.get(kit, 0) for kit in midi.KITS):  # that loses the program
            self.values.pop(PROGRAM, None)
        for number in numbers:
            self.set(time_s, number, wanted.get(number, default_of(number)))

    def all_notes_off(self, time_s: float) -> None:
        if self.last_use:
            data = midi.CONTROL_CHANGE | self.number % CHANNELS, midi.ALL_NOTES_OFF, 0
            self.sent.append(Message(time_s, data, self.lane))

    def lift_pedals(self, time_s: float) -> bool:
        """Returns whether one was down."""
        down = [pedal for pedal in PEDALS if self.values.get(pedal, 0) >= PEDAL_DOWN]
        for pedal in down:
            self.set(time_s, pedal, 0)
        return bool(down)


def _turn(number: int) -> tuple[bool, bool, bool, int]:
    """The kind of part comes before its program, which may reset the rest. A range comes before its bend."""
    return number not in midi.KITS, number != PROGRAM, number < midi.REGISTERED, number


class Channels:
    """With `one_port`, a file's further ports are folded onto the first."""

    def __init__(self, one_port: bool) -> None:
        self.sent: list[Message] = []
        self.used: dict[int, Channel] = {}
        self._one_port = one_port
        self._masters: dict[int, dict[int, int]] = defaultdict(dict)  # by port
        self._standards: dict[int, Standard] = {}

    def assume(self, set_up: SetUpMessages) -> None:
        """The instrument has just been sent that, and nothing else is known of it."""
        instrument = Transcriber()
        for port, data in set_up:
            instrument.add(0, (midi.EXCLUSIVE, *data), port)
        self._standards = instrument.standards
        for channel in self.used.values():
            channel.standard = self._standards.get(channel.number // CHANNELS)
            channel.values = {}
            channel.masters.clear()
            channel.banks = channel.banks if channel.standard is None else (None, None)
        for _, number, value, own in instrument.controls:
            channel = self.own(own)
            (channel.masters if number in midi.MASTERS else channel.values)[number] = value
            channel.banks = midi.banks_of(value) if number == PROGRAM else channel.banks

    def own(self, number: int) -> Channel:
        """The one that a recording's channel is played on, if it is free."""
        number = number % CHANNELS if self._one_port else number
        if number not in self.used:
            port = number // CHANNELS
            self.used[number] = Channel(number, self.sent, self._masters[port], self._standards.get(port))
        return self.used[number]

    def spare(self, use: tuple[Sheet, int], reserved: Iterable[int]) -> Channel | None:
        """A free one that no recording has notes on. One that had the same `use` before keeps its sound."""
        taken = {self.own(number).number for number in (*reserved, DRUM_CHANNEL)}
        free = [own for number in range(CHANNELS) if number not in taken and (own := self.own(number)).owner is None]
        return min(free, key=lambda own: (own.last_use != use, own.last_use is not None), default=None)

    def silence(self, time_s: float) -> None:
        """Every key is let go, and no pedal or wheel is left where it would spoil what is played next."""
        for channel in self.used.values():
            for key in list(channel.keys.values()):
                channel.release(time_s, key)
            for number in (*PEDALS, midi.SOFT, midi.BEND):
                if number in channel.values:
                    channel.set(time_s, number, default_of(number))
