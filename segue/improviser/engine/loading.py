"""A scenario with its recordings loaded, ready to be played."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from segue.common.errors import Notice, Progress, SegueError, log, no_progress
from segue.common.times import clock_text
from segue.improviser.sound.rack import Rack
from segue.improviser.sound.variants import Variants, variation_of
from segue.improviser.walk.exits import LONGEST_ENDING_S, ending_of
from segue.improviser.walk.material import Material, Source, source_of
from segue.oracle.analysis import Analysis
from segue.oracle.batch import RecordingError, analyse_all
from segue.oracle.rhythm.own_beats import OwnBeats
from segue.petrinet.file.reading import located, raise_errors
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Problem, Scenario
from segue.petrinet.model.settings import SETTINGS

FINGERPRINT_CHARS = 12
_SLACK_S = 0.25


@dataclass(frozen=True, eq=False)
class LoadedScenario:
    scenario: Scenario
    sample_rate: int
    channels: int
    sources: Mapping[str, Source]
    materials: Mapping[str, Material]  # by place, as recorded; silent places have none
    variants: Variants
    has_silent_notes: bool = False  # its MIDI recordings go to a port or a MIDI file, and make no sound
    last_parts: Mapping[str, Material] = field(default_factory=dict)  # by recording: where its ending lies

    def new_rack(self) -> Rack:
        return Rack(self.scenario, self.sample_rate, self.channels)

    def variant_of(self, place: str, settings: Mapping[str, Any], tempo_bpm: float | None) -> Material | None:
        material = self.materials.get(place)
        return material and self.variants.get(material, variation_of(material, settings, tempo_bpm))

    def ending_for(self, material: Material) -> Material | None:
        """The last seconds of its recording, at its own speed and pitch if those are ready."""
        if (last_part := self.last_parts.get(material.source.name)) is None:
            return None
        return ending_of(self.variants.get(last_part, (material.source.speed, material.source.semitones)) or last_part)


def recording_problems(scenario: Scenario, found: Mapping[str, tuple[str, float]]) -> list[Problem]:
    """What is wrong with a scenario, given each recording's content key and length in seconds."""
    problems = []
    for name, (key, _) in found.items():
        if not key.startswith(scenario.fingerprints.get(name, "")):
            message = (
                f"{scenario.recordings[name].name} has changed since this scenario was made, so its regions may "
                "not fit. Analyse it again, or remove its line under [fingerprints]."
            )
            problems.append(Problem("warning", message, ("recordings", name)))
    for place in scenario.places.values():
        if place.recording is not None and place.recording in found:
            length_s = found[place.recording][1]
            for start_s, end_s in place.regions_s:
                if end_s > length_s + _SLACK_S or start_s > length_s - 0.09:
                    message = (
                        f'place "{place.name}": the region from {clock_text(start_s)} to {clock_text(end_s)} goes '
                        f"past the end of the recording, at {clock_text(length_s)}; shorten it."
                    )
                    problems.append(Problem("error", message, ("places", place.name, "regions")))
                    break
    return problems


def own_beats(scenario: Scenario, recording: str) -> OwnBeats | None:
    rhythm = scenario.rhythms.get(recording)
    return OwnBeats(rhythm.beats_s, rhythm.bar_lines_s) if rhythm and (rhythm.beats_s or rhythm.bar_lines_s) else None


def analyses_of(scenario: Scenario, progress: Progress = no_progress, also: Iterable[str] = ()) -> dict[str, Analysis]:
    """The analysis of each recording that a place plays."""
    played = {place.recording for place in scenario.places.values() if place.sounds}.union(also)
    names = [name for name in scenario.recordings if name in played]
    try:
        wanted = [(scenario.recordings[name], own_beats(scenario, name)) for name in names]
        heard = zip(names, analyse_all(wanted, progress), strict=True)
        analyses = {name: analysis.played_on(scenario.soundfont) for name, analysis in heard}
    except RecordingError as error:
        problem = Problem("error", str(error), ("recordings", names[error.index]))
        raise_errors(located([problem], scenario.text), scenario.path)
    found = {name: (analysis.key, analysis.length_s) for name, analysis in analyses.items()}
    problems = located(recording_problems(scenario, found), scenario.text)
    for problem in problems:
        if problem.severity == "warning":
            log.warning(problem.notice(scenario.path))
    raise_errors(problems, scenario.path)
    return analyses


