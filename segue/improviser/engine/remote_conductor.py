"""Playing under a sequencer, which moves the tokens. Segue shadows the net only to draw and to count bars."""

import math
from dataclasses import replace

from segue.improviser.engine.conductor import STOP_S, Conductor, Event, InputFeed
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.messages import Action
from segue.improviser.engine.voice import NOWHERE, Voice
from segue.improviser.sound.crossfade import Fade
from segue.improviser.sound.player import NEVER
from segue.petrinet.model.addresses import STOP
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.relay import BY_SCORE, DRAW_LEAD_S, EXIT, STAY
from segue.petrinet.run.runner import Clock

_HOLD_S = 0.25  # a voice that was told to leave plays on this long, in case an enter follows


def _hurried(fall: Fade, now: int, left_samples: int) -> Fade:
    """A fade that goes on from the level that `fall` has reached, and is over in `left_samples`."""
    length = max(1, round(left_samples * fall.length / (fall.end - now)))
    return fall._replace(start=now + left_samples - length, length=length)


class RemoteConductor(Conductor):
    remote = True

    def __init__(
        self,
        loaded: LoadedScenario,
        seed: int,
        chooser: Chooser,
        journal: Journal,
        heard: InputFeed,
        deadline: int | None = None,
    ) -> None:
        self._held: list[tuple[float, Voice]] = []
        self._end_check_s = math.inf
        self._announced: set[str] = set()  # places whose token the sequencer has been told to move
        self._stays = False  # for another run-through
        self._is_under_way = False
        self._has_own_deadline = deadline is not None
        super().__init__(loaded, seed, chooser, journal, heard, deadline)

    def _net(self, scenario: Scenario) -> Scenario:
        return replace(scenario, places={name: replace(place, tokens=0) for name, place in scenario.places.items()})

    def _check_end(self, now: int) -> None:
        """An empty net is one that the sequencer has yet to start; `step` looks again after it enters an end."""

    def _announce_s(self, clock: Clock) -> float:
        if math.isinf(clock.drawn_s):
            return math.inf
        exits = self.loaded.scenario.exits
        rivals = filter(None, (self.runner.clocks.get(t.name) for p in clock.transition.sources for t in exits[p]))
        return min(clock.drawn_s, *(rival.started_s + rival.transition.max_s - DRAW_LEAD_S for rival in rivals))

    @property
    def next_time_s(self) -> float:
        if self.end != NEVER:
            return math.inf
        held_s = self._held[0][0] if self._held else math.inf
        return max(
            self.runner.now_s, min(self._end_check_s, held_s, *map(self._announce_s, self.runner.clocks.values()))
        )

    def step(self, now: int) -> None:
        time_s = self.next_time_s
        while self._held and self._held[0][0] <= time_s:
            self.ensemble.move(self._held.pop(0)[1], NOWHERE, now)
        for name, clock in self.runner.clocks.items():
            if self._announce_s(clock) <= time_s:
                clock.drawn_s = math.inf
                self._announced.update(clock.transition.sources)
                self.events.append(Event(time_s, "go", name))
        if self._end_check_s <= time_s:
            self._end_check_s = math.inf
            if self.runner.ended and not self._held:
                self._close(now)

    def hear(self, cue: Cue, now: int) -> None:
        if cue.address == STOP and cue.value == EXIT:
            self._stays = False
        super().hear(cue, now)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0, spares_ending: bool = False) -> None:
        if not self._stays or self.end != NEVER:
            super().finish(fade_s, now, tail_s, spares_ending)
            return
        time_s, length = now / self.loaded.sample_rate, round(fade_s * self.loaded.sample_rate)
        self._empty(time_s)
        self._held.clear()
        for player in () if spares_ending else self.players:
            if player.fall and player.fall.start < now < player.fall.end - length:
                fall, player.fall = _hurried(player.fall, now, length), None
                player.stop(fall, fall.end)
        self.ensemble.fade_out(fade_s, now, spares_ending)
        self.ensemble.reopen()
        self._is_closing, self._end_check_s = False, math.inf
        if not self._has_own_deadline:
            self.deadline = None
        if self._is_under_way:
            self._is_under_way = False
            self.events.append(Event(time_s, "ended"))

    def _empty(self, time_s: float) -> None:
        for place in self.loaded.scenario.places:
            for _ in range(self.runner.marking.tokens(place)):
                self._leave(place, time_s)

    def _start(self, cue: Cue, now: int) -> None:
        """The score is played from the top, perhaps while the last run-through still sounds."""
        if self._stays:
            self.finish(STOP_S, now)
        self._stays |= cue.value == STAY
        self._empty(cue.time_s)
        scenario = self.loaded.scenario
        # The score stops the piece at its duration, and the recording's ending must be over by then.
        if cue.value == BY_SCORE and scenario.plays_ending and scenario.duration_s and not self._has_own_deadline:
            self.deadline, self._has_faded = now + round(scenario.duration_s * self.loaded.sample_rate), False

    def _pass_to_net(self, action: Action, cue: Cue, now: int) -> None:
        place = action.place or ""
        if action.verb == "enter":
            self._enter(place, cue.time_s, now)
        elif action.verb == "leave":
            self._leave(place, cue.time_s)
        elif action.verb == "moved":
            self.note_firing(cue.time_s, action.name)
        elif action.verb == "start":
            self._start(cue, now)
        elif action.verb == "go":
            clock = self.runner.clocks.get(action.name)
            if clock and clock.started_s + clock.transition.min_s <= cue.time_s:
                self.events.append(Event(cue.time_s, "go", action.name))

    def _enter(self, place: str, time_s: float, now: int) -> None:
        voice, self._is_under_way = None, True
        if self._held:
            chosen = min(self._held, key=lambda held: (held[1].player is None, held[1].number))
            self._held.remove(chosen)
            voice = chosen[1]
        self.runner.put(place, 1, time_s)
        # Only Segue can count bars, so it announces a deadline in bars as it does a draw.
        if (clock := self.runner.next_from(place)) and clock.transition.counted and math.isinf(clock.met_s):
            clock.drawn_s = clock.due_s
        self._arrive(place, voice, time_s, now)
        self._foresee()
        if self.loaded.scenario.is_end(place):
            # With nothing else in flight, end before the voice is cut, so that it gets the ending's fade.
            self._end_check_s = time_s + (_HOLD_S if self._held else 0.02)

    def _leave(self, place: str, time_s: float) -> None:
        if self.runner.marking.tokens(place):
            self.runner.put(place, -1, time_s)
            if voice := self._depart(place, time_s):
                self._held.append((time_s + _HOLD_S, voice))
                if voice.foreseen and voice.foreseen.count and place not in self._announced:
                    voice.foreseen = None  # a cue has come before the bars were counted out
        self._announced.discard(place)
