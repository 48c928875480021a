"""Improvising a range of a take anew, inside the form that it has."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.script import ScriptConductor
from segue.improviser.engine.stage import Stage
from segue.improviser.takes.joins import banned_joins
from segue.improviser.takes.places import material_of, with_present_names
from segue.improviser.takes.renditions import LOGGED
from segue.improviser.takes.replay import source_for
from segue.improviser.takes.resuming import continued, resumed
from segue.improviser.takes.way_back import led_back, led_on, postponed
from segue.improviser.voices.crossing import Heading
from segue.improviser.voices.ensemble import Ensemble
from segue.improviser.voices.voice import NOWHERE, Voice
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import Stay
from segue.petrinet.file.takes import Take

_OVER_S = 0.8  # past the range, within which the old take is met again
_LEAST_STAY_S = 3.0  # a change of place that comes later than this before the range's end is kept
_EARLY_S = 0.15  # a voice is sent on this long before the old take crossed, so that it takes the same beat
_LANDED_S = 0.5  # a landing that was chosen is heard at least this long
_TRIES = 6


class Landing(NamedTuple):
    """Only this voice changes, and it first jumps to this time in its recording."""

    voice: int
    to_s: float


@dataclass
class _Leg:
    """Stays that one voice goes through with no pause, and how it is sent through them again."""

    stays: list[Stay]
    materials: list[Material]
    first: int  # the sample at which it is taken up
    latest: int  # and by which it must be back in the old take
    banned: list[int]  # the times of this voice's banned joins
    voice: Voice | None = None


def rerolled_range(
    loaded: LoadedScenario, take: Take, span_s: tuple[float, float], seed: int, landing: Landing | None = None
) -> Take:
    """Of a few tries, the first that changes something and leaves no banned jump; else the nearest to that."""
    length = take.length_samples or 0
    take, tries = _without_banned_tails(take, loaded, span_s), []
    named = with_present_names(take, loaded.scenario)
    first, last = (min(round(time_s * loaded.sample_rate), length) for time_s in span_s)
    legs = [own for own in _legs(loaded, named, first, last) if not landing or own.stays[0].voice == landing.voice]
    for attempt in range(_TRIES if legs else 0):
        new = _tried(loaded, named, legs, f"{seed} {attempt}", landing)
        if _pieces(new) != _pieces(named):
            tries.append((len(banned_joins(new, loaded.scenario.bans, *span_s)), attempt, new))
            if not tries[-1][0]:
                break
    return min(tries)[2] if tries else take


def _without_banned_tails(take: Take, loaded: LoadedScenario, span_s: tuple[float, float]) -> Take:
    """A stay that is fading out is not walked again, nor is the take's last moment. There it plays straight on."""
    assert take.played and take.length_samples
    stays, last_moment = take.played.stays, take.length_samples - round(_EARLY_S * loaded.sample_rate)
    for join in banned_joins(take, loaded.scenario.bans, *span_s):
        time = round(join.time_s * loaded.sample_rate)
        stays = [
            replace(stay, pieces=[piece for piece in stay.pieces if piece.start < time])
            if min(stay.left, last_moment) < time
            and stay.voice == join.voice
            and time in (piece.start for piece in stay.pieces[1:])
            else stay
            for stay in stays
        ]
    return replace(take, played=replace(take.played, stays=stays))


def _pieces(take: Take) -> object:
    return take.played and [stay.pieces for stay in take.played.stays]


def _legs(loaded: LoadedScenario, take: Take, first: int, last: int) -> Iterator[_Leg]:
    assert take.played
    rate = loaded.sample_rate
    banned = banned_joins(take, loaded.scenario.bans, first / rate, last / rate + _OVER_S)
    inside = (stay for stay in take.played.stays if stay.role == "walk" and stay.left > first and stay.start < last)
    runs: list[list[tuple[Stay, Material]]] = []
    for stay in sorted(inside, key=lambda stay: (stay.voice, stay.since)):
        if material := material_of(stay, loaded):
            is_late = min(last, stay.left) - stay.start < _LEAST_STAY_S * rate
            follows = bool(runs) and _follows(stay, runs[-1][-1][0])
            is_last = not any(
                _follows(own, stay) and own.role == "walk" and own.start < last for own in take.played.stays
            )
            if follows and not (is_late and is_last):
                runs[-1].append((stay, material))
            elif not follows or any(stay.start < join.time_s * rate - 1 < stay.left for join in banned):
                runs.append([(stay, material)])
    for run in runs:
        stays, materials = map(list, zip(*run, strict=True))
        latest = min(last + round(_OVER_S * rate), stays[-1].left - round(_EARLY_S * rate))
        times = [round(join.time_s * rate) for join in banned if join.voice == stays[0].voice]
        yield _Leg(stays, materials, max(first, stays[0].start), latest, times)