def channels_needed(scenario: Scenario, sources: Mapping[str, Source]) -> int:
    needs = [1]
    for place in scenario.places.values():
        if place.sounds and place.recording is not None:
            settings = scenario.settings_of(place.name)
            own = max(1 if place.learns else sources[place.recording].samples.shape[1], 2 if settings["pan"] else 1)
            chosen = settings["channels"]
            if isinstance(chosen, Patterned):
                chosen = [SETTINGS["channels"].step_value(value)[0] for value in chosen.some_values()]
            needs.append(max(chosen, default=own))

    return max(needs)


def load_recordings(
    scenario: Scenario,
    *,
    sample_rate: int | None = None,
    least_channels: int = 1,
    also: Iterable[str] = (),
    silent_notes: bool = False,
    progress: Progress = no_progress,
) -> LoadedScenario:
    """The rate defaults to the highest among the recordings. Those in `also` are loaded though no place plays them."""
    analyses = analyses_of(scenario, progress, also)
    if not any(place.sounds for place in scenario.places.values()):
        raise SegueError(
            Notice("no place has regions, so there is nothing to hear; give one some.", file=scenario.path)
        )
    rate = sample_rate or max((analysis.sample_rate for analysis in analyses.values()), default=48000)
    sources = {name: source_of(name, analysis, rate, silent_notes) for name, analysis in analyses.items()}
    channels = max(channels_needed(scenario, sources), least_channels)
    return _prepared(
        LoadedScenario(scenario, rate, channels, sources, materials_of(scenario, sources), Variants(), silent_notes),
        progress,
    )


def _prepared(loaded: LoadedScenario, progress: Progress) -> LoadedScenario:
    for name, material in loaded.materials.items():
        loaded.variants.prepare(material, loaded.scenario.settings_of(name), loaded.scenario.tempo_bpm, progress)
    return replace(loaded, last_parts=dict(_last_parts(loaded)) if loaded.scenario.plays_ending else {})


def holds_ending(material: Material, recording: str) -> bool:
    start_s, end_s = max(material.regions_s, default=(0.0, 0.0))
    return material.source.name == recording and start_s < material.source.ending_s - 0.5 <= end_s


def _last_parts(loaded: LoadedScenario) -> Iterator[tuple[str, Material]]:
    """An ending starts no earlier than the section that holds it."""
    for name, source in loaded.sources.items():
        start_s = next((max(own.regions_s)[0] for own in loaded.materials.values() if holds_ending(own, name)), 0.0)
        region_s = (
            round(float(max(start_s, source.ending_s - LONGEST_ENDING_S)), 3),
            round(float(source.units.cuts_s[-1]), 3),
        )
        old = loaded.last_parts.get(name)
        is_same = old and old.source is source and old.regions_s == (region_s,)
        yield name, old if old and is_same else Material(source, [region_s])


def reloaded(loaded: LoadedScenario, scenario: Scenario) -> LoadedScenario:
    """An edited scenario, loaded at the same rate and channels, sharing all that has not changed."""
    old = loaded.scenario.recordings
    sources = {
        name: source
        for name, source in loaded.sources.items()
        if name in old
        and scenario.recordings.get(name) == old[name]
        and (source.score is None or scenario.soundfont == loaded.scenario.soundfont)
        and own_beats(scenario, name) == own_beats(loaded.scenario, name)
    }
    if not {place.recording for place in scenario.places.values() if place.regions_s} <= sources.keys():
        analyses = analyses_of(scenario).items()
        sources = {
            name: sources.get(name) or source_of(name, heard, loaded.sample_rate, loaded.has_silent_notes)
            for name, heard in analyses
        }
    found = {name: (scenario.fingerprints.get(name, ""), source.units.cuts_s[-1]) for name, source in sources.items()}
    raise_errors(located(recording_problems(scenario, found), scenario.text), scenario.path)
    materials = materials_of(scenario, sources, loaded.materials)
    return _prepared(replace(loaded, scenario=scenario, sources=sources, materials=materials), no_progress)


def materials_of(
    scenario: Scenario, sources: Mapping[str, Source], known: Mapping[str, Material] | None = None
) -> dict[str, Material]:
    materials = {}
    for name, place in scenario.places.items():
        if place.regions_s and place.recording is not None:
            old, source = (known or {}).get(name), sources[place.recording]
            plays_through = scenario.settings_of(name)["continuity"] == 1
            if not (
                old
                and old.source is source
                and (old.regions_s, old.has_final_chord) == (place.regions_s, plays_through)
            ):
                old = Material(source, place.regions_s, has_final_chord=plays_through)
            materials[name] = old
    return materials


def fingerprints_of(loaded: LoadedScenario) -> dict[str, str]:
    return {name: source.key[:FINGERPRINT_CHARS] for name, source in loaded.sources.items()}
