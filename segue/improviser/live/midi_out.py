"""A performance's notes, sent to a MIDI port as the loudspeakers reach them."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.io.midi import MidiPort, new_client
from segue.improviser.live.orders import Bulletin
from segue.improviser.midi.channels import Message
from segue.improviser.midi.sequencer import Sequencer
from segue.improviser.midi.set_up import pause_after_s, set_up_of
from segue.improviser.midi.sheet import Sheet
from segue.improviser.voices.journal import TracedPiece
from segue.oracle.midi.score import Score, SetUpMessages
from segue.oracle.midi.writing import Data, exclusive
from segue.oracle.online.learned_notes import LearnedNotes
from segue.petrinet.model.scenario import INPUT

_LONGEST_PERIOD_S = 0.03


class MidiOutput(MidiPort):
    """`follow` and `use` may be called from any thread. It leaves no note sounding when it is finished."""

    def __init__(
        self,
        wanted: str,
        loaded: LoadedScenario,
        learned: LearnedNotes | None = None,
        client: Any = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        super().__init__(wanted, client or new_client("MidiOut"), "MIDI output", clock)
        self._learned, self._learned_sheet = learned, Sheet(is_growing=True)
        self._sequencer = Sequencer({}, loaded.sample_rate, one_port=True)
        self._sheets: dict[Score, Sheet] = {}
        self._news: deque[list[tuple[TracedPiece, float | None]]] = deque()
        self._lock, self._is_finished = threading.Lock(), False
        self._step_s = self._position_s = self._seen_s = 0.0
        self._sent_set_up: SetUpMessages = ()
        self.use(loaded)
        self._start_again()

    def use(self, loaded: LoadedScenario) -> None:
        """The recordings of this scenario, from now on."""
        scores = {name: source.score for name, source in loaded.sources.items() if source.score}
        self._sheets = {score: self._sheets.get(score) or Sheet.of(score) for score in scores.values()}
        sheets = {name: self._sheets[score] for name, score in scores.items()}
        self._sequencer.sheets = sheets | ({INPUT: self._learned_sheet} if self._learned else {})
        self._set_up = set_up_of(self._sheets, one_port=True)

    def follow(self, report: Bulletin) -> None:
        self._news.append([*((piece, None) for piece in report.pieces), *report.playing])

    def play(self, position_s: float) -> None:
        """Call it every millisecond or so, with the time that the loudspeakers have reached."""
        with self._lock:
            if self._is_finished:
                return
            was_open = self.is_open
            self._watch()
            # It may have been switched off, or have missed the end of a note; or a recording is new.
            if self.is_open and (not was_open or self._set_up not in ((), self._sent_set_up)):
                self._start_again()
            if learned := self._learned:
                sheet = self._learned_sheet
                sheet.add(learned.notes[len(sheet.notes) :], learned.controls[len(sheet.controls) :])
            while self._news:
                self._sequencer.follow(self._news.popleft())
            self._send(self._sequencer.advance(self._smoothed_s(position_s), is_live=True))

    def _start_again(self) -> None:
        self._sent_set_up = self._set_up
        for _, data in self._sent_set_up:
            self._send_data(exclusive(data))
            time.sleep(pause_after_s(data))
        self._send(self._sequencer.start_again(self._sent_set_up))

    def _smoothed_s(self, position_s: float) -> float:
        """A sound card takes its samples in blocks, and notes should not come in bunches."""
        if position_s != self._position_s:
            self._step_s = min(max(position_s - self._position_s, 0), _LONGEST_PERIOD_S)
            self._position_s, self._seen_s = position_s, self._clock()
        return position_s - max(self._step_s - (self._clock() - self._seen_s), 0)

    def finish(self) -> None:
        with self._lock:
            if not self._is_finished:
                self._is_finished = True
                self._send([*self._sequencer.finish(), *self._sequencer.all_notes_off()])
                self.close()

    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages if self.is_open else ():
            self._send_data(message.data)

    def _send_data(self, data: Data) -> None:
        with contextlib.suppress(Exception):  # a port that has gone is reported when it is next watched
            self._client.send_message(list(data))
