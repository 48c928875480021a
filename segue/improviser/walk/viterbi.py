"""The best whole path through a material, for a guide that is known beforehand."""

import random
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.walk.following import FAINTEST_DB, Guide, matched, spread_of, strength_of, weights_of
from segue.improviser.walk.jumps import jumps_between
from segue.improviser.walk.material import Material
from segue.improviser.walk.price import MISFIT_COST, Wishes, price
from segue.oracle.features.contours import LOUDNESS, PITCH, VOICED
from segue.oracle.features.spectra import FRAME_S

_STRIDE = 2
STEP_S = _STRIDE * FRAME_S
_MOST_CELLS = 3_000_000  # steps times units in one search; a longer way is searched in legs
_BEAM, _MOST_KEPT_ROWS = 16, 3000  # jumps are tried from this many of the best arrivals at each step
_JOIN_COST = 0.06
_LATENESS_COST = 0.8  # for each second by which a path misses its finish
_USUAL_UNIT_S = 0.45
_CHANCE, _CHANCE_STEPS = 0.024, 40


class Step(NamedTuple):
    cut: int
    time_s: float  # when that cut sounds; the first may lie before the start


class Anchor(NamedTuple):
    """A cut that a path starts from, or must lead on to."""

    material: Material
    cut: int


def sketched(guide: Guide, material: Material, settings: Mapping[str, Any]) -> np.ndarray:
    """The guide's contour as these settings want it, at every step."""
    from scipy.ndimage import median_filter

    contour = guide.contour[::_STRIDE].copy()
    if settings["sketch"]:
        contour = median_filter(contour, (round(settings["sketch"] / STEP_S) | 1, 1), mode="nearest")
    if settings["follow_range"] == "matched":
        rate = material.source.sample_rate
        frames = material.source.contour[
            (material.position[material.targets] / rate / FRAME_S).astype(int)[:, None] + np.arange(4) - 3
        ]
        contour[:, :VOICED] = matched(contour[:, :VOICED], spread_of(contour), spread_of(frames.reshape(-1, 4)))
    return contour


