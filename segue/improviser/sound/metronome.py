"""A steady beat, in samples."""

import math
from dataclasses import dataclass


@dataclass
class Metronome:
    beat_samples: float
    origin: float = 0.0  # the sample of beat 0

    def beat_at(self, sample: float) -> float:
        return (sample - self.origin) / self.beat_samples

    def sample_at(self, beat: float) -> int:
        return round(self.origin + beat * self.beat_samples)

    def next_beat(self, sample: float, beats: float = 1.0) -> int:
        """The first multiple of `beats` from `sample` on."""
        return self.sample_at(math.ceil(self.beat_at(sample - 1) / beats) * beats)
