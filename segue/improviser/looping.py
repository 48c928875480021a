"""Tape loops of a file, and of the input while it is played."""

import contextlib
import itertools
import os
import random
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import protect
from segue.improviser import tapeloop
from segue.improviser.devices import Output
from segue.improviser.inputs import Input
from segue.improviser.joins import Fade, faded
from segue.improviser.keeping import Recorder
from segue.improviser.limiter import limited
from segue.improviser.material import Material
from segue.improviser.osc import Listener
from segue.improviser.rendering import choose_seed
from segue.improviser.stage import load_stage
from segue.improviser.tapeloop import LONGEST_S, SHORTEST_S, Span, parse_keep
from segue.improviser.writer import check_sound_path, sound_file
from segue.oracle.decode import open_stream
from segue.petrinet.addresses import ROOT, STOP
from segue.petrinet.model import Scenario
from segue.petrinet.reading import checked_number, checked_whole

MOST_PASSES, MOST_STRETCH = 100, 32
_PLAYED_DB = -45
_EDGE_S = 0.01


@dataclass(frozen=True)
class Looped:
    path: Path
    seed: int
    length_s: float
    kept_s: Sequence[Span]  # the anchors of the last pass, in the result


def chance_of(seed: int) -> random.Random:
    return random.Random(f"loop {seed}")


def read_loop(path: Path) -> tuple[np.ndarray, int]:
    stream, blocks = open_stream(path), []
    for block in stream.blocks:
        blocks.append(np.nan_to_num(block, posinf=0, neginf=0))
        if sum(map(len, blocks)) > LONGEST_S * stream.sample_rate:
            break
    if not SHORTEST_S <= sum(map(len, blocks)) / stream.sample_rate <= LONGEST_S:
        raise SegueError(f"{path}: a loop lasts from {SHORTEST_S:g} s to {LONGEST_S / 60:g} minutes; cut one to fit.")
    return np.concatenate(blocks), stream.sample_rate


def palette_of(scenario: Scenario, sample_rate: int | None, progress: Progress = no_progress) -> list[Material]:
    """For each recording, all that the scenario's places play of it."""
    stage = load_stage(scenario, sample_rate=sample_rate, progress=progress)
    palette = [
        Material(source, [region for m in stage.materials.values() if m.source is source for region in m.regions_s])
        for source in stage.sources.values()
    ]
    if not palette:
        raise SegueError(f"{scenario.path}: a palette needs a place with regions.")
    return palette


def loop(
    sound: str | os.PathLike[str],
    palette: Scenario,
    output: str | os.PathLike[str],
    *,
    keep: str = "periodic:4",
    passes: int = 1,
    stretch: float = 1.0,
    wet: float = 1.0,
    seed: int | None = None,
    progress: Progress = no_progress,
) -> Looped:
    """Keep parts of `sound` and fill the rest from `palette`, `passes` times over."""
    path, seed, rule = Path(output), choose_seed(seed), parse_keep(keep)
    passes, stretch = checked_whole(passes, 1, MOST_PASSES), checked_number(stretch, 1, MOST_STRETCH)
    wet = checked_number(wet, 0, 1)
    check_sound_path(path)
    protect([Path(sound), palette.path, *palette.recordings.values()], [path])
    original, rate = read_loop(Path(sound))
    if len(original) * stretch > LONGEST_S * rate:
        raise SegueError(f"{sound}: stretched, it would pass the limit of {LONGEST_S / 60:g} minutes; stretch it less.")
    materials = palette_of(palette, rate, progress)
    results = tapeloop.passes(original, materials, rule, stretch, chance_of(seed))
    for turn in range(passes):
        progress("Filling the loop", turn / passes)
        result = next(results)
    with sound_file(path, rate, result.sound.shape[1]) as write:
        write(limited(tapeloop.mixed(original, result.sound, wet)))
    return Looped(path, seed, len(result.sound) / rate, result.kept_s)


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
        tapeloop.hear(self._palette[0].source.samples[: 2 * self.sample_rate], self.sample_rate)  # loads the kernels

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
        """Take in the input, and make the next lap if none is waiting. Call it often, away from the audio thread."""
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
                tapeloop.passes(self._tape, self._palette, self.keep, stretch, self._rng, next(self._turns))
            ).sound
            edge = round(_EDGE_S * self.sample_rate)
            lap = tapeloop.mixed(self._original, self._tape, self.wet)
            self._next.append(limited(faded(lap, 0, Fade(0, edge // 4), Fade(len(lap) - edge, edge))))

    def run(self, listen: tuple[str, int], record: Path | None, started: Any) -> None:
        """Play until stopped. `started` is called with the OSC listener once the sound is on."""
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(contextlib.closing(Listener(*listen)))
            self._input.start(self.sample_rate)
            stack.callback(self._input.close)
            recorder = record and stack.enter_context(
                contextlib.closing(Recorder(record, self.sample_rate, self.channels))
            )
            self.output.start(self.pull, self.sample_rate, self.channels)
            stack.callback(self.output.close)
            started(listener)
            is_over = False
            while not is_over:
                is_over = self.done.is_set() or bool(self._ending and self.position >= self._ending.end)
                for message in listener.receive():
                    self.hear(*message)
                self.work()
                blocks = [self._played.popleft() for _ in range(len(self._played))]
                if recorder:
                    recorder.add(blocks)
