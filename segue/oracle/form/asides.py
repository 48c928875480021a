"""Talk and applause around the music of a concert."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.features.curves import best_path, runs, smoothed
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.features.spectra import FRAME_S

MUSIC, TALK, APPLAUSE = range(3)
NAMES = {TALK: "talk", APPLAUSE: "applause"}
STEP_FRAMES = 22  # half a second
_SURROUNDING_STEPS = 5
_QUIET_DB = -45
_LULL_S = 1.3
# In log odds. To lose music is far worse than to keep a word, so an aside must be plain, and last a few seconds.
_DOUBT, _MOST_ODDS, _SWITCH_COST = 1.0, 3.0, 5.0
_LEAST_MUSIC = 0.4  # of what is heard. With less, the talk is the material


def aside_evidence(curves: Evidence) -> Evidence:
    """For each step, from the `voice_curves` of the seconds around it. None depends on the gain."""
    count = max(len(curves.values) // STEP_FRAMES, 1)
    is_level = np.array([name.startswith("level") for name in curves.names])
    values = curves.values.T[:, : count * STEP_FRAMES].copy()
    whole = values[is_level].mean(axis=0)
    slope = np.abs(np.diff(values[is_level], axis=1, prepend=values[is_level, :1]))
    values[is_level] -= whole
    names = (*curves.names, *(f"flutter of {name}" for name in np.array(curves.names)[is_level]), "level")
    steps = np.vstack([values, slope, whole]).reshape(len(names), count, -1)
    means, squares = steps.mean(axis=2).T, np.einsum("ijk,ijk->ji", steps, steps) / steps.shape[2]
    around = smoothed(means, _SURROUNDING_STEPS)
    spreads = np.sqrt(np.maximum(smoothed(squares, _SURROUNDING_STEPS) - around**2, 0))
    return evidence_of(named("mean {}", names[:-1], around[:, :-1]) | named("spread of {}", names, spreads))


def find_asides(curves: Evidence, power: np.ndarray) -> np.ndarray:
    """Rows of a start and an end in seconds, and a kind. `power` is each frame's, against the loud passages'."""
    evidence = aside_evidence(curves)
    count = len(evidence.values)
    is_quiet = power[: count * STEP_FRAMES].reshape(count, -1).mean(axis=1) < 10 ** (_QUIET_DB / 10)
    odds = np.column_stack([fitted.log_odds(name, evidence) - _DOUBT for name in NAMES.values()])
    gains = np.column_stack([np.zeros(count), odds.clip(-_MOST_ODDS, _MOST_ODDS) * ~is_quiet[:, None]])
    moves = -_SWITCH_COST * np.array([[0, 1, 1], [1, 0, 0.5], [1, 0.5, 0]])
    kinds = best_path(gains, moves)
    is_music, step_s, rows = (kinds == MUSIC) & ~is_quiet, STEP_FRAMES * FRAME_S, []
    if is_music.sum() < _LEAST_MUSIC * (~is_quiet).sum():
        return np.zeros((0, 3))
    for start, end in runs(~is_music):
        # Between two pieces people clap. Talk alone may be part of a song.
        is_around = start == 0 or end == count or (kinds[start:end] == APPLAUSE).any()
        heard = start + np.flatnonzero(kinds[start:end] != MUSIC)
        if is_around and len(heard):  # each lasts until the next, over the hush between them
            firsts = heard[np.diff(kinds[heard], prepend=MUSIC) != 0]
            edges = [firsts[0] if start else 0, *firsts[1:], end]
            rows += [
                (a * step_s, b * step_s, kind) for a, b, kind in zip(edges, edges[1:], kinds[firsts], strict=False)
            ]
    found = np.array(rows).reshape(-1, 3)
    found[:, :2] = np.reshape([_quietest_s(power, edge_s) for edge_s in found[:, :2].ravel()], (-1, 2))
    return found[found[:, 1] > found[:, 0]]


def _quietest_s(power: np.ndarray, edge_s: float) -> float:
    """Evidence is blurred over seconds, but there is a lull between music and its applause."""
    frame, reach = round(edge_s / FRAME_S), round(_LULL_S / FRAME_S)
    if not reach < frame < len(power) - reach:
        return 0.0 if frame <= reach else len(power) * FRAME_S
    return float(frame - reach + smoothed(power[frame - reach : frame + reach], 9).argmin()) * FRAME_S
