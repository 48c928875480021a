"""A tape loop of the input, while it is played."""

import contextlib
import itertools
import threading
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.threads import repeating
from segue.improviser.io.inputs import Input
from segue.improviser.io.osc import Receiver
from segue.improviser.io.outputs import Output
from segue.improviser.io.recorder import Recorder
from segue.improviser.io.ring import Ring
from segue.improviser.sound.crossfade import faded
from segue.improviser.sound.limiter import limited
from segue.improviser.tapeloop.file_loop import MOST_STRETCH, chance_of, palette_of
from segue.improviser.tapeloop.passes import LONGEST_S, SHORTEST_S, analyse_loop, mixed, parse_keep, run_passes
from segue.petrinet.file.played import Fade
from segue.petrinet.file.reading import checked_number
from segue.petrinet.model.addresses import ROOT, STOP
from segue.petrinet.model.scenario import Scenario

_PLAYED_DB = -45
_EDGE_S = 0.01
_FILL_S, _WATCH_S = 0.01, 0.2


class LiveLoop:
    """A lap in which the player plays becomes the new loop. Every lap after it is one more pass.

    A pass is made while the lap before it sounds, so a new phrase comes back after one lap's rest.
    """

    def __init__(
        self,
        palette: Scenario,
        output: Output,
        source: Input,
        length_s: float,
        keep: str,
        stretch: float,
        wet: float,
        seed: int,
    ) -> None:
        if not SHORTEST_S <= length_s <= LONGEST_S / stretch:
            raise SegueError(f"A loop lasts from {SHORTEST_S:g} s to {LONGEST_S / 60:g} minutes, once stretched.")
        self._palette = palette_of(palette, output.sample_rate)
        self.output, self._input, self._rng = output, source, chance_of(seed)
        self.sample_rate = self._palette[0].source.sample_rate
        self.channels = max(2, *(material.source.samples.shape[1] for material in self._palette))
        self.keep, self.stretch, self.wet = parse_keep(keep), stretch, wet
        self.done, self.position = threading.Event(), 0
        self._lap_samples = round(length_s * self.sample_rate)
        self._lap, self._at = np.zeros((self._lap_samples, self.channels), np.float32), 0
        self._next: deque[np.ndarray] = deque(maxlen=1)
        self._played: deque[np.ndarray] = deque()
        self._ending: Fade | None = None
        self._heard = np.zeros(0, np.float32)
        self._original: np.ndarray | None = None
        self._tape, self._turns = self._lap, itertools.count()
        analyse_loop(self._palette[0].source.samples[: 2 * self.sample_rate], self.sample_rate)  # loads the kernels

    def stop(self, after_s: float = 0.0) -> None:
        length = round(0.3 * self.sample_rate)
        self._ending = Fade(self.position + max(round(after_s * self.sample_rate) - length, 0), length)

    def hear(self, address: str, value: Any) -> None:
        try:
            if address == STOP:
                self.stop()
            elif address == ROOT + "loop/keep":
                self.keep = parse_keep(str(value))
            elif address == ROOT + "loop/wet":
                self.wet = checked_number(value, 0, 1)
            elif address == ROOT + "loop/stretch":
                self.stretch = checked_number(
                    value, 1, min(MOST_STRETCH, LONGEST_S * self.sample_rate / self._lap_samples)
                )
        except SegueError as error:
            log.warning(f"{address}: {error}")

    def pull(self, length_samples: int) -> np.ndarray:
        parts, wanted = [], length_samples
        while wanted:
            parts.append(self._lap[self._at : self._at + wanted])
            self._at, wanted = self._at + len(parts[-1]), wanted - len(parts[-1])
            if self._at == len(self._lap):
                self._lap, self._at = self._next.pop() if self._next else self._lap, 0
        block = faded(np.concatenate(parts), self.position, None, self._ending)
        self._played.append(block[: max(self._ending.end - self.position, 0)] if self._ending else block)
        self.position += length_samples
        return block

    def work(self) -> None:
        """Take in the input, and make the next lap if none is waiting. Call it often."""
        self._heard = np.concatenate([self._heard, self._input.read(self.position)])
        stretch = 1.0
        if len(self._heard) >= self._lap_samples:
            lap, self._heard = self._heard[: self._lap_samples, None], self._heard[self._lap_samples :]
            if 10 * np.log10(lap.var() + 1e-20) > _PLAYED_DB:
                self._original = self._tape = np.repeat(lap, self.channels, axis=1)
                stretch, self._turns = self.stretch, itertools.count()
                self._next.clear()
        if self._original is not None and not self._next:
            self._tape = next(
                run_passes(self._tape, self._palette, self.keep, stretch, self._rng, next(self._turns))
            ).sound
            edge = round(_EDGE_S * self.sample_rate)
            lap = mixed(self._original, self._tape, self.wet)
            self._next.append(limited(faded(lap, 0, Fade(0, edge // 4), Fade(len(lap) - edge, edge))))

    def run(self, listen: tuple[str, int], record: Path | None, started: Any) -> None:
        """Play until stopped. `started` is called with the OSC listener once the sound is on."""
        with contextlib.ExitStack() as stack:
            receiver = stack.enter_context(contextlib.closing(Receiver(*listen)))
            self._input.start(self.sample_rate)
            stack.callback(self._input.close)
            recorder = record and stack.enter_context(
                contextlib.closing(Recorder(record, self.sample_rate, self.channels))
            )
            ring = Ring(self.sample_rate, self.channels, self.output.buffer_s)

            def fill() -> None:
                if (wanted := ring.wanted_samples) > 0:
                    ring.write(self.pull(wanted))

            def watch() -> None:
                self.output.watch()
                self._input.watch()

            self.output.start(ring)
            stack.callback(self.output.close)
            stack.enter_context(repeating(fill, _FILL_S))
            stack.enter_context(repeating(watch, _WATCH_S))
            started(receiver)
            is_over = False
            while not is_over:
                sounded = ring.read_samples - self.output.latency_s * self.sample_rate
                is_over = self.done.is_set() or bool(self._ending and sounded >= self._ending.end)
                for message in receiver.receive():
                    self.hear(*message)
                self.work()
                blocks = [self._played.popleft() for _ in range(len(self._played))]
                if recorder:
                    recorder.add(blocks)
