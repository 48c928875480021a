"""The voices: how each goes on from cut to cut, and crosses from place to place. Every conductor drives them here."""

import bisect
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from segue.improviser.sound.crossfade import JOIN_S, join_before
from segue.improviser.sound.desk import Desk
from segue.improviser.sound.player import Player
from segue.improviser.voices import sync
from segue.improviser.voices.clock import BeatClock
from segue.improviser.voices.crossing import (
    ENDING,
    PLANNED,
    Destination,
    Exit,
    Heading,
    allowed_exit,
    destination_of,
    exit_just_passed,
    steer,
)
from segue.improviser.voices.cursor import Cursor
from segue.improviser.voices.entrances import ONSET_S, begin_out_of_silence, begin_step, goes_on_in
from segue.improviser.voices.journal import Journal
from segue.improviser.voices.voice import NOWHERE, Crossing, Voice, VoiceState
from segue.improviser.walk.following import Ear
from segue.improviser.walk.guided_walk import GuidedWalk
from segue.improviser.walk.material import Material
from segue.improviser.walk.memory import Memory
from segue.improviser.walk.walk import FREE, Bearing, Walk
from segue.petrinet.file.played import NEVER, Fade
from segue.petrinet.model.scenario import Ban

_LEAD_S = 0.075  # a cursor decides this long before a cut: room for a join, and for catching up with the beat
_STAGGER_S = 0.006  # voices on one beat decide in different blocks
_FORETHOUGHT_S = 0.05  # and choose where to go in an earlier block than the one that shapes the join
_ADRIFT_S = 0.008
_LONGEST_WAIT_S = 1.0
_FORESEEN_S = 0.5  # a firing this near the foreseen time is that one; a sequencer's is never exact


class Surroundings(Protocol):
    """What voices read, and tell of a crossing that does not fall on its firing. The controls are one."""

    @property
    def settings(self) -> Mapping[str, Mapping[str, Any]]: ...

    @property
    def clock(self) -> BeatClock: ...

    def before_entering(self, place: str, now: int) -> None: ...

    def entered(self, voice: Voice, material: Material | None, now: int) -> None: ...


