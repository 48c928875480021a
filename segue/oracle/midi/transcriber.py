"""Turning messages into notes and controls, as a General MIDI, GS or XG instrument would take them."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from segue.oracle.midi import score as midi
from segue.oracle.midi import standards
from segue.oracle.midi.score import CHANNELS, DRUMS, PEDAL_DOWN, SOSTENUTO, SUSTAIN, Controller, Note, default_of
from segue.oracle.midi.standards import Standard

_RESET = (1, midi.EXPRESSION, SUSTAIN, 65, SOSTENUTO, midi.SOFT, midi.BEND, midi.PRESSURE)
_DATA_STEPS = {96: 1, 97: -1}
_LARGEST_PARAMETER = (1 << 14) - 1


@dataclass
class _ChannelState:
    values: dict[int, int] = field(default_factory=dict)
    choices: dict[int, int] = field(default_factory=dict)  # of a bank or a parameter, which wait for what follows
    parameter: int = midi.NO_PARAMETER  # that data entry sets
    kit_by_message: bool | None = None  # each is None until the file has said so
    kit_by_bank: bool | None = None
    down: dict[int, deque[Note]] = field(default_factory=lambda: defaultdict(deque))  # by pitch
    ringing: dict[int, Note] = field(default_factory=dict)  # held by a pedal alone
    caught: set[Note] = field(default_factory=set)  # by the sostenuto pedal

    def is_down(self, pedal: int) -> bool:
        return self.values.get(pedal, 0) >= PEDAL_DOWN


class Transcriber:
    """Messages are given in order of time."""

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self.controls: list[Controller] = []
        self.standards: dict[int, Standard] = {}  # by port, where its messages have shown one
        self._states: dict[int, _ChannelState] = defaultdict(_ChannelState)
        self._listening: dict[int, int] = {}  # the channel of each part that has left its own

    def add(self, time_s: float, data: Sequence[int], port: int = 0, track: int = 0) -> None:
        kind, channel = data[0] & 0xF0, CHANNELS * port + (data[0] & 0x0F)
        if kind == midi.NOTE_ON and data[2]:
            self._press(time_s, channel, data[1], data[2], track)
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            if down := self._states[channel].down[data[1]]:
                self._let_go(time_s, down.popleft())
        elif kind == midi.CONTROL_CHANGE:
            self._controller(time_s, channel, data[1], data[2])
        elif kind == midi.PROGRAM_CHANGE:
            self._program(time_s, channel, data[1])
        elif kind == midi.PITCH_BEND:
            self._set(time_s, channel, midi.BEND, data[1] | data[2] << 7)
        elif kind == midi.CHANNEL_PRESSURE:
            self._set(time_s, channel, midi.PRESSURE, data[1])
        elif data[0] == midi.EXCLUSIVE:
            self._exclusive(time_s, port, bytes(data[1:]))

    def release_keys(self, time_s: float, least_s: float = 0.0) -> list[Note]:
        """End the notes whose keys are down, and return them. Each lasts `least_s` at least."""
        notes = [note for state in self._states.values() for down in state.down.values() for note in down]
        for note in notes:
            note.key_up_s = note.end_s = max(time_s, note.start_s + least_s)
        for state in self._states.values():
            state.down.clear()
        return notes

    def lift_pedals(self, time_s: float) -> None:
        for channel, state in self._states.items():
            for pedal in SUSTAIN, SOSTENUTO:
                if state.values.get(pedal):
                    self._set(time_s, channel, pedal, 0)

    def _is_kit(self, channel: int) -> bool:
        part = channel
        if channel in self._listening:
            part = next((own for own, heard in self._listening.items() if heard == channel), channel)
        for said in self._states[channel].kit_by_bank, self._states[part].kit_by_message:
            if said is not None:
                return said
        return part % CHANNELS == midi.DRUM_CHANNEL

    def _press(self, time_s: float, channel: int, pitch: int, velocity: int, track: int) -> None:
        self._damp(time_s, channel, pitch)  # the string is struck again
        state = self._states[channel]
        program = DRUMS if self._is_kit(channel) else state.values.get(midi.PROGRAM, 0) & 127
        note = Note(time_s, math.inf, math.inf, pitch, velocity, program, channel, track)
        self.notes.append(note)
        state.down[pitch].append(note)

    def _let_go(self, time_s: float, note: Note) -> None:
        note.key_up_s = time_s
        state = self._states[note.channel]
        if state.is_down(SUSTAIN) or note in state.caught:
            self._damp(time_s, note.channel, note.pitch)
            state.ringing[note.pitch] = note
        else:
            note.end_s = time_s

    def _damp(self, time_s: float, channel: int, pitch: int) -> None:
        if note := self._states[channel].ringing.pop(pitch, None):
            note.end_s = time_s

    def _let_all_go(self, time_s: float, channel: int) -> None:
        for down in self._states[channel].down.values():
            while down:
                self._let_go(time_s, down.popleft())

    def _program(self, time_s: float, channel: int, program: int) -> None:
        state = self._states[channel]
        bank = state.choices.get(midi.BANK)
        if bank is not None:
            state.kit_by_bank = standards.is_kit_bank(self.standards.get(channel // CHANNELS), bank)
        self._set(time_s, channel, midi.PROGRAM, midi.program_value(bank, state.choices.get(midi.BANK_FINE), program))

    def _controller(self, time_s: float, channel: int, number: int, value: int) -> None:
        state = self._states[channel]
        if number in (midi.BANK, midi.BANK_FINE):
            state.choices[number] = value
        elif midi.NRPN_FINE <= number <= midi.RPN:
            state.choices[number] = value
            kind, coarse = (midi.REGISTERED, midi.RPN) if number >= midi.RPN_FINE else (midi.UNREGISTERED, midi.NRPN)
            state.parameter = kind + (state.choices.get(coarse, 0) << 7 | state.choices.get(coarse - 1, 0))
        elif number in (midi.DATA, midi.DATA_FINE, *_DATA_STEPS):
            self._enter_data(time_s, channel, number, value)
        elif number == midi.RESET_CONTROLLERS:
            state.parameter = midi.NO_PARAMETER
            self._restore(time_s, channel, _RESET)
        elif midi.ends_all_notes(number):
            self._let_all_go(time_s, channel)
            if number in (midi.MONO_ON, midi.POLY_ON):
                self._set(time_s, channel, midi.MONO, value + 1 if number == midi.MONO_ON else 0)
            elif number == midi.ALL_SOUND_OFF and state.ringing:  # it is a change of pedal to all that follows
                for pedal in filter(state.is_down, (SUSTAIN, SOSTENUTO)):
                    depth = state.values[pedal]
                    self._set(time_s, channel, pedal, 0)
                    self._set(time_s, channel, pedal, depth)
        elif number < midi.ALL_SOUND_OFF:
            self._set(time_s, channel, number, value)

    def _enter_data(self, time_s: float, channel: int, number: int, value: int) -> None:
        state = self._states[channel]
        parameter = state.parameter
        if parameter & midi.NO_PARAMETER == midi.NO_PARAMETER:
            return
        old = state.values.get(parameter, default_of(parameter))
        if number in _DATA_STEPS:
            step = 1 if parameter in (midi.BEND_RANGE, midi.FINE_TUNING) else 1 << 7
            new = min(max(old + _DATA_STEPS[number] * step, 0), _LARGEST_PARAMETER)
        else:
            new = value << 7 if number == midi.DATA else old >> 7 << 7 | value
        self._set(time_s, channel, parameter, new)

    def _restore(self, time_s: float, channel: int, numbers: Sequence[int]) -> None:
        for number in numbers:
            if self._states[channel].values.get(number, default_of(number)) != default_of(number):
                self._set(time_s, channel, number, default_of(number))

    def _exclusive(self, time_s: float, port: int, data: bytes) -> None:
        channels = range(CHANNELS * port, CHANNELS * (port + 1))
        if standard := standards.reset_by(data):
            self.standards[port] = standard
            for channel in channels:
                self._let_all_go(time_s, channel)
                self._restore(time_s, channel, list(self._states[channel].values))
                self._listening.pop(channel, None)
                del self._states[channel]
            return
        if dialect := standards.dialect_of(data):
            self.standards.setdefault(port, dialect)
        for part, number, value in standards.settings_in(data):
            for channel in channels if part == standards.ALL_PARTS else (channels.start + part,):
                self._set_part(time_s, channel, number, value)

    def _set_part(self, time_s: float, channel: int, number: int, value: int) -> None:
        state = self._states[channel]
        if number == standards.LISTENS_TO:
            self._listening[channel] = channel - channel % CHANNELS + value if value < CHANNELS else -1
        elif number in (midi.BANK, midi.BANK_FINE):
            state.choices[number] = value
        elif number == midi.PROGRAM:
            self._program(time_s, channel, value)
        else:
            self._set(time_s, channel, number, value)
        if number in midi.KITS:
            state.kit_by_message = value > 1
            state.kit_by_bank = None
        if number == midi.XG_KIT and state.choices.pop(midi.BANK, None) is not None:  # it chooses the bank too
            self._program(time_s, channel, state.values.get(midi.PROGRAM, 0) & 127)

    def _set(self, time_s: float, channel: int, number: int, value: int) -> None:
        state = self._states[channel]
        if number == SOSTENUTO and (value >= PEDAL_DOWN) != state.is_down(SOSTENUTO):
            state.caught = {note for down in state.down.values() for note in down if value >= PEDAL_DOWN}
        state.values[number] = value
        self.controls.append(Controller(time_s, number, value, channel))
        if number in (SUSTAIN, SOSTENUTO) and not state.is_down(SUSTAIN):
            for note in [note for note in state.ringing.values() if note not in state.caught]:
                self._damp(time_s, channel, note.pitch)
