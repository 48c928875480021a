"""What the net's conductor and a sequencer's share: tokens are voices, which are told what is coming, and which end."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from segue.improviser.control.messages import Action, MessageReader
from segue.improviser.engine.cast import Cast
from segue.improviser.engine.foresight import foresee, keep_count
from segue.improviser.engine.input_analysis import InputFeed
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Event, Stage
from segue.improviser.sound.rack import TAIL_S, Rack
from segue.improviser.voices.voice import VoiceState
from segue.petrinet.file.played import NEVER, Fade, PatternMark
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.runner import Runner, renamed_places

ENDING_S = 0.8
STOP_S = 0.3


class Edit(NamedTuple):
    """All that an edited scenario needs, made ready before it is due."""

    loaded: LoadedScenario
    runner: Runner
    reader: MessageReader
    rack: Rack


def ending_s(stage: Stage) -> float:
    """How long the piece fades out for."""
    scenario = stage.loaded.scenario
    fades_s = (stage.controls.settings[place]["fade"] for place in scenario.places if scenario.is_end(place))
    return max(fades_s, default=0) or ENDING_S


class TokenConductor(ABC):
    is_remote: bool

    def __init__(self, stage: Stage, seed: int, chooser: Chooser, heard: InputFeed, length_samples: int | None) -> None:
        self.stage = stage
        self.runner = self._runner_for(stage.loaded.scenario, chooser)
        self.cast = Cast(stage, seed, heard)
        self.end = NEVER
        self.deadline = length_samples if stage.loaded.scenario.plays_ending else None  # for the recording's ending
        self._is_closing = False  # the net has ended, and a voice is on its way to the ending
        self._has_faded = False  # all but the ending, for the deadline

    @abstractmethod
    def _runner_for(self, scenario: Scenario, chooser: Chooser) -> Runner: ...

    @property
    @abstractmethod
    def _next_move_s(self) -> float: ...

    @abstractmethod
    def _move(self, now: int) -> None: ...

    @abstractmethod
    def _hear(self, action: Action, cue: Cue, now: int) -> None: ...

    @property
    def next_time_s(self) -> float:
        return min(self._next_move_s if self.end == NEVER else math.inf, self._fade_s)

    @property
    def _fade_s(self) -> float:
        """When all that is not the ending must start to fade, to be over by the deadline."""
        if self.deadline is None or self._has_faded:
            return math.inf
        rate = self.stage.sample_rate
        return (self.deadline - min(round(ending_s(self.stage) * rate), self.deadline // 2)) / rate

    def step(self, now: int) -> None:
        if self.end == NEVER and self._next_move_s <= self._fade_s:
            self._move(now)
        else:
            self._has_faded = True
            self.cast.ensemble.fade_out(
                ((self.deadline or now) - now) / self.stage.sample_rate, now, spares_ending=True
            )

    def hear(self, action: Action, cue: Cue, now: int) -> None:
        if action.verb == "stop":
            self.finish(max(action.value or 0, STOP_S), now)
        elif self.end == NEVER or action.name != "learned":
            self.cast.hear(action, cue.time_s, now)
        if self.end == NEVER:
            self._hear(action, cue, now)

    def decide(self, now: int) -> int:
        self.cast.play_patterns(now)
        self.cast.ensemble.decide(now)
        if self._is_closing:
            self._close(now)
        keep_count(self.runner, self.cast.seats, self.stage.sample_rate)
        return self.cast.ensemble.next_time

    def foresee(self) -> None:
        foresee(self.runner, list(self.cast.sounding()), self.stage.sample_rate, self.deadline)

    def _close(self, now: int) -> None:
        self._is_closing = self.cast.ensemble.is_leading_out
        if not self._is_closing:
            self.finish(ending_s(self.stage), now, TAIL_S, spares_ending=True)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0, spares_ending: bool = False) -> None:
        stage, ensemble = self.stage, self.cast.ensemble
        fall = Fade(now, round(fade_s * stage.sample_rate))
        if self.end != NEVER:  # a stop cuts a long ending short
            if fall.end < self.end and not tail_s:
                stage.add_fall(fall)
                self.end = fall.end
            return
        stage.events.append(Event(now / stage.sample_rate, "ended"))
        stage.controls.mark(PatternMark("end", "", now))
        self._is_closing = False
        ensemble.fade_out(fade_s, now, spares_ending)
        self.end = max((cursor.end for cursor in ensemble.cursors), default=now)
        if stage.desk.rack:
            fall = Fade(self.end, round(tail_s * stage.sample_rate)) if tail_s else fall
            stage.add_fall(fall)
            self.end = fall.end

    def prepare(self, loaded: LoadedScenario, chooser: Chooser) -> Edit:
        reader = MessageReader(loaded.scenario, self.is_remote)
        return Edit(loaded, self._runner_for(loaded.scenario, chooser), reader, loaded.new_rack())

    def adopt(self, edit: Edit, now: int) -> None:
        """Play on with an edited scenario."""
        if self.end != NEVER or self._is_closing:
            return
        old, scenario, cast = self.stage.loaded, edit.loaded.scenario, self.cast
        edit.runner.take_over(self.runner, now / self.stage.sample_rate)
        self.runner = edit.runner
        renamed = renamed_places(old.scenario, scenario)
        cast.drop_places([place for place in old.scenario.places if place not in scenario.places], renamed, now)
        self.stage.use(edit.loaded, edit.rack, edit.reader, now)
        cast.follow_edit(old, renamed, now)
        for place in scenario.places:
            cast.fill_seat(place, self.runner.marking.tokens(place), now)
        if self.runner.ended and not self.is_remote:  # an empty net is one that a sequencer has yet to start
            self._close(now)
        self.foresee()
        for place, voice in cast.sounding():
            is_foreseen = voice.foreseen and voice.foreseen.place == voice.place
            if voice.is_ahead and not is_foreseen and voice.state is not VoiceState.ENDING:
                cast.ensemble.move(voice, place, now)  # the firing that it ran ahead of is gone
