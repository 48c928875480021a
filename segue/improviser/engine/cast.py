"""The voices that the net's tokens are: which sits on which place, and what each place plays."""

import math
from collections import deque
from collections.abc import Iterator

from segue.common.limits import MAX_VOICES
from segue.improviser.control import pyoracle
from segue.improviser.control.controls import STEPS_SWITCH, TEMPO_CHANGE
from segue.improviser.control.messages import Action
from segue.improviser.engine.input_analysis import InputFeed
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Event, Stage
from segue.improviser.voices.voice import NOWHERE, Voice
from segue.improviser.walk.material import Material
from segue.petrinet.file.lists import ban_text
from segue.petrinet.file.played import PatternMark
from segue.petrinet.model.settings import PREPARED

_FEWEST_LEARNED = 4


class Cast:
    """It owns `seats`, and gives the ensemble its materials."""

    def __init__(self, stage: Stage, seed: int, heard: InputFeed) -> None:
        self._stage = stage
        self._learner = heard.learner
        self._learned: Material | None = None
        self.ensemble = stage.new_ensemble(seed, heard.guide)
        self.ensemble.start_on_beat = not stage.loaded.scenario.is_sequential
        self.seats: dict[str, deque[Voice]] = {name: deque() for name in stage.loaded.scenario.places}
        for place, material in stage.loaded.materials.items():
            self.ensemble.give(place, stage.variant_of(place) or material)
        stage.controls.subscribe(self._note_change)

    def sounding(self) -> Iterator[tuple[str, Voice]]:
        places = self._stage.loaded.scenario.places
        return ((name, voice) for name, place in places.items() if place.sounds for voice in self.seats.get(name, ()))

    def depart(self, place: str, time_s: float) -> Voice | None:
        self._stage.events.append(Event(time_s, "left", place))
        return self.seats[place].popleft() if self.seats[place] else None

    def arrive(self, place: str, voice: Voice | None, time_s: float, now: int, ends_net: bool = False) -> None:
        """A token comes to `place`, with the voice that it had."""
        stage, ensemble, scenario = self._stage, self.ensemble, self._stage.loaded.scenario
        stage.events.append(Event(time_s, "entered", place))
        sounds = scenario.places[place].sounds
        if sounds and sum(1 for _ in self.sounding()) >= MAX_VOICES:
            stage.events.append(
                Event(time_s, "trouble", f"more than {MAX_VOICES} voices at once; the rest are silent.")
            )
            self.dismiss(voice, now)
        elif voice and ends_net and scenario.plays_ending and scenario.is_end(place):
            ensemble.lead_out(voice, now)
        elif voice and ensemble.has_gone_ahead(voice, place):
            self.seats[place].append(voice)
        elif voice or sounds:
            stage.controls.before_entering(place, now)
            if voice:
                ensemble.move(voice, place, now)
            voice = voice or ensemble.new_voice(place, now)
            stage.controls.entered(voice, ensemble.materials.get(place), now)
            if not scenario.is_end(place):
                self.seats[place].append(voice)

    def dismiss(self, voice: Voice | None, now: int) -> None:
        if voice:
            self.ensemble.move(voice, NOWHERE, now)

    def play_patterns(self, now: int) -> None:
        controls = self._stage.controls
        if controls.next_time > now:
            return
        for strike in controls.play_patterns(now):
            for voice in self.seats.get(strike.place, ()):
                self.ensemble.strike(voice, strike.step, strike.start, strike.end, now)
        # A place that has been left keeps its patterns for as long as it is heard.
        for place in sorted(controls.automation.running - {cursor.place for cursor in self.ensemble.cursors}):
            if place in self.seats and not self.seats[place]:
                controls.mark(PatternMark("stop", place, now))

    def next_cycle(self, now: int) -> int:
        """Of the place of the oldest voice; `now` if nothing sounds."""
        oldest = min((voice for seat in self.seats.values() for voice in seat), key=lambda v: v.number, default=None)
        return (oldest and self._stage.controls.automation.next_cycle(oldest.place, now)) or now

    def _note_change(self, owner: str, name: str, now: int) -> None:
        if name == STEPS_SWITCH:
            self._recast(owner, now)
        elif name in (*PREPARED, TEMPO_CHANGE):
            for place in self._stage.loaded.materials if name == TEMPO_CHANGE else [owner]:
                self._give_variant(place, now)

    def _give_variant(self, place: str, now: int) -> None:
        variant = self._stage.variant_of(place)
        if variant and variant is not self.ensemble.materials.get(place):
            self.ensemble.give(place, variant)
            self._recast(place, now)

    def _recast(self, place: str, now: int) -> None:
        for voice in self.seats.get(place, ()):
            self.ensemble.recast(voice, voice.place, now)

    def _replace(self, place: str, material: Material | None, now: int) -> None:
        self.ensemble.give(place, material)
        for voice in self.seats.get(place, ()):
            self.ensemble.move(voice, place, now)

    def hear(self, action: Action, time_s: float, now: int) -> None:
        if action.verb == "listen" and action.name == "learned":
            self._learn(int(action.value[0]), int(action.value[1]), now)
        elif action.verb == "listen":
            self.ensemble.ear.hear(action.name, action.value, time_s)
        elif action.verb == "ban" and (ban := self._stage.journal.last_jump(now)) and ban not in self.ensemble.bans:
            self.ensemble.bans.append(ban)
            self._stage.events.append(Event(time_s, "banned", ban_text(ban, self._stage.loaded.scenario)))
        elif action.verb == "patch" and self._stage.patch.moves_region(action.name):
            self._confine()
            for place, seat in self.seats.items():
                for voice in seat if place in self.ensemble.materials else ():
                    self.ensemble.move(voice, voice.place, now)

    def _learn(self, first: int, last: int, now: int) -> None:
        """The input's units from `first` to `last` can be played."""
        learner, old = self._learner, self._learned
        if not (learner and 0 <= last < len(learner.symbols)) or math.isinf(learner.units.cuts_s[last]):
            return
        learner.has_grown()
        is_enough = 0 <= first <= last - _FEWEST_LEARNED
        self._learned = new = Material(learner, (), slice(first, last + 1)) if is_enough else None
        places = [name for name, place in self._stage.loaded.scenario.places.items() if place.learns]
        for place in places + [pyoracle.PLACE] * self._stage.patch.learns:
            if old and new and old.cut[0] == first and len(new.cut) >= len(old.cut):
                self.ensemble.grow(old, new)
                self.ensemble.give(place, new)
            else:
                self._replace(place, new, now)

    def switch_patch_voice(self, is_on: bool, now: int) -> None:
        seat = self.seats.setdefault(pyoracle.PLACE, deque())
        if is_on and not seat:
            self._confine()
            seat.append(self.ensemble.new_voice(pyoracle.PLACE, now))
        elif seat and not is_on:
            self.dismiss(seat.pop(), now)

    def _confine(self) -> None:
        """To PyOracle's region of the first recording, or to the places' own again."""
        loaded = self._stage.loaded
        if self._stage.patch.learns or not loaded.sources:
            return
        source = next(iter(loaded.sources.values()))
        length_s = float(source.units.cuts_s[-1])
        region_s = self._stage.patch.region_s(length_s)
        region = Material(source, [region_s or (0.0, length_s)])
        self.ensemble.give(pyoracle.PLACE, region)
        for place, own in loaded.materials.items():
            self.ensemble.give(place, region if region_s else own)

    def drop_places(self, gone: list[str], renamed: dict[str, str], now: int) -> None:
        """Before the stage takes on an edit."""
        for place in gone:
            seat = self.seats.pop(place)
            if place in renamed:
                self.seats[renamed[place]] = seat
            else:
                for voice in seat:
                    self.dismiss(voice, now)
            self.ensemble.give(place, None)
            self._stage.controls.remove_owner(place, now)

    def follow_edit(self, old: LoadedScenario, renamed: dict[str, str], now: int) -> None:
        """Once the stage has taken it on."""
        loaded, ensemble = self._stage.loaded, self.ensemble
        ensemble.bans[:] = [*loaded.scenario.bans, *(ban for ban in ensemble.bans if ban not in old.scenario.bans)]
        for place in renamed.values():
            for voice in self.seats[place]:
                ensemble.recast(voice, place, now)
                self._stage.controls.entered(voice, ensemble.materials.get(place), now)
        for place, own in loaded.scenario.places.items():
            self.seats.setdefault(place, deque())
            learned = self._learned if own.learns else None
            if own.regions_s and loaded.materials[place] is not old.materials.get(place):
                self._give_variant(place, now)
            elif not own.regions_s and learned is not ensemble.materials.get(place):
                self._replace(place, learned, now)

    def fill_seat(self, place: str, tokens: int, now: int) -> None:
        """With as many voices as the place has tokens."""
        seat = self.seats[place]
        while len(seat) > tokens:
            self.dismiss(seat.pop(), now)
        for _ in range(min(tokens, MAX_VOICES) - len(seat) if self._stage.loaded.scenario.places[place].sounds else 0):
            self.arrive(place, None, now / self._stage.sample_rate, now)
