"""A MIDI keyboard as the input. The built-in instrument plays it to the listener, which hears it as any player."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from segue.improviser.io.midi import MidiPort, new_client
from segue.oracle.midi.instrument import LONGEST_RING_S, play
from segue.oracle.midi.score import (
    CHANNEL_PRESSURE,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    PROGRAM_CHANGE,
    Controller,
    Note,
    score_of,
)
from segue.oracle.midi.timbres import RATE
from segue.oracle.midi.transcriber import Transcriber

_MOST_CONTROLS = 256  # before those that no longer matter are let go


class KeyboardInput(MidiPort):
    def __init__(self, wanted: str, client: Any = None, clock: Callable[[], float] = time.perf_counter) -> None:
        super().__init__(wanted, client or new_client("MidiIn"), "MIDI input", clock)
        self.name, self._transcriber = self._name, Transcriber()
        self.heard = self._transcriber.notes, self._transcriber.controls
        self._notes: list[Note] = []  # that may still sound
        self._controls: list[Controller] = []
        self._position = 0  # at the instrument's rate

    def start(self, sample_rate: int) -> None:
        import soxr

        self._sample_rate = sample_rate
        self._resampler = soxr.ResampleStream(RATE, sample_rate, 1, quality="LQ") if sample_rate != RATE else None
        while self._client.get_message():  # what was played while the piece was loading
            pass

    def read(self, played_samples: int) -> np.ndarray:
        start, end = self._position, played_samples * RATE // self._sample_rate
        self._take_messages(end / RATE)
        self._position = end
        self._notes = [note for note in self._notes if note.end_s + LONGEST_RING_S > start / RATE]
        if len(self._controls) > _MOST_CONTROLS:
            self._forget_controls(min((note.start_s for note in self._notes), default=start / RATE))
        sound = np.zeros(end - start, np.float32)
        if self._notes and end > start:
            sound = play(score_of(self._notes, self._controls), start, end).mean(axis=1)
        return self._resampler.resample_chunk(sound) if self._resampler else sound

    def _take_messages(self, time_s: float) -> None:
        notes, controls = self.heard
        known = len(notes), len(controls)
        self._watch()
        if not self.is_open:  # its keys will never be seen to rise
            self._transcriber.release_keys(time_s)
            self._transcriber.lift_pedals(time_s)
        while self.is_open and (arrival := self._client.get_message()):
            if _is_channel_message(data := arrival[0]):
                if data[0] & 0xF0 == NOTE_ON:  # a key that is struck has risen, even if that message was lost
                    self._transcriber.add(time_s, (*data[:2], 0))
                self._transcriber.add(time_s, data)
        self._notes += notes[known[0] :]
        self._controls += controls[known[1] :]

    def _forget_controls(self, before_s: float) -> None:
        latest = {(own.channel, own.number): own for own in self._controls if own.time_s < before_s}
        self._controls = [*sorted(latest.values()), *(own for own in self._controls if own.time_s >= before_s)]

    def watch(self) -> None:
        """`read` does it, so that only one thread touches the port."""


def _is_channel_message(data: list[int]) -> bool:
    if not data or not NOTE_OFF <= data[0] & 0xF0 <= PITCH_BEND:
        return False
    return len(data) == (2 if data[0] & 0xF0 in (PROGRAM_CHANGE, CHANNEL_PRESSURE) else 3) and max(data[1:]) < 128
