"""Playing a take's own pieces. No net runs and no voice walks; gains, patterns and effects are the scenario's."""

import functools
from dataclasses import replace
from typing import Any

from segue.common.errors import Notice, Remedy, SegueError
from segue.common.limits import MAX_TIME_S
from segue.common.times import clock_text
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.script import ScriptConductor
from segue.improviser.engine.stage import Capture, Stage
from segue.improviser.engine.token_conductor import ending_s
from segue.improviser.sound.player import Player
from segue.improviser.takes.places import with_present_names
from segue.improviser.takes.renditions import AFTER_CUT_OFF_S, Rendition, warn_of_cut_off
from segue.improviser.walk.material import Material, Source
from segue.petrinet.file.played import Fade, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.scenario import INPUT, Region
from segue.petrinet.model.settings import DEFAULTS

_GIVE_INPUT = Remedy("give the saved input with --guide", "render it with the saved input as its guide")
_PUT_BACK = Remedy("put it back under [recordings]", "add that recording again")


def replayed(loaded: LoadedScenario, take: Take, capture: Capture, learner: Source | None = None) -> Rendition:
    take = with_present_names(take, loaded.scenario)
    assert take.played
    if (length_samples := take.length_samples) is None:
        length_samples = known_samples(take) + AFTER_CUT_OFF_S * loaded.sample_rate
        warn_of_cut_off(length_samples / loaded.sample_rate)
    if length_samples > MAX_TIME_S * loaded.sample_rate:
        raise SegueError(f"The take is longer than the limit of {clock_text(MAX_TIME_S)}; it is damaged.")
    stage = Stage(loaded, capture, take.remote)
    stage.desk.falls += take.played.falls
    script = ScriptConductor(stage, take.played)
    plain: dict[str, Any] = {
        name: value for name, value in loaded.scenario.settings.items() if isinstance(value, float | tuple)
    }

    def sound(stay: Stay, source: Source) -> None:
        settings = stage.controls.settings.get(stay.place) or DEFAULTS | plain
        stage.desk.add(Player(stay, source, settings))
        stage.journal.open(stay, settings["gain"])
        for onset in stay.onsets if stage.desk.rack else ():
            script.plan(onset.since, stage.desk.rack.mark_onset, stay.place, onset.start)

    for stay in take.played.stays:
        script.plan(stay.since, sound, stay, source_for(stay, loaded, learner))
    return Rendition(Engine(stage, script, take.cues), length_samples, learner=learner)


def known_samples(take: Take) -> int:
    """How far a take that was cut off had come."""
    assert take.played and take.sample_rate
    decided = (stay.last_decided for stay in take.played.stays)
    return max(*decided, round(take.cues[-1].time_s * take.sample_rate) if take.cues else 0)


def shortened(loaded: LoadedScenario, take: Take, length_samples: int) -> Take:
    assert take.played
    length = max(1, min(round(ending_s(Stage(loaded, Capture())) * loaded.sample_rate), length_samples // 2))
    played = replace(take.played, falls=[*take.played.falls, Fade(length_samples - length, length)])
    return replace(take, played=played, length_samples=length_samples)


def source_for(stay: Stay, loaded: LoadedScenario, learner: Source | None) -> Source:
    source = loaded.sources.get(stay.recording) or (learner if stay.recording == INPUT else None)
    if source is None:
        remedy = _GIVE_INPUT if stay.recording == INPUT else _PUT_BACK
        raise SegueError(Notice(f'the take plays "{stay.recording}", which is not there', remedy, loaded.scenario.path))
    if (stay.speed, stay.semitones) == (1, 0) or not stay.regions_s:
        return source
    known = (own for own in loaded.materials.values() if own.source is source and own.regions_s == stay.regions_s)
    variant = loaded.variants.get(next(known, None) or _part(source, stay.regions_s), (stay.speed, stay.semitones))
    assert variant
    return variant.source


@functools.lru_cache(maxsize=16)
def _part(source: Source, regions_s: tuple[Region, ...]) -> Material:
    if min(start_s for start_s, _ in regions_s) > source.units.cuts_s[-1] - 0.1:
        raise SegueError(f'The take plays past the end of "{source.name}"; find the recording that it was made with.')
    return Material(source, regions_s)
