"""All that is known of a jump: how alike its two sides are, how they are counted, and whether someone sings there."""

from typing import NamedTuple

import numpy as np

from segue.oracle.features.fitted import Evidence, evidence_of
from segue.oracle.jumps.context import Contexts
from segue.oracle.jumps.views import INDEX, VIEWS
from segue.oracle.rhythm.units import NO_BEAT, Units

_RIVALS = (-2, -1, 1, 2)  # a match means more if it is better than those a beat or two to its side
_OF_THE_BAR = ("rhythm", "rhythm in units", "changes", "notes", "chords", "stress")
_OF_THE_CUT = ("phrase", "word", "line", "triad before", "triad after", "harmony before", "harmony after")
_BARS = (2, 4, 8)  # the count may be in half or double time, so any of these may be a phrase
Matches = dict[str, np.ndarray]  # each is (leaving, landing)


class Side(NamedTuple):
    """Some cuts of one recording."""

    units: Units
    contexts: Contexts
    cuts: np.ndarray

    def view(self, name: str) -> np.ndarray:
        contexts = self.contexts
        return contexts.views[self.cuts, VIEWS[name]] * contexts.view_scales[self.cuts, INDEX[name], None]

    def size(self, view: str) -> np.ndarray:
        return self.contexts.view_sizes[self.cuts, INDEX[view]]


def matches_of(leaving: Side, landing: Side) -> Matches:
    """Of each cut that is left with each that is landed on."""
    around = np.clip(landing.cuts + np.array([0, *_RIVALS])[:, None], 0, len(landing.units.beat) - 1)
    needed, column = np.unique(around, return_inverse=True)
    own, *rivals = column.reshape(around.shape)
    wide = {name: leaving.view(name) @ landing._replace(cuts=needed).view(name).T for name in _OF_THE_BAR}
    blend = np.mean(list(wide.values()), axis=0)
    return {
        **{name: match[:, own] for name, match in wide.items()},
        **{name: leaving.view(name) @ landing.view(name).T for name in _OF_THE_CUT},
        "blend": blend[:, own],
        "rivals": np.max([blend[:, rival] for rival in rivals], axis=0),
        "held note goes on": leaving.view("held note") @ landing.view("note after").T,
        "held note had begun": leaving.view("note before") @ landing.view("held note").T,
    }


def jump_evidence(leaving: Side, landing: Side, matches: Matches) -> Evidence:
    """The cuts of the two sides broadcast against each other, as the matches do."""
    features = {f"match of {name}": matches[name] for name in (*_OF_THE_BAR, *_OF_THE_CUT)}
    features["lead over its rivals"] = matches["blend"] - matches["rivals"]
    for side in ("before", "after"):
        view = f"triad {side}"
        features[f"same {view}"] = matches[view] * leaving.size(view) * landing.size(view)
    return evidence_of(features | _counts(leaving, landing) | _singing(leaving, landing))


def _counts(leaving: Side, landing: Side) -> dict[str, np.ndarray]:
    beat, metre = leaving.units.beat[leaving.cuts], leaving.units.metre[leaving.cuts]
    are_beats = (beat != NO_BEAT) & (landing.units.beat[landing.cuts] != NO_BEAT)
    agree = are_beats & (beat == landing.units.beat[landing.cuts]) & (metre == landing.units.metre[landing.cuts])
    sureness = np.minimum(leaving.contexts.sureness[leaving.cuts], landing.contexts.sureness[landing.cuts])
    bar_units, is_one = np.maximum(metre, 1).astype(np.int32), leaving.contexts is landing.contexts
    apart = (leaving.cuts - landing.cuts).astype(np.int32)
    here, there = leaving.contexts.in_section[leaving.cuts], landing.contexts.in_section[landing.cuts]
    since, until = here[..., 0] - there[..., 0], here[..., 1] - there[..., 1]
    cuts_s = leaving.units.cuts_s
    bar_s = (cuts_s.take(leaving.cuts + 4, mode="clip") - cuts_s.take(leaving.cuts - 4, mode="clip")) / 8 * bar_units
    features = {
        "both on beats": are_beats,
        "same count": agree,
        "sureness of the count": np.where(agree, sureness, -sureness),
        "whole bars apart": are_beats & (apart % bar_units == 0) if is_one else agree,
        "as far into a section": (since == 0) | (until == 0),
        "octaves of the bar's length": np.log2(np.maximum(bar_s, 0.5) / 2),
    }
    for bars in _BARS:
        length = bars * bar_units
        is_alike = are_beats & ((since % length == 0) | (until % length == 0))
        features[f"as far into {bars} bars"] = is_alike
        features[f"whole groups of {bars} bars apart"] = are_beats & (apart % length == 0) if is_one else is_alike
    return features


def _singing(leaving: Side, landing: Side) -> dict[str, np.ndarray]:
    features = {}
    for view in ("word", "line"):
        here, there = (getattr(side.contexts, f"in_{view}")[side.cuts] for side in (leaving, landing))
        features[f"either in a {view}"] = here + there - here * there
        features[f"both in a {view}"] = here * there
    return features
