"""The conductor that only does what is on its agenda: playing a take again, or sending voices where a take's went."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any

from segue.improviser.control.messages import Action
from segue.improviser.engine.stage import Stage
from segue.improviser.voices.ensemble import Ensemble
from segue.petrinet.file.played import NEVER, Played
from segue.petrinet.model.scenario import Cue

_AFTER_CUES = 0.49  # of a sample: what is planned comes after the messages on the same one


class ScriptConductor:
    """No net runs. Patterns start and stop as in `played`; with no `ensemble`, no voice walks either."""

    end = NEVER

    def __init__(self, stage: Stage, played: Played, ensemble: Ensemble | None = None) -> None:
        self._stage = stage
        self._ensemble = ensemble
        self._agenda: list[tuple[int, int, Callable[..., Any], tuple[Any, ...]]] = []
        self._order = itertools.count()
        stage.controls.follows_take = True
        for mark in played.marks:
            self.plan(mark.since, stage.controls.mark, mark)
        for time_s, name in played.firings:
            self.plan(round(time_s * stage.sample_rate), stage.note_firing, time_s, name)

    def plan(self, time: int, act: Callable[..., Any], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), act, arguments))

    @property
    def next_time_s(self) -> float:
        return (self._agenda[0][0] + _AFTER_CUES) / self._stage.sample_rate if self._agenda else math.inf

    def step(self, now: int) -> None:
        _, _, act, arguments = heapq.heappop(self._agenda)
        act(*arguments)

    def hear(self, action: Action, cue: Cue, now: int) -> None:
        if self._ensemble and action.verb == "listen" and action.name != "learned":
            self._ensemble.ear.hear(action.name, action.value, cue.time_s)

    def decide(self, now: int) -> int:
        self._stage.controls.play_patterns(now)
        if self._ensemble is None:
            return NEVER
        self._ensemble.decide(now)
        return self._ensemble.next_time
