"""Where one stay has got to in its material. It turns a walk's choices into pieces, and makes no sound."""

import numpy as np

from segue.common.times import Tempo
from segue.improviser.sound.crossfade import LOOSE_SHIFT_S, TIGHT_SHIFT_S, aligned, join_before
from segue.improviser.voices.journal import Journal
from segue.improviser.walk.bans import SAME_S
from segue.improviser.walk.jumps import risk_of
from segue.improviser.walk.material import PREROLL_S, Material, Source, seconds_of
from segue.improviser.walk.walk import Walk
from segue.oracle.rhythm.units import NO_BEAT
from segue.petrinet.file.played import NEVER, Fade, Piece, Stay
from segue.petrinet.model.scenario import Ban


class Cursor:
    """`cut` is the next cut that it reaches, at `cut_time`. It has its `stay` once it has begun."""

    stay: Stay

    def __init__(self, voice: int, place: str, walk: Walk, journal: Journal, role: str) -> None:
        """`role` is "walk", "step", or "ending", which plays to the recording's end and never jumps."""
        self.voice = voice
        self.place = place
        self.walk = walk
        self.role = role
        self.cut = self.cut_time = self.last_cut_time = 0
        self.has_chosen = False  # what to do at that cut: jump to `target`, or play on if that is None
        self.target: int | None = None
        self.counts = np.zeros(3)  # of its place up to `cut`, as in `Material.counts`
        self._journal = journal

    @property
    def material(self) -> Material:
        return self.walk.material

    @property
    def source(self) -> Source:
        return self.walk.material.source

    @property
    def offset(self) -> int:
        return self.stay.pieces[-1].offset

    @property
    def end(self) -> int:
        return self.stay.fall.end if self.stay.fall else NEVER

    @property
    def is_ending(self) -> bool:
        return self.role == "ending"

    @property
    def on_beat(self) -> bool:
        return bool(self.material.beat[self.cut] != NO_BEAT)

    def counted_s(self, unit: str, tempo: Tempo) -> float:
        return float(seconds_of(self.counts, unit, tempo))

    def joined(self, old: "Cursor", cut: int, time: int, fade: Fade) -> tuple[int, Fade]:
        """The offset that puts `cut` at about `time` and in phase with `old`, and `fade` shaped to suit."""
        material, rate = self.material, self.source.sample_rate
        position = int(material.position[cut])
        if material.is_bare[cut]:  # a little way in, and never so far that the next cut is already past
            position = max(position, min(round(PREROLL_S * rate), int(material.position[cut + 1]) // 2))
        if old.source is self.source and position - time == old.offset:
            return old.offset, fade._replace(correlation=1.0)
        is_timed = material.exact[cut] and (old.material.exact[old.cut] or old.on_beat)
        reach = round((TIGHT_SHIFT_S if is_timed else LOOSE_SHIFT_S) * rate)
        reach *= self.source.score is None  # notes stay on their grid
        shifts = range(0 if cut == material.run_start[cut] and not is_timed else -reach, reach + 1)
        return aligned(old.source, old.offset, self.source, position - time, fade, shifts)

    def begin(self, cut: int, offset: int, rise: Fade, at: int, old: "Cursor | None" = None) -> None:
        """`old` is the cursor that it takes over from."""
        source = self.source
        regions_s = tuple((round(a * source.speed, 6), round(b * source.speed, 6)) for a, b in self.material.regions_s)
        sound = source.speed, source.semitones, regions_s
        first = Piece(at, offset, None, self._noted_jump(old, cut, offset, at) if old else 0.0)
        self.stay = Stay(self.voice, self.place, source.name, self._journal.now, rise, self.role, *sound, [first])
        self._page = self._journal.open(self.stay, self.walk.settings["gain"])
        self._land(cut)

    def play_on(self) -> None:
        material = self.material
        self.last_cut_time = self.cut_time
        self.cut += 1
        self.counts += material.counts[self.cut] - material.counts[self.cut - 1]
        self.cut_time = int(material.position[self.cut]) - self.offset
        self.think_again()
        self.walk.memory.add(material.unit[self.cut - 1], self.cut_time)
        self._page.note_onset(self.last_cut_time, int(material.beat[self.cut - 1]))

    def think_again(self) -> None:
        if self.target is not None:
            self.walk.take_back()
        self.has_chosen = False
        self.target = None

    def jump(self, cut: int, time: int, now: int) -> None:
        """Leave before the next cut, and sound `cut` at `time`."""
        at = min(time, self.cut_time)
        offset, fade = self.joined(self, cut, time, join_before(at, self.source.sample_rate, now))
        self.stay.pieces.append(Piece(at, offset, fade, self._noted_jump(self, cut, offset, at)))
        self._page.note_piece(self.stay.pieces[-1], self.walk.settings["gain"])
        self._land(cut)

    def _land(self, cut: int) -> None:
        self.cut, self.target = cut, None
        self.cut_time = int(self.material.position[cut]) - self.offset
        self.play_on()

    def _noted_jump(self, old: "Cursor", cut: int, offset: int, at: int) -> float:
        """Returns its risk, which only a take needs."""
        source = self.source
        from_s = (at + old.offset) * old.source.speed / source.sample_rate
        to_s = (at + offset) * source.speed / source.sample_rate
        if old.source.name == source.name and abs(from_s - to_s) <= SAME_S:
            return 0.0
        self._journal.jumps.append((at, Ban(old.source.name, round(from_s, 3), round(to_s, 3))))
        return risk_of(old.material, old.cut, self.material, cut) if self._journal.is_logging else 0.0

    def stop(self, fall: Fade, at: int) -> None:
        """Fade out, unless it will be gone sooner anyway. Its last piece counts as ending `at` that sample."""
        own = self.stay.fall
        if not own or (fall.end < own.end and fall.start <= own.start):
            self._fall(fall, at)

    def hasten(self, left_samples: int, now: int) -> None:
        """If it is fading for longer than that, go on from the level that it has reached, and be over in time."""
        fall = self.stay.fall
        if fall and fall.start < now < fall.end - left_samples:
            length = max(1, round(left_samples * fall.length / (fall.end - now)))
            self._fall(fall._replace(start=now + left_samples - length, length=length), now + left_samples)

    def _fall(self, fall: Fade, at: int) -> None:
        self.stay.fall = fall
        self.stay.end = min(self.stay.end, at)
        self._page.note_fall()
