"""The voices, and how they move from place to place."""

import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from segue.improviser.engine import sync
from segue.improviser.engine.crossing import (
    ENDING,
    PLANNED,
    Destination,
    Exit,
    Heading,
    allowed_exit,
    destination_of,
    ending_of,
    exit_just_passed,
    steer,
)
from segue.improviser.engine.desk import Desk
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.voice import NOWHERE, Crossing, Voice
from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, Fade
from segue.improviser.sound.metronome import Metronome
from segue.improviser.sound.player import NEVER, Player
from segue.improviser.walk.following import Ear
from segue.improviser.walk.guided_walk import GuidedWalk
from segue.improviser.walk.material import Material
from segue.improviser.walk.memory import Memory
from segue.improviser.walk.walk import FREE, Bearing, Walk
from segue.oracle.rhythm.units import NO_BEAT
from segue.petrinet.model.scenario import Ban

_LEAD_S = 0.075  # a player decides this long before a cut: room for a join, and for catching up with the beat
_STAGGER_S = 0.006  # voices on one beat decide in different blocks
_FORETHOUGHT_S = 0.05  # and choose where to go in an earlier block than the one that shapes the join
_ADRIFT_S = 0.008
_LONGEST_WAIT_S = 1.0
_ONSET_S, _GATE_S = 0.003, 0.012
_FORESEEN_S = 0.5  # a firing this near the foreseen time is that one; a sequencer's is never exact
_OPENING_S = 8.0  # of a section that is entered out of silence, which is heard unbroken
_UPBEAT_S = 4.0  # what comes this soon before the first bar line is not counted


def _goes_on_in(old: Material, new: Material) -> bool:
    """Whether a walk of `old` can simply go on in `new`: a variant of it, or the input once it has grown."""
    return old.source.symbols is new.source.symbols and len(old.cut) <= len(new.cut)


