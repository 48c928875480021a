"""The settings as they stand now, and all that follows from changing one."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from segue.improviser.engine.automation import Automation
from segue.improviser.engine.ensemble import Ensemble
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.voice import Voice
from segue.improviser.sound.metronome import Metronome
from segue.improviser.sound.rack import Rack
from segue.improviser.sound.variants import variation_of
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import Mark, mark_entry
from segue.petrinet.model.effects import defaults_of
from segue.petrinet.model.patterns.values import Question
from segue.petrinet.model.settings import DEFAULTS, PREPARED

_USUAL_BEAT_S = 0.5


class Controls:
    """`settings` (by owner) and `materials` (by place) are shared with the ensemble, which plays from them."""

    def __init__(
        self,
        loaded: LoadedScenario,
        rack: Rack,
        ensemble: Ensemble,
        settings: dict[str, dict[str, Any]],
        materials: dict[str, Material],
        voices: Mapping[str, deque[Voice]],
        journal: Journal,
    ) -> None:
        self._journal = journal
        self.is_replaying = False  # a take says when patterns stop
        self.loaded, self.rack, self._ensemble = loaded, rack, ensemble
        self._settings, self._materials, self._voices = settings, materials, voices
        self._automation = Automation(settings, loaded.sample_rate)
        self.tempo_bpm: float | None = None
        ensemble.on_entering, ensemble.on_entered = self.before_entering, self.entered
        self.load(loaded, None, rack, 0)

    def load(self, loaded: LoadedScenario, old: LoadedScenario | None, rack: Rack, now: int) -> None:
        """Take on a scenario. Settings that an edit leaves alone keep their live values."""
        scenario, before = loaded.scenario, old.scenario if old else None
        rack.take_over(self.rack)
        self.loaded, self.rack, self._ensemble.on_onset = loaded, rack, rack.mark_onset if rack else None
        fresh = {owner: scenario.settings_of(owner) for owner in scenario.owners}
        self._automation.drop(lambda owner, name: name in fresh.get(owner, ()))
        changes = []
        for owner, settings in fresh.items():
            was = before.settings_of(owner) if before and owner in before.owners else {}
            own = self._settings.setdefault(owner, {})
            defaults = DEFAULTS | defaults_of(scenario.owners[owner].effects)
            own.update({name: defaults[name] for name in settings if name not in own})
            changes += [(owner, name, value) for name, value in settings.items() if was.get(name, self) != value]
        if scenario.tempo_bpm and scenario.tempo_bpm != (before and before.tempo_bpm):
            self.set_tempo(scenario.tempo_bpm, None, now)
        for change in changes:
            self.change(*change, now)
        for owner in scenario.owners.keys() - scenario.places.keys() - (before.owners.keys() if before else set()):
            first = next(iter(loaded.materials), "")
            self._start_patterns(owner, first, now, now)

    @property
    def next_time(self) -> int:
        """When a pattern next has a value."""
        return self._automation.next_time

    @property
    def moves_levels(self) -> bool:
        return self._automation.moves_levels

    def stop_patterns(self, place: str, now: int) -> None:
        self.mark(Mark("stop", place, now))

    def mark(self, mark: Mark) -> None:
        """All that the voices do to the patterns goes through here, so that a take can do it again."""
        self._journal.add(mark_entry(mark))
        what, owner, now, time, beat_samples = mark
        if what == "stop":
            self._automation.stop(owner)
        elif what == "first":
            for name, value in self._automation.first_values(owner).items():
                self._apply(owner, name, value, now)
        elif what == "start" and owner in self._settings:
            own = Metronome(beat_samples or _USUAL_BEAT_S * self.loaded.sample_rate)
            self._automation.start(owner, self._ensemble.metronome or own, time, now)

    def catch_up(self, now: int) -> None:
        """After time has been skipped."""
        for owner, name, value in self._automation.wind_all(now):
            self._apply(owner, name, value, now)

    def coming_cycles(self) -> set[Question]:
        return self._automation.coming_cycles()

    def present_cycles(self, now: int) -> set[int]:
        return self._automation.present_cycles(now)

    def change(self, owner: str, name: str, value: Any, now: int) -> None:
        """To a plain value, or to a pattern."""
        self._apply(owner, name, self._automation.assign(owner, name, value, now), now)
        if name == "cycle":
            self._automation.rewind(owner, now)

    def _apply(self, owner: str, name: str, value: Any, now: int) -> None:
        settings = self._settings[owner]
        old, settings[name] = settings.get(name), value
        if name in ("gain", "pan", "channels"):
            self._ensemble.desk.to_reroute.add(owner)
        elif "/" in name:
            self.rack.to_tune.add(owner)
        elif name in PREPARED:
            self.recast(owner, now)
        elif name == "steps" and bool(old) != bool(value):
            self._restart(owner, now)

    def recast(self, place: str, now: int) -> None:
        """Give a place the variant of its material that its settings ask for."""
        if material := self.loaded.materials.get(place):
            variant = self.loaded.variants.get(material, variation_of(material, self._settings[place], self.tempo_bpm))
            playing = self._materials.get(place)
            if variant and variant is not playing:
                self._materials[place] = variant
                self._restart(place, now)

    def _restart(self, place: str, now: int) -> None:
        for voice in self._voices.get(place, ()):
            self._ensemble.move(voice, voice.place, now, is_seamless=True)

    def set_tempo(self, tempo_bpm: float, beat_at: tuple[float, int] | None, now: int) -> None:
        """`beat_at` pins a beat to a sample; without it the beat goes on from where it is."""
        is_first = self._ensemble.metronome is None
        metronome = self._ensemble.metronome = self._ensemble.metronome or Metronome(1.0, now)
        beat, sample = beat_at or (metronome.beat_at(now), now)
        leap = beat - metronome.beat_at(sample)
        metronome.beat_samples = 60 * self.loaded.sample_rate / tempo_bpm
        metronome.origin = sample - beat * metronome.beat_samples
        if is_first:
            self._automation.hand_over(metronome, now, keeps_phase=beat_at is None)
        elif abs(leap) > 0.25:
            self._automation.follow_leap(leap, now)
        self._automation.retime()
        if tempo_bpm != self.tempo_bpm:
            self.tempo_bpm = tempo_bpm
            for place in self.loaded.materials:
                self.recast(place, now)

    def _start_patterns(self, owner: str, like: str, time: int, now: int) -> None:
        """With no tempo, they follow the beat of the place `like`."""
        material = None if self._ensemble.metronome else self._materials.get(like)
        self.mark(Mark("start", owner, now, time, ((material and material.beat_s) or 0.0) * self.loaded.sample_rate))

    def before_entering(self, place: str, now: int) -> None:
        self.mark(Mark("first", place, now))

    def entered(self, voice: Voice, now: int) -> None:
        """Patterns count from when the place is first heard; steps wait for the scenario's beat."""
        place, player, metronome = voice.place, voice.player, self._ensemble.metronome
        time = now if player is None else player.cut_time if voice.heading else player.last_cut_time
        if metronome and self._settings[place]["steps"] and self._settings[place]["enter"] != "now":
            time = metronome.next_beat(now)
        self._start_patterns(place, place, time, now)

    def play_patterns(self, now: int) -> None:
        for owner, name, value, start, end in self._automation.due(now):
            if name != "steps":
                self._apply(owner, name, value, now)
            for voice in self._voices.get(owner, ()) if name == "steps" else ():
                self._ensemble.strike(voice, value, start, end, now)
        # A place that has been left keeps its patterns for as long as it is heard.
        for place in self._automation.running - {player.place for player in self._ensemble.players}:
            if place in self._voices and not self._voices[place] and not self.is_replaying:
                self.stop_patterns(place, now)

    def next_cycle(self, now: int) -> int:
        """Of the place of the oldest voice; `now` if nothing sounds."""
        voices = [voice for voices in self._voices.values() for voice in voices]
        oldest = min(voices, key=lambda voice: voice.number, default=None)
        return (oldest and self._automation.next_cycle(oldest.place, now)) or now
