"""All that a live performance leaves on disk. Reports wait here, so a slow disk holds up nothing else."""

import contextlib
from collections import deque
from pathlib import Path

import numpy as np

from segue.common.errors import log
from segue.improviser.engine.stage import Event
from segue.improviser.io.recorder import Recorder, TakeLog
from segue.improviser.live.orders import Bulletin
from segue.improviser.offline.rendering import write_trace
from segue.improviser.voices.journal import TracedPiece
from segue.oracle.online.learner import Learner
from segue.petrinet.file.played import PlaceChanges
from segue.petrinet.file.takes import Take, cue_line, entry_lines, footer_line, header_line


class Archive:
    def __init__(self, take: Take, learner: Learner | None, trace: Path | None) -> None:
        assert take.sample_rate and take.channels
        self._take, self._learner, self._trace = take, learner, trace
        self._rate, self._channels = take.sample_rate, take.channels
        self.waiting: deque[Bulletin] = deque()
        self.peaks: tuple[float, ...] = ()  # of the sound last saved
        self.recorder: Recorder | None = None
        self._log: TakeLog | None = None
        self._learned: Recorder | None = None
        self._changes, self._recorded_from = PlaceChanges(), 0
        self._fired: list[Event] = []
        self._pieces: list[TracedPiece] = []
        self._learned_samples = self._length_samples = 0

    def open(self, stack: contextlib.ExitStack, record: Path | None, take: Path | None, learned: Path | None) -> None:
        if learned:
            self._learned = stack.enter_context(contextlib.closing(Recorder(learned, self._rate, 1)))
        stack.callback(self.record, None)
        self.record(record)
        if take:
            self._log = stack.enter_context(contextlib.closing(TakeLog(take)))
            self._log.add([header_line(self._take)])
        stack.callback(self._finish)

    def record(self, path: Path | None) -> None:
        """Record into `path` from now on, or stop recording."""
        new = Recorder(path, self._rate, self._channels) if path else None
        old, self.recorder = self.recorder, new
        if old:
            changes = self._changes.before(self._length_samples)
            old.close((start - self._recorded_from, place) for start, place in changes if start >= self._recorded_from)
        self._recorded_from = self._length_samples

    def save(self) -> None:
        reports = [self.waiting.popleft() for _ in range(len(self.waiting))]
        if self._log:  # first, so that after a kill the take holds all that the recording does
            self._log.add(cue_line(cue) for report in reports for cue in report.cues)
            self._log.add(entry_lines(entry for report in reports for entry in report.entries))
        for event in (event for report in reports for event in report.events if event.kind == "banned"):
            log.info(f"That jump is banned. To keep it so, add to the scenario:\n{event.name}")
        sound = np.frombuffer(b"".join(report.sound for report in reports), np.float32).reshape(-1, self._channels)
        if len(sound):
            self.peaks = tuple(np.abs(sound).max(axis=0).tolist())
            self._length_samples += len(sound)
            if recorder := self.recorder:
                recorder.add([sound])
        if self._learned and self._learner:
            start, self._learned_samples = self._learned_samples, self._learner.length_samples
            self._learned.add([self._learner.samples[start : self._learned_samples]])
        for entry in (entry for report in reports for entry in report.entries if "stay" in entry):
            self._changes.note(entry["start"], entry["voice"], entry["place"])
        for report in reports if self._trace else ():
            self._fired += (event for event in report.events if event.kind == "fired")
            self._pieces += report.pieces

    def _finish(self) -> None:
        self.save()
        if self._log:
            self._log.add([footer_line(self._length_samples)])
        if self._trace:
            write_trace(self._trace, self._rate, self._take.seed or 0, self._fired, self._pieces, self._length_samples)
