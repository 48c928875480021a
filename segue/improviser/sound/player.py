"""One voice on one place: the stretches of recording that it plays, and the joins between them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from segue.common.times import Tempo
from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, LOOSE_SHIFT_S, TIGHT_SHIFT_S, Fade, align
from segue.improviser.sound.splice import NEVER, Splice
from segue.improviser.walk.material import PREROLL_S, seconds_of
from segue.improviser.walk.walk import Walk
from segue.oracle.rhythm.units import NO_BEAT


@dataclass
class Piece:
    """An unbroken stretch of a recording, as the trace tells it. All in samples."""

    voice: int
    place: str
    recording: str
    at: int
    origin: int
    end: int = NEVER
    speed: float = 1.0
    semitones: float = 0.0
    gain_db: float = 0.0  # at its start


class Witness(Protocol):
    """Is told what a player does, just before it does it."""

    def note_piece(
        self, player: "Player", cut: int, offset: int, fade: Fade | None, at: int, old: "Player | None"
    ) -> None: ...

    def note_leave(self, player: "Player", fall: Fade, at: int) -> None: ...


class Player(Splice):
    """`cut` is the next cut that it reaches, at `cut_time`."""

    def __init__(self, voice: int, place: str, walk: Walk, journal: Witness) -> None:
        super().__init__(voice, place, walk.material.source)
        self.walk, self.material, self._journal = walk, walk.material, journal
        self.cut = self.cut_time = self.last_cut_time = 0
        self.has_chosen = False  # what to do at that cut: jump to `target`, or play on if that is None
        self.target: int | None = None
        self.counts = np.zeros(3)  # of its place up to `cut`, as in `Material.counts`
        self.role = "walk"  # or "step"; or "ending", which plays to the recording's end and never jumps
        self._join, self._guard = self._samples(JOIN_S), self._samples(GUARD_S)

    def _samples(self, time_s: float) -> int:
        return round(time_s * self.source.sample_rate)

    @property
    def is_ending(self) -> bool:
        return self.role == "ending"

    @property
    def on_beat(self) -> bool:
        return bool(self.material.beat[self.cut] != NO_BEAT)

    def counted_s(self, unit: str, tempo: Tempo) -> float:
        return float(seconds_of(self.counts, unit, tempo))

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
        reach *= self.source.score is None  # notes stay on their grid
        shifts = range(0 if cut == material.run_start[cut] and not is_timed else -reach, reach + 1)
        offset = position - time
        shift, correlation = align(
            old.source, fade.start + old.offset, self.source, fade.start + offset, fade.length, shifts
        )
        return offset + shift, fade._replace(correlation=correlation)

    def begin(self, cut: int, offset: int, rise: Fade, at: int, old: "Player | None" = None) -> None:
        """`old` is the player that it takes over from."""
        self.rise = rise
        self._start_strand(cut, offset, None, at, old)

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
        self._start_strand(cut, offset, fade, at, self)

    def _start_strand(self, cut: int, offset: int, fade: Fade | None, at: int, old: "Player | None") -> None:
        self._journal.note_piece(self, cut, offset, fade, at, old)
        self.splice(offset, fade)
        self.cut, self.cut_time = cut, int(self.material.position[cut]) - offset
        self.play_on()

    def stop(self, fall: Fade, at: int) -> None:
        """Fade out. Its last piece counts as ending `at` that sample."""
        if not self.fall or (fall.end < self.fall.end and fall.start <= self.fall.start):
            self.fall = fall
            self._journal.note_leave(self, fall, at)
