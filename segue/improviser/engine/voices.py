"""The voices: how they move from place to place, and keep a common beat."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, Fade
from segue.improviser.sound.metronome import Metronome
from segue.improviser.sound.player import NEVER, Piece, Player
from segue.improviser.sound.routing import Route, Taps, amplitude, taps_for
from segue.improviser.walk.following import Ear
from segue.improviser.walk.guided_walk import GuidedWalk
from segue.improviser.walk.material import PREROLL_S, Material, Source
from segue.improviser.walk.walk import Memory, Walk
from segue.oracle.rhythm.units import NO_BEAT

NOWHERE = "\0"  # the place of a voice whose token is gone
_LEAD_S = 0.075  # a player decides this long before a cut: room for a join, and for catching up with the beat
_STAGGER_S = 0.006  # voices on one beat decide in different blocks
_FORETHOUGHT_S = 0.05  # and choose where to go in an earlier block than the one that shapes the join
_EARLIEST_S = 0.035
_ADRIFT_S = 0.008
_LONGEST_WAIT_S = 1.0
_ONSET_S, _GATE_S = 0.003, 0.012


@dataclass(eq=False)
class Voice:
    number: int
    place: str
    rng: random.Random
    player: Player | None = None
    moving: bool = False  # its player has yet to follow it to `place`
    entry: tuple[Player, int] | None = None  # the player that will, and the cut that it enters at
    is_seamless: bool = False  # it stays on its place, whose material has changed
    stepping: tuple[Walk, int] | None = None  # on a place with steps: its walk, and the next cut
    struck: Player | None = None  # the last step
    memories: dict[str, Memory] = field(default_factory=dict)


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
        channels: int,
        seed: int,
        pieces: list[Piece] | None,
        ear: Ear,
    ) -> None:
        self.materials, self.settings = materials, settings
        self.sample_rate, self.channels = sample_rate, channels
        self.master_gain = 1.0
        self.ear = ear
        self.metronome: Metronome | None = None  # the scenario's tempo
        self.on_onset: Callable[[str, int], None] | None = None  # told of each unit that a place will start
        self.start_on_beat = False  # for scenarios in which other voices will join in
        self.players: list[Player] = []
        self.to_reroute: set[str] = set()  # places whose gain, pan or channels have changed
        self.next_time = NEVER  # of the next decision
        self._is_over = False
        self._voices: dict[Player, Voice] = {}
        self._seed, self._pieces, self._count = seed, pieces, 0

    def _samples(self, time_s: float) -> int:
        return round(time_s * self.sample_rate)

    def new_voice(self, place: str, now: int) -> Voice:
        voice = Voice(self._count, place, random.Random(f"voice {self._seed} {self._count}"))
        self._count += 1
        self.move(voice, place, now)
        return voice

    def move(self, voice: Voice, place: str, now: int, is_seamless: bool = False) -> None:
        """Send a voice to `place`; one with no material, or no settings, silences it."""
        if self._is_over:
            return
        voice.is_seamless = is_seamless and (voice.is_seamless or not voice.moving)
        voice.place, voice.moving, voice.entry = place, True, None
        if not is_seamless:
            voice.stepping = None
            if voice.struck and voice.struck.last_cut_time >= now:  # a step is set up early, and this one is not due
                voice.struck.stop(Fade(now, self._samples(_ONSET_S)), now)
        player = voice.player
        if player is None:
            self._start(voice, now)
        elif self._setting(place, "enter") == "now" or player.cut_time - now > self._samples(_LONGEST_WAIT_S):
            self._change(voice, None, now)
        self._schedule()

    def strike(self, voice: Voice, step: str | int, start: int, end: int, now: int) -> None:
        """Play one unit from sample `start`, until it is over or `end` comes."""
        material, start = self.materials.get(voice.place), max(start, now)
        if material is None or end - start < self._samples(_ONSET_S):
            return
        player = self._new_player(voice, material)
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
        self.players.append(player)
        self._mark_onset(player)
        self._schedule()

    def _mark_onset(self, player: Player) -> None:
        if self.on_onset:
            self.on_onset(player.place, player.last_cut_time)

    def _material_for(self, place: str) -> Material | None:
        """None where a voice does not walk: in silence, or in steps."""
        return None if self._setting(place, "steps") else self.materials.get(place)

    def grow(self, old: Material, new: Material) -> None:
        """`new` begins with all of `old`'s cuts, so whoever plays it can simply go on."""
        for player in (*self.players, *(voice.entry[0] for voice in self._voices.values() if voice.entry)):
            if player.material is old:
                player.material = player.walk.material = new

    def fade_out(self, length_s: float, now: int) -> None:
        fall, self._is_over = Fade(now, max(self._samples(length_s), 1)), True
        for player in self.players:
            if voice := self._voices.pop(player, None):
                voice.player = None
            player.stop(fall, fall.end)
        self._schedule()

    def _setting(self, place: str, name: str) -> Any:
        return self.settings.get(place, {}).get(name)

    def _reroute(self, now: int) -> None:
        for player in self.players:
            if player.place in self.to_reroute:
                player.route.change(self._taps(player.source, player.walk.settings), now)
        self.to_reroute.clear()

    def _taps(self, source: Source, settings: Mapping[str, Any]) -> Taps:
        gain = amplitude(settings["gain"]) * source.trim * self.master_gain
        return taps_for(source.samples.shape[1], self.channels, gain, settings["pan"], settings["channels"])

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
        if self.to_reroute:
            self._reroute(now)
        while self.next_time <= now:
            player = min(self.players, key=self._due)
            voice = self._voices.get(player)
            if player.end <= now:
                self.players.remove(player)
            elif not player.has_chosen:
                player.has_chosen = True
                if voice and voice.moving:
                    voice.entry = self._choose_entry(voice, player, player.cut, now)
                else:
                    player.target = player.walk.step(player.cut, player.cut_time)
            elif voice and voice.moving:
                self._change(voice, self._beat_time(player), now)
            else:
                time, target = self._beat_time(player), player.target
                if target is None and abs(time - player.cut_time) > self._samples(_ADRIFT_S):
                    target = player.cut
                if target is None:
                    player.play_on()
                else:
                    player.jump(target, self._inside(player.material, target, time, player.cut_time), now)
                self._mark_onset(player)
            self._schedule()

    def _inside(self, material: Material, cut: int, time: int, own_time: int) -> int:
        """Waiting for the beat plays what comes before `cut`. Where that is not the material's, do not wait."""
        room = material.position[cut] - material.position[material.run_start[cut]] + self._samples(0.015)
        return time if time - own_time <= room else own_time

    def _leader(self, source: Source) -> Player | None:
        """The oldest voice that is playing this recording's pulse."""
        pulsed = (player for player in self._voices if player.source.name == source.name and player.on_beat)
        return min(pulsed, key=lambda player: player.voice, default=None)

    def _beat_time(self, player: Player) -> int:
        """When the player's next cut should sound: in its own time, on the leader's beat, or on the scenario's."""
        own_period = max(player.cut_time - player.last_cut_time, 1)
        leader = self._leader(player.source) if player.on_beat else None
        if player.on_beat and self.metronome and player.walk.settings["stretch"]:
            beat_s, metronome = player.material.beat_s or 1, self.metronome
            span = 2 ** round(math.log2(beat_s * self.sample_rate / metronome.beat_samples))  # half or double time
            period = round(span * metronome.beat_samples)
            first = metronome.next_beat(player.cut_time - period, span)
            beats = (first, first + period, first + 2 * period)
        elif leader and leader is not player:
            period = leader.cut_time - leader.last_cut_time
            beats = (leader.last_cut_time, leader.cut_time, leader.cut_time + period)
        else:
            return player.cut_time
        if abs(math.log(own_period / max(period, 1))) > 0.2:
            return player.cut_time  # another tempo
        earliest = player.cut_time - self._samples(_EARLIEST_S)
        nearest = min(beats, key=lambda time: abs(time - player.cut_time))
        if earliest - self._samples(_EARLIEST_S) <= nearest < earliest:
            return earliest  # catch up in two steps rather than wait a whole beat
        return next((time for time in beats if time >= earliest), player.cut_time)

    def _new_player(self, voice: Voice, material: Material) -> Player:
        source, settings = material.source, self.settings[voice.place]
        memory = voice.memories.get(source.name)
        if memory is None or len(memory.plays) != len(source.symbols):
            memory = voice.memories[source.name] = Memory(len(source.symbols))
        route = Route(self._taps(source, settings), self.sample_rate)
        kind = GuidedWalk if self.ear.guide and len(source.contour) else Walk
        walk = kind(material, settings, memory, voice.rng, self.ear)
        return Player(voice.number, voice.place, walk, route, self._pieces)

    def _hand_over(self, voice: Voice, player: Player | None) -> None:
        if voice.player:
            del self._voices[voice.player]
        voice.player, voice.moving, voice.entry = player, False, None
        if player:
            self._voices[player] = voice
            self.players.append(player)
            self._mark_onset(player)

    def _start(self, voice: Voice, now: int) -> None:
        """Out of silence: at once, or on the next beat of whoever is playing the same recording."""
        if (material := self._material_for(voice.place)) is None:
            voice.moving = False
            return
        player, time = self._new_player(voice, material), now
        beat = int(material.beat[1]) if self.start_on_beat and material.beat[0] == NO_BEAT != material.beat[1] else None
        leader = self._leader(material.source)
        if self.metronome and self._setting(voice.place, "stretch") and material.beat_s:
            time = self.metronome.next_beat(now)
            beat = round(self.metronome.beat_at(time)) % (int(material.target_beat.max()) + 1)
        elif leader and material.target_beat.max() != NO_BEAT and self._setting(voice.place, "enter") == "beat":
            cut, time = (
                (leader.cut - 1, leader.last_cut_time) if leader.last_cut_time >= now else (leader.cut, leader.cut_time)
            )
            beat = max(int(leader.material.beat[cut]), 0)
        cut, cut_time = player.walk.opening(
            beat, [other.cut for other in self._voices if other.material is material], time
        )
        position = int(material.position[cut])
        length = self._samples(self._setting(voice.place, "fade") or _ONSET_S)
        start = max(now, time - min(self._samples(_ONSET_S), position))
        player.begin(cut, position - cut_time, Fade(start, length), time)
        self._hand_over(voice, player)

    def _change(self, voice: Voice, time: int | None, now: int) -> None:
        """Cross to the voice's place, with the new material's attack at `time`, or right now if that is None."""
        old = voice.player
        assert old
        at = now if time is None else min(time, old.cut_time)
        fade = Fade(now, self._samples(JOIN_S)) if time is None else old.join_before(at, now)
        long_fade = fade._replace(length=self._samples(self._fade_s(voice)))
        is_long = long_fade.length > fade.length
        new = None
        if entry := voice.entry or self._choose_entry(voice, old, old.cut - (time is None), now):
            new, cut = entry
            offset, fade = new.aligned(old, cut, self._entry_time(old, new.material, cut, time, now), fade)
            new.begin(cut, offset, long_fade if is_long else fade, at)
        old.stop(long_fade if is_long else fade, long_fade.end if is_long else at)
        if old.cut == old.material.run_end[old.cut] and old.target is None:
            old.has_chosen = False  # if it fades for long, it must still find a way on
        self._hand_over(voice, new)

    def _fade_s(self, voice: Voice) -> float:
        return 0.0 if voice.is_seamless else self._setting(voice.place, "fade") or 0.0

    def _choose_entry(self, voice: Voice, old: Player, from_cut: int, now: int) -> tuple[Player, int] | None:
        if (material := self._material_for(voice.place)) is None:
            return None
        new = self._new_player(voice, material)
        if voice.is_seamless and _goes_on_in(old.material, material) and np.array_equal(material.cut, old.material.cut):
            new.walk, old.walk = old.walk, new.walk
            new.walk.material, old.walk.material = material, old.material
            new.walk.settings, old.walk.settings = old.walk.settings, new.walk.settings
            target = new.walk.step(from_cut, old.cut_time) if from_cut == old.cut else None
            return new, from_cut if target is None else target
        # A long fade into the very same sound would only swell.
        return new, new.walk.enter(
            old.walk.origin(from_cut),
            max(now, old.cut_time * (from_cut == old.cut)),
            self._fade_s(voice) > JOIN_S,
        )

    def _entry_time(self, old: Player, material: Material, cut: int, time: int | None, now: int) -> int:
        """When `cut` sounds. To enter at once is to go as far into a unit as the old one was, which keeps the pulse."""
        if time is not None:
            return self._inside(material, cut, time, old.cut_time)
        room = material.position[cut + 1] - material.position[cut] - self._samples(PREROLL_S)
        if old.on_beat and material.beat[cut] != NO_BEAT and now - old.last_cut_time < room:
            return self._inside(material, cut, old.last_cut_time, now)
        return now