class Ensemble:
    """It owns the voices, the material of each place, the bans and the ear."""

    def __init__(
        self,
        controls: Surroundings,
        desk: Desk,
        journal: Journal,
        ending_for: Callable[[str, Material], Destination | None],
        seed: int | str,
        ear: Ear,
    ) -> None:
        self._controls = controls
        self._settings = controls.settings
        self._rate = controls.clock.sample_rate
        self._desk = desk
        self._journal = journal
        self._ending_for = ending_for
        self._seed = seed
        self.ear = ear
        self.bans: list[Ban] = []
        self.materials: dict[str, Material] = {}
        self.cursors: list[Cursor] = []  # by voice, with those that are fading out
        self.start_on_beat = False  # for scenarios in which other voices will join in
        self.next_time = NEVER  # of the next decision
        self.count = 0  # of voices so far, which numbers the next
        self._is_over = False
        self._voices: dict[Cursor, Voice] = {}

    def _samples(self, time_s: float) -> int:
        return round(time_s * self._rate)

    def give(self, place: str, material: Material | None) -> None:
        """Voices that enter the place from now on play this."""
        self.materials.pop(place, None)
        if material:
            self.materials[place] = material

    def grow(self, old: Material, new: Material) -> None:
        """`new` begins with all of `old`'s cuts, so whoever plays it can simply go on."""
        chosen = (voice.crossing.cursor for voice in self._voices.values() if voice.crossing)
        for cursor in (*self.cursors, *chosen):
            if cursor and cursor.material is old:
                cursor.walk.material = new

    def _voice(self, number: int, place: str) -> Voice:
        self.count = max(self.count, number + 1)
        return Voice(number, place, random.Random(f"voice {self._seed} {number}"))

    def new_voice(self, place: str, now: int) -> Voice:
        voice = self._voice(self.count, place)
        self.move(voice, place, now)
        return voice

    def resume(self, place: str, number: int, cut: int, offset: int) -> Voice:
        """A voice that is already under way, and about to play on from `cut`."""
        voice, material = self._voice(number, place), self.materials[place]
        cursor = self._new_cursor(voice, place, material)
        time = int(material.position[cut]) - offset
        cursor.walk.begin(cut)
        cursor.begin(cut, offset, Fade(time - 1, 1), time)
        self._hand_over(voice, cursor)
        self._schedule()
        return voice

    def move(self, voice: Voice, place: str, now: int) -> None:
        """Send a voice to `place`; one with no material, or no settings, silences it."""
        if self._is_over:
            return
        foreseen = voice.foreseen
        is_foreseen = foreseen is not None and foreseen.place == place and self._is_now(foreseen, now)
        if voice.last_step and voice.last_step.last_cut_time >= now:  # a step is set up early, and this one is not due
            voice.last_step.stop(Fade(now, self._samples(ONSET_S)), now)
        voice.last_step = None
        voice.is_ahead = False
        voice.place = voice.place if place == ENDING else place
        voice.go(VoiceState.LEAVING, foreseen if foreseen and is_foreseen else Heading(place, now, is_cue=True))
        if not (is_foreseen and voice.crossing):
            self._set_out(voice, now)

    def recast(self, voice: Voice, place: str, now: int) -> None:
        """Its place has another material now, and perhaps another name."""
        if self._is_over:
            return
        voice.place = place
        if voice.state not in (VoiceState.LEAVING, VoiceState.ENDING):
            voice.go(VoiceState.RECASTING, Heading(place, now, is_cue=True))
            self._set_out(voice, now)
        elif voice.cursor:  # it will find the new material when it gets there
            if voice.heading and voice.heading.place != ENDING:
                voice.heading = replace(voice.heading, place=place)
            voice.crossing = None
            voice.cursor.think_again()
            self._schedule()

    def _is_now(self, foreseen: Heading, now: int) -> bool:
        return foreseen.count is not None or abs(foreseen.time - now) < self._samples(_FORESEEN_S)

    def _set_out(self, voice: Voice, now: int) -> None:
        voice.crossing = None
        if voice.cursor and voice.heading:
            self._hurry(voice, voice.cursor, voice.heading, now)
        else:
            self._start(voice, now)
        self._schedule()

    def _hurry(self, voice: Voice, cursor: Cursor, heading: Heading, now: int) -> None:
        """Cross at once where the next cut is too late; else choose again what to do there."""
        to = self._destination(voice, cursor, heading)
        is_far = cursor.cut_time - now > self._samples(_LONGEST_WAIT_S) or cursor.cut_time >= cursor.end
        if to.enter == "now" or (is_far and (to.enter == "beat" or cursor.is_ending)):
            self._cross(voice, self._crossing(voice, heading, Exit(), cursor.cut - 1, now), None, now)
        elif heading.is_cue and (passed := exit_just_passed(cursor, to, now)):
            crossing = self._crossing(voice, heading, passed._replace(is_natural=False), cursor.cut - 1, now)
            self._cross(voice, crossing, cursor.last_cut_time, now)
        else:
            cursor.think_again()

    def has_gone_ahead(self, voice: Voice, place: str) -> bool:
        """Whether the voice need not follow its token to `place`: it is there already, or is heading for the ending."""
        if voice.foreseen and voice.foreseen.passes == place:
            return True
        is_there = voice.is_ahead and voice.place == place and voice.state is not VoiceState.ENDING
        voice.is_ahead &= not is_there
        return is_there

    def lead_out(self, voice: Voice, now: int) -> None:
        """The piece is over but for its ending, which this voice plays if it can."""
        if voice.cursor and not voice.cursor.is_ending and self._ending_for(voice.cursor.place, voice.cursor.material):
            self.move(voice, ENDING, now)

    @property
    def is_leading_out(self) -> bool:
        return any(voice.heading and voice.heading.place == ENDING for voice in self._voices.values())

    def stop(self, cursor: Cursor, fall: Fade) -> None:
        cursor.stop(fall, fall.end)
        self._schedule()

    def fade_out(self, length_s: float, now: int, spares_ending: bool = False, is_final: bool = True) -> None:
        fall = Fade(now, max(self._samples(length_s), 1))
        self._is_over = is_final
        for cursor in self.cursors:
            if not (spares_ending and cursor.is_ending):
                if voice := self._voices.get(cursor):
                    if voice.crossing:  # it had chosen to leave, perhaps where its regions end
                        cursor.think_again()
                    self._hand_over(voice, None)
                cursor.stop(fall, fall.end)
        self._schedule()

    def strike(self, voice: Voice, step: str | int, start: int, end: int, now: int) -> None:
        """Play one unit from sample `start`, until it is over or `end` comes."""
        material, start = self.materials.get(voice.place), max(start, now)
        if material is None or end - start < self._samples(ONSET_S):
            return
        cursor = self._new_cursor(voice, voice.place, material, "step")
        begin_step(cursor, voice.last_step, step, range(start, end), now)
        voice.last_step = cursor
        self._sound(cursor)
        self._schedule()

    def _due(self, cursor: Cursor) -> int:
        end, fall = cursor.end, cursor.stay.fall
        if cursor.cut_time >= end and fall and fall.length <= self._samples(JOIN_S):
            return end
        lead_s = _LEAD_S + _STAGGER_S * (cursor.voice % 8) + _FORETHOUGHT_S * (not cursor.has_chosen)
        return min(cursor.cut_time - self._samples(lead_s), end)

    def _schedule(self) -> None:
        self.next_time = min(map(self._due, self.cursors), default=NEVER)

    def decide(self, now: int) -> None:
        """Make every decision that is due."""
        while self.next_time <= now:
            cursor = min(self.cursors, key=self._due)
            voice = self._voices.get(cursor)
            if cursor.end <= now:
                self.cursors.remove(cursor)
                if voice:  # it has played the ending
                    self._hand_over(voice, None)
            elif not cursor.has_chosen:
                cursor.has_chosen = True
                self._choose(voice, cursor, now)
            elif voice and voice.crossing:
                self._cross(voice, voice.crossing, self._beat_time(cursor), now)
            else:
                self._go_on(cursor, now)
            self._schedule()

    def _choose(self, voice: Voice | None, cursor: Cursor, now: int) -> None:
        """What to do at the next cut: cross to another place, jump, or play on."""
        heading = voice and (voice.heading or (None if voice.is_ahead else voice.foreseen))
        course = None
        if voice and heading and not (cursor.is_ending and heading.place == ENDING):
            way = steer(cursor, heading, self._destination(voice, cursor, heading), has_fired=heading is voice.heading)
            if isinstance(way, Exit):
                voice.crossing = self._crossing(voice, heading, way, cursor.cut, now)
                return
            if way is None and heading is voice.heading:  # it waits for a better exit, a few cuts on
                return
            course = way
        if cursor.is_ending:
            return
        bearing = FREE
        if voice:
            leader = sync.leader_of(self._voices, cursor.source)
            is_shared = sum(other.source.name == cursor.source.name for other in self._voices) > 1
            may_rejoin = leader and leader is not cursor and cursor.walk.settings["continuity"] < 1
            beat = sync.leaders_beat(cursor, leader) if leader and may_rejoin else None
            bearing = Bearing(course, is_shared or bool(heading and heading.count), beat)
        cursor.target = cursor.walk.step(cursor.cut, cursor.cut_time, bearing)

    def _go_on(self, cursor: Cursor, now: int) -> None:
        time, target = self._beat_time(cursor), cursor.target
        if target is None and abs(time - cursor.cut_time) > self._samples(_ADRIFT_S):
            target = cursor.cut
        if target is None:
            cursor.play_on()
        else:
            cursor.jump(target, sync.inside(cursor.material, target, time, cursor.cut_time), now)
        self._desk.rack.mark_onset(cursor.place, cursor.last_cut_time)

    def _beat_time(self, cursor: Cursor) -> int:
        if cursor.is_ending:
            return cursor.cut_time
        return sync.beat_time(cursor, sync.leader_of(self._voices, cursor.source), self._controls.clock.metronome)

    def _new_cursor(self, voice: Voice, place: str, material: Material, role: str = "walk") -> Cursor:
        source = material.source
        memory = voice.memories.get(source.name)
        if memory is None or len(memory.plays) != len(source.symbols):
            memory = voice.memories[source.name] = Memory(len(source.symbols))
        kind = GuidedWalk if self.ear.guide and len(source.contour) else Walk
        walk = kind(material, self._settings[place], memory, voice.rng, self.ear, self.bans)
        return Cursor(voice.number, place, walk, self._journal, role)

    def _sound(self, cursor: Cursor) -> None:
        bisect.insort(self.cursors, cursor, key=lambda own: own.voice)
        self._desk.add(Player(cursor.stay, cursor.source, cursor.walk.settings))
        self._desk.rack.mark_onset(cursor.place, cursor.last_cut_time)

    def _hand_over(self, voice: Voice, cursor: Cursor | None) -> None:
        if voice.cursor:
            del self._voices[voice.cursor]
        voice.arrive(cursor)
        if cursor:
            self._voices[cursor] = voice
            self._sound(cursor)

    def _start(self, voice: Voice, now: int) -> None:
        """Out of silence: at once, or in time with whoever is playing the same recording."""
        settings = self._settings.get(voice.place, {})
        to = destination_of(voice.place, self.materials, settings)
        if (material := to.material) is None:
            voice.arrive(None)
            return
        cursor = self._new_cursor(voice, voice.place, material)
        leader = sync.leader_of(self._voices, material.source) if to.enter != "now" else None
        metronome = self._controls.clock.metronome if settings["stretch"] else None
        taken = [other.cut for other in self._voices if other.material is material]
        begin_out_of_silence(cursor, leader, metronome, taken, self.start_on_beat, now)
        self._hand_over(voice, cursor)

    def _destination(self, voice: Voice, cursor: Cursor, heading: Heading) -> Destination:
        if heading.place == ENDING:
            return self._ending_for(cursor.place, cursor.material) or Destination(NOWHERE, None, "beat")
        to = destination_of(heading.place, self.materials, self._settings.get(heading.place, {}))
        is_seamless = voice.state is VoiceState.RECASTING and to.enter in PLANNED
        return to._replace(enter="beat", elsewhere=False) if is_seamless else to

    def _is_told(self, voice: Voice, heading: Heading, to: Destination) -> bool:
        """A crossing that does not fall on its firing starts its place's patterns itself. An ending keeps them."""
        return (
            to.place in self._settings and to.enter != ENDING and (heading is not voice.heading or to.enter in PLANNED)
        )

    def _crossing(self, voice: Voice, heading: Heading, way: Exit, from_cut: int, now: int) -> Crossing:
        old = voice.cursor
        assert old
        to = self._destination(voice, old, heading)
        if self._is_told(voice, heading, to):
            self._controls.before_entering(to.place, now)
            to = self._destination(voice, old, heading)  # its patterns' first values may give it another material
        if (material := to.material) is None:
            return Crossing(heading, None)
        new = self._new_cursor(voice, to.place, material, "ending" if to.enter == ENDING else "walk")
        if voice.state is VoiceState.RECASTING:
            new.counts = old.counts - (old.material.counts[old.cut] - old.material.counts[from_cut])
            if goes_on_in(old.material, material) and np.array_equal(material.cut, old.material.cut):
                new.walk.take_over(old.walk)
                target = new.walk.step(from_cut, old.cut_time) if from_cut == old.cut else None
                return Crossing(heading, new, from_cut if target is None else target)
        way = allowed_exit(way, self.bans, old.material, from_cut, to)
        if way.target is None or (not new.is_ending and new.walk.is_steered(now)):
            time = max(now, old.cut_time * (from_cut == old.cut))
            way = Exit(new.walk.enter(old.material, from_cut, time, to.elsewhere))
        assert way.target is not None
        new.walk.begin(way.target)
        return Crossing(heading, new, way.target, way.is_natural)

    def _cross(self, voice: Voice, crossing: Crossing, time: int | None, now: int) -> None:
        """With the new material's attack at `time`, or right now if that is None."""
        old, (heading, new, cut, is_natural) = voice.cursor, crossing
        assert old
        to = self._destination(voice, old, heading)
        at = now if time is None else min(time, old.cut_time)
        fade = Fade(now, self._samples(JOIN_S)) if time is None else join_before(at, self._rate, now)
        has_own_fade = voice.state is not VoiceState.RECASTING and to.enter != ENDING and to.place in self._settings
        long_fade = fade._replace(length=self._samples(self._settings[to.place]["fade"] if has_own_fade else 0))
        is_long = long_fade.length > fade.length
        if new:
            if is_natural:
                offset, fade = old.offset, fade._replace(correlation=1.0)
            else:
                offset, fade = new.joined(old, cut, sync.entry_time(old, new.material, cut, time, now), fade)
            new.begin(cut, offset, long_fade if is_long else fade, at, old)
            if new.is_ending:
                end = min(self._samples(new.source.ending_s), int(new.material.position[-1])) - offset
                new.stop(Fade(end - fade.length, fade.length), end)
        old.stop(long_fade if is_long else fade, long_fade.end if is_long else at)
        if is_long:  # it must still find a way on, but a jump by chance would only blur the change
            old.think_again()
            old.walk.begin(old.cut, long_fade.length / self._rate)
        elif old.target is None:
            old.think_again()
        is_told = self._is_told(voice, heading, to)
        voice.is_ahead |= heading is not voice.heading
        voice.place = to.place
        self._hand_over(voice, new)
        if is_told:
            self._controls.entered(voice, self.materials.get(to.place), now)
