"""The instrument at the other end: what each of its channels is set to, which keys are down, and whose they are."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, DRUM_CHANNEL, PEDAL_DOWN, PROGRAM, default_of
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
    owner: object = None
    last_use: Hashable = None
    lane: Lane = Lane("", 0, 0)  # that its controls go to
    values: dict[int, int] = field(default_factory=dict)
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
        if self.values.get(number) != value:
            self.values[number] = value
            self.sent += (Message(time_s, data, self.lane) for data in control_messages(self.number, number, value))

    def set_all(self, time_s: float, wanted: Mapping[int, int]) -> None:
        """What is not `wanted` goes back to its default. The program is first, since it may reset the others."""
        for number in sorted(wanted.keys() | self.values.keys(), key=lambda number: (number != PROGRAM, -number)):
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


class Channels:
    """With `one_port`, a file's further ports are folded onto the first."""

    def __init__(self, one_port: bool) -> None:
        self.sent: list[Message] = []
        self.used: dict[int, Channel] = {}
        self._one_port = one_port

    def own(self, number: int) -> Channel:
        """The one that a recording's channel is played on, if it is free."""
        number = number % CHANNELS if self._one_port else number
        if number not in self.used:
            self.used[number] = Channel(number, self.sent)
        return self.used[number]

    def spare(self, use: Hashable, reserved: Iterable[int]) -> Channel | None:
        """A free one that no recording has notes on. One that had the same `use` before keeps its sound."""
        taken = {self.own(number).number for number in (*reserved, DRUM_CHANNEL)}
        free = [own for number in range(CHANNELS) if number not in taken and (own := self.own(number)).owner is None]
        return min(free, key=lambda own: (own.last_use != use, own.last_use is not None), default=None)

    def silence(self, time_s: float) -> None:
        """Every key is let go, and no pedal or wheel is left where it would spoil what is played next."""
        for channel in self.used.values():
            for key in list(channel.keys.values()):
                channel.release(time_s, key)
            for number in (*PEDALS, midi.BEND):
                if number in channel.values:
                    channel.set(time_s, number, default_of(number))
