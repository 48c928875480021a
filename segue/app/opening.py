"""Opening whatever the user hands over: a scenario, or a recording."""

from dataclasses import replace
from pathlib import Path

from segue.common.errors import Progress, no_progress
from segue.improviser.offline.composing import compose_text, following_text, segment_all
from segue.oracle import analyze
from segue.oracle.midi.reading import is_midi
from segue.petrinet import Scenario, load_scenario, parse_scenario
from segue.petrinet.model.scenario import INPUT


def is_scenario(path: Path) -> bool:
    """By its name, or else by its content: an editor may have saved it as .txt."""
    if path.suffix.lower() == ".toml":
        return True
    try:
        with path.open("rb") as file:
            return b"[places" in file.read(1 << 16).replace(b"\0", b"")
    except OSError:
        return False


def open_piece(path: Path, progress: Progress = no_progress, whole: bool = False) -> Scenario:
    """A recording becomes a scenario as long as itself; or, if `whole`, one endless place that follows the input."""
    if is_scenario(path):
        return load_scenario(path)
    if whole:
        return parse_scenario(following_text(analyze(path, progress=progress), path.parent), path)
    heard = segment_all([path], progress=progress)
    scenario = parse_scenario(compose_text(heard, path.parent), path)
    return replace(scenario, duration_s=heard[0].analysis.length_s)


def with_matched_range(scenario: Scenario) -> Scenario:
    return replace(scenario, settings={**scenario.settings, "follow_range": "matched"})


def is_all_midi(scenario: Scenario, input_name: str | None) -> bool:
    """Whether a MIDI port can play the whole of it, so that it needs no sound card."""
    from segue.improviser.io.inputs import MIDI_PREFIX

    played = {place.recording for place in scenario.places.values() if place.sounds}
    if input_name and INPUT in played and not (input_name.startswith(MIDI_PREFIX) or is_midi(Path(input_name))):
        return False
    return all(is_midi(path) for name, path in scenario.recordings.items() if name in played)
