"""An oracle that grows as a player plays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from segue.common.errors import log
from segue.oracle.features.contours import BRIGHTNESS, LOUDNESS, PITCH
from segue.oracle.features.descriptors import SCALE_DB, VECTOR_SIZE, chroma_of, seams_of, unit_sounds
from segue.oracle.features.spectra import FRAME_S, NOTE_BANDS, spectra_of
from segue.oracle.markov.oracle import Oracle, fitted_oracle
from segue.oracle.online.learned_notes import LearnedNotes
from segue.oracle.online.listener import Frame
from segue.oracle.rhythm.units import NO_BEAT, SHORTEST_S, Units

MOST_LEARNED_S = 20 * 60
FEATURES = ("mfcc", "centroid", "amp", "zerocrossings", "pitch", "chroma")  # in PyOracle's order
_LONGEST_S = 0.6
_ATTACK_LAG_S = 0.04  # an onset is noticed about this long after its attack
_REFERENCE_POWER = 0.01  # a stream's loud passages are not known beforehand, so -20 dBFS stands for them
_DEFAULT_THRESHOLD = 0.6
Zeros = Callable[..., np.ndarray]  # as `np.zeros`


class Learner:
    """What has been learned. Its arrays have their full size from the start and are only added to, so the
    engine can read the first `units_learned` while the listener writes more. Long silences are left out."""

    def __init__(self, sample_rate: int, most_s: float = MOST_LEARNED_S, zeros: Zeros = np.zeros) -> None:
        most_units = int(most_s / (SHORTEST_S - _ATTACK_LAG_S)) + 2
        self.sample_rate = sample_rate
        self.samples = zeros((round(most_s * sample_rate), 1), np.float32)
        arrays: list[Any] = [zeros(most_units + 1, kind) for kind in (float, np.int8, bool, np.int8, np.float32)]
        self.units = Units(*arrays)
        self.units.cuts_s[1:], self.units.beat[:] = np.inf, NO_BEAT
        self.symbols, self.loudness_db = zeros(most_units, np.int64), zeros(most_units, np.float32)
        self.seams = zeros((most_units + 1, 3 * VECTOR_SIZE + 1), np.float32)
        self.outlines = zeros((most_units, 4), np.float32)  # each unit's mean contour
        self.first_unit = self.length_samples = self._count = 0
        self.is_learning = True
        self.notes: LearnedNotes | None = None  # if the input is MIDI
        self._bodies, self._crossings = np.zeros((most_units, VECTOR_SIZE)), np.zeros(most_units)
        self._tail: np.ndarray | None = None
        self._feature: str | None = None
        self._thresholds: dict[str | None, float] = {}
        self._oracle = Oracle(VECTOR_SIZE, _DEFAULT_THRESHOLD, "euclidean")
        Oracle(1, 1.0).add(np.ones(1))  # loads the kernel before it is needed
        self._heard, self._heard_from = np.zeros(0, np.float32), 0  # sound that is in no unit yet
        self._frames: list[Frame] = []
        self._was_silent = True

    @property
    def units_learned(self) -> int:
        """The last unit is held back: the seam after it needs the next."""
        return max(self._count - 1, 0)

    def add(self, mono: np.ndarray) -> None:
        self._heard = np.concatenate([self._heard, mono])

    def follow(self, frame: Frame) -> bool:
        """Take the listener's frame for sound already added. Returns whether a unit was learned."""
        self._frames.append(frame)
        length_samples = frame.end_samples - self._heard_from - round(_ATTACK_LAG_S * self.sample_rate)
        if length_samples < self.sample_rate * (SHORTEST_S if frame.is_onset else _LONGEST_S):
            return False
        sound, self._heard = self._heard[:length_samples], self._heard[length_samples:]
        frames, self._frames, self._heard_from = self._frames[:-1], self._frames[-1:], self._heard_from + length_samples
        if self.notes:
            self.notes.note_ends()
        was_silent, self._was_silent = self._was_silent, all(frame.is_silent for frame in frames[:-1])
        if not self.is_learning or (was_silent and self._was_silent):
            return False
        if self.length_samples + length_samples > len(self.samples):
            log.warning(
                f"The input has filled its {len(self.samples) / self.sample_rate / 60:g} minutes; learning stops."
            )
            self.is_learning = False
            return False
        if self.notes:
            times = self._heard_from - length_samples, self._heard_from, self.length_samples
            self.notes.keep(*(time / self.sample_rate for time in times))
        self._learn(sound, frames)
        return True

    def _learn(self, sound: np.ndarray, frames: list[Frame]) -> None:
        unit, end = self._count, self.length_samples + len(sound)
        self.samples[self.length_samples : end, 0] = sound
        self.units.cuts_s[unit + 1] = end / self.sample_rate
        spectra = spectra_of(np.array([frame.bands for frame in frames]))
        body, tail = unit_sounds(spectra, _REFERENCE_POWER, np.array([FRAME_S, len(frames) * FRAME_S + _ATTACK_LAG_S]))
        self._bodies[unit], self.loudness_db[unit] = body[0], body[0, -1] * SCALE_DB
        self._crossings[unit] = np.mean(np.diff(np.signbit(sound)))
        self.outlines[unit] = np.median([frame.contour for frame in frames], axis=0)
        bodies, tails = (
            self._bodies[[max(unit - 1, 0), unit]],
            np.vstack([tail if self._tail is None else self._tail, tail]),
        )
        lengths_s = np.arange(3) * len(sound) / self.sample_rate
        self.seams[unit], self._tail = seams_of(bodies, tails, lengths_s, np.zeros(3, bool))[1], tail
        self._oracle.add(self._vectors(slice(unit, unit + 1)))
        self.symbols[unit] = self._oracle.symbols[-1]
        self.length_samples, self._count = end, unit + 1

    def _vectors(self, units: slice) -> np.ndarray:
        """What the oracle compares, scaled so that a threshold between 0 and 1 makes sense."""
        bodies, outlines = self._bodies[units], self.outlines[units]
        return {
            None: lambda: bodies,
            "mfcc": lambda: bodies[:, NOTE_BANDS:-1],
            "centroid": lambda: outlines[:, [BRIGHTNESS]] / 6,
            "amp": lambda: outlines[:, [LOUDNESS]] / 6,
            "zerocrossings": lambda: 2 * np.log2(self._crossings[units, None] + 1e-3),
            "pitch": lambda: outlines[:, [PITCH]],
            "chroma": lambda: chroma_of(bodies) if len(bodies) else np.zeros((0, 12)),
        }[self._feature]()

    def forget(self) -> None:
        """Play only what comes from now on. The sound is kept, to be saved."""
        self.first_unit = self._count
        self._rebuild()

    def choose_feature(self, feature: str) -> None:
        self._feature = feature
        self._rebuild()

    def set_threshold(self, feature: str, threshold: float) -> None:
        self._thresholds[feature] = threshold
        if feature == self._feature:
            self._rebuild()

    def learn_threshold(self) -> None:
        if self._count - self.first_unit > 2:
            self._thresholds[self._feature] = fitted_oracle(
                self._vectors(slice(self.first_unit, self._count))
            ).threshold
            self._rebuild()

    def _rebuild(self) -> None:
        vectors = self._vectors(slice(self.first_unit, self._count))
        self._oracle = Oracle(vectors.shape[1], self._thresholds.get(self._feature, _DEFAULT_THRESHOLD), "euclidean")
        self._oracle.add(vectors)
        self.symbols[self.first_unit : self._count] = self._oracle.symbols[1:]
