"""The tempo map of what was played, for the files that have one."""

from collections.abc import Mapping, Sequence

from segue.improviser.midi.bar_lines import TempoMap, steady_timeline, timeline_of
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.petrinet.model.scenario import Scenario


def tempo_map_of(
    pieces: Sequence[TracedPiece], sources: Mapping[str, Source], scenario: Scenario, length_s: float
) -> TempoMap:
    """Steps take a unit from anywhere in a bar, so their bars are the scenario's."""
    played, tempo = scenario.places.keys() & {piece.place for piece in pieces}, scenario.tempo_of()
    if tempo and any(scenario.settings_of(name)["steps"] for name in played):
        return steady_timeline(tempo, length_s)
    return timeline_of(pieces, sources, length_s)
