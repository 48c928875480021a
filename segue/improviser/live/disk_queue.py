"""All that a live performance leaves on disk. The audio thread only appends to its queues."""

import contextlib
from collections import deque
from pathlib import Path

import numpy as np

from segue.improviser.engine.conductor import Event
from segue.improviser.engine.engine import Engine
from segue.improviser.io.recorder import Recorder, TakeLog
from segue.improviser.offline.rendering import write_trace
from segue.oracle.online.learner import Learner
from segue.petrinet.file.takes import Take, cue_line, footer_line, header_line
from segue.petrinet.model.scenario import Cue


class DiskQueue:
    def __init__(self, engine: Engine, take: Take, learner: Learner | None) -> None:
        self._engine, self._take, self._learner = engine, take, learner
        self.played: deque[np.ndarray] = deque()
        self.cues: deque[Cue] = deque()
        self.fired: list[Event] = []
        self.peaks: tuple[float, ...] = ()  # of the blocks last saved
        self.recorder: Recorder | None = None
        self._log: TakeLog | None = None
        self._learned: Recorder | None = None
        self._saved_samples = 0

    def open(self, stack: contextlib.ExitStack, record: Path | None, log: Path | None, learned: Path | None) -> None:
        if learned:
            self._learned = stack.enter_context(contextlib.closing(Recorder(learned, self._engine.sample_rate, 1)))
        stack.callback(self.record, None)
        self.record(record)
        if log:
            self._log = stack.enter_context(contextlib.closing(TakeLog(log)))
            self._log.add([header_line(self._take)])

    def record(self, path: Path | None) -> None:
        """Record into `path` from now on, or stop recording."""
        new = Recorder(path, self._engine.sample_rate, self._engine.channels) if path else None
        old, self.recorder = self.recorder, new
        if old:
            old.close()

    def save(self) -> None:
        blocks = [self.played.popleft() for _ in range(len(self.played))]
        cues = [self.cues.popleft() for _ in range(len(self.cues))]
        if blocks:
            self.peaks = tuple(np.abs(np.concatenate(blocks)).max(axis=0, initial=0).tolist())
        if recorder := self.recorder:
            recorder.add(blocks)
        if self._learned and self._learner:
            start, self._saved_samples = self._saved_samples, self._learner.length_samples
            self._learned.add([self._learner.samples[start : self._saved_samples]])
        if self._log:
            self._log.add(map(cue_line, cues))

    def finish(self, trace: Path | None) -> None:
        self.save()
        engine, length_samples = self._engine, min(self._engine.position, self._engine.end)
        if self._log:
            self._log.add([footer_line(length_samples)])
        if trace:
            write_trace(trace, engine.sample_rate, self._take.seed or 0, self.fired, engine.pieces, length_samples)
