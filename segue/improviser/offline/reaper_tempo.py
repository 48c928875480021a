"""The tempo and the bars of a Reaper project, so that its grid lies on the beats that are heard."""

from collections.abc import Iterator

import numpy as np

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Capture
from segue.improviser.midi.bar_lines import TempoMap
from segue.improviser.offline.take_tempo import tempo_map_of
from segue.improviser.takes.replay import replayed
from segue.improviser.walk.material import Source
from segue.petrinet.file.takes import Take

_SQUARE = 1  # Reaper's shape of a tempo that holds until the next
_SAME_BPM = 1e-6


def tempo_lines(loaded: LoadedScenario, take: Take, learner: Source | None) -> list[str]:
    rendition = replayed(loaded, take, Capture(tracing=True), learner)
    length = rendition.engine.find_end(rendition.most_samples)
    traced = rendition.engine.stage.journal.traced
    for piece in traced:
        piece.end = min(piece.end, length)
    heard = [piece for piece in traced if piece.end > piece.at and piece.recording in loaded.sources]
    return list(_lines(tempo_map_of(heard, loaded.sources, loaded.scenario, length / loaded.sample_rate)))


def _lines(tempo_map: TempoMap) -> Iterator[str]:
    grid, tempos_bpm = tempo_map.grid, 60 / tempo_map.quarters_s
    signatures = {quarter: (numerator, denominator) for quarter, numerator, denominator in grid.signatures}
    numerator, denominator = grid.signatures[0][1:]
    yield f"TEMPO {np.median(tempos_bpm):.10g} {numerator} {denominator}"
    yield "<TEMPOENVEX"
    yield "  ACT 1 -1"
    # Reaper counts beats from the tempos, so each time is reckoned in the same way.
    times_s = np.append(0, np.cumsum(np.diff(grid.quarters) * tempo_map.quarters_s))
    last_bpm = 0.0
    for quarter in sorted(own for own in {*grid.quarters[:-1].tolist(), *signatures} if own < grid.quarters[-1]):
        bpm = tempos_bpm[np.searchsorted(grid.quarters, quarter, "right") - 1]
        point = f"  PT {np.interp(quarter, grid.quarters, times_s):.12f} {bpm:.10f} {_SQUARE}"
        if signature := signatures.get(quarter):
            yield f"{point} {signature[1] << 16 | signature[0]}"
        elif abs(bpm - last_bpm) > _SAME_BPM:
            yield point
        last_bpm = bpm
    yield ">"
