"""The input or the guide on its way in: one listener, and a learner for the places that learn."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segue.common.errors import Progress, SegueError, no_progress
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.walk.following import Guide
from segue.improviser.walk.material import Source
from segue.oracle.audio.decode import check_length, warn_of_damage
from segue.oracle.features.descriptors import bodies_of
from segue.oracle.features.spectra import FRAME_S, to_mono
from segue.oracle.midi.reading import is_midi, read_score
from segue.oracle.midi.score import score_of
from segue.oracle.midi.sound import open_stream
from segue.oracle.online.learned_notes import LearnedNotes
from segue.oracle.online.learner import FEATURES, Learner, Zeros
from segue.oracle.online.listener import LISTEN, Frame, Listener
from segue.petrinet.model.scenario import INPUT, Cue

LEARNED = LISTEN + "learned"
_PROFILE_UNITS = 150
_WINDOW_LAG_FRAMES = 1  # a frame is made two hops after its centre, and the first after one hop


class InputFeed(NamedTuple):
    """What an engine has of the input beyond its cues."""

    guide: Guide | None = None
    learner: Source | None = None


def mono_blocks(path: Path, sample_rate: int, channel: int | None = None) -> Iterator[np.ndarray]:
    """A file as the listener takes it: mixed, or one `channel` of it, from 1."""
    import soxr

    stream, length_samples = open_stream(path), 0
    if channel and channel > stream.channels:
        raise SegueError(f"{path}: there is no channel {channel}; choose one from 1 to {stream.channels}.")
    resampler = soxr.ResampleStream(stream.sample_rate, sample_rate, 1) if stream.sample_rate != sample_rate else None
    for block in stream.blocks:
        length_samples += len(block)
        check_length(path, length_samples / stream.sample_rate)
        block = block[:, channel - 1 : channel] if channel else block
        if len(block):
            mono = np.ascontiguousarray(to_mono(block))
            yield resampler.resample_chunk(mono) if resampler else mono
    warn_of_damage(path, stream.damage)
    if length_samples < 0.2 * stream.sample_rate:
        raise SegueError(f"{path}: this is too short to listen to; use at least a fifth of a second.")
    if resampler:
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def profiles_of(loaded: LoadedScenario) -> dict[str, np.ndarray]:
    return {
        name: bodies_of(material.source.seams[material.target_cut[:: 1 + len(material.targets) // _PROFILE_UNITS]])
        for name, material in loaded.materials.items()
    }


class InputAnalysis:
    def __init__(self, loaded: LoadedScenario, learns: bool, zeros: Zeros | None = None) -> None:
        """With shared `zeros` it is a performance's, which an edit may yet give a place that learns."""
        self.is_wanted = learns
        self._rate = loaded.sample_rate
        self.listener = Listener(loaded.sample_rate, profiles_of(loaded))
        self.learner = learner = Learner(loaded.sample_rate, zeros=zeros or np.zeros) if learns or zeros else None
        self.source: Source | None = None
        if learner:
            learner.is_learning = learns
            self.source = Source(
                INPUT,
                learner.samples,
                self._rate,
                units=learner.units,
                symbols=learner.symbols,
                loudness_db=learner.loudness_db,
                seams=learner.seams,
                contour=np.zeros((0, 4)),
                outlines=learner.outlines,
            )
        self.orders: deque[tuple[str, float]] = deque()  # PyOracle's, from any thread
        self.heard_samples = 0

    def use(self, loaded: LoadedScenario) -> None:
        """From now on, name the nearest and the farthest among these materials, and learn if a place does."""
        self.listener.profiles = profiles_of(loaded)
        if self.learner and not self.is_wanted and loaded.scenario.learns:
            self.is_wanted = self.learner.is_learning = True

    def add(self, mono: np.ndarray) -> Iterator[tuple[Frame, list[Cue]]]:
        """Each new frame, with its cues timed from the start of the sound."""
        self.heard_samples += len(mono)
        if self.learner:
            self.learner.add(mono)
        for frame in self.listener.add(mono):
            cues = list(frame.cues)
            if self.learner and (self._obey(self.learner) | self.learner.follow(frame)):
                cues.append((LEARNED, (self.learner.first_unit, self.learner.units_learned)))
            yield frame, [Cue(frame.end_samples / self._rate, *cue) for cue in cues]  # type: ignore[arg-type]

    def _obey(self, learner: Learner) -> bool:
        has_changed = bool(self.orders)
        while self.orders:
            address, value = self.orders.popleft()
            if address in ("/oracle_learn", "/record_live", "/play_file"):
                learner.is_learning = bool(value)
            elif address in ("/init_oracle", "/clear_buffer"):
                learner.forget()
            elif address == "/learn_thresholds":
                learner.learn_threshold()
            elif address == "/set_feature":
                learner.choose_feature(FEATURES[min(max(int(value), 0), len(FEATURES) - 1)])
            elif address.startswith("/threshold/"):
                learner.set_threshold(address.removeprefix("/threshold/"), min(max(value, 0.01), 1))
        return has_changed


@dataclass(frozen=True)
class AnalysedGuide:
    guide: Guide
    cues: list[Cue]
    input_analysis: InputAnalysis

    @property
    def length_samples(self) -> int:
        return self.input_analysis.heard_samples

    @property
    def feed(self) -> InputFeed:
        return InputFeed(self.guide, self.input_analysis.source)


def analyse_guide(path: Path, loaded: LoadedScenario, progress: Progress = no_progress) -> AnalysedGuide:
    """Listen to a whole file beforehand, just as it would be heard live."""
    input_analysis = InputAnalysis(loaded, loaded.scenario.learns)
    learner = input_analysis.learner
    if learner and is_midi(path):
        learner.notes = LearnedNotes(*read_score(path).rows())
    contours, chromas, cues = [], [], []
    chroma: object = (0.0,) * 12
    for mono in mono_blocks(path, loaded.sample_rate):
        for frame, new in input_analysis.add(mono):
            chroma = next((value for address, value in frame.cues if address == LISTEN + "chroma"), chroma)
            contours.append(frame.contour)
            chromas.append(chroma)
            cues += new
        progress("Listening to the guide", 1 - 1 / (1 + len(contours) * FRAME_S / 60))
    if learner and learner.notes and input_analysis.source:
        score = score_of(learner.notes.notes, learner.notes.controls)
        input_analysis.source = replace(input_analysis.source, score=score)
    # The chroma is of the last half second, so it is moved back by a quarter.
    contour, lagging = np.array(contours), np.array(chromas, np.float32)
    shifted = [
        np.pad(rows[lag:], ((0, lag + 2), (0, 0)), "edge")
        for rows, lag in ((contour, _WINDOW_LAG_FRAMES), (lagging, min(12, len(lagging) - 1)))
    ]
    return AnalysedGuide(Guide(*shifted), cues, input_analysis)
