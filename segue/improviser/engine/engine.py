"""The one engine. Renders, the window and live performance all pull their blocks from it."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from segue.improviser.control.messages import Action
from segue.improviser.engine.stage import Stage
from segue.improviser.sound.effects import RACK_SAMPLES
from segue.improviser.sound.limiter import CELL_SAMPLES, Limiter
from segue.improviser.voices.journal import TracedPiece
from segue.petrinet.file.played import NEVER, Fade
from segue.petrinet.model.scenario import Cue


class Conductor(Protocol):
    """Decides the pieces, and puts their stays on the desk."""

    @property
    def end(self) -> int:
        """The sample at which the sound is over, as far as is known yet."""

    @property
    def next_time_s(self) -> float:
        """Of the next thing that it does by itself, such as a firing."""

    def step(self, now: int) -> None:
        """Do that thing."""

    def hear(self, action: Action, cue: Cue, now: int) -> None: ...

    def decide(self, now: int) -> int:
        """Let the patterns and the voices act. Returns when the voices next need to."""


C = TypeVar("C", bound=Conductor)


class Engine(Generic[C]):
    """Counts time in samples. Whatever it decides at one sample changes only later ones, and it decides at
    samples that do not depend on the blocks, so the same scenario, seed and cues sound the same at any block size.
    """

    def __init__(self, stage: Stage, conductor: C, cues: Iterable[Cue] = (), start: int = 0) -> None:
        self.stage = stage
        self.conductor = conductor
        self.sample_rate = stage.sample_rate
        self.channels = stage.loaded.channels
        self.cues = tuple(sorted(cues, key=lambda cue: cue.time_s))  # those known beforehand
        self.position = start  # samples handed out
        self.now = start  # the first that can still be changed, a cell or two ahead of that
        self._cues = deque(self.cues)
        self._edits: deque[tuple[int, Callable[[int], None]]] = deque()
        self._limiter = Limiter(self.channels)
        self._ready = np.zeros((0, stage.desk.columns), np.float32)
        self._last_sample = NEVER

    def end_at(self, length_samples: int, fade_s: float) -> None:
        length = max(1, min(round(fade_s * self.sample_rate), length_samples // 2))
        self.stage.add_fall(Fade(length_samples - length, length))
        self._last_sample = length_samples

    @property
    def end(self) -> int:
        return min(self._last_sample, self.conductor.end)

    @property
    def finished(self) -> bool:
        return self.position >= self.end

    def playing(self) -> list[tuple[TracedPiece, float]]:
        """The traced pieces that are not over, each with its gain in dB as of now."""

        def gain_db(piece: TracedPiece) -> float:
            own_db = self.stage.controls.settings.get(piece.place, {}).get("gain", piece.gain_db)
            return own_db + self.stage.desk.level_db(piece.voice, piece.place, piece.at, self.position)

        return [(piece, gain_db(piece)) for piece in self.stage.journal.traced if piece.end >= self.position]

    def playheads(self) -> tuple[tuple[str, str, float], ...]:
        """For each stay that sounds: its place, its recording and its position there in seconds."""
        now = self.position
        sounding = (player for player in self.stage.desk.players if player.sounds_in(now, now + 1))
        return tuple((own.stay.place, own.stay.recording, own.position(now) / self.sample_rate) for own in sounding)

    def send(self, address: str, value: Any = None) -> None:
        """Hear a message as soon as can be. A cue that is scheduled for `now` gives the same sound."""
        bisect.insort(self._cues, Cue(self.now / self.sample_rate, address, value), key=lambda cue: cue.time_s)

    def between_blocks(self, due: int, edit: Callable[[int], None]) -> int:
        """An edit may bring another rack, so it falls between two of the effects' blocks. Returns when."""
        due = max([due - (due - self.now) % RACK_SAMPLES, *(earlier for earlier, _ in self._edits)])
        self._edits.append((due, edit))
        return due

    def pull(self, length_samples: int) -> np.ndarray:
        """The next block, as float32 (samples, channels). Past the end it is silent."""
        if len(self._ready) < length_samples:
            cells = math.ceil((self.position + length_samples) / CELL_SAMPLES) + 1
            fresh = self._limiter.process(self._mix(cells * CELL_SAMPLES))
            self._ready = np.concatenate([self._ready, fresh]) if len(self._ready) else fresh
        block, self._ready = self._ready[:length_samples], self._ready[length_samples:]
        self.position += length_samples
        return block

    def silent_steps(self, most_samples: int, step_samples: int = NEVER) -> Iterator[int]:
        """Make every decision with no sound, pausing after each, and at least once in `step_samples`."""
        while (now := self.now) <= min(self.end, most_samples):
            self.position = now
            due = self._handle_due(now)
            self.stage.desk.clear_until(now)
            yield now
            self.now = min(due, now + step_samples)

    def find_end(self, most_samples: int) -> int:
        """When the piece is over. This uses the engine up."""
        deque(self.silent_steps(most_samples), maxlen=0)
        return min(self.end, most_samples)

    def skip_to(self, sample: int) -> None:
        """Before the first pull, and only through a take: no voice walks meanwhile. Messages before then count."""
        sample = sample // RACK_SAMPLES * RACK_SAMPLES
        while (due := self._next_event) < sample:
            self._handle_event(due)
        self.stage.controls.catch_up(sample)
        self.stage.desk.clear_until(sample)
        self.position = self.now = self.stage.journal.now = sample

    def _mix(self, until: int) -> np.ndarray:
        start, desk = self.now, self.stage.desk
        step = RACK_SAMPLES if desk.rack or self._edits else until - start
        until = start + math.ceil((until - start) / step) * step
        out = np.zeros((until - start, desk.columns), np.float32)
        for at in range(start, until, step):
            while self._edits and self._edits[0][0] < at + step:
                self.stage.journal.now = at
                self._edits.popleft()[1](at)
            block = out[at - start : at - start + step]
            self._mix_voices(block, at)
            desk.add_effects(block, at, self.stage.controls.settings)
        self.now = until
        return desk.faded(out, start)

    def _mix_voices(self, block: np.ndarray, start: int) -> None:
        first = now = start
        while now < start + len(block) and now <= self.end:
            if now > first and not self._only_walks(now):
                self.stage.desk.mix(block, slice(first - start, now - start), first)
                first = now
            now = min(self._handle_due(now), start + len(block))
        if now > first:
            self.stage.desk.mix(block, slice(first - start, now - start), first)

    def _only_walks(self, now: int) -> bool:
        """Whether all that is due is the voices' next steps, after which earlier samples can still be mixed."""
        controls = self.stage.controls
        return now < min(self._next_event, controls.next_time) and not controls.automation.moves_levels

    @property
    def _next_event(self) -> int:
        time_s = min(self._cues[0].time_s if self._cues else math.inf, self.conductor.next_time_s)
        return round(time_s * self.sample_rate) if time_s < math.inf else NEVER

    def _handle_event(self, now: int) -> None:
        if not self._cues or self.conductor.next_time_s <= self._cues[0].time_s:
            self.conductor.step(now)
        elif action := self.stage.hear(cue := self._cues.popleft(), now):
            self.conductor.hear(action, cue, now)

    def _handle_due(self, now: int) -> int:
        """Deal with all that falls on this sample. Returns the next sample on which anything does."""
        self.stage.journal.now = now
        while True:
            while self._next_event <= now:
                self._handle_event(now)
            # Counting a voice's beats may bring a firing forward.
            if (due := min(self.conductor.decide(now), self.stage.controls.next_time, self._next_event)) > now:
                self.stage.desk.settle(now)
                return due
