"""Where a voice goes next: on through the recording, or along one of the oracle's links."""

import math
import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.walk.following import Ear
from segue.improviser.walk.material import Material, Source
from segue.petrinet.run.chance import by_weight

# Costs are distances between seams, about 1 for plainly different sounds. The large ones rank whole classes of jump.
_UNLAWFUL, _STALE = 10.0, 30.0
# From one position in the bar to another. NO_BEAT, which is -1, indexes the last row and column.
_OFF_BEAT = np.vstack([np.column_stack([100 * (1 - np.eye(8)), np.full(8, 200)]), np.zeros(9)])
_CRAMPED = np.linspace(0.8, 0, 13)  # by the units that can be played from there on
_TOO_NEAR = np.array([1e6, 0.2, 0.2, 0])  # by the units skipped
_WEAR, _CHANCE = 0.12, 0.04
_YIELDING, _WORTH_A_JUMP, _MOST_MISFIT = 0.15, 0.3, 6.0
_LOOK_AHEAD = _SHORTLIST = 8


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

    def __init__(
        self, material: Material, settings: Mapping[str, Any], memory: Memory, rng: random.Random, ear: Ear
    ) -> None:
        self.ear = ear
        self._misfits: np.ndarray | None = None  # of each target, to what is being followed
        self.material, self.settings, self.memory, self.rng = material, settings, memory, rng
        self._owed = 0  # jumps that chance has asked for, waiting for a good moment
        self._waited = self._played = 0
        self._usual_cost = 0.0
        self._exit = -1  # the cut at which to leave the run that is about to end
        self._landing: np.ndarray | None = None  # the costs of landing, which hold for one decision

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
        self._listen(now)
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
        excess = self._excess(cut, end)
        if not (should or is_due or excess > _WORTH_A_JUMP):
            return None
        target, cost = self._choose(self.origin(cut), now, here=cut)
        # Following is reason enough, unless the jump costs much more than playing on would.
        if not (
            must
            or cost < 1.5 * excess
            or (should and cost < _STALE)
            or (is_due and self._is_the_moment(cost, continuity))
        ):
            self._waited += 1
            return None
        self._owed, self._waited, self._played, self._exit = max(self._owed - 1, 0), 0, 0, -1
        return target

    def _listen(self, now: int) -> None:
        self._landing = None
        misfits = self.ear.misfits(self.material, self.settings, now / self.material.source.sample_rate)
        self._misfits = None if misfits is None else np.minimum(misfits - misfits.min(), _MOST_MISFIT)

    def _excess(self, cut: int, end: int) -> float:
        """How much worse the next unit fits than the best one."""
        if self._misfits is None or cut == end:
            return 0.0
        return float(self._misfits[np.searchsorted(self.material.targets, cut)])

    def _is_the_moment(self, cost: float, continuity: float) -> bool:
        """Wait a little for a better jump than usual, and longer for a lawful one."""
        stay = 1 / (1 - continuity)
        if cost >= _UNLAWFUL:
            return cost < _STALE and self._waited + 1 >= stay * (1 + max(self.settings["lrs"] - 2, 0) / 2)
        self._usual_cost += (cost - self._usual_cost) * (0.1 if self._usual_cost else 1)
        return cost <= self._usual_cost or self._owed > 1 or self._waited + 1 >= stay / 2

    def _best_exit(self, cut: int, end: int, now: int) -> int:
        lateness = 0.07 if self.settings["continuity"] < 1 else 1.0
        exits = np.arange(cut, end + 1)
        costs = self._costs(self.material.source, self.material.cut[exits], self.material.beat[exits], exits, now)[1]
        return cut + int((costs.min(axis=1) - lateness * exits).argmin())

    def enter(self, origin: Origin, now: int, elsewhere: bool = False) -> int:
        """The cut that best continues what was heard up to `origin`; with `elsewhere`, not that very cut."""
        self._listen(now)
        same = np.flatnonzero((self.material.cut == origin.cut) & (origin.source.name == self.material.source.name))
        return self._choose(origin, now, here=int(same[0]) if elsewhere and len(same) else None).target

    def opening(self, beat: int | None, taken: list[int], now: int) -> tuple[int, int]:
        """The cut to start at out of silence, and when it sounds.

        It is the best fit if something is followed; else the least played run, on `beat` if given, and not in `taken`.
        """
        material = self.material
        self._listen(now)
        if self._misfits is not None and self._misfits.any():
            is_off = beat is not None and material.target_beat != beat
            return int(material.targets[(self._misfits + is_off).argmin()]), now
        start = int(material.run_starts[self.memory.plays[material.unit[material.run_starts]].argmin()])
        if not len(material.source.contour):  # the input: answer with its latest phrase
            loudness_db = material.source.loudness_db[material.target_unit]
            is_rest = loudness_db < loudness_db.max() - 30
            start = int(np.flatnonzero(np.r_[True, is_rest[:-4]] & ~is_rest[:-3]).max(initial=0))
        fitting = material.targets if beat is None else material.targets[material.target_beat == beat]
        if not len(fitting):
            fitting = material.targets
        first = int(fitting[min(int(np.searchsorted(fitting, start)), len(fitting) - 1)])
        if any(abs(first - cut) <= 2 for cut in taken):
            return int(fitting[int(self.rng.random() * len(fitting))]), now
        return first, now

    def _taboo_from(self, now: int) -> float:
        """Some of a short material must always be free."""
        material = self.material
        return now - min(self.settings["taboo"] * material.source.sample_rate, 0.55 * material.length_samples)

    def _landing_costs(self, now: int) -> np.ndarray:
        """What each target costs, wherever the jump comes from."""
        material, memory = self.material, self.memory
        is_taboo = memory.last_played[material.target_unit] > self._taboo_from(now)
        plays = memory.plays[material.target_unit]
        usual_plays = float(plays.sum()) / len(plays)
        # A corner that the oracle's links never lead out of wears out, which ends a rut.
        stale = is_taboo | (plays > 1.5 * usual_plays + 2)
        costs = material.target_cost + _STALE * stale + plays * (_WEAR / (usual_plays + 0.5))
        # Land where there is room to play on, or one jump forces the next.
        walls = np.minimum.accumulate(np.where(is_taboo, material.targets, material.target_end)[::-1])[::-1]
        return costs + _CRAMPED.take(walls - material.targets, mode="clip")

    def _costs(
        self, source: Source, cuts: np.ndarray, beats: np.ndarray, here: np.ndarray | None, now: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The targets in the best class of jump from any of `cuts`, and the cost from each cut to each of them."""
        material, lrs = self.material, self.settings["lrs"]
        if self._landing is None:
            self._landing = self._landing_costs(now)
        costs = self._landing + _OFF_BEAT.take(beats, 0).take(material.target_beat, 1)
        if source.symbols is material.source.symbols and lrs:
            pasts = source.pasts(lrs)
            costs += _UNLAWFUL * (pasts[material.target_cut] != pasts[cuts, None])
        if here is not None:
            costs += _TOO_NEAR.take(np.abs(material.targets - here[:, None]), mode="clip")
        if self._misfits is not None:  # the oracle's rules become preferences, or it could not turn in time
            costs = np.where(costs < 500, costs % _UNLAWFUL + costs // _UNLAWFUL * _YIELDING, costs) + self._misfits
        (best,) = (costs.min(axis=0) < costs.min() + _UNLAWFUL / 2).nonzero()
        apart = material.source.seams.take(material.target_cut[best], 0) - source.seams.take(cuts, 0)[:, None]
        return material.targets[best], costs.take(best, 1) + np.sqrt(np.einsum("ijk,ijk->ij", apart, apart))

    def _choose(self, origin: Origin, now: int, here: int | None) -> Choice:
        source, *at = origin
        cut, beat, own = np.array([*at, here or 0])[:, None]
        targets, (costs,) = self._costs(source, cut, beat, None if here is None else own, now)
        shortlist = costs.argsort(kind="stable")[:_SHORTLIST]
        nearest = costs[shortlist].tolist()
        index = by_weight(self.rng, [math.exp((nearest[0] - cost) / _CHANCE) for cost in nearest])
        return Choice(int(targets[shortlist[index]]), nearest[index])
