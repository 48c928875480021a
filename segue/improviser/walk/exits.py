"""The ways out of one material into another, or into the recording's ending."""

from typing import NamedTuple

import numpy as np

from segue.improviser.walk.jumps import jumps_between
from segue.improviser.walk.material import Material, Source
from segue.oracle.jumps.graph import NO_JUMP
from segue.oracle.rhythm.units import NO_BEAT

# On the scale of a risk.
CUT_OFF_COST = 0.6
_MID_SECTION_LANDING, _MID_SECTION_LEAVING, _MID_BAR_LEAVING = 0.45, 0.08, 0.08
_OFF_THE_BAR_LINE = 3.0  # where a bar line was asked for: more than any join costs
_CRAMPED_LANDING = 0.3
_MOST_LANDINGS = 48
_TOUCHING_S = 1.5  # a region is trimmed to its last beat, so two that touch may lie this far apart
_BLOCK_CUTS = 256
# An ending is the recording's last seconds, unbroken. It is best heard from well before the last chord.
_LONGEST_ENDING_S, FULL_ENDING_S, _SHORTEST_ENDING_S, _SHORT_ENDING_COST = 18.0, 9.0, 2.5, 0.05
_ENDING_CHOICES = 8


class Exits(NamedTuple):
    """A row for each cut that is left, and a column for each choice."""

    targets: np.ndarray
    costs: np.ndarray
    is_natural: np.ndarray  # the recording itself goes on so, and there is no join
    remaining_s: np.ndarray  # from there to the end, for an ending


class Ending(NamedTuple):
    place: str
    material: Material  # one run, whose last cut is where the echo has died away


def ending_material(source: Source, start_s: float) -> Material:
    """The recording's last seconds, from `start_s` at the earliest."""
    cuts_s = source.units.cuts_s
    last = min(max(int(np.searchsorted(cuts_s, source.ending_s)), 1), len(cuts_s) - 1)
    first = min(int(np.searchsorted(cuts_s, max(start_s, source.ending_s - _LONGEST_ENDING_S) - 0.002)), last - 1)
    return Material(source, (), slice(first, last + 1))


def exits_into(old: Material, new: Material | None, enter: str, on_bar_lines: bool, elsewhere: bool) -> Exits:
    """For `enter = "bar"` or `"phrase"`; into silence if `new` is None. With `elsewhere`, not into the same moment."""
    key = ("exits", new, enter, on_bar_lines, elsewhere)
    return old.recall(key, lambda: _exits_into(old, new, enter, on_bar_lines, elsewhere))


def _exits_into(old: Material, new: Material | None, enter: str, on_bar_lines: bool, elsewhere: bool) -> Exits:
    is_mid_bar = (old.beat != 0) & (old.beat != NO_BEAT)
    leaving = (_MID_SECTION_LEAVING + _MID_BAR_LEAVING * is_mid_bar) * ~old.ends_section * (enter == "phrase")
    if new is None:
        shape = (len(old.cut), 1)
        exits = Exits(np.full(shape, NO_JUMP), leaving[:, None], np.zeros(shape, bool), np.zeros(shape))
    else:
        others = new.targets[new.target_beat == 0] if (new.target_beat == 0).any() else new.targets
        others = others[:: 1 + len(others) // _MOST_LANDINGS]
        targets = np.union1d(others, np.flatnonzero(new.starts_section)) if enter == "phrase" else others
        landing = _MID_SECTION_LANDING * ~new.starts_section[targets] * (enter == "phrase")
        landing += _CRAMPED_LANDING * (new.settled[targets] == new.run_end[targets])
        exits = _cheapest(old, new, targets, leaving, landing, 1, elsewhere)
        if old.source is new.source:
            _add_natural(exits, old, new)
    if on_bar_lines and (old.beat == 0).any():
        exits.costs[old.beat != 0] += _OFF_THE_BAR_LINE * np.where(is_mid_bar, 1, 0.5)[old.beat != 0, None]
    return exits


def _cheapest(
    old: Material,
    new: Material,
    targets: np.ndarray,
    leaving: np.ndarray,
    landing: np.ndarray,
    choices: int,
    elsewhere: bool,
) -> Exits:
    """`leaving` and `landing` are what each cut and each target costs, beyond the jump between them."""
    parts = []
    for start in range(0, len(old.cut), _BLOCK_CUTS):
        cuts = np.arange(start, min(start + _BLOCK_CUTS, len(old.cut)))
        jumps = jumps_between(old, cuts, new, targets)
        costs = jumps.cost + CUT_OFF_COST * (jumps.cuts_off | new.is_bare[targets]) + leaving[cuts, None]
        is_same = (old.position[cuts, None] == new.position[targets]) & (old.source is new.source)
        costs = np.where(is_same, _OFF_THE_BAR_LINE * elsewhere, costs) + landing
        best = np.argsort(costs, axis=1, kind="stable")[:, :choices]
        parts.append((targets[best], np.take_along_axis(costs, best, 1), np.take_along_axis(is_same, best, 1)))
    chosen, costs, is_natural = map(np.concatenate, zip(*parts, strict=True))
    return Exits(chosen, costs, is_natural, np.zeros(costs.shape))


def _add_natural(exits: Exits, old: Material, new: Material) -> None:
    """Where a run of `old` ends and one of `new` begins."""
    ends = np.unique(old.run_end)
    following = np.minimum(np.searchsorted(new.position[new.run_starts], old.position[ends]), len(new.run_starts) - 1)
    gap_s = (new.position[new.run_starts[following]] - old.position[ends]) / old.source.sample_rate
    touch = (gap_s >= 0) & (gap_s < _TOUCHING_S)
    exits.targets[ends[touch], 0], exits.costs[ends[touch], 0] = new.run_starts[following[touch]], 0
    exits.is_natural[ends[touch], 0] = True


def exits_to_ending(old: Material, ending: Material) -> Exits:
    def make() -> Exits:
        remaining_s = ending.source.ending_s - ending.position / ending.source.sample_rate
        targets = ending.targets[remaining_s[ending.targets] >= min(_SHORTEST_ENDING_S, remaining_s[0])]
        shortness = _SHORT_ENDING_COST * np.maximum(min(FULL_ENDING_S, remaining_s[0]) - remaining_s[targets], 0)
        exits = _cheapest(old, ending, targets, np.zeros(len(old.cut)), shortness, _ENDING_CHOICES, False)
        return exits._replace(remaining_s=remaining_s[exits.targets])

    return old.recall(("ending", ending), make)


def last_chance(old: Material, cut: int, ending: Material, to_go_s: float) -> int:
    """Where to land in the ending from `cut` and be over in time, when no planned way is left."""
    silence_s = to_go_s - ending.source.ending_s + ending.position[ending.targets] / ending.source.sample_rate
    costs = jumps_between(old, np.array([cut]), ending, ending.targets).cost[0] + _SHORT_ENDING_COST * silence_s
    return int(ending.targets[np.where(silence_s < 0, _OFF_THE_BAR_LINE - silence_s, costs).argmin()])
