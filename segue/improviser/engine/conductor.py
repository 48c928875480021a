"""Turns the net's firings and the performer's messages into what the voices do."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_VOICES
from segue.improviser.engine.controls import Controls
from segue.improviser.engine.desk import Desk
from segue.improviser.engine.ensemble import Ensemble
from segue.improviser.engine.foresight import foresee, keep_count
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.messages import Action, MessageReader
from segue.improviser.engine.pyoracle import PLACE as PATCH_PLACE
from segue.improviser.engine.pyoracle import PyOraclePatch
from segue.improviser.engine.voice import NOWHERE, Voice
from segue.improviser.sound.crossfade import Fade
from segue.improviser.sound.player import NEVER, Player
from segue.improviser.sound.rack import TAIL_S, Rack
from segue.improviser.walk.following import Ear, Guide
from segue.improviser.walk.material import Material, Source
from segue.petrinet.file.lists import ban_text
from segue.petrinet.file.played import Mark, fall_entry, fired_entry
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.runner import Runner, renamed_places

ENDING_S = 0.8
STOP_S = 0.3
_FEWEST_LEARNED = 4


class Event(NamedTuple):
    time_s: float
    kind: Literal["entered", "left", "fired", "go", "ended", "banned", "trouble"]
    name: str = ""


class Edit(NamedTuple):
    """All that an edited scenario needs, made ready before it is due."""

    loaded: LoadedScenario
    runner: Runner
    reader: MessageReader
    rack: Rack


class InputFeed(NamedTuple):
    """What an engine has of the input beyond its cues."""

    guide: Guide | None = None
    learner: Source | None = None


class Conductor:
    """Runs the net itself."""

    remote = False

    def __init__(
        self,
        loaded: LoadedScenario,
        seed: int,
        chooser: Chooser,
        journal: Journal,
        heard: InputFeed,
        deadline: int | None = None,
    ) -> None:
        scenario = loaded.scenario
        self.loaded, self.runner, self._reader, rack = self.prepare(loaded, chooser)
        self.events: deque[Event] = deque()
        self.end = NEVER
        self.deadline = deadline if scenario.plays_ending else None  # by which the ending must have been played
        self._is_closing = False  # the net has ended, and a voice is on its way to the ending
        self._has_faded = False  # all but the ending, for the deadline
        self.falls: list[Fade] = []  # of the whole mix, tails included
        self.settings: dict[str, dict[str, Any]] = {}
        self.materials = dict(loaded.materials)
        self.journal, self.desk = journal, Desk[Any](loaded.sample_rate, loaded.channels)
        self.ensemble = Ensemble(
            self.materials, self.settings, loaded.sample_rate, self.desk, seed, journal, Ear(heard.guide)
        )
        self.ensemble.bans += scenario.bans
        self.learner = heard.learner
        self._learned: Material | None = None
        self.ensemble.start_on_beat = not scenario.is_sequential
        self.voices: dict[str, deque[Voice]] = {name: deque() for name in scenario.places}
        self.controls = Controls(loaded, rack, self.ensemble, self.settings, self.materials, self.voices, journal)
        self.patch = PyOraclePatch(self.ensemble, self.materials, self.settings, self.remote)
        self._begin()

    def _begin(self) -> None:
        for name in self.loaded.scenario.places:
            for _ in range(self.runner.marking.tokens(name)):
                self._arrive(name, None, 0.0, 0)
        self._check_end(0)
        self._foresee()

    def prepare(self, loaded: LoadedScenario, chooser: Chooser) -> Edit:
        scenario, rack = loaded.scenario, Rack(loaded.scenario, loaded.sample_rate, loaded.channels)
        return Edit(loaded, Runner(self._net(scenario), chooser), MessageReader(scenario, self.remote), rack)

    @property
    def rack(self) -> Rack:
        return self.controls.rack

    @property
    def players(self) -> list[Player]:
        return self.desk.splices

    def read(self, address: str, value: Any) -> Action:
        return self._reader.read(address, value)

    def next_cycle(self, now: int) -> int:
        return self.controls.next_cycle(now)

    def only_walks(self, now: int) -> bool:
        """Whether no pattern, ending or change of level is due, but only the voices' next steps."""
        return (
            now < min(self.controls.next_time, self._fade_time)
            and all(player.end > now for player in self.players)
            and not (self.desk.to_reroute or self.controls.moves_levels)
        )

    def _net(self, scenario: Scenario) -> Scenario:
        return scenario

    def adopt(self, edit: Edit, now: int) -> None:
        """Play on with an edited scenario. Settings that the edit leaves alone keep their live values."""
        if self.end != NEVER or self._is_closing:
            return
        old, time_s = self.loaded, now / self.loaded.sample_rate
        edit.runner.take_over(self.runner, time_s)
        self.loaded, self.runner, self._reader, rack = edit
        scenario = edit.loaded.scenario
        self.ensemble.bans[:] = [*scenario.bans, *(ban for ban in self.ensemble.bans if ban not in old.scenario.bans)]
        renamed = renamed_places(old.scenario, scenario)
        self.voices.update({new: self.voices[name] for name, new in renamed.items()})
        for name in [name for name in old.scenario.places if name not in scenario.places]:
            voices = self.voices.pop(name)
            for voice in () if name in renamed else voices:
                self.ensemble.move(voice, NOWHERE, now)
            self.materials.pop(name, None)
            self.controls.stop_patterns(name, now)
            del self.settings[name]
        self.controls.load(edit.loaded, old, rack, now)
        for name in renamed.values():
            for voice in self.voices[name]:
                self.ensemble.move(voice, name, now, is_seamless=True)
                self.controls.entered(voice, now)
        for name in scenario.places:
            self._recast(name, old, time_s, now)
        self._check_end(now)
        self._foresee()
        for name, voices in self.voices.items():
            for voice in voices:
                if voice.early and voice.early.place != (voice.foreseen and voice.foreseen.place):
                    self.ensemble.move(voice, name, now)  # the firing that it ran ahead of is gone

    def _foresee(self) -> None:
        foresee(self.runner, self.voices, self.loaded.sample_rate, self.deadline)

    def _recast(self, place: str, old: LoadedScenario, time_s: float, now: int) -> None:
        """Give a place its new material, and as many voices as it now has tokens."""
        voices, tokens = self.voices.setdefault(place, deque()), self.runner.marking.tokens(place)
        own = self.loaded.scenario.places[place]
        if own.regions_s:
            if self.loaded.materials[place] is not old.materials.get(place):
                self.controls.recast(place, now)
        elif (material := self._learned if own.learns else None) is not self.materials.get(place):
            self.materials.pop(place, None)
            self.materials.update({place: material} if material else {})
            for voice in voices:
                self.ensemble.move(voice, place, now)
        while len(voices) > tokens:
            self.ensemble.move(voices.pop(), NOWHERE, now)
        for _ in range(min(tokens, MAX_VOICES) - len(voices) if own.sounds else 0):
            self._arrive(place, None, time_s, now)

    @property
    def ending_s(self) -> float:
        scenario = self.loaded.scenario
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
        transition = self.loaded.scenario.transitions[firing.transition]
        self.note_firing(firing.time_s, transition.name)
        leaving = [self._depart(place, firing.time_s) for place, n in transition.sources.items() for _ in range(n)]
        voices = deque(sorted(filter(None, leaving), key=lambda voice: (voice.player is None, voice.number)))
        # Voices that are sounding go on to places that sound, so that they are joined and not restarted.
        arriving = [place for place, n in transition.targets.items() for _ in range(n)]
        for place in sorted(arriving, key=lambda place: place not in self.materials):
            self._arrive(place, voices.popleft() if voices else None, firing.time_s, now)
        for voice in voices:
            self.ensemble.move(voice, NOWHERE, now)
        self._check_end(now)
        self._foresee()

    def note_firing(self, time_s: float, transition: str) -> None:
        self.events.append(Event(time_s, "fired", transition))
        self.journal.add(fired_entry(time_s, transition))

    def add_fall(self, fall: Fade) -> None:
        self.falls.append(fall)
        self.journal.add(fall_entry(fall))

    def _depart(self, place: str, time_s: float) -> Voice | None:
        self.events.append(Event(time_s, "left", place))
        return self.voices[place].popleft() if self.voices[place] else None

    def _sounding(self) -> Iterator[Voice]:
        return (
            voice
            for name, place in self.loaded.scenario.places.items()
            if place.sounds
            for voice in self.voices.get(name, ())
        )

    def _arrive(self, place: str, voice: Voice | None, time_s: float, now: int) -> None:
        self.events.append(Event(time_s, "entered", place))
        sounds = self.loaded.scenario.places[place].sounds
        if sounds and sum(1 for _ in self._sounding()) >= MAX_VOICES:
            self.events.append(Event(time_s, "trouble", f"more than {MAX_VOICES} voices at once; the rest are silent."))
            if voice:
                self.ensemble.move(voice, NOWHERE, now)
            return
        if voice and self._is_last(place):
            self.ensemble.lead_out(voice, now)
            return
        if voice and self.ensemble.is_ahead(voice, place):
            self.voices[place].append(voice)
            return
        self.controls.before_entering(place, now)
        if voice:
            self.ensemble.move(voice, place, now)
        elif sounds:
            voice = self.ensemble.new_voice(place, now)
        if voice:
            self.controls.entered(voice, now)
        if voice and not self.loaded.scenario.is_end(place):
            self.voices[place].append(voice)

    def _is_last(self, place: str) -> bool:
        """Whether a token that arrives here ends a piece that has its recording's ending."""
        return self.loaded.scenario.plays_ending and self.loaded.scenario.is_end(place) and self.runner.ended

    def _check_end(self, now: int) -> None:
        if self.runner.ended:
            self._close(now)

    def _close(self, now: int) -> None:
        self._is_closing = self.ensemble.is_leading_out
        if not self._is_closing:
            self.finish(self.ending_s, now, TAIL_S, spares_ending=True)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0, spares_ending: bool = False) -> None:
        rate, fall = self.loaded.sample_rate, Fade(now, round(fade_s * self.loaded.sample_rate))
        if self.end != NEVER:  # a stop cuts a long ending short
            if fall.end < self.end and not tail_s:
                self.add_fall(fall)
            self.end = min([self.end, *(fall.end for fall in self.falls)])
            return
        self.events.append(Event(now / rate, "ended"))
        self.controls.mark(Mark("end", "", now))
        self._is_closing = False
        self.ensemble.fade_out(fade_s, now, spares_ending)
        self.end = max((player.end for player in self.ensemble.players), default=now)
        if self.rack:
            self.add_fall(Fade(self.end, round(tail_s * rate)) if tail_s else fall)
            self.end = self.falls[0].end

    def decide(self, now: int) -> int:
        """Let the patterns and the voices act. Returns when they next need to."""
        if self.controls.next_time <= now and self.end == NEVER:
            self.controls.play_patterns(now)
        if self._fade_time <= now:
            self._has_faded = True
            self.ensemble.fade_out(((self.deadline or now) - now) / self.loaded.sample_rate, now, spares_ending=True)
        self.ensemble.decide(now)
        if self._is_closing:
            self._close(now)
        keep_count(self.runner, self.voices, self.loaded.sample_rate)
        return min(self.ensemble.next_time, self._fade_time, self.controls.next_time if self.end == NEVER else NEVER)

    @property
    def _fade_time(self) -> int:
        """When all that is not the ending must start to fade, to be over by the deadline."""
        if self.deadline is None or self._has_faded:
            return NEVER
        return self.deadline - min(round(self.ending_s * self.loaded.sample_rate), self.deadline // 2)

    def skip_to(self, now: int, is_last: bool) -> None:
        raise NotImplementedError("a walk must be walked; only a take can be skipped through")

    def hear(self, cue: Cue, now: int) -> None:
        try:
            action = self.read(cue.address, cue.value)
        except SegueError as error:
            self.events.append(Event(cue.time_s, "trouble", f"{cue.address}: {error}"))
            return
        if action.verb == "stop":
            self.finish(max(action.value or 0, STOP_S), now)
        elif action.verb == "volume":
            self.desk.move_fader(action.value, now)
        elif action.verb == "ban":
            self._ban_last_jump(cue.time_s, now)
        elif self.end != NEVER and action.verb in ("tempo", "patch"):
            return
        elif action.verb == "set":
            for owner in [*self.loaded.scenario.places, PATCH_PLACE] if action.place is None else [action.place]:
                if action.name in self.settings[owner] and (
                    owner != PATCH_PLACE or not isinstance(action.value, Patterned)
                ):
                    self.controls.change(owner, action.name, action.value, now)
        elif action.verb == "tempo":
            tempo_bpm, beat, time_s = action.value
            self.controls.set_tempo(
                tempo_bpm, None if beat is None else (beat, round(time_s * self.loaded.sample_rate)), now
            )
        elif action.verb == "listen" and action.name == "learned":
            self._learn(int(action.value[0]), int(action.value[1]), now)
        elif action.verb == "listen":
            self.ensemble.ear.hear(action.name, action.value, cue.time_s)
        elif action.verb == "patch":
            self.patch.hear(action.name, action.value, self.loaded, self._sounding(), now)
        if self.end == NEVER:
            self._pass_to_net(action, cue, now)

    def _ban_last_jump(self, time_s: float, now: int) -> None:
        if (ban := self.journal.last_jump(now)) and ban not in self.ensemble.bans:
            self.ensemble.bans.append(ban)
            self.events.append(Event(time_s, "banned", ban_text(ban, self.loaded.scenario)))

    def _learn(self, first: int, last: int, now: int) -> None:
        """The input's units from `first` to `last` can be played."""
        learner, old = self.learner, self._learned
        if (
            not learner
            or self.end != NEVER
            or not 0 <= last < len(learner.symbols)
            or math.isinf(learner.units.cuts_s[last])
        ):
            return
        learner.has_grown()
        new = self._learned = (
            Material(learner, (), slice(first, last + 1)) if 0 <= first <= last - _FEWEST_LEARNED else None
        )
        has_grown = bool(old and new and old.cut[0] == first and len(new.cut) >= len(old.cut))
        if old and new and has_grown:
            self.ensemble.grow(old, new)
        learners = [name for name, place in self.loaded.scenario.places.items() if place.learns]
        for name in learners + self.patch.learners:
            self.materials.pop(name, None)
            self.materials.update({name: new} if new else {})
            for voice in () if has_grown else self.voices.get(name) or self.patch.voices(name):
                self.ensemble.move(voice, name, now)

    def _pass_to_net(self, action: Action, cue: Cue, now: int) -> None:
        self.runner.hear(replace(cue, value=action.name) if action.verb == "go" else cue)
        while self.runner.remarks:
            self.events.append(Event(cue.time_s, "trouble", self.runner.remarks.pop()))
        if self.runner.listens_to(cue.address) and self.runner.next_time_s > cue.time_s:  # it waits for its min
            self._foresee()
