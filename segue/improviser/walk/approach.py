"""Reaching an exit on time: for each cut and each time still to go, the least that the rest of the way costs.

The table does not depend on when the exit is due, so it is made once, and playing looks it up.
"""

from typing import NamedTuple

import numpy as np

from segue.improviser.walk.exits import Exits
from segue.improviser.walk.jumps import table_of
from segue.improviser.walk.material import Material
from segue.improviser.walk.price import COURSE_SLACK, Wishes, price

TICK_S = 0.1
_HORIZON_S = 32.0  # further ahead than this, any cut is as good as another
_CHOICES = 8
_JOIN_COST = 0.02


class Timing(NamedTuple):
    """What it costs to leave, or for an ending to be over, so many seconds late. Beyond these it may not."""

    late_s: tuple[float, ...]
    costs: tuple[float, ...]


def least_costs(final: np.ndarray, ahead: np.ndarray, ticks: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """(ticks to go, nodes). One stops at a node for `final`, or goes `ahead` in `ticks` for `costs`."""
    rows, nodes = final.shape
    ticks = np.clip(ticks, 1, rows).T
    margin = int(ticks.max())
    table = np.full((margin + rows, nodes), np.inf, np.float32)
    table[margin:] = final
    flat, cells, prices = table.reshape(-1), ahead.T - ticks * nodes, np.ascontiguousarray(costs.T, np.float32)
    for row in range(margin, margin + rows):
        np.minimum(table[row], (flat.take(cells + row * nodes) + prices).min(axis=0), out=table[row])
    return table[margin:]


class Approach:
    def __init__(
        self, material: Material, exits: Exits, timing: Timing, clock_s: np.ndarray, keeps_count: bool
    ) -> None:
        """`clock_s` is each cut's time: as recorded, or as counted in beats or bars."""
        self.material, self.exits, self._timing, self._clock_s = material, exits, timing, clock_s
        self.ticks = np.round(clock_s / TICK_S).astype(int)
        self._late_ticks = max(round(timing.late_s[-1] / TICK_S), 0)
        to_go_s = (np.arange(self._late_ticks + round(_HORIZON_S / TICK_S)) - self._late_ticks) * TICK_S
        final = np.full((len(to_go_s), len(clock_s)), np.inf, np.float32)
        for remaining_s, costs in zip(exits.remaining_s.T, exits.costs.T, strict=True):
            lengths_s, index = np.unique(remaining_s, return_inverse=True)
            np.minimum(final, self._lateness(lengths_s - to_go_s[:, None])[:, index] + costs, out=final)
        self.costs = least_costs(final, *self._ways(keeps_count))

    def _lateness(self, late_s: np.ndarray) -> np.ndarray:
        return np.interp(late_s.round(4), *self._timing, left=np.inf, right=np.inf)

    def _ways(self, keeps_count: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Playing on, and the best jumps, each with the piece that must be heard after it."""
        material, cuts = self.material, np.arange(len(self.ticks))
        ahead = np.minimum(cuts + 1, material.run_end)[:, None]
        ways = [ahead, self.ticks[ahead] - self.ticks[:, None], np.where(ahead > cuts[:, None], 0, np.inf)]
        if table := table_of(material):
            targets = table.jumps.targets
            costs = price(table.jumps, Wishes(material, join_cost=_JOIN_COST, keeps_count=keeps_count)).total
            best = np.argsort(costs, axis=1, kind="stable")[:, :_CHOICES]
            targets, costs = np.take_along_axis(targets, best, 1), np.take_along_axis(costs, best, 1)
            more = material.settled[targets], self.ticks[material.settled[targets]] - self.ticks[targets], costs
            ways = [np.hstack(pair) for pair in zip(ways, more, strict=True)]
        return ways[0], ways[1], ways[2]

    def course(self, cut: int, to_go_s: float) -> "Course | None":
        """None while the exit is far off, and if it can no longer be reached on time."""
        origin = round((to_go_s + self._clock_s[cut]) / TICK_S) + self._late_ticks
        row = origin - int(self.ticks[cut])
        is_known = 0 <= row < len(self.costs) and self.costs[row, cut] < np.inf
        return Course(self, origin, float(self.costs[row, cut])) if is_known else None

    def exit_costs(self, cuts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        to_go_s = (rows[:, None] - self._late_ticks) * TICK_S
        return self.exits.costs[cuts] + self._lateness(self.exits.remaining_s[cuts] - to_go_s)


class Course(NamedTuple):
    """An approach as one voice stands in it now. While it plays on, a cut's row is `origin` less that cut's tick."""

    approach: Approach
    origin: int
    cost: float  # of the best way from here

    def _costs(self, rows: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        table = self.approach.costs
        return np.where(rows >= 0, table[rows.clip(0, len(table) - 1), cuts], np.inf)

    def _exits(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cut: its best exit, and whether there is nothing better to do than to take it."""
        rows = self.origin - self.approach.ticks[cuts]
        costs = self.approach.exit_costs(cuts, rows)
        best = costs.min(axis=1)
        return costs.argmin(axis=1), (best < np.inf) & (best <= self._costs(rows, cuts) + 1e-4)

    def exit_at(self, cut: int) -> int | None:
        """Which of this cut's exits to take, if now is the time."""
        choices, is_time = self._exits(np.array([cut]))
        return int(choices[0]) if is_time[0] else None

    def reach(self, first: int, last: int) -> tuple[int, bool]:
        """The last cut up to which the voice can play on and keep its course, and whether it leaves there."""
        cuts = np.arange(min(first, last), last + 1)
        costs = self._costs(self.origin - self.approach.ticks[cuts], cuts)
        cuts = cuts[: max(int(np.cumprod(costs <= costs[0] + COURSE_SLACK).sum()), 1)]
        is_time = self._exits(cuts)[1]
        return (int(cuts[is_time.argmax()]), True) if is_time.any() else (int(cuts[-1]), False)

    def detours(self, cuts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """How much more the rest of the way costs after each jump."""
        ticks, settled = self.approach.ticks, self.approach.material.settled[targets]
        return self._costs(self.origin - ticks[cuts, None] - ticks[settled] + ticks[targets], settled) - self.cost
