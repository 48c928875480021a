"""A glimpse of a performance, for a display."""

import math
from dataclasses import dataclass

from segue.improviser.engine.engine import Engine


@dataclass(frozen=True)
class Pending:
    """An enabled transition. Times are seconds from now."""

    name: str
    when: str | None
    opens_s: float
    closes_s: float
    progress: float  # from 0 when its clock started to 1 at its max, or at its min if it has no max


@dataclass(frozen=True)
class Status:
    time_s: float
    tokens: dict[str, int]
    pending: tuple[Pending, ...]
    next_change_s: float  # from now, if no cue comes; infinity if it waits for one
    playheads: tuple[tuple[str, str, float], ...]  # place, recording and position in seconds
    peaks: tuple[float, ...] = ()
    waiting: bool = False


def status_of(engine: Engine, waiting: bool) -> Status:
    runner, rate, now = engine.runner, engine.sample_rate, engine.position
    time_s, clocks = now / rate, runner.clocks.values()
    pending = []
    for clock in clocks:
        t, waited_s = clock.transition, max(0, time_s - clock.started_s)
        span_s = t.max_s if t.max_s < math.inf else t.min_s
        share = min(1, waited_s / span_s) if span_s else 1
        pending.append(Pending(t.name, t.when, max(0, t.min_s - waited_s), max(0, t.max_s - waited_s), share))
    players = [player for player in engine.players if player.rise.start <= now < player.end]
    return Status(
        time_s,
        {name: count for name in runner.scenario.places if (count := runner.marking.tokens(name))},
        tuple(pending),
        max(0, runner.next_time_s - time_s),
        tuple((player.place, player.source.name, player.position(now) / rate) for player in players),
        waiting=waiting,
    )
