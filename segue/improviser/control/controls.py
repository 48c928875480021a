"""The one owner of the settings as they stand now, of the clock, and of the patterns that move them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from segue.improviser.control.automation import Automation
from segue.improviser.voices.clock import BeatClock, Metronome
from segue.improviser.voices.journal import Journal
from segue.improviser.voices.voice import Voice
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import NEVER, PatternMark, mark_entry
from segue.petrinet.model.effects import defaults_of
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import DEFAULTS

TEMPO_CHANGE, STEPS_SWITCH = "tempo", "steps on or off"  # told to subscribers, beside the names of settings
_USUAL_BEAT_S = 0.5
Subscriber = Callable[[str, str, int], None]  # is given the owner, what has changed, and the sample


class Strike(NamedTuple):
    """One step of a place's pattern, and its first and last sample."""

    place: str
    step: str | int
    start: int
    end: int


class Controls:
    """All others only read `settings` and `clock`, and `subscribe` to hear of a change."""

    def __init__(self, sample_rate: int, journal: Journal) -> None:
        self._settings: dict[str, dict[str, Any]] = {}
        self.settings: Mapping[str, Mapping[str, Any]] = self._settings  # by owner
        self.clock = BeatClock(sample_rate)
        self.automation = Automation(self.settings, sample_rate)
        self.has_ended = False  # the patterns stand still
        self.follows_take = False  # a take's marks say when patterns start, and the voices do not
        self._journal = journal
        self._subscribers: list[Subscriber] = []

    def subscribe(self, subscriber: Subscriber) -> None:
        self._subscribers.append(subscriber)

    def _tell(self, owner: str, name: str, now: int) -> None:
        for subscriber in self._subscribers:
            subscriber(owner, name, now)

    def add_owner(self, owner: str, settings: Mapping[str, Any]) -> None:
        """Those that it has already keep their values."""
        own = self._settings.setdefault(owner, {})
        own.update({**settings, **own})

    def remove_owner(self, owner: str, now: int) -> None:
        self.mark(PatternMark("stop", owner, now))
        del self._settings[owner]

    def load(self, scenario: Scenario, before: Scenario | None, now: int) -> None:
        """Settings that an edit leaves alone keep their live values."""
        fresh = {owner: scenario.settings_of(owner) for owner in scenario.owners}
        self.automation.drop(lambda owner, name: name in fresh.get(owner, ()))
        changes = []
        for owner, settings in fresh.items():
            was = before.settings_of(owner) if before and owner in before.owners else {}
            defaults = DEFAULTS | defaults_of(scenario.owners[owner].effects)
            self.add_owner(owner, {name: defaults[name] for name in settings})
            changes += [(owner, name, value) for name, value in settings.items() if (name, value) not in was.items()]
        if scenario.tempo_bpm and scenario.tempo_bpm != (before and before.tempo_bpm):
            self.set_tempo(scenario.tempo_bpm, None, now)
        for change in changes:
            self.change(*change, now)

    def change(self, owner: str, name: str, value: Any, now: int) -> None:
        """To a plain value, or to a pattern."""
        self._apply(owner, name, self.automation.assign(owner, name, value, now), now)
        if name == "cycle":
            self.automation.rewind(owner, now)

    def _apply(self, owner: str, name: str, value: Any, now: int) -> None:
        settings = self._settings[owner]
        is_switch = name == "steps" and bool(settings.get(name)) != bool(value)
        settings[name] = value
        self._tell(owner, STEPS_SWITCH if is_switch else name, now)

    def set_tempo(self, tempo_bpm: float, beat_at: tuple[float, int] | None, now: int) -> None:
        former_bpm = self.clock.tempo_bpm
        leap = self.clock.set(tempo_bpm, beat_at, now)
        assert self.clock.metronome
        if former_bpm is None:
            self.automation.hand_over(self.clock.metronome, now, keeps_phase=beat_at is None)
        elif abs(leap) > 0.25:
            self.automation.follow_leap(leap, now)
        self.automation.retime()
        if tempo_bpm != former_bpm:
            self._tell("", TEMPO_CHANGE, now)

    def mark(self, mark: PatternMark) -> None:
        """All that the voices do to the patterns goes through here, so that a take can do it again."""
        self._journal.add(mark_entry(mark))
        if mark.what == "end":
            self.has_ended = True
        elif mark.what == "stop":
            self.automation.stop(mark.owner)
        elif mark.what == "first":
            for name, value in self.automation.first_values(mark.owner).items():
                self._apply(mark.owner, name, value, mark.since)
        elif mark.owner in self._settings:
            own = Metronome(mark.beat_samples or _USUAL_BEAT_S * self.clock.sample_rate)
            self.automation.start(mark.owner, self.clock.metronome or own, mark.start, mark.since)

    def start_patterns(self, owner: str, material: Material | None, time: int, now: int) -> None:
        """With no tempo, they follow the beat of `material`."""
        beat_s = material.beat_s if material and not self.clock.metronome else None
        self.mark(PatternMark("start", owner, now, time, (beat_s or 0.0) * self.clock.sample_rate))

    def before_entering(self, place: str, now: int) -> None:
        if not self.follows_take:
            self.mark(PatternMark("first", place, now))

    def entered(self, voice: Voice, material: Material | None, now: int) -> None:
        """Patterns count from when the place is first heard; steps wait for the scenario's beat."""
        cursor, settings = voice.cursor, self._settings[voice.place]
        time = now if cursor is None else cursor.cut_time if voice.heading else cursor.last_cut_time
        if self.clock.metronome and settings["steps"] and settings["enter"] != "now":
            time = self.clock.metronome.next_beat(now)
        if not self.follows_take:
            self.start_patterns(voice.place, material, time, now)

    @property
    def next_time(self) -> int:
        """When a pattern next has a value."""
        return NEVER if self.has_ended else self.automation.next_time

    def play_patterns(self, now: int) -> list[Strike]:
        strikes = []
        for owner, name, value, start, end in self.automation.due(now) if self.next_time <= now else ():
            if name == "steps":
                strikes.append(Strike(owner, value, start, end))
            else:
                self._apply(owner, name, value, now)
        return strikes

    def catch_up(self, now: int) -> None:
        """After time has been skipped."""
        for owner, name, value in self.automation.wind_all(now):
            self._apply(owner, name, value, now)
