"""Turning channel messages into notes and controls."""

import math
from collections import defaultdict
from collections.abc import Sequence

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, DRUMS, PEDAL_DOWN, SUSTAIN, Controller, Note, default_of

_RESET = (1, midi.EXPRESSION, SUSTAIN, 65, midi.SOSTENUTO, 67, midi.BEND, midi.PRESSURE)
_DATA_STEPS = (96, 97)  # they change a parameter by one, and have no value to remember
_DRUM_BANKS = (120, 127)  # of General MIDI 2 and of XG


class Transcriber:
    """Messages are given in order of time."""

    def __init__(self, drum_channels: Sequence[int] = ()) -> None:
        self.notes: list[Note] = []
        self.controls: list[Controller] = []
        self._drum_channels = {midi.DRUM_CHANNEL, *drum_channels}
        self._state: dict[int, dict[int, int]] = defaultdict(dict)
        self._parameter: dict[int, int] = {}  # that data entry sets, by channel
        self._down: dict[int, dict[int, list[Note]]] = defaultdict(lambda: defaultdict(list))  # by channel and pitch
        self._ringing: dict[int, dict[int, Note]] = defaultdict(dict)  # held by the pedal alone

    def add(self, time_s: float, data: Sequence[int], port: int = 0, track: int = 0) -> None:
        kind, channel = data[0] & 0xF0, CHANNELS * port + (data[0] & 0x0F)
        if kind == midi.NOTE_ON and data[2]:
            self._press(time_s, channel, data[1], data[2], track)
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            if down := self._down[channel][data[1]]:
                self._let_go(time_s, down.pop(0))
        elif kind == midi.CONTROL_CHANGE:
            self._controller(time_s, channel, data[1], data[2])
        elif kind == midi.PROGRAM_CHANGE:
            bank, fine = (self._state[channel].get(number, 0) for number in (midi.BANK, midi.BANK_FINE))
            self._set(time_s, channel, midi.PROGRAM, bank << 14 | fine << 7 | data[1])
        elif kind == midi.PITCH_BEND:
            self._set(time_s, channel, midi.BEND, data[1] | data[2] << 7)
        elif kind == midi.CHANNEL_PRESSURE:
            self._set(time_s, channel, midi.PRESSURE, data[1])

    def end_all(self, time_s: float, least_s: float = 0.0) -> None:
        """End whatever still sounds, and lift the pedals. A note whose key is down lasts `least_s` at least."""
        for keys in self._down.values():
            for down in keys.values():
                for note in down:
                    note.key_up_s = note.end_s = max(time_s, note.start_s + least_s)
        self._down.clear()
        for channel, state in self._state.items():
            if state.get(SUSTAIN):
                self._set(time_s, channel, SUSTAIN, 0)

    def _press(self, time_s: float, channel: int, pitch: int, velocity: int, track: int) -> None:
        self._damp(time_s, channel, pitch)  # the string is struck again
        program = self._state[channel].get(midi.PROGRAM, 0)
        is_drum = channel % CHANNELS in self._drum_channels or program >> 14 in _DRUM_BANKS
        note = Note(time_s, math.inf, math.inf, pitch, velocity, DRUMS if is_drum else program & 127, channel, track)
        self.notes.append(note)
        self._down[channel][pitch].append(note)

    def _let_go(self, time_s: float, note: Note) -> None:
        note.key_up_s = time_s
        if self._state[note.channel].get(SUSTAIN, 0) >= PEDAL_DOWN:
            self._damp(time_s, note.channel, note.pitch)
            self._ringing[note.channel][note.pitch] = note
        else:
            note.end_s = time_s

    def _damp(self, time_s: float, channel: int, pitch: int) -> None:
        if note := self._ringing[channel].pop(pitch, None):
            note.end_s = time_s

    def _controller(self, time_s: float, channel: int, number: int, value: int) -> None:
        state = self._state[channel]
        if number in (midi.BANK, midi.BANK_FINE):  # it waits for a program
            state[number] = value
        elif midi.NRPN_FINE <= number <= midi.RPN:
            state[number] = value
            kind, coarse = (midi.REGISTERED, midi.RPN) if number >= midi.RPN_FINE else (midi.UNREGISTERED, midi.NRPN)
            self._parameter[channel] = kind + (state.get(coarse, 0) << 7 | state.get(coarse - 1, 0))
        elif number in (midi.DATA, midi.DATA_FINE):
            parameter = self._parameter.get(channel, midi.NO_PARAMETER)
            if parameter & midi.NO_PARAMETER != midi.NO_PARAMETER:
                coarse = value if number == midi.DATA else state.get(parameter, default_of(parameter)) >> 7
                self._set(time_s, channel, parameter, coarse << 7 | value * (number == midi.DATA_FINE))
        elif number == midi.RESET_CONTROLLERS:
            for own in _RESET:
                if state.get(own, default_of(own)) != default_of(own):
                    self._set(time_s, channel, own, default_of(own))
        elif number == midi.ALL_SOUND_OFF or number >= midi.ALL_NOTES_OFF:
            for down in self._down.pop(channel, {}).values():
                for note in down:
                    self._let_go(time_s, note)
        elif number < midi.ALL_SOUND_OFF and number not in _DATA_STEPS:
            self._set(time_s, channel, number, value)

    def _set(self, time_s: float, channel: int, number: int, value: int) -> None:
        self._state[channel][number] = value
        self.controls.append(Controller(time_s, number, value, channel))
        if number == SUSTAIN and value < PEDAL_DOWN:
            for note in self._ringing.pop(channel, {}).values():
                note.end_s = time_s
