"""The conductor that runs the net itself."""

from collections import deque
from dataclasses import replace

from segue.common.errors import SegueError
from segue.improviser.control.messages import Action
from segue.improviser.engine.stage import Event
from segue.improviser.engine.token_conductor import STOP_S, TokenConductor
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.runner import Runner


class NetConductor(TokenConductor):
    is_remote = False

    def _runner_for(self, scenario: Scenario, chooser: Chooser) -> Runner:
        return Runner(scenario, chooser)

    def begin(self) -> None:
        """Give the net's first tokens their voices."""
        for place in self.stage.loaded.scenario.places:
            for _ in range(self.runner.marking.tokens(place)):
                self.cast.arrive(place, None, 0.0, 0)
        self._look_ahead(0)

    @property
    def _next_move_s(self) -> float:
        return self.runner.next_time_s

    def _move(self, now: int) -> None:
        try:
            firing = self.runner.step()
        except SegueError as error:
            self.stage.events.append(Event(self.runner.now_s, "trouble", str(error)))
            self.finish(STOP_S, now)
            return
        cast, transition = self.cast, self.runner.scenario.transitions[firing.transition]
        self.stage.note_firing(firing.time_s, transition.name)
        leaving = [cast.depart(place, firing.time_s) for place, n in transition.sources.items() for _ in range(n)]
        voices = deque(sorted(filter(None, leaving), key=lambda voice: (voice.cursor is None, voice.number)))
        # Voices that are sounding go on to places that sound, so that they are joined and not restarted.
        arriving = [place for place, n in transition.targets.items() for _ in range(n)]
        for place in sorted(arriving, key=lambda place: place not in cast.ensemble.materials):
            cast.arrive(place, voices.popleft() if voices else None, firing.time_s, now, self.runner.ended)
        for voice in voices:
            cast.dismiss(voice, now)
        self._look_ahead(now)

    def _look_ahead(self, now: int) -> None:
        if self.runner.ended:
            self._close(now)
        self.foresee()

    def _hear(self, action: Action, cue: Cue, now: int) -> None:
        self.runner.hear(replace(cue, value=action.name) if action.verb == "go" else cue)
        while self.runner.remarks:
            self.stage.events.append(Event(cue.time_s, "trouble", self.runner.remarks.pop()))
        if self.runner.listens_to(cue.address) and self.runner.next_time_s > cue.time_s:  # it waits for its min
            self.foresee()
