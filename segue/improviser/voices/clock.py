"""The piece's tempo, and a steady beat in samples."""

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


@dataclass
class BeatClock:
    """The piece's tempo, once it has one. Patterns and stretched voices read it."""

    sample_rate: int
    tempo_bpm: float | None = None
    metronome: Metronome | None = None

    def set(self, tempo_bpm: float, beat_at: tuple[float, int] | None, now: int) -> float:
        """`beat_at` pins a beat to a sample; without it the beat goes on. Returns by how much the count leaps."""
        self.tempo_bpm = tempo_bpm
        self.metronome = metronome = self.metronome or Metronome(1.0, now)
        beat, sample = beat_at or (metronome.beat_at(now), now)
        leap = beat - metronome.beat_at(sample)
        metronome.beat_samples = 60 * self.sample_rate / tempo_bpm
        metronome.origin = sample - beat * metronome.beat_samples
        return leap
