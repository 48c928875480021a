"""Turns the net's firings and the performer's messages into what the voices do."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_VOICES
from segue.improviser.addresses import Addresses, Command
from segue.improviser.desk import Desk
from segue.improviser.following import Ear, Guide
from segue.improviser.joins import Fade
from segue.improviser.material import Material, Source
from segue.improviser.patch import PLACE as PATCH_PLACE
from segue.improviser.patch import Patch
from segue.improviser.player import NEVER, Piece
from segue.improviser.rack import TAIL_S, Rack
from segue.improviser.stage import Stage
from segue.improviser.voices import NOWHERE, Band, Voice
from segue.petrinet.chance import Chooser
from segue.petrinet.model import Cue, Scenario
from segue.petrinet.patterns.values import Patterned
from segue.petrinet.runner import Runner, renamed_places

ENDING_S = 0.8
STOP_S = 0.3
_FEWEST_LEARNED = 4


class Event(NamedTuple):
    time_s: float
    kind: Literal["entered", "left", "fired", "go", "ended", "trouble"]
    name: str = ""


class Edit(NamedTuple):
    """All that an edited scenario needs, made ready away from the audio thread."""

    stage: Stage
    runner: Runner
    addresses: Addresses
    rack: Rack


class Heard(NamedTuple):
    """What an engine has of the input beyond its cues."""

    guide: Guide | None = None
    tape: Source | None = None


class Conductor:
    """Runs the net itself."""

    remote = False

    def __init__(self, stage: Stage, seed: int, chooser: Chooser, pieces: list[Piece] | None, heard: Heard) -> None:
        scenario = stage.scenario
        self.stage, self.runner, self.addresses, rack = self.prepare(stage, chooser)
        self.events: deque[Event] = deque()
        self.end = NEVER
        self.falls: list[Fade] = []  # of the whole mix, tails included
        self.settings: dict[str, dict[str, Any]] = {}
        self.materials = dict(stage.materials)
        self.band = Band(
            self.materials, self.settings, stage.sample_rate, stage.channels, seed, pieces, Ear(heard.guide)
        )
        self._tape = heard.tape
        self._learned: Material | None = None
        self.band.start_on_beat = not scenario.is_sequential
        self.voices: dict[str, deque[Voice]] = {name: deque() for name in scenario.places}
        self.desk = Desk(stage, rack, self.band, self.settings, self.materials, self.voices)
        self.patch = Patch(self.band, self.materials, self.settings, self.remote)
        for name in scenario.places:
            for _ in range(self.runner.marking.tokens(name)):
                self._arrive(name, None, 0.0, 0)
        self._check_end(0)

    def prepare(self, stage: Stage, chooser: Chooser) -> Edit:
        scenario, rack = stage.scenario, Rack(stage.scenario, stage.sample_rate, stage.channels)
        return Edit(stage, Runner(self._net(scenario), chooser), Addresses(scenario, self.remote), rack)

    def _net(self, scenario: Scenario) -> Scenario:
        return scenario

    def adopt(self, edit: Edit, now: int) -> None:
        """Play on with an edited scenario. Settings that the edit leaves alone keep their live values."""
        if self.end != NEVER:
            return
        old, time_s = self.stage, now / self.stage.sample_rate
        edit.runner.take_over(self.runner, time_s)
        self.stage, self.runner, self.addresses, rack = edit
        scenario = edit.stage.scenario
        renamed = renamed_places(old.scenario, scenario)
        self.voices.update({new: self.voices[name] for name, new in renamed.items()})
        for name in [name for name in old.scenario.places if name not in scenario.places]:
            voices = self.voices.pop(name)
            for voice in () if name in renamed else voices:
                self.band.move(voice, NOWHERE, now)
            self.materials.pop(name, None)
            self.desk.automation.stop(name)
            del self.settings[name]
        self.desk.load(edit.stage, old, rack, now)
        for name in renamed.values():
            for voice in self.voices[name]:
                self.band.move(voice, name, now, is_seamless=True)
                self.desk.entered(voice, now)
        for name in scenario.places:
            self._recast(name, old, time_s, now)
        self._check_end(now)

    def _recast(self, place: str, old: Stage, time_s: float, now: int) -> None:
        """Give a place its new material, and as many voices as it now has tokens."""
        voices, tokens = self.voices.setdefault(place, deque()), self.runner.marking.tokens(place)
        own = self.stage.scenario.places[place]
        if own.regions_s:
            if self.stage.materials[place] is not old.materials.get(place):
                self.desk.recast(place, now)
        elif (material := self._learned if own.learns else None) is not self.materials.get(place):
            self.materials.pop(place, None)
            self.materials.update({place: material} if material else {})
            for voice in voices:
                self.band.move(voice, place, now)
        while len(voices) > tokens:
            self.band.move(voices.pop(), NOWHERE, now)
        for _ in range(min(tokens, MAX_VOICES) - len(voices) if own.sounds else 0):
            self._arrive(place, None, time_s, now)

    @property
    def ending_s(self) -> float:
        scenario = self.stage.scenario
        return max((self.settings[p]["fade"] for p in scenario.places if scenario.is_end(p)), default=0) or ENDING_S

    @property
    def next_time_s(self) -> float:
        return self.runner.next_time_s if self.end == NEVER else math.inf

    def step(self, now: int) -> None:
        try:
            firing = self.runner.step()
        except SegueError as error:
            self.events.append(Event(self.runner.now_s, "trouble", str(error)))
            self.finish(STOP_S, now)
            return
        transition = self.stage.scenario.transitions[firing.transition]
        self.events.append(Event(firing.time_s, "fired", transition.name))
        leaving = [self._depart(place, firing.time_s) for place, n in transition.sources.items() for _ in range(n)]
        voices = deque(sorted(filter(None, leaving), key=lambda voice: (voice.player is None, voice.number)))
        # Voices that are sounding go on to places that sound, so that they are joined and not restarted.
        arriving = [place for place, n in transition.targets.items() for _ in range(n)]
        for place in sorted(arriving, key=lambda place: place not in self.materials):
            self._arrive(place, voices.popleft() if voices else None, firing.time_s, now)
        for voice in voices:
            self.band.move(voice, NOWHERE, now)
        self._check_end(now)

    def _depart(self, place: str, time_s: float) -> Voice | None:
        self.events.append(Event(time_s, "left", place))
        return self.voices[place].popleft() if self.voices[place] else None

    def _sounding(self) -> Iterator[Voice]:
        return (
            voice
            for name, place in self.stage.scenario.places.items()
            if place.sounds
            for voice in self.voices.get(name, ())
        )

    def _arrive(self, place: str, voice: Voice | None, time_s: float, now: int) -> None:
        self.events.append(Event(time_s, "entered", place))
        sounds = self.stage.scenario.places[place].sounds
        if sounds and sum(1 for _ in self._sounding()) >= MAX_VOICES:
            self.events.append(Event(time_s, "trouble", f"more than {MAX_VOICES} voices at once; the rest are silent."))
            if voice:
                self.band.move(voice, NOWHERE, now)
            return
        self.desk.before_entering(place, now)
        if voice:
            self.band.move(voice, place, now)
        elif sounds:
            voice = self.band.new_voice(place, now)
        if voice:
            self.desk.entered(voice, now)
        if voice and not self.stage.scenario.is_end(place):
            self.voices[place].append(voice)

    def _check_end(self, now: int) -> None:
        if self.runner.ended:
            self.finish(self.ending_s, now, TAIL_S)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0) -> None:
        rate, fall = self.stage.sample_rate, Fade(now, round(fade_s * self.stage.sample_rate))
        if self.end != NEVER:  # a stop cuts a long ending short
            self.falls += [fall] * (fall.end < self.end and not tail_s)
            self.end = min([self.end, *(fall.end for fall in self.falls)])
            return
        self.events.append(Event(now / rate, "ended"))
        self.band.fade_out(fade_s, now)
        self.end = max((player.end for player in self.band.players), default=now)
        if self.desk.rack:
            self.falls.append(Fade(self.end, round(tail_s * rate)) if tail_s else fall)
            self.end = self.falls[0].end

    def decide(self, now: int) -> int:
        """Let the patterns and the voices act. Returns when they next need to."""
        automation = self.desk.automation
        if automation.next_time <= now and self.end == NEVER:
            self.desk.play_patterns(now)
        self.band.decide(now)
        return min(self.band.next_time, automation.next_time if self.end == NEVER else NEVER)

    def hear(self, cue: Cue, now: int) -> None:
        try:
            command = self.addresses.read(cue.address, cue.value)
        except SegueError as error:
            self.events.append(Event(cue.time_s, "trouble", f"{cue.address}: {error}"))
            return
        if command.verb == "stop":
            self.finish(STOP_S, now)
        elif self.end != NEVER and command.verb in ("tempo", "patch"):
            return
        elif command.verb == "set":
            for owner in [*self.stage.scenario.places, PATCH_PLACE] if command.place is None else [command.place]:
                if command.name in self.settings[owner] and (
                    owner != PATCH_PLACE or not isinstance(command.value, Patterned)
                ):
                    self.desk.change(owner, command.name, command.value, now)
        elif command.verb == "tempo":
            tempo_bpm, beat, time_s = command.value
            self.desk.set_tempo(
                tempo_bpm, None if beat is None else (beat, round(time_s * self.stage.sample_rate)), now
            )
        elif command.verb == "listen" and command.name == "learned":
            self._learn(int(command.value[0]), int(command.value[1]), now)
        elif command.verb == "listen":
            self.band.ear.hear(command.name, command.value, cue.time_s)
        elif command.verb == "patch":
            self.patch.hear(command.name, command.value, self.stage, self._sounding(), now)
        if self.end == NEVER:
            self._pass_to_net(command, cue, now)

    def _learn(self, first: int, last: int, now: int) -> None:
        """The input's units from `first` to `last` can be played."""
        tape, old = self._tape, self._learned
        if not tape or self.end != NEVER or not 0 <= last < len(tape.symbols) or math.isinf(tape.units.cuts_s[last]):
            return
        tape.has_grown()
        new = self._learned = (
            Material(tape, (), slice(first, last + 1)) if 0 <= first <= last - _FEWEST_LEARNED else None
        )
        has_grown = bool(old and new and old.cut[0] == first and len(new.cut) >= len(old.cut))
        if old and new and has_grown:
            self.band.grow(old, new)
        learners = [name for name, place in self.stage.scenario.places.items() if place.learns]
        for name in learners + self.patch.learners:
            self.materials.pop(name, None)
            self.materials.update({name: new} if new else {})
            for voice in () if has_grown else self.voices.get(name) or self.patch.voices(name):
                self.band.move(voice, name, now)

    def _pass_to_net(self, command: Command, cue: Cue, now: int) -> None:
        self.runner.hear(replace(cue, value=command.name) if command.verb == "go" else cue)