class Ensemble:
    """Every sounding voice. `materials` and `settings` are by place, and belong to the engine."""

    def __init__(
        self,
        materials: Mapping[str, Material],
        settings: Mapping[str, Mapping[str, Any]],
        sample_rate: int,
        desk: Desk[Player],
        seed: int | str,
        journal: Journal,
        ear: Ear,
    ) -> None:
        self.materials, self.settings = materials, settings
        self.sample_rate, self.desk, self.players = sample_rate, desk, desk.splices
        self.bans: list[Ban] = []
        self.ear = ear
        self.metronome: Metronome | None = None  # the scenario's tempo
        self.on_onset: Callable[[str, int], None] | None = None  # told of each unit that a place will start
        self.on_entering: Callable[[str, int], None] | None = None  # told before a crossing that is not at its firing
        self.on_entered: Callable[[Voice, int], None] | None = None  # and after it
        self.start_on_beat = False  # for scenarios in which other voices will join in
        self.next_time = NEVER  # of the next decision
        self._is_over = False
        self._voices: dict[Player, Voice] = {}
        self.count = 0  # of voices so far, which numbers the next
        self._seed, self._journal = seed, journal

    def _samples(self, time_s: float) -> int:
        return round(time_s * self.sample_rate)

    def new_voice(self, place: str, now: int) -> Voice:
        voice = Voice(self.count, place, random.Random(f"voice {self._seed} {self.count}"))
        self.count += 1
        self.move(voice, place, now)
        return voice

    def resume(self, place: str, number: int, material: Material, cut: int, offset: int) -> Voice:
        """A voice that is already under way, and about to play on from `cut`."""
        voice = Voice(number, place, random.Random(f"voice {self._seed} {number}"))
        player, time = self._new_player(voice, place, material), int(material.position[cut]) - offset
        player.walk.begin(cut)
        player.begin(cut, offset, Fade(time, 1), time)
        self.count = max(self.count, number + 1)
        self._hand_over(voice, player)
        self._schedule()
        return voice

    def move(self, voice: Voice, place: str, now: int, is_seamless: bool = False) -> None:
        """Send a voice to `place`; one with no material, or no settings, silences it."""
        if self._is_over:
            return
        if is_seamless and not (voice.is_there and not (voice.player and voice.player.is_ending)):
            # It is on its way, and will find the new material when it gets there, under the place's new name.
            voice.place, voice.crossing = place, None
            if voice.heading and voice.heading.place != ENDING:
                voice.heading = replace(voice.heading, place=place)
            self._rethink(voice)
            return
        foreseen = voice.foreseen
        if not (foreseen and foreseen.place == place and self._is_now(foreseen, now) and not is_seamless):
            foreseen = None
        voice.heading, voice.is_seamless = foreseen or Heading(place, now, is_cue=True), is_seamless
        voice.place = voice.place if place == ENDING else place
        if not is_seamless:
            voice.stepping = voice.early = None
            if voice.struck and voice.struck.last_cut_time >= now:  # a step is set up early, and this one is not due
                voice.struck.stop(Fade(now, self._samples(_ONSET_S)), now)
        if (player := voice.player) is None:
            self._start(voice, now)
        elif not (foreseen and voice.crossing):
            voice.crossing = None
            self._hurry(voice, player, voice.heading, now)
        self._schedule()

    def _is_now(self, foreseen: Heading, now: int) -> bool:
        return foreseen.count is not None or abs(foreseen.time - now) < self._samples(_FORESEEN_S)

    def _hurry(self, voice: Voice, player: Player, heading: Heading, now: int) -> None:
        """Cross at once where the next cut is too late; else choose again what to do there."""
        to = self._destination(voice, player, heading)
        is_far = player.cut_time - now > self._samples(_LONGEST_WAIT_S) or player.cut_time >= player.end
        if to.enter == "now" or (is_far and (to.enter == "beat" or player.is_ending)):
            self._cross(voice, self._crossing(voice, heading, Exit(), player.cut - 1, now), None, now)
        elif heading.is_cue and (passed := exit_just_passed(player, to, now)):
            crossing = self._crossing(voice, heading, passed._replace(is_natural=False), player.cut - 1, now)
            self._cross(voice, crossing, player.last_cut_time, now)
        else:
            self._rethink(voice)

    def _rethink(self, voice: Voice) -> None:
        if voice.player:
            voice.player.has_chosen, voice.player.target = False, None
        self._schedule()

    def is_ahead(self, voice: Voice, place: str) -> bool:
        """Whether the voice need not follow its token to `place`: it is there already, or is heading for the ending."""
        early, foreseen = voice.early, voice.foreseen
        if foreseen and foreseen.passes == place:
            return True
        if early and early.place == place:
            voice.early = None
            return True
        return False

    def lead_out(self, voice: Voice, now: int) -> None:
        """The piece is over but for its ending, which this voice plays if it can."""
        player = voice.player
        if player and not player.is_ending and ending_of(player.material, player.place, self.materials):
            self.move(voice, ENDING, now)

    @property
    def is_leading_out(self) -> bool:
        return any(voice.heading and voice.heading.place == ENDING for voice in self._voices.values())

    def strike(self, voice: Voice, step: str | int, start: int, end: int, now: int) -> None:
        """Play one unit from sample `start`, until it is over or `end` comes."""
        material, start = self.materials.get(voice.place), max(start, now)
        if material is None or end - start < self._samples(_ONSET_S):
            return
        player = self._new_player(voice, voice.place, material, "step")
        if isinstance(step, int):
            cut = int(material.targets[step % len(material.targets)])
        elif voice.stepping and _goes_on_in(voice.stepping[0].material, material):
            player.walk, cut = voice.stepping
            player.walk.material = material
            cut = cut if (target := player.walk.step(cut, start)) is None else target
        else:
            cut = player.walk.opening(None, [], start)[0]
        voice.stepping, voice.struck, position = (player.walk, cut + 1), player, int(material.position[cut])
        rise = Fade(max(now, start - self._samples(_ONSET_S)), self._samples(_ONSET_S))
        player.begin(cut, position - start, rise, start)
        end = min(end, player.cut_time - self._samples(GUARD_S))
        length = min(self._samples(_GATE_S), (end - start) // 2)
        player.stop(Fade(end - length, length), end)
        self.desk.add(player, player.walk.settings)
        self._mark_onset(player)
        self._schedule()

    def _mark_onset(self, player: Player) -> None:
        self._journal.note_onset(player)
        if self.on_onset:
            self.on_onset(player.place, player.last_cut_time)

    def _destination(self, voice: Voice, player: Player, heading: Heading) -> Destination:
        if heading.place == ENDING:
            return ending_of(player.material, player.place, self.materials) or Destination(NOWHERE, None, "beat")
        to = destination_of(heading.place, self.materials, self.settings.get(heading.place, {}))
        return to._replace(enter="beat", elsewhere=False) if voice.is_seamless and to.enter in PLANNED else to

    def grow(self, old: Material, new: Material) -> None:
        """`new` begins with all of `old`'s cuts, so whoever plays it can simply go on."""
        for player in (*self.players, *(voice.crossing.player for voice in self._voices.values() if voice.crossing)):
            if player and player.material is old:
                player.material = player.walk.material = new

    def fade_out(self, length_s: float, now: int, spares_ending: bool = False) -> None:
        fall, self._is_over = Fade(now, max(self._samples(length_s), 1)), True
        for player in self.players:
            voice = self._voices.get(player)
            if spares_ending and player.is_ending:
                continue
            if voice:
                self._hand_over(voice, None)
            player.stop(fall, fall.end)
        self._schedule()

    def reopen(self) -> None:
        """After `fade_out`, let new voices sound."""
        self._is_over = False

    def _setting(self, place: str, name: str) -> Any:
        return self.settings.get(place, {}).get(name)

    def _due(self, player: Player) -> int:
        end = player.end
        if player.cut_time >= end and player.fall and player.fall.length <= self._samples(JOIN_S):
            return end
        lead_s = _LEAD_S + _STAGGER_S * (player.voice % 8) + _FORETHOUGHT_S * (not player.has_chosen)
        return min(player.cut_time - self._samples(lead_s), end)

    def _schedule(self) -> None:
        self.next_time = min(map(self._due, self.players), default=NEVER)

    def decide(self, now: int) -> None:
        """Make every decision that is due."""
        while self.next_time <= now:
            player = min(self.players, key=self._due)
            voice = self._voices.get(player)
            if player.end <= now:
                self.desk.remove(player)
                if voice:  # it has played the ending
                    self._hand_over(voice, None)
            elif not player.has_chosen:
                player.has_chosen = True
                self._choose(voice, player, now)
            elif voice and voice.crossing:
                self._cross(voice, voice.crossing, self._beat_time(player), now)
            else:
                time, target = self._beat_time(player), player.target
                if target is None and abs(time - player.cut_time) > self._samples(_ADRIFT_S):
                    target = player.cut
                if target is None:
                    player.play_on()
                else:
                    player.jump(target, sync.inside(player.material, target, time, player.cut_time), now)
                self._mark_onset(player)
            self._schedule()

    def _choose(self, voice: Voice | None, player: Player, now: int) -> None:
        """What to do at the next cut: cross to another place, jump, or play on."""
        heading = voice and (voice.heading or (None if voice.early else voice.foreseen))
        course = None
        if voice and heading and not (player.is_ending and heading.place == ENDING):
            to = self._destination(voice, player, heading)
            way = steer(player, heading, to, has_fired=heading is voice.heading)
            if isinstance(way, Exit):
                voice.crossing = self._crossing(voice, heading, way, player.cut, now)
                return
            if way is None and heading is voice.heading:  # it waits for a better exit, a few cuts on
                return
            course = way
        if player.is_ending:
            return
        bearing = FREE
        if voice:
            leader = sync.leader_of(self._voices, player.source)
            is_shared = sum(other.source.name == player.source.name for other in self._voices) > 1
            may_rejoin = leader and leader is not player and player.walk.settings["continuity"] < 1
            beat = sync.leaders_beat(player, leader) if leader and may_rejoin else None
            bearing = Bearing(course, is_shared or bool(heading and heading.count), beat)
        player.target = player.walk.step(player.cut, player.cut_time, bearing)

    def _beat_time(self, player: Player) -> int:
        if player.is_ending:
            return player.cut_time
        return sync.beat_time(player, sync.leader_of(self._voices, player.source), self.metronome)

    def _new_player(self, voice: Voice, place: str, material: Material, role: str = "walk") -> Player:
        source, settings = material.source, self.settings[place]
        memory = voice.memories.get(source.name)
        if memory is None or len(memory.plays) != len(source.symbols):
            memory = voice.memories[source.name] = Memory(len(source.symbols))
        kind = GuidedWalk if self.ear.guide and len(source.contour) else Walk
        player = Player(
            voice.number, place, kind(material, settings, memory, voice.rng, self.ear, self.bans), self._journal
        )
        player.role = role
        return player

    def _hand_over(self, voice: Voice, player: Player | None) -> None:
        if voice.player:
            del self._voices[voice.player]
        voice.player, voice.heading, voice.crossing = player, None, None
        if player:
            self._voices[player] = voice
            self.desk.add(player, player.walk.settings)
            self._mark_onset(player)

    def _start(self, voice: Voice, now: int) -> None:
        """Out of silence: at once, or in time with whoever is playing the same recording."""
        to = destination_of(voice.place, self.materials, self.settings.get(voice.place, {}))
        if (material := to.material) is None:
            voice.heading = None
            return
        player = self._new_player(voice, voice.place, material)
        leader = sync.leader_of(self._voices, material.source) if to.enter != "now" else None
        metronome = self.metronome if self._setting(voice.place, "stretch") else None
        beat, time = sync.start_of(material, leader, metronome, to.enter in PLANNED, now)
        if beat is None and self.start_on_beat and material.beat[0] == NO_BEAT != material.beat[1]:
            beat = int(material.beat[1])
        taken = [other.cut for other in self._voices if other.material is material]
        cut, cut_time = player.walk.opening(beat, taken, time)
        position = int(material.position[cut])
        length = self._samples(self._setting(voice.place, "fade") or _ONSET_S)
        start = max(now, time - min(self._samples(_ONSET_S), position))
        player.walk.begin(cut, _OPENING_S * (to.enter == "phrase"))
        player.begin(cut, position - cut_time, Fade(start, length), time)
        line = cut + int((material.beat[cut : material.run_end[cut] + 1] == 0).argmax())
        if beat is None and material.position[line] - position < self._samples(_UPBEAT_S):
            player.counts -= material.counts[line] - material.counts[cut]
        self._hand_over(voice, player)

    def _crossing(self, voice: Voice, heading: Heading, way: Exit, from_cut: int, now: int) -> Crossing:
        old = voice.player
        assert old
        to = self._destination(voice, old, heading)
        if self.on_entering and to.place in self.settings and self._is_off_its_firing(voice, heading, to):
            self.on_entering(to.place, now)
        if (material := to.material) is None:
            return Crossing(heading, None)
        new = self._new_player(voice, to.place, material, "ending" if to.enter == ENDING else "walk")
        if voice.is_seamless:
            new.counts = old.counts - (old.material.counts[old.cut] - old.material.counts[from_cut])
            if _goes_on_in(old.material, material) and np.array_equal(material.cut, old.material.cut):
                new.walk, old.walk = old.walk, new.walk
                new.walk.material, old.walk.material = material, old.material
                new.walk.settings, old.walk.settings = old.walk.settings, new.walk.settings
                target = new.walk.step(from_cut, old.cut_time) if from_cut == old.cut else None
                return Crossing(heading, new, from_cut if target is None else target)
        way = allowed_exit(way, self.bans, old.material, from_cut, to)
        is_chosen = way.target is not None and (new.is_ending or not new.walk.is_following(now))
        time = max(now, old.cut_time * (from_cut == old.cut))
        cut = way.target if is_chosen else new.walk.enter(old.material, from_cut, time, to.elsewhere)
        new.walk.begin(cut or 0)
        return Crossing(heading, new, cut or 0, way.is_natural and is_chosen)

    def _is_off_its_firing(self, voice: Voice, heading: Heading, to: Destination) -> bool:
        return heading is not voice.heading or to.enter in (*PLANNED, ENDING)

    def _cross(self, voice: Voice, crossing: Crossing, time: int | None, now: int) -> None:
        """With the new material's attack at `time`, or right now if that is None."""
        old, (heading, new, cut, is_natural) = voice.player, crossing
        assert old
        to = self._destination(voice, old, heading)
        at = now if time is None else min(time, old.cut_time)
        fade = Fade(now, self._samples(JOIN_S)) if time is None else old.join_before(at, now)
        fade_s = 0.0 if voice.is_seamless or to.enter == ENDING else self._setting(to.place, "fade") or 0.0
        long_fade = fade._replace(length=self._samples(fade_s))
        is_long = long_fade.length > fade.length
        if new:
            if is_natural:
                offset, fade = old.offset, fade._replace(correlation=1.0)
            else:
                offset, fade = new.aligned(old, cut, sync.entry_time(old, new.material, cut, time, now), fade)
            new.begin(cut, offset, long_fade if is_long else fade, at, old)
            if new.is_ending:
                end = min(self._samples(new.source.ending_s), int(new.material.position[-1])) - offset
                new.stop(Fade(end - fade.length, fade.length), end)
        old.stop(long_fade if is_long else fade, long_fade.end if is_long else at)
        if old.target is None:
            old.has_chosen = False  # if it fades for long, it must still find a way on
        is_off = self._is_off_its_firing(voice, heading, to)
        voice.early = heading if heading is not voice.heading else None
        voice.place, voice.is_seamless = to.place, False
        self._hand_over(voice, new)
        if self.on_entered and is_off and to.place in self.settings:
            self.on_entered(voice, now)
