"""What every conductor works on: the scenario, its controls, the desk and the journal."""

from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

from segue.common.errors import SegueError
from segue.improviser.control import pyoracle
from segue.improviser.control.controls import Controls
from segue.improviser.control.messages import Action, MessageReader
from segue.improviser.engine.loading import LoadedScenario, holds_ending
from segue.improviser.sound.desk import Desk
from segue.improviser.sound.rack import Rack
from segue.improviser.voices.crossing import ENDING, Destination
from segue.improviser.voices.ensemble import Ensemble
from segue.improviser.voices.journal import Journal
from segue.improviser.walk.following import Ear, Guide
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import Fade, fall_entry, fired_entry
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Cue, Scenario


class Event(NamedTuple):
    time_s: float
    kind: Literal["entered", "left", "fired", "go", "ended", "banned", "trouble"]
    name: str = ""


class Capture(NamedTuple):
    """What is wanted of an engine beside its mix."""

    stems: Sequence[str] = ()  # places
    tracing: bool = False
    logging: bool = False


class Stage:
    def __init__(self, loaded: LoadedScenario, capture: Capture, remote: bool = False) -> None:
        self.loaded = loaded
        self.sample_rate = loaded.sample_rate
        self.events: deque[Event] = deque()  # for the engine's caller to take away
        self.journal = Journal(capture.tracing, capture.logging)
        self.desk = Desk(loaded.sample_rate, loaded.channels, loaded.new_rack(), capture.stems)
        self.controls = Controls(loaded.sample_rate, self.journal)
        self.controls.subscribe(self.desk.note_change)
        self.patch = pyoracle.PyOraclePatch(self.controls, self.desk)
        self._reader = MessageReader(loaded.scenario, remote)
        self._load(None, 0)

    def use(self, loaded: LoadedScenario, rack: Rack, reader: MessageReader, now: int) -> None:
        """Go on with an edited scenario."""
        before, self.loaded = self.loaded.scenario, loaded
        self._reader = reader
        self.desk.use_rack(rack)
        self._load(before, now)

    def _load(self, before: Scenario | None, now: int) -> None:
        scenario = self.loaded.scenario
        self.controls.load(scenario, before, now)
        for owner in scenario.owners:
            if owner not in scenario.places and not (before and owner in before.owners):
                self.controls.start_patterns(owner, self.variant_of(next(iter(self.loaded.materials), "")), now, now)

    def variant_of(self, place: str) -> Material | None:
        """What a place's settings ask it to play, if that is ready."""
        settings = self.controls.settings.get(place, {})
        return self.loaded.variant_of(place, settings, self.controls.clock.tempo_bpm)

    def new_ensemble(self, seed: int | str, guide: Guide | None = None) -> Ensemble:
        ensemble = Ensemble(self.controls, self.desk, self.journal, self._ending_for, seed, Ear(guide))
        ensemble.bans += self.loaded.scenario.bans
        return ensemble

    def _ending_for(self, place: str, material: Material) -> Destination | None:
        """It sounds as the voice's own place does. Only a place that sounds just the same may lend it its name."""
        ending, scenario = self.loaded.ending_for(material), self.loaded.scenario
        if ending is None or place not in self.controls.settings:
            return None
        holders = (name for name, own in self.loaded.materials.items() if holds_ending(own, material.source.name))
        alike = (name for name in holders if self.controls.settings[name] == self.controls.settings[place])
        return Destination(next((name for name in alike if _is_plain(scenario, name, place)), place), ending, ENDING)

    def hear(self, cue: Cue, now: int) -> Action | None:
        """Do what a message asks of the controls and the desk. Returns all that it asks, unless that is nothing."""
        try:
            action = self._reader.read(cue.address, cue.value)
        except SegueError as error:
            self.events.append(Event(cue.time_s, "trouble", f"{cue.address}: {error}"))
            return None
        if action.verb in ("tempo", "patch") and self.controls.has_ended:
            return None
        if action.verb == "volume":
            self.desk.move_fader(action.value, now)
        elif action.verb == "set":
            self._set(action, now)
        elif action.verb == "tempo":
            tempo_bpm, beat, time_s = action.value
            self.controls.set_tempo(tempo_bpm, None if beat is None else (beat, round(time_s * self.sample_rate)), now)
        elif action.verb == "patch":
            self.patch.hear(action.name, action.value, self.loaded.scenario, now)
        return action

    def _set(self, action: Action, now: int) -> None:
        everywhere = [*self.loaded.scenario.places, *[pyoracle.PLACE] * (not isinstance(action.value, Patterned))]
        for owner in everywhere if action.place is None else [action.place]:
            if action.name in self.controls.settings[owner]:
                self.controls.change(owner, action.name, action.value, now)

    def note_firing(self, time_s: float, transition: str) -> None:
        self.events.append(Event(time_s, "fired", transition))
        self.journal.add(fired_entry(time_s, transition))

    def add_fall(self, fall: Fade) -> None:
        self.desk.falls.append(fall)
        self.journal.add(fall_entry(fall))


def _is_plain(scenario: Scenario, *places: str) -> bool:
    """Whether these have no patterns, and no effects but the master's."""
    grouped = {place for group in scenario.groups.values() for place in group.places}
    if not all(
        name in scenario.places and name not in grouped and not scenario.places[name].effects for name in places
    ):
        return False
    return not any(isinstance(value, Patterned) for name in places for value in scenario.settings_of(name).values())
