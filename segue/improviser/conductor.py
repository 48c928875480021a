"""Turns the net's firings and the performer's messages into what the voices do."""

import math
from collections import deque
from dataclasses import replace
from typing import Literal, NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_VOICES
from segue.improviser.addresses import Addresses, Command
from segue.improviser.player import NEVER, Piece
from segue.improviser.stage import Stage
from segue.improviser.voices import Band, Voice
from segue.petrinet.chance import Chooser
from segue.petrinet.model import Cue
from segue.petrinet.runner import Runner

ENDING_S = 0.8
STOP_S = 0.3
_NOWHERE = "\0"


class Event(NamedTuple):
    time_s: float
    kind: Literal["entered", "left", "fired", "go", "ended", "trouble"]
    name: str = ""


class Conductor:
    def __init__(self, stage: Stage, seed: int, chooser: Chooser, remote: bool, pieces: list[Piece] | None) -> None:
        scenario = stage.scenario
        self.stage = stage
        self.events: deque[Event] = deque()
        self.end = NEVER
        self.addresses = Addresses(scenario, remote)
        self.settings = {name: scenario.settings_of(name) for name in scenario.places}
        self.materials = dict(stage.materials)
        self.band = Band(self.materials, self.settings, stage.sample_rate, stage.channels, seed, pieces)
        self.band.start_on_beat = not scenario.is_sequential
        self.runner = Runner(scenario, chooser)
        self.voices: dict[str, deque[Voice]] = {name: deque() for name in scenario.places}
        for place in scenario.places.values():
            for _ in range(place.tokens):
                self._arrive(place.name, None, 0.0, 0)
        self._check_end(0)

    @property
    def ending_s(self) -> float:
        scenario = self.stage.scenario
        return max((self.settings[p]["fade"] for p in scenario.places if scenario.is_end(p)), default=0) or ENDING_S

    @property
    def next_time_s(self) -> float:
        return self.runner.next_time_s if self.end == NEVER else math.inf

    def step(self, now: int) -> None:
        firing = self.runner.step()
        transition = self.stage.scenario.transitions[firing.transition]
        self.events.append(Event(firing.time_s, "fired", transition.name))
        leaving = [self._depart(place, firing.time_s) for place, n in transition.sources.items() for _ in range(n)]
        voices = deque(sorted(filter(None, leaving), key=lambda voice: (voice.player is None, voice.number)))
        # Voices that are sounding go on to places that sound, so that they are joined and not restarted.
        arriving = [place for place, n in transition.targets.items() for _ in range(n)]
        for place in sorted(arriving, key=lambda place: place not in self.materials):
            self._arrive(place, voices.popleft() if voices else None, firing.time_s, now)
        for voice in voices:
            self.band.move(voice, _NOWHERE, now)
        self._check_end(now)

    def _depart(self, place: str, time_s: float) -> Voice | None:
        self.events.append(Event(time_s, "left", place))
        return self.voices[place].popleft() if self.voices[place] else None

    def _arrive(self, place: str, voice: Voice | None, time_s: float, now: int) -> None:
        self.events.append(Event(time_s, "entered", place))
        if place in self.materials and sum(len(self.voices[p]) for p in self.materials) >= MAX_VOICES:
            self.events.append(Event(time_s, "trouble", f"more than {MAX_VOICES} voices at once; the rest are silent."))
            if voice:
                self.band.move(voice, _NOWHERE, now)
            return
        if voice:
            self.band.move(voice, place, now)
        elif place in self.materials:
            voice = self.band.new_voice(place, now)
        if voice and not self.stage.scenario.is_end(place):
            self.voices[place].append(voice)

    def _check_end(self, now: int) -> None:
        if self.runner.ended:
            self.finish(self.ending_s, now)

    def finish(self, fade_s: float, now: int) -> None:
        if self.end == NEVER:
            self.band.fade_out(fade_s, now)
            self.end = max((player.end for player in self.band.players), default=now)
            self.events.append(Event(now / self.stage.sample_rate, "ended"))

    def hear(self, cue: Cue, now: int) -> None:
        try:
            command = self.addresses.read(cue.address, cue.value)
        except SegueError as error:
            self.events.append(Event(cue.time_s, "trouble", f"{cue.address}: {error}"))
            return
        if command.verb == "stop":
            self.finish(STOP_S, now)
        elif command.verb == "set":
            self._set(command, now)
        self.runner.hear(replace(cue, value=command.name) if command.verb == "go" else cue)

    def _set(self, command: Command, now: int) -> None:
        for place in self.settings if command.place is None else [command.place]:
            self.settings[place][command.name] = command.value
        if command.name in ("gain", "pan", "channels"):
            self.band.reroute(now)
