"""Turns the net's firings and the performer's messages into what the voices do."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_VOICES
from segue.improviser.addresses import Addresses, Command
from segue.improviser.following import Ear, Guide
from segue.improviser.material import Material, Source
from segue.improviser.patch import Patch
from segue.improviser.player import NEVER, Piece
from segue.improviser.stage import Stage
from segue.improviser.voices import NOWHERE, Band, Voice
from segue.petrinet.chance import Chooser
from segue.petrinet.model import Cue, Scenario
from segue.petrinet.runner import Runner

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


class Heard(NamedTuple):
    """What an engine has of the input beyond its cues."""

    guide: Guide | None = None
    tape: Source | None = None


class Conductor:
    """Runs the net itself."""

    remote = False

    def __init__(self, stage: Stage, seed: int, chooser: Chooser, pieces: list[Piece] | None, heard: Heard) -> None:
        scenario = stage.scenario
        self.stage, self.runner, self.addresses = self.prepare(stage, chooser)
        self.events: deque[Event] = deque()
        self.end = NEVER
        self.settings = {name: scenario.settings_of(name) for name in scenario.places}
        self.materials = dict(stage.materials)
        self.band = Band(
            self.materials, self.settings, stage.sample_rate, stage.channels, seed, pieces, Ear(heard.guide)
        )
        self._tape = heard.tape
        self._learned: Material | None = None
        self.band.start_on_beat = not scenario.is_sequential
        self.voices: dict[str, deque[Voice]] = {name: deque() for name in scenario.places}
        self.patch = Patch(self.band, self.materials, self.settings, self.remote)
        for name in scenario.places:
            for _ in range(self.runner.marking.tokens(name)):
                self._arrive(name, None, 0.0, 0)
        self._check_end(0)

    def prepare(self, stage: Stage, chooser: Chooser) -> Edit:
        return Edit(stage, Runner(self._net(stage.scenario), chooser), Addresses(stage.scenario, self.remote))

    def _net(self, scenario: Scenario) -> Scenario:
        return scenario

    def adopt(self, edit: Edit, now: int) -> None:
        """Play on with an edited scenario. Settings that the edit leaves alone keep their live values."""
        old, time_s = self.stage, now / self.stage.sample_rate
        edit.runner.take_over(self.runner, time_s)
        self.stage, self.runner, self.addresses = edit
        scenario = edit.stage.scenario
        for name in old.scenario.places.keys() - scenario.places.keys():
            for voice in self.voices.pop(name):
                self.band.move(voice, NOWHERE, now)
            self.materials.pop(name, None)
            del self.settings[name]
        for name in scenario.places:
            before = old.scenario.settings_of(name) if name in old.scenario.places else {}
            changed = {
                key: value for key, value in scenario.settings_of(name).items() if before.get(key, self) != value
            }
            self.settings.setdefault(name, {}).update(changed)
            self.band.to_reroute.add(name)
            self._recast(name, old, time_s, now)
        self._check_end(now)

    def _recast(self, place: str, old: Stage, time_s: float, now: int) -> None:
        """Give a place its new material, and as many voices as it now has tokens."""
        voices, tokens = self.voices.setdefault(place, deque()), self.runner.marking.tokens(place)
        own = self.stage.scenario.places[place]
        material = self._learned if own.learns else self.stage.materials.get(place)
        if material is not old.materials.get(place, self.materials.get(place)):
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
        if voice:
            self.band.move(voice, place, now)
        elif sounds:
            voice = self.band.new_voice(place, now)
        if voice and not self.stage.scenario.is_end(place):
            self.voices[place].append(voice)

    def _check_end(self, now: int) -> None:
        if self.runner.ended:
            self.finish(self.ending_s, now)

    def finish(self, fade_s: float, now: int) -> None:
        if self.end == NEVER:
            self.events.append(Event(now / self.stage.sample_rate, "ended"))
        self.band.fade_out(fade_s, now)
        self.end = min(self.end, max((player.end for player in self.band.players), default=now))

    def hear(self, cue: Cue, now: int) -> None:
        try:
            command = self.addresses.read(cue.address, cue.value)
        except SegueError as error:
            self.events.append(Event(cue.time_s, "trouble", f"{cue.address}: {error}"))
            return
        if command.verb == "stop":
            self.finish(STOP_S, now)
        elif command.verb == "set":
            places = list(self.settings) if command.place is None else [command.place]
            for place in places:
                self.settings[place][command.name] = command.value
            if command.name in ("gain", "pan", "channels"):
                self.band.to_reroute.update(places)
        elif command.verb == "listen" and command.name == "learned":
            self._learn(int(command.value[0]), int(command.value[1]), now)
        elif command.verb == "listen":
            self.band.ear.hear(command.name, command.value, cue.time_s)
        elif command.verb == "patch" and self.end == NEVER:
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
