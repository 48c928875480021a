"""The chance that a jump loses the beat or the bar, from what the two sides' surroundings and the count both say."""

from typing import NamedTuple

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.jumps.context import SCALE, VIEWS, Contexts
from segue.oracle.rhythm.units import NO_BEAT, Units

_RIVALS = (-2, -1, 1, 2)  # a match means more if it is better than those a beat or two to its side


class Side(NamedTuple):
    """Some cuts of one recording."""

    units: Units
    contexts: Contexts
    cuts: np.ndarray


def jump_evidence(leaving: Side, landing: Side) -> np.ndarray:
    """(leaving, landing, evidence)."""
    around = np.clip(landing.cuts + np.array([0, *_RIVALS])[:, None], 0, len(landing.units.beat) - 1)
    needed, column = np.unique(around, return_inverse=True)
    own, *rivals = column.reshape(around.shape)
    here = leaving.contexts.views[leaving.cuts] * np.float32(1 / SCALE**2)
    there = landing.contexts.views[needed].astype(np.float32)
    matches = [here[:, view] @ there[:, view].T for view in VIEWS]
    blend = sum(matches[1:], matches[0]) / len(VIEWS)
    margin = blend[:, own] - np.max([blend[:, rival] for rival in rivals], axis=0)

    beat, metre = leaving.units.beat[leaving.cuts, None], leaving.units.metre[leaving.cuts, None]
    are_beats = (beat != NO_BEAT) & (landing.units.beat[landing.cuts] != NO_BEAT)
    agree = are_beats & (beat == landing.units.beat[landing.cuts]) & (metre == landing.units.metre[landing.cuts])
    sureness = np.minimum(leaving.contexts.sureness[leaving.cuts, None], landing.contexts.sureness[landing.cuts])
    are_bars_apart = (leaving.cuts[:, None] - landing.cuts) % np.maximum(metre, 1) == 0
    are_bars_apart = are_bars_apart & are_beats if leaving.contexts is landing.contexts else agree
    counts = are_beats, agree, np.where(agree, sureness, -sureness), are_bars_apart
    return np.stack([*(match[:, own] for match in matches), margin, *counts], axis=2, dtype=np.float32)


def risks(leaving: Side, landing: Side) -> np.ndarray:
    """(leaving, landing), from 0 to 1."""
    risk = fitted.probability(-fitted.log_odds("jump", jump_evidence(leaving, landing)))
    if leaving.units.is_given and landing.units.is_given:  # the user's count is the truth
        beat, other = leaving.units.beat[leaving.cuts, None], landing.units.beat[landing.cuts]
        risk = np.where(beat != other, 1, np.where(beat == NO_BEAT, risk, risk / 4))
    return risk.astype(np.float32)