def _follows(stay: Stay, before: Stay) -> bool:
    return stay.voice == before.voice and stay is not before and bool(before.fall) and before.left == stay.rise.start


def _tried(loaded: LoadedScenario, take: Take, legs: list[_Leg], seed: str, landing: Landing | None) -> Take:
    """All voices walk together, so they keep a common beat. The take's messages and patterns act as they did."""
    assert take.played
    stage, early = Stage(loaded, LOGGED, take.remote), round(_EARLY_S * loaded.sample_rate)
    ensemble = stage.new_ensemble(seed)
    script = ScriptConductor(stage, take.played, ensemble)
    for number, leg in enumerate(legs):
        times = [leg.first, *(stay.start - early for stay in leg.stays[1:]), leg.latest]
        for index, time in enumerate(itertools.accumulate(times, max)):
            script.plan(time, _send, ensemble, leg, number, index, time, landing)
    engine = Engine(stage, script, take.cues)
    engine.skip_to(min(leg.first for leg in legs))
    engine.find_end(max(leg.latest for leg in legs) + loaded.sample_rate)
    walked, stays = stage.journal.played().stays, {id(stay): stay for stay in take.played.stays}
    for number, leg in enumerate(legs):
        new = [replace(stay, voice=leg.stays[0].voice) for stay in walked if stay.voice == number]
        if len(new) == len(leg.stays):
            stays |= _spliced_in(loaded, leg, new, stays, landing)
    return replace(take, played=replace(take.played, stays=list(stays.values())))


def _send(ensemble: Ensemble, leg: _Leg, number: int, index: int, time: int, landing: Landing | None) -> None:
    """To the leg's stay at `index`, or into silence after its last."""
    stays = leg.stays
    if index < len(stays):
        ensemble.give(place := stays[index].place, leg.materials[index])
    if index == 0:
        leg.voice = resumed(ensemble, stays[0], place, number, time)
    if not (voice := leg.voice):
        return
    if index == len(stays):
        ensemble.move(voice, NOWHERE, time)
    elif index and not ensemble.has_gone_ahead(voice, place):
        (ensemble.recast if place == voice.place else ensemble.move)(voice, place, time)
    elif not index and landing and voice.cursor:
        material = voice.cursor.material
        apart = material.position[material.targets] - landing.to_s * material.source.sample_rate / stays[0].speed
        voice.cursor.walk.dictated.append((voice.cursor.cut, int(material.targets[np.abs(apart).argmin()])))
    voice.foreseen = None
    if index + 1 < len(stays) and (coming := stays[index + 1]).place != place:
        material = leg.materials[index + 1]
        ensemble.give(coming.place, material)
        voice.foreseen = Heading(coming.place, coming.start - round(_EARLY_S * material.source.sample_rate))


def _spliced_in(
    loaded: LoadedScenario, leg: _Leg, new: list[Stay], stays: dict[int, Stay], landing: Landing | None
) -> dict[int, Stay]:
    """What takes the place of old stays, by their identity. Nothing, if there is no decent way back."""
    old, material, bans = leg.stays[-1], leg.materials[-1], loaded.scenario.bans
    first = continued(stays[id(leg.stays[0])], new[0], leg.first)
    new = [first, *new[1:]]
    earliest = leg.first + round(_LANDED_S * loaded.sample_rate) * (landing is not None)
    changes = dict(zip(map(id, leg.stays), new, strict=True))
    key, following = next(((key, own) for key, own in stays.items() if _follows(own, old)), (0, None))
    past_bans = max((time for time in leg.banned if time <= leg.latest), default=0)
    is_crossing_banned = following is not None and following.start in leg.banned
    if not is_crossing_banned and (
        back := led_back(new[-1], old, material, earliest, range(past_bans, leg.latest), bans)
    ):
        return changes | {id(old): back}
    if following and following.recording in loaded.sources and (is_crossing_banned or past_bans):
        pair = led_on(new[-1], old, material, following, source_for(following, loaded, None), earliest, bans)
        if pair:
            return changes | {id(old): pair[0], key: pair[1]}
        if is_crossing_banned and (pair := postponed(stays[id(old)], following)):
            return {id(old): pair[0], key: pair[1]}
    return {}
