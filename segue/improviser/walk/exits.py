"""The ways out of one material into another, or into the recording's ending."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segue.improviser.walk.jumps import Jumps, jumps_between
from segue.improviser.walk.material import Material
from segue.improviser.walk.price import FORBIDDEN, Wishes, price
from segue.oracle.jumps.flaws import SEVERITY
from segue.oracle.jumps.graph import NO_JUMP

_MOST_LANDINGS = 48
_TOUCHING_S = 1.5  # a region is trimmed to its last beat, so two that touch may lie this far apart
_BLOCK_CUTS = 256
# An ending is the recording's last seconds, unbroken. It is best heard from well before the last chord.
LONGEST_ENDING_S, FULL_ENDING_S, _SHORTEST_ENDING_S = 18.0, 9.0, 3.2
_SHORT_ENDING_COST = 0.1  # for each second that is missing
_ENDING_CHOICES = 8


class Exits(NamedTuple):
    """A row for each cut that is left, and a column for each choice."""

    targets: np.ndarray
    costs: np.ndarray
    is_natural: np.ndarray  # the recording itself goes on so, and there is no join
    remaining_s: np.ndarray  # from there to the end, for an ending


def ending_of(last_part: Material) -> Material:
    """One run, from where `last_part` starts to the cut at which the recording's echo has died away."""

    def make() -> Material:
        source, cuts_s = last_part.source, last_part.source.units.cuts_s
        last = min(max(int(np.searchsorted(cuts_s, source.ending_s)), 1), len(cuts_s) - 1)
        first = min(int(np.searchsorted(cuts_s, last_part.regions_s[0][0] - 0.002)), last - 1)
        return Material(source, last_part.regions_s, slice(first, last + 1))

    return last_part.recall("ending", make)


def exits_into(old: Material, new: Material | None, enter: str, on_bar_lines: bool, elsewhere: bool) -> Exits:
    """For `enter = "bar"` or `"phrase"`. With no `new` they only say where to leave, and have no targets."""
    key = ("exits", new, enter, on_bar_lines, elsewhere)
    return old.recall(key, lambda: _exits_into(old, new, enter, on_bar_lines, elsewhere))


def _exits_into(old: Material, new: Material | None, enter: str, on_bar_lines: bool, elsewhere: bool) -> Exits:
    wishes = Wishes(new or old, by_phrase=enter == "phrase", on_bar_lines=on_bar_lines, into_silence=new is None)
    cuts = np.arange(len(old.cut))
    nothing = np.zeros((len(cuts), 1))
    staying = Jumps(old, cuts, old, cuts[:, None], np.zeros((len(cuts), 1, len(SEVERITY))), nothing)
    leaving = price(staying, replace(wishes, into_silence=True)).total
    if new is None:
        return Exits(np.full(nothing.shape, NO_JUMP), leaving, nothing.astype(bool), nothing)
    others = new.targets[new.target_beat == 0] if (new.target_beat == 0).any() else new.targets
    others = others[:: 1 + len(others) // _MOST_LANDINGS]
    targets = np.union1d(others, np.flatnonzero(new.starts_section)) if enter == "phrase" else others
    exits = _cheapest(old, targets, replace(wishes, elsewhere=elsewhere), 1)
    if old.source is new.source:
        _add_natural(exits, old, new, leaving)
    return exits


def _cheapest(old: Material, targets: np.ndarray, wishes: Wishes, choices: int, more: np.ndarray | float = 0) -> Exits:
    """`more` is what each target costs beyond its price."""
    parts = []
    for start in range(0, len(old.cut), _BLOCK_CUTS):
        cuts = np.arange(start, min(start + _BLOCK_CUTS, len(old.cut)))
        jumps = jumps_between(old, cuts, wishes.material, targets, is_crossing=True)
        costs = price(jumps, wishes).total + more
        best = np.argsort(costs, axis=1, kind="stable")[:, :choices]
        parts.append([np.take_along_axis(own, best, 1) for own in (jumps.targets, costs, jumps.is_natural)])
    chosen, costs, is_natural = map(np.concatenate, zip(*parts, strict=True))
    return Exits(chosen, costs, is_natural, np.zeros(costs.shape))


def _add_natural(exits: Exits, old: Material, new: Material, leaving: np.ndarray) -> None:
    """Where a run of `old` ends and one of `new` begins."""
    ends = np.unique(old.run_end)
    following = np.minimum(np.searchsorted(new.position[new.run_starts], old.position[ends]), len(new.run_starts) - 1)
    gap_s = (new.position[new.run_starts[following]] - old.position[ends]) / old.source.sample_rate
    touch = (gap_s >= 0) & (gap_s < _TOUCHING_S)
    exits.targets[ends[touch], 0] = new.run_starts[following[touch]]
    exits.costs[ends[touch], 0] = leaving[ends[touch], 0]
    exits.is_natural[ends[touch], 0] = True


def exits_to_ending(old: Material, ending: Material) -> Exits:
    def make() -> Exits:
        remaining_s = ending.source.ending_s - ending.position / ending.source.sample_rate
        targets = ending.targets[remaining_s[ending.targets] >= min(_SHORTEST_ENDING_S, remaining_s[0])]
        shortness = _SHORT_ENDING_COST * np.maximum(min(FULL_ENDING_S, remaining_s[0]) - remaining_s[targets], 0)
        exits = _cheapest(old, targets, Wishes(ending), _ENDING_CHOICES, shortness)
        return exits._replace(remaining_s=remaining_s[exits.targets])

    return old.recall(("ending", ending), make)


def last_chance(old: Material, cut: int, ending: Material, to_go_s: float) -> int:
    """Where to land in the ending from `cut` and be over in time, when no planned way is left."""
    silence_s = to_go_s - ending.source.ending_s + ending.position[ending.targets] / ending.source.sample_rate
    costs = price(jumps_between(old, [cut], ending, ending.targets, is_crossing=True), Wishes(ending)).total[0]
    return int(
        ending.targets[np.where(silence_s < 0, FORBIDDEN - silence_s, costs + _SHORT_ENDING_COST * silence_s).argmin()]
    )
