"""Where a voice goes next: on through the recording, or along one of the oracle's links."""

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.material import Material, Source
from segue.oracle.units import NO_BEAT

# Costs are distances between seams, about 1 for plainly different sounds. These three rank whole classes of jump.
_UNLAWFUL, _STALE, _OFF_BEAT = 10.0, 30.0, 100.0
_WEAR, _CRAMPED, _CHANCE = 0.12, 0.8, 0.04
_LOOK_AHEAD, _ROOM = 8, 12  # units
_SHORTLIST = 8


class Memory:
    """When and how often one voice played each unit of one recording."""

    def __init__(self, units: int) -> None:
        self.last_played = np.full(units, -(2**62))
        self.plays = np.zeros(units)


class Origin(NamedTuple):
    """The cut that a jump leaves from."""

    source: Source
    cut: int  # in the whole recording
    beat: int


class Choice(NamedTuple):
    target: int
    cost: float


class Walk:
    """One voice's stay on one material. `settings` is read at every step, so it may change."""

    def __init__(self, material: Material, settings: Mapping[str, Any], memory: Memory, rng: random.Random) -> None:
        self.material, self.settings, self.memory, self.rng = material, settings, memory, rng
        self._owed = 0  # jumps that chance has asked for, waiting for a good moment
        self._waited = self._played = 0
        self._usual_cost = 0.0
        self._exit = -1  # the cut at which to leave the run that is about to end

    def origin(self, cut: int) -> Origin:
        return Origin(self.material.source, int(self.material.cut[cut]), int(self.material.beat[cut]))

    def played(self, cut: int, until: int) -> None:
        unit = self.material.unit[cut]
        self.memory.last_played[unit] = until
        self.memory.plays[unit] += 1

    def step(self, cut: int, now: int) -> int | None:
        """Having reached `cut` at sample `now`: the cut to jump to, or None to play on."""
        material, continuity = self.material, self.settings["continuity"]
        self._owed = min(self._owed + (self.rng.random() >= continuity), 3) if continuity < 1 else 0
        end = wall = int(material.run_end[cut])
        if continuity < 1:  # what is taboo ahead is a dead end too
            is_taboo = self.memory.last_played[material.unit[cut : min(end, cut + _LOOK_AHEAD + 1)]] > self._taboo_from(
                now
            )
            wall = cut + int(is_taboo.argmax()) if is_taboo.any() else end
        if wall - cut <= _LOOK_AHEAD and not cut <= self._exit <= wall:
            self._exit = self._best_exit(cut, wall, now)
        must, should = cut == self._exit and wall == end, cut == self._exit
        self._played += 1
        # Chance often asks twice in a row, which would sound like a stutter: the second jump waits its turn.
        is_due = self._owed and (self._owed > 2 or self._played * (1 - continuity) > 0.4)
        if not (should or is_due):
            return None
        target, cost = self._choose(self.origin(cut), now, here=cut)
        if not (must or (should and cost < _STALE) or (is_due and self._is_the_moment(cost, continuity))):
            self._waited += 1
            return None
        self._owed, self._waited, self._played, self._exit = max(self._owed - 1, 0), 0, 0, -1
        return target

    def _is_the_moment(self, cost: float, continuity: float) -> bool:
        """Wait a little for a better jump than usual, and longer for a lawful one."""
        stay = 1 / (1 - continuity)
        if cost >= _UNLAWFUL:
            return cost < _STALE and self._waited + 1 >= stay * (1 + max(self.settings["lrs"] - 2, 0) / 2)
        self._usual_cost += (cost - self._usual_cost) * (0.1 if self._usual_cost else 1)
        return cost <= self._usual_cost or self._owed > 1 or self._waited + 1 >= stay / 2

    def _best_exit(self, cut: int, end: int, now: int) -> int:
        lateness = 0.07 if self.settings["continuity"] < 1 else 1.0
        costs = [self._costs(self.origin(c), now, c)[1].min() - lateness * (c - cut) for c in range(cut, end + 1)]
        return cut + int(np.argmin(costs))

    def enter(self, origin: Origin, now: int, elsewhere: bool = False) -> int:
        """The cut that best continues what was heard up to `origin`; with `elsewhere`, not that very cut."""
        same = np.flatnonzero((self.material.cut == origin.cut) & (origin.source is self.material.source))
        return self._choose(origin, now, here=int(same[0]) if elsewhere and len(same) else None).target

    def opening(self, beat: int | None, taken: list[int]) -> int:
        """Where to start out of silence: at the least played run, on `beat` if given, and not at a cut in `taken`."""
        material = self.material
        start = int(material.run_starts[self.memory.plays[material.unit[material.run_starts]].argmin()])
        fitting = material.targets if beat is None else material.targets[material.target_beat == beat]
        if not len(fitting):
            fitting = material.targets
        first = int(fitting[min(int(np.searchsorted(fitting, start)), len(fitting) - 1)])
        if any(abs(first - cut) <= 2 for cut in taken):
            return int(fitting[int(self.rng.random() * len(fitting))])
        return first

    def _taboo_from(self, now: int) -> float:
        """Some of a short material must always be free."""
        material = self.material
        return now - min(self.settings["taboo"] * material.source.sample_rate, 0.55 * material.length_samples)

    def _costs(self, origin: Origin, now: int, here: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The targets of the best class that has any, and what each would cost."""
        material, memory, lrs = self.material, self.memory, self.settings["lrs"]
        is_taboo = memory.last_played[material.target_unit] > self._taboo_from(now)
        plays = memory.plays[material.target_unit]
        usual_plays = plays.sum() / len(plays)
        # A corner that the oracle's links never lead out of wears out, which ends a rut.
        stale = is_taboo | (plays > 1.5 * usual_plays + 2)
        costs = material.target_cost + _STALE * stale + plays * (_WEAR / (usual_plays + 0.5))
        # Land where there is room to play on, or one jump forces the next.
        walls = np.minimum.accumulate(np.where(is_taboo, material.targets, material.target_end)[::-1])[::-1]
        costs += _CRAMPED * np.maximum(1 - (walls - material.targets) / _ROOM, 0)
        if origin.source is material.source and lrs:
            costs += _UNLAWFUL * (material.target_pasts(lrs) != origin.source.pasts(np.array([origin.cut]), lrs))
        if origin.beat != NO_BEAT:
            costs += _OFF_BEAT * (material.target_beat != origin.beat) + _OFF_BEAT * (material.target_beat == NO_BEAT)
        if here is not None:
            low, high = np.searchsorted(material.targets, (here - 2, here + 3))
            costs[low:high] += np.where(material.targets[low:high] == here, 1e6, 0.2)
        best = np.flatnonzero(costs < costs.min() + _UNLAWFUL / 2)
        targets = material.targets[best]
        apart = material.source.seams[material.cut[targets]] - origin.source.seams[origin.cut]
        return targets, costs[best] + np.sqrt(np.einsum("ij,ij->i", apart, apart))

    def _choose(self, origin: Origin, now: int, here: int | None) -> Choice:
        targets, costs = self._costs(origin, now, here)
        shortlist = np.argsort(costs, kind="stable")[:_SHORTLIST]
        odds = np.cumsum(np.exp((costs[shortlist[0]] - costs[shortlist]) / _CHANCE))
        chosen = shortlist[np.searchsorted(odds, self.rng.random() * odds[-1])]
        return Choice(int(targets[chosen]), float(costs[chosen]))
