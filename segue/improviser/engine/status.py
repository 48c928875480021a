"""A glimpse of a performance, for a display."""

import math
from dataclasses import dataclass

from segue.improviser.engine.engine import Engine
from segue.improviser.engine.token_conductor import TokenConductor
from segue.improviser.voices.voice import Voice, VoiceState
from segue.oracle.rhythm.units import NO_BEAT
from segue.petrinet.file.played import NEVER

_MOST_SHOWN = 12  # of one place's tokens


@dataclass(frozen=True)
class Pending:
    """An enabled transition. Times are seconds from now."""

    name: str
    when: str | None
    opens_s: float
    closes_s: float
    progress: float  # from 0 when its clock started to 1 at its max, or at its min if it has no max


@dataclass(frozen=True)
class VoiceStatus:
    """One token, and what becomes of it if no cue comes."""

    place: str
    coming: str | None  # the transition that will take it; None if it waits
    left_s: float
    progress: float  # of its stay, from 0 to 1
    bar: int = 0  # of its stay, from 1, or 0 for an upbeat; all three are 0 where there is no pulse
    beat: int = 0
    metre: int = 0


@dataclass(frozen=True)
class Status:
    time_s: float
    tokens: dict[str, int]
    pending: tuple[Pending, ...]
    next_change_s: float  # from now, if no cue comes; infinity if it waits for one
    playheads: tuple[tuple[str, str, float], ...]  # place, recording and position in seconds
    peaks: tuple[float, ...] = ()
    waiting: bool = False
    voices: tuple[VoiceStatus, ...] = ()
    ends_in_s: float = math.inf  # when the piece's length ends it, whatever the net waits for


def _bar_and_beat(voice: Voice, place: str, now: int) -> tuple[int, int, int]:
    cursor = voice.cursor
    if not cursor or voice.state is VoiceState.LEAVING or voice.is_ahead or cursor.place != place:
        return 0, 0, 0
    material = cursor.material
    # A cursor moves on to its next unit a little before that is heard.
    cut = max(cursor.cut - 1 - (cursor.last_cut_time > now), 0)
    beat, metre = int(material.beat[cut]), int(material.source.units.metre[material.cut[cut]])
    if beat == NO_BEAT or not metre:
        return 0, 0, 0
    bars = cursor.counts[1] - (cursor.cut - cut + beat) / metre  # up to this bar's line; an upbeat is no bar
    return max(round(bars) + 1, 0), beat + 1, metre


def _voices(engine: Engine[TokenConductor]) -> tuple[VoiceStatus, ...]:
    runner, time_s, found = engine.conductor.runner, engine.position / engine.sample_rate, []
    for place in runner.scenario.places:
        if not (tokens := runner.marking.tokens(place)) or runner.scenario.is_end(place):
            continue
        voices, clock = engine.conductor.cast.seats[place], runner.next_from(place)
        for index in range(min(tokens, _MOST_SHOWN)):
            count = _bar_and_beat(voices[index], place, engine.position) if index < len(voices) else (0, 0, 0)
            if clock and index < clock.transition.sources[place]:  # the others queue behind these
                left_s = max(0, clock.due_s - time_s)
                progress = max(0, 1 - left_s / (clock.due_s - clock.started_s or 1))
                found.append(VoiceStatus(place, clock.transition.name, left_s, progress, *count))
            else:
                found.append(VoiceStatus(place, None, math.inf, 0, *count))
    return tuple(found)


def status_of(engine: Engine[TokenConductor], waiting: bool) -> Status:
    runner, rate, now = engine.conductor.runner, engine.sample_rate, engine.position
    time_s, clocks = now / rate, runner.clocks.values()
    pending = []
    for clock in clocks:
        t, waited_s = clock.transition, max(0, time_s - clock.started_s)
        span_s = t.max_s if t.max_s < math.inf else t.min_s
        share = min(1, waited_s / span_s) if span_s else 1
        pending.append(Pending(t.name, t.when, max(0, t.min_s - waited_s), max(0, t.max_s - waited_s), share))
    return Status(
        time_s,
        {name: count for name in runner.scenario.places if (count := runner.marking.tokens(name))},
        tuple(pending),
        max(0, runner.next_time_s - time_s),
        engine.playheads(),
        waiting=waiting,
        voices=_voices(engine),
        ends_in_s=max(0, engine.end - now) / rate if engine.end < NEVER else math.inf,
    )
