"""Playing under a sequencer, which moves the tokens. Segue shadows the net only to draw and to count bars."""

import math
from collections.abc import Sequence
from dataclasses import replace

from segue.improviser.control.messages import Action
from segue.improviser.engine.input_analysis import InputFeed
from segue.improviser.engine.stage import Event, Stage
from segue.improviser.engine.token_conductor import STOP_S, TokenConductor
from segue.improviser.voices.voice import Voice
from segue.petrinet.file.played import NEVER
from segue.petrinet.model.scenario import Cue, Scenario, Transition
from segue.petrinet.run.chance import Chooser, Option
from segue.petrinet.run.planning import chooser_for
from segue.petrinet.run.relay import BY_SCORE, DRAW_LEAD_S, EXIT, STAY, steered_length_s
from segue.petrinet.run.runner import Clock, Runner

_HOLD_S = 0.25  # a voice that was told to leave plays on this long, in case an enter follows
_END_LEAD_S = 0.15  # the last draw is announced this early, so that the net ends before the score stops it
_ON_TIME_S = 1e-4


class SequencerConductor(TokenConductor):
    is_remote = True

    def __init__(self, stage: Stage, seed: int, chooser: Chooser, heard: InputFeed, length_samples: int | None) -> None:
        self._own_length_s = None if length_samples is None else length_samples / stage.sample_rate
        self._top_s: float | None = None  # when the score was played from the top, if Segue heard that
        self._choose_freely = chooser_for(seed, 0, None)
        super().__init__(stage, seed, chooser, heard, length_samples)
        self._held: list[tuple[float, Voice]] = []
        self._end_check_s = math.inf
        self._announced: set[str] = set()  # places whose token the sequencer has been told to move
        self._stays = False  # for another run-through
        self._is_under_way = False
        self._has_own_deadline = length_samples is not None

    def _runner_for(self, scenario: Scenario, chooser: Chooser) -> Runner:
        places = {name: replace(place, tokens=0) for name, place in scenario.places.items()}
        is_steered = steered_length_s(scenario, self._own_length_s)
        return Runner(replace(scenario, places=places), self._from_the_top(chooser) if is_steered else chooser)

    def _from_the_top(self, steered: Chooser) -> Chooser:
        """Steering counts from the start of the piece, and the engine from before the first run-through."""

        def choose(options: Sequence[Option], now_s: float) -> tuple[Transition, float]:
            if (top_s := self._top_s) is None:
                return self._choose_freely(options, now_s)
            shifted = [Option(t, early_s - top_s, late_s - top_s) for t, early_s, late_s in options]
            transition, time_s = steered(shifted, now_s - top_s)
            return transition, time_s + top_s

        return choose

    def _ahead_of_the_stop_s(self, drawn_s: float) -> float:
        length_s = steered_length_s(self.stage.loaded.scenario, self._own_length_s)
        is_last = length_s and self._top_s is not None and abs(self._top_s + length_s - drawn_s) < _ON_TIME_S
        return drawn_s - _END_LEAD_S if is_last else drawn_s

    def _announce_s(self, clock: Clock) -> float:
        if math.isinf(clock.drawn_s):
            return math.inf
        exits = self.stage.loaded.scenario.exits
        rivals = filter(None, (self.runner.clocks.get(t.name) for p in clock.transition.sources for t in exits[p]))
        deadline_s = min(rival.started_s + rival.transition.max_s for rival in rivals)
        return min(self._ahead_of_the_stop_s(clock.drawn_s), deadline_s - DRAW_LEAD_S)

    @property
    def _next_move_s(self) -> float:
        held_s = self._held[0][0] if self._held else math.inf
        return max(
            self.runner.now_s, min(self._end_check_s, held_s, *map(self._announce_s, self.runner.clocks.values()))
        )

    def _move(self, now: int) -> None:
        time_s = self._next_move_s
        while self._held and self._held[0][0] <= time_s:
            self.cast.dismiss(self._held.pop(0)[1], now)
        for name, clock in self.runner.clocks.items():
            if self._announce_s(clock) <= time_s:
                clock.drawn_s = math.inf
                self._announced.update(clock.transition.sources)
                self.stage.events.append(Event(time_s, "go", name))
        if self._end_check_s <= time_s:
            self._end_check_s = math.inf
            if self.runner.ended and not self._held:
                self._close(now)

    def hear(self, action: Action, cue: Cue, now: int) -> None:
        if action.verb == "stop" and cue.value == EXIT:
            self._stays = False
        super().hear(action, cue, now)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0, spares_ending: bool = False) -> None:
        if not self._stays or self.end != NEVER:
            super().finish(fade_s, now, tail_s, spares_ending)
            return
        time_s, length = now / self.stage.sample_rate, round(fade_s * self.stage.sample_rate)
        self._empty(time_s)
        self._held.clear()
        self._top_s = None
        for cursor in () if spares_ending else self.cast.ensemble.cursors:
            cursor.hasten(length, now)
        self.cast.ensemble.fade_out(fade_s, now, spares_ending, is_final=False)
        self._is_closing, self._end_check_s = False, math.inf
        if not self._has_own_deadline:
            self.deadline = None
        if self._is_under_way:
            self._is_under_way = False
            self.stage.events.append(Event(time_s, "ended"))

    def _empty(self, time_s: float) -> None:
        for place in self.stage.loaded.scenario.places:
            for _ in range(self.runner.marking.tokens(place)):
                self._leave(place, time_s)

    def _start(self, cue: Cue, now: int) -> None:
        """The score is played from the top, perhaps while the last run-through still sounds."""
        if self._stays:
            self.finish(STOP_S, now)
        self._stays |= cue.value == STAY
        self._empty(cue.time_s)
        self._top_s = None if cue.value == STAY else cue.time_s
        scenario = self.stage.loaded.scenario
        # The score stops the piece at its duration, and the recording's ending must be over by then.
        if cue.value == BY_SCORE and scenario.plays_ending and scenario.duration_s and not self._has_own_deadline:
            self.deadline, self._has_faded = now + round(scenario.duration_s * self.stage.sample_rate), False

    def _hear(self, action: Action, cue: Cue, now: int) -> None:
        place = action.place or ""
        if action.verb == "enter":
            self._enter(place, cue.time_s, now)
        elif action.verb == "leave":
            self._leave(place, cue.time_s)
        elif action.verb == "moved":
            self.stage.note_firing(cue.time_s, action.name)
        elif action.verb == "start":
            self._start(cue, now)
        elif action.name == "/oracle_improvise":
            self.cast.switch_patch_voice(bool(action.value), now)
        elif action.verb == "go":
            clock = self.runner.clocks.get(action.name)
            if clock and clock.started_s + clock.transition.min_s <= cue.time_s:
                self.stage.events.append(Event(cue.time_s, "go", action.name))

    def _enter(self, place: str, time_s: float, now: int) -> None:
        voice, self._is_under_way = None, True
        if self._held:
            chosen = min(self._held, key=lambda held: (held[1].cursor is None, held[1].number))
            self._held.remove(chosen)
            voice = chosen[1]
        self.runner.put(place, 1, time_s)
        # Only Segue can count bars, so it announces a deadline in bars as it does a draw.
        if (clock := self.runner.next_from(place)) and clock.transition.counted and math.isinf(clock.met_s):
            clock.drawn_s = clock.due_s
        self.cast.arrive(place, voice, time_s, now, self.runner.ended)
        self.foresee()
        if self.stage.loaded.scenario.is_end(place):
            # With nothing else in flight, end before the voice is cut, so that it gets the ending's fade.
            self._end_check_s = time_s + (_HOLD_S if self._held else 0.02)

    def _leave(self, place: str, time_s: float) -> None:
        if self.runner.marking.tokens(place):
            self.runner.put(place, -1, time_s)
            if voice := self.cast.depart(place, time_s):
                self._held.append((time_s + _HOLD_S, voice))
                if voice.foreseen and voice.foreseen.count and place not in self._announced:
                    voice.foreseen = None  # a cue has come before the bars were counted out
        self._announced.discard(place)
