"""An upbeat that a file does not mark. Some notation programs start the first note at 0, wherever in its bar it is."""

import numpy as np

from segue.oracle.midi.score import DRUMS, Grid, Score

_STEPS = 12  # of a quarter note
_QUANTISED = 0.03  # of a step
_LEAST_BARS = 6
_KICKS = (35, 36)
_MIDDLE_C = 60
# In 130 songs, quartets, folk tunes and grooves, no true bar line was the weaker by even 1.5.
_STRONGER = 2.0  # times
_LEAST_SHARE = 0.7  # of the bars have a note on the new line


def upbeat_quarters(score: Score, grid: Grid) -> float:
    """How long after 0 the first bar line is, going by where long notes, low notes and kick drums fall."""
    _, numerator, denominator = grid.signatures[0]
    bar = 4 * numerator / denominator
    end = next((at for at, *signature in grid.signatures if signature != [numerator, denominator]), np.inf)
    notes = score.notes[grid.quarters_at(score.notes["start_s"]) < end]
    starts = grid.quarters_at(notes["start_s"])
    steps = round(bar * _STEPS)
    if not len(notes) or starts[0] > 0.5 / _STEPS or starts[-1] < _LEAST_BARS * bar or steps != bar * _STEPS:
        return 0.0
    if np.median(np.abs(starts * _STEPS - np.round(starts * _STEPS))) > _QUANTISED:  # a player wrote it
        return 0.0
    bars, places = np.divmod(np.round(starts * _STEPS).astype(int), steps)
    lengths = np.minimum(grid.quarters_at(notes["key_up_s"]) - starts, bar)
    depths = 2 ** ((_MIDDLE_C - notes["pitch"]).clip(-12, 24) / 12)
    weights = np.where(notes["program"] == DRUMS, np.where(np.isin(notes["pitch"], _KICKS), 2, 0.1), lengths * depths)
    strengths = np.bincount(places, weights, steps)
    best = int(strengths.argmax())
    is_regular = len(np.unique(bars[places == best])) >= _LEAST_SHARE * len(np.unique(bars))
    return best / _STEPS if is_regular and strengths[best] > _STRONGER * strengths[0] else 0.0
