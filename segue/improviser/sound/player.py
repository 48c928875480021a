"""One voice on one place: the stretches of recording that it plays, and the joins between them."""

from dataclasses import dataclass

import numpy as np

from segue.common.times import Tempo
from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, LOOSE_SHIFT_S, TIGHT_SHIFT_S, Fade, align, faded
from segue.improviser.sound.routing import Route
from segue.improviser.walk.material import PREROLL_S, seconds_of
from segue.improviser.walk.walk import Walk
from segue.oracle.rhythm.units import NO_BEAT

NEVER = 2**62


@dataclass
class Piece:
    """An unbroken stretch of a recording, as the trace tells it. All in samples."""

    voice: int
    place: str
    recording: str
    at: int
    origin: int
    end: int = NEVER


@dataclass
class _Strand:
    offset: int  # position in the recording minus position in the output
    rise: Fade | None
    fall: Fade | None = None


class Player:
    """Times are samples of the output. `cut` is the next cut that it reaches, at `cut_time`."""

    def __init__(self, voice: int, place: str, walk: Walk, route: Route, pieces: list[Piece] | None) -> None:
        self.voice, self.place, self.walk, self.route = voice, place, walk, route
        self.material, self.source = walk.material, walk.material.source
        self.rise = Fade(0, 0)
        self.fall: Fade | None = None
        self.cut = self.cut_time = self.last_cut_time = 0
        self.has_chosen = False  # what to do at that cut: jump to `target`, or play on if that is None
        self.target: int | None = None
        self.counts = np.zeros(3)  # of its place up to `cut`, as in `Material.counts`
        self.is_ending = False  # it plays to the recording's end, and never jumps
        self._strands: list[_Strand] = []
        self._pieces = pieces
        self._piece: Piece | None = None
        self._join, self._guard = self._samples(JOIN_S), self._samples(GUARD_S)

    def _samples(self, time_s: float) -> int:
        return round(time_s * self.source.sample_rate)

    @property
    def offset(self) -> int:
        return self._strands[-1].offset

    @property
    def end(self) -> int:
        return self.fall.end if self.fall else NEVER

    @property
    def on_beat(self) -> bool:
        return bool(self.material.beat[self.cut] != NO_BEAT)

    def counted_s(self, unit: str, tempo: Tempo) -> float:
        return float(seconds_of(self.counts, unit, tempo))

    def position(self, now: int) -> int:
        """Where in the recording it is at `now`."""
        strands = self._strands
        strand = next((s for s in strands if not s.fall or s.fall.end > now), strands[-1])
        return round((now + strand.offset) * self.source.speed)

    def join_before(self, time: int, now: int) -> Fade:
        """The span of a join that ends just before an attack at `time`."""
        return Fade(max(time - self._guard - self._join, now), self._join)

    def aligned(self, old: "Player", cut: int, time: int, fade: Fade) -> tuple[int, Fade]:
        """The offset that puts `cut` at about `time` and in phase with `old`, and `fade` shaped to suit."""
        material = self.material
        position = int(material.position[cut])
        if material.is_bare[cut]:  # a little way in, and never so far that the next cut is already past
            position = max(position, min(self._samples(PREROLL_S), int(material.position[cut + 1]) // 2))
        if old.source is self.source and position - time == old.offset:
            return old.offset, fade._replace(correlation=1.0)
        is_timed = material.exact[cut] and (old.material.exact[old.cut] or old.on_beat)
        reach = self._samples(TIGHT_SHIFT_S if is_timed else LOOSE_SHIFT_S)
        shifts = range(0 if cut == material.run_start[cut] and not is_timed else -reach, reach + 1)
        offset = position - time
        shift, correlation = align(
            old.source, fade.start + old.offset, self.source, fade.start + offset, fade.length, shifts
        )
        return offset + shift, fade._replace(correlation=correlation)

    def begin(self, cut: int, offset: int, rise: Fade, at: int) -> None:
        self.rise = rise
        self._start_strand(cut, offset, None, at)

    def play_on(self) -> None:
        self.last_cut_time = self.cut_time
        self.cut += 1
        self.counts += self.material.counts[self.cut] - self.material.counts[self.cut - 1]
        self.has_chosen, self.target = False, None
        self.cut_time = int(self.material.position[self.cut]) - self.offset
        self.walk.played(self.cut - 1, self.cut_time)

    def jump(self, cut: int, time: int, now: int) -> None:
        """Leave before the next cut, and sound `cut` at `time`."""
        at = min(time, self.cut_time)
        offset, fade = self.aligned(self, cut, time, self.join_before(at, now))
        self._strands[-1].fall = fade
        self._start_strand(cut, offset, fade, at)

    def _start_strand(self, cut: int, offset: int, rise: Fade | None, at: int) -> None:
        self._strands.append(_Strand(offset, rise))
        self.cut, self.cut_time = cut, int(self.material.position[cut]) - offset
        self.play_on()
        if self._pieces is not None and at < self.end:
            end = self._piece.end if self._piece else NEVER
            self._close_piece(at)
            self._piece = Piece(
                self.voice, self.place, self.source.name, at, round((at + offset) * self.source.speed), end
            )
            self._pieces.append(self._piece)

    def _close_piece(self, end: int) -> None:
        if self._piece:
            self._piece.end = min(self._piece.end, end)

    def stop(self, fall: Fade, at: int) -> None:
        """Fade out. The trace ends its last piece `at` that sample."""
        if not self.fall or (fall.end < self.fall.end and fall.start <= self.fall.start):
            self.fall = fall
            self._close_piece(at)

    def mix(self, out: np.ndarray, start: int) -> None:
        """Add what it plays from sample `start` on."""
        first, last = max(start, self.rise.start), min(start + len(out), self.end)
        if first >= last:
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