class Search:
    """Viterbi over units of unequal length: time is a grid, and each path carries its exact time along."""

    def __init__(self, guide: Guide, wishes: Wishes) -> None:
        self._wishes = replace(wishes, join_cost=_JOIN_COST, is_guided=True, is_wild=True)
        self._material = material = wishes.material
        source, settings = material.source, wishes.settings
        targets = material.targets
        starts_s = material.position[targets] / source.sample_rate
        self._lengths_s = material.position[targets + 1] / source.sample_rate - starts_s
        offsets_s = np.arange(int(self._lengths_s.max() / STEP_S) + 1) * STEP_S
        frames = np.minimum(np.round((starts_s[:, None] + offsets_s) / FRAME_S).astype(int), len(source.contour) - 1)
        self._outlines = _floored(source.contour[frames][..., :VOICED]).transpose(2, 0, 1).copy()
        # The part of each step that lies inside the unit, in usual units.
        self._shares = (np.clip(self._lengths_s[:, None] - offsets_s, 0, STEP_S) / _USUAL_UNIT_S).astype(np.float32)

        contour, weights = (
            sketched(guide, material, settings),
            MISFIT_COST * weights_of(settings) * strength_of(settings),
        )
        self._wanted = np.pad(_floored(contour[:, :VOICED]), ((len(offsets_s), 2 * len(offsets_s)), (0, 0)), "edge").T
        by_step = np.tile(weights[:VOICED], (len(contour), 1))
        by_step[:, 1:] *= (contour[:, [LOUDNESS]] > FAINTEST_DB).astype(float)
        by_step[:, PITCH] *= contour[:, VOICED] * material.pitch_clarity
        self._weights = np.pad(by_step, ((len(offsets_s), 2 * len(offsets_s)), (0, 0))).T.astype(np.float32)
        self._chroma, self._chroma_weight = guide.chroma[::_STRIDE], weights[3]
        self._standing = 0.0 if wishes.misfits is None else wishes.misfits[targets] * self._lengths_s / _USUAL_UNIT_S
        self._jumps: dict[int, np.ndarray] = {}
        self.reach_s = max(_MOST_CELLS / len(targets) * STEP_S, 10.0)

    def _misfits(self, step: int, first: int) -> np.ndarray:
        """What each unit costs if it starts at `step`. What lies before step `first` does not count."""
        width = self._shares.shape[1]
        at = slice(min(step + width, self._wanted.shape[1] - width), None)
        weights = self._weights[:, at][:, :width] * (np.arange(width) >= first - step)
        errors = np.abs(self._outlines - self._wanted[:, None, at][..., :width])
        costs = np.einsum("fuk,uk,fk->u", errors, self._shares, weights) + self._standing
        if self._chroma_weight:
            chroma = self._chroma[min(max(step + 4, 0), len(self._chroma) - 1)]
            costs += self._chroma_weight * (1 - self._material.target_chroma @ chroma) * self._lengths_s / _USUAL_UNIT_S
        return costs

    def best(
        self, start_s: float, end_s: float, rng: random.Random, start: Anchor | None, finish: Anchor | None = None
    ) -> list[Step]:
        """With no `start`, it may begin inside a unit."""
        material, targets = self._material, self._material.targets
        first = round(start_s / STEP_S)
        lead = self._shares.shape[1] - 1 if start is None else 0
        last = max(round(end_s / STEP_S), first + 1)
        shape = (last - first + lead + self._shares.shape[1] + 2, len(material.cut))
        # For each step and cut: the best arrival, its exact time, and the step and cut that its unit came from.
        scores, times_s = np.full(shape, np.inf, np.float32), np.zeros(shape)
        came_at, came_from = np.zeros(shape, np.int32), np.full(shape, -1, np.int32)
        chance = np.random.default_rng(int(rng.random() * 2**53))
        for row in range(last - first + lead):
            step = first + row - lead
            if row % _CHANCE_STEPS == 0:  # so that each seed, and each stretch of a steady guide, takes its own way
                whims = chance.random(len(targets)) * _CHANCE * self._lengths_s / _USUAL_UNIT_S
            origin, score = self._ways_in(scores[row])
            time_s = times_s[row][origin]
            if row <= lead:
                opening = self._opening(start, (lead - row) * STEP_S)
                is_fresh = opening < score
                origin, score = np.where(is_fresh, -1, origin), np.minimum(score, opening)
                time_s = np.where(is_fresh, start_s - (lead - row) * STEP_S, time_s)
            score, time_s = score + self._misfits(step, first) + whims, time_s + self._lengths_s
            arrival = np.clip(np.round(time_s / STEP_S).astype(int) - first + lead, row + 1, shape[0] - 1)
            better = np.flatnonzero(score < scores[arrival, targets + 1])
            cells = arrival[better], targets[better] + 1
            scores[cells], times_s[cells], came_at[cells], came_from[cells] = (
                score[better],
                time_s[better],
                row,
                origin[better],
            )

        over = last - first + lead
        final = scores[over:].copy()
        if finish:
            jumps = jumps_between(material, np.arange(len(material.cut)), finish.material, [finish.cut], True)
            final += price(jumps, self._wishes).total[:, 0] + _LATENESS_COST * np.abs(times_s[over:] - end_s)
        row, cut = map(int, np.unravel_index(final.argmin(), final.shape))
        row, path = row + over, []
        while cut >= 0:
            length_s = (material.position[cut] - material.position[cut - 1]) / material.source.sample_rate
            path.append(Step(cut - 1, float(times_s[row, cut] - length_s)))
            row, cut = int(came_at[row, cut]), int(came_from[row, cut])
        return path[::-1]

    def _ways_in(self, arrivals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each unit, the cut from which it is best reached now, and the score then. Playing on is free."""
        targets = self._material.targets
        best = np.argsort(arrivals, kind="stable")[:_BEAM]
        options = np.array([arrivals[targets], *(arrivals[cut] + self._jump_costs(cut) for cut in best.tolist())])
        choice = options.argmin(axis=0)
        return np.where(choice, best[choice - 1], targets), options.min(axis=0)

    def _jump_costs(self, cut: int) -> np.ndarray:
        if cut not in self._jumps:
            if len(self._jumps) > _MOST_KEPT_ROWS:
                self._jumps.clear()
            self._jumps[cut] = self._prices_from(Anchor(self._material, cut))
        return self._jumps[cut]

    def _prices_from(self, edge: Anchor) -> np.ndarray:
        material = self._material
        jumps = jumps_between(edge.material, [edge.cut], material, material.targets, edge.material is not material)
        return price(jumps, self._wishes).total[0].astype(np.float32)

    def _opening(self, start: Anchor | None, skipped_s: float) -> np.ndarray:
        return self._prices_from(start) if start else np.where(self._lengths_s > skipped_s + 0.02, 0.0, np.inf)


def _floored(outlines: np.ndarray) -> np.ndarray:
    return np.maximum(outlines, np.array([FAINTEST_DB, 0, 0], np.float32))
