"""Finding a take's places in a scenario that has been edited since: renamed, or cut into other materials."""

from collections import Counter
from dataclasses import replace

import numpy as np

from segue.common.text import safe_names
from segue.improviser.control import pyoracle
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import PatternMark, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import ENTER, LEAVE, PLACE
from segue.petrinet.model.scenario import Cue, Scenario

_ENOUGH = 0.85  # of a stay's sound, for places to count as holding it
_SAMPLED_S = 0.5


def _holders(stay: Stay, scenario: Scenario, sample_rate: int) -> list[str]:
    """The fewest places whose regions hold the stay's sound, the chief one first. Its own is preferred."""
    end = min(stay.end, stay.last_decided + 1)
    times = np.arange(stay.start, max(end, stay.start + 1), round(_SAMPLED_S * sample_rate))
    heard_s = np.array([time + stay.piece_at(time).offset for time in times.tolist()]) * stay.speed / sample_rate + 0.1
    holds = {
        name: np.any([(start_s <= heard_s) & (heard_s < end_s) for start_s, end_s in place.regions_s], axis=0)
        for name, place in scenario.places.items()
        if place.regions_s and place.recording == stay.recording
    }
    if stay.place in holds and holds[stay.place].mean() >= _ENOUGH:
        return [stay.place]
    found, is_left = [], np.ones(len(times), bool)
    while holds and is_left.mean() > 1 - _ENOUGH:
        name = max(holds, key=lambda name: (holds[name] & is_left).sum())
        if not (holds[name] & is_left).any():
            break
        found.append(name)
        is_left &= ~holds.pop(name)
    return found


def place_of(stay: Stay, scenario: Scenario, sample_rate: int) -> str:
    """Its own; if that has been renamed or removed, the one that now holds its sound."""
    if stay.place in scenario.places or stay.place == pyoracle.PLACE:
        return stay.place
    return next(iter(_holders(stay, scenario, sample_rate)), stay.place)


def holder_of(stay: Stay, loaded: LoadedScenario) -> str:
    """The place that holds most of its sound now, whatever letter it had."""
    return next(iter(_holders(stay, loaded.scenario, loaded.sample_rate)), stay.place)


def material_of(stay: Stay, loaded: LoadedScenario) -> Material | None:
    """What it would be improvised in now: the regions of the places that hold its sound, or else of its own."""
    names = _holders(stay, loaded.scenario, loaded.sample_rate) or [stay.place]
    material = loaded.materials.get(names[0])
    if material is None or material.source.name != stay.recording or stay.place not in loaded.scenario.places:
        return None
    if len(names) > 1:
        regions_s = tuple(sorted(region for name in names for region in loaded.materials[name].regions_s))
        source = material.source
        material = material.recall(("with", regions_s), lambda: Material(source, regions_s))
    return loaded.variants.get(material, (stay.speed, stay.semitones))


def with_present_names(take: Take, scenario: Scenario) -> Take:
    """Its stays, its patterns and its messages follow a place that has been renamed."""
    assert take.played and take.sample_rate
    old = take.played
    stays = [replace(stay, place=place_of(stay, scenario, take.sample_rate)) for stay in old.stays]
    pairs = Counter((was.place, now.place) for was, now in zip(old.stays, stays, strict=True) if was.place != now.place)
    if not pairs:
        return take
    heirs: dict[str, list[str]] = {}
    for (was, now), _ in pairs.most_common():
        heirs.setdefault(was, []).append(now)
    marks = [mark._replace(owner=heir) for mark in old.marks for heir in heirs.get(mark.owner, [mark.owner])]
    marks = [mark for mark in marks if not _stops_another(mark, stays)]
    spellings = safe_names(dict.fromkeys(stay.place for stay in old.stays))
    heirs |= {spellings[was]: now for was, now in heirs.items() if spellings[was] not in scenario.places}
    cues = tuple(own for cue in take.cues for own in _readdressed(cue, heirs, safe_names(scenario.places)))
    return replace(take, cues=cues, played=replace(old, stays=stays, marks=marks))


def _stops_another(mark: PatternMark, stays: list[Stay]) -> bool:
    """Where two places have become one, leaving the first must not stop the second's patterns."""
    return mark.what == "stop" and any(own.place == mark.owner and own.since < mark.since < own.left for own in stays)


def _readdressed(cue: Cue, heirs: dict[str, list[str]], spellings: dict[str, str]) -> list[Cue]:
    if cue.address in (ENTER, LEAVE) and cue.value in heirs:
        return [replace(cue, value=heirs[str(cue.value)][0])]
    place, _, setting = cue.address.removeprefix(PLACE).partition("/")
    if cue.address.startswith(PLACE) and place in heirs:
        return [replace(cue, address=f"{PLACE}{spellings[heir]}/{setting}") for heir in heirs[place]]
    return [cue]
