"""Stretches of one recording, crossfaded into one another and mixed into the output."""

from dataclasses import dataclass

import numpy as np

from segue.improviser.sound.crossfade import Fade, faded
from segue.improviser.sound.routing import Route
from segue.improviser.walk.material import Source

NEVER = 2**62


@dataclass
class _Strand:
    offset: int  # position in the recording minus position in the output
    rise: Fade | None
    fall: Fade | None = None


class Splice:
    """Times are samples of the output. It is silent until it is given a route."""

    def __init__(self, voice: int, place: str, source: Source) -> None:
        self.voice, self.place, self.source = voice, place, source
        self.route: Route | None = None
        self.rise = Fade(0, 0)
        self.fall: Fade | None = None
        self._strands: list[_Strand] = []

    @property
    def offset(self) -> int:
        return self._strands[-1].offset

    @property
    def end(self) -> int:
        return self.fall.end if self.fall else NEVER

    def position(self, now: int) -> int:
        """Where in the recording it is at `now`."""
        strand = next((s for s in self._strands if not s.fall or s.fall.end > now), self._strands[-1])
        return round((now + strand.offset) * self.source.speed)

    def splice(self, offset: int, fade: Fade | None) -> None:
        if self._strands:
            self._strands[-1].fall = fade
        self._strands.append(_Strand(offset, fade))

    def mix(self, out: np.ndarray, start: int) -> None:
        """Add what it plays from sample `start` on."""
        first, last = max(start, self.rise.start), min(start + len(out), self.end)
        if first >= last or not self.route:
            return
        while self._strands[0].fall and self._strands[0].fall.end <= first:
            del self._strands[0]
        if len(self._strands) == 1:
            sound = self._strand_sound(self._strands[0], first, last)
        else:
            sound = np.zeros((last - first, self.source.samples.shape[1]), np.float32)
            for strand in self._strands:
                low = max(first, strand.rise.start) if strand.rise else first
                high = min(last, strand.fall.end) if strand.fall else last
                if low < high:
                    sound[low - first : high - first] += self._strand_sound(strand, low, high)
        self.route.mix(
            faded(sound, first, self.rise, self.fall, self.source.dc), out[first - start : last - start], first
        )

    def _strand_sound(self, strand: _Strand, start: int, end: int) -> np.ndarray:
        sound = self.source.read(start + strand.offset, end + strand.offset)
        return faded(sound, start, strand.rise, strand.fall, self.source.dc)
