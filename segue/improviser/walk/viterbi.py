"""The best whole path through a material, for a guide that is known beforehand."""

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.walk.following import FAINTEST_DB, Guide, chord_costs, matched, spread_of, strength_of, weights_of
from segue.improviser.walk.material import Material
from segue.oracle.features.contours import LOUDNESS, PITCH, VOICED
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.rhythm.units import NO_BEAT

_STRIDE = 2
STEP_S = _STRIDE * FRAME_S
_MOST_CELLS = 3_000_000  # steps times units in one search; a longer way is searched in legs
_BEAM, _MOST_KEPT_ROWS = 16, 3000  # jumps are tried from this many of the best arrivals at each step
_JUMP, _OFF_BEAT, _UNLAWFUL, _STUTTER = 0.15, 0.25, 0.1, 1.5
_ROUGH, _SMOOTH_JUMP = 9.0, 0.05
_ONE_LINE = (0.3, 0.6)  # the clarity of pitch over which chords give way to a melody
_BARE = 1000.0  # never where it cannot fade in
_USUAL_UNIT_S = 0.45
_CHANCE, _CHANCE_STEPS = 0.06, 40


class Step(NamedTuple):
    cut: int
    time_s: float  # when that cut sounds; the first may lie before the start


class Ends(NamedTuple):
    """What a path must join on to: seams to start from and to finish at. With no start it may begin inside a unit."""

    start: np.ndarray | None = None
    finish: np.ndarray | None = None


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

    def __init__(
        self, material: Material, guide: Guide, settings: Mapping[str, Any], leaps_freely: bool = False
    ) -> None:
        """`leaps_freely` is for short gaps, whose joins to what surrounds them count as much as those inside."""
        self._material, source = material, material.source
        targets = material.targets
        starts_s = material.position[targets] / source.sample_rate
        self._lengths_s = material.position[targets + 1] / source.sample_rate - starts_s
        offsets_s = np.arange(int(self._lengths_s.max() / STEP_S) + 1) * STEP_S
        frames = np.minimum(np.round((starts_s[:, None] + offsets_s) / FRAME_S).astype(int), len(source.contour) - 1)
        self._outlines = _floored(source.contour[frames][..., :VOICED]).transpose(2, 0, 1).copy()
        # The part of each step that lies inside the unit, in usual units.
        self._shares = (np.clip(self._lengths_s[:, None] - offsets_s, 0, STEP_S) / _USUAL_UNIT_S).astype(np.float32)

        contour, weights = sketched(guide, material, settings), weights_of(settings) * strength_of(settings)
        self._wanted = np.pad(_floored(contour[:, :VOICED]), ((len(offsets_s), 2 * len(offsets_s)), (0, 0)), "edge").T
        by_step = np.tile(weights[:VOICED], (len(contour), 1))
        by_step[:, 1:] *= (contour[:, [LOUDNESS]] > FAINTEST_DB).astype(float)
        by_step[:, PITCH] *= contour[:, VOICED] * material.pitch_clarity
        self._weights = np.pad(by_step, ((len(offsets_s), 2 * len(offsets_s)), (0, 0))).T.astype(np.float32)
        self._chroma, self._chroma_weight = guide.chroma[::_STRIDE], weights[3]
        self._standing = (
            chord_costs(material, settings["chord"]) * self._lengths_s / _USUAL_UNIT_S if settings["chord"] else 0.0
        )
        self._settings, self._target_seams = dict(settings), source.seams[material.target_cut]
        melodic = float(np.interp(material.pitch_clarity, _ONE_LINE, (0, 1))) * bool(weights[PITCH])
        self._freedom = 1.0 if leaps_freely else melodic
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

    def best(self, start_s: float, end_s: float, ends: Ends, rng: random.Random) -> list[Step]:
        material, targets = self._material, self._material.targets
        seams = material.source.seams
        first = round(start_s / STEP_S)
        lead = self._shares.shape[1] - 1 if ends.start is None else 0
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
                opening = self._opening(ends.start, (lead - row) * STEP_S)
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
        if ends.finish is not None:  # it had best end on a cut, at one that sounds like the finish
            final += np.linalg.norm(seams[material.cut] - ends.finish, axis=1) + 2 * np.abs(times_s[over:] - end_s)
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
            material, source = self._material, self._material.source
            pasts, beat = source.pasts(self._settings["lrs"]), material.beat[cut]
            apart = np.linalg.norm(self._target_seams - source.seams[material.cut[cut]], axis=1)
            # One rough join is heard more than several slight ones; but in a melody, another note is the point.
            costs = (1 - self._freedom) * (_ROUGH * apart**3 + _SMOOTH_JUMP) + self._freedom * (apart + _JUMP)
            costs += _UNLAWFUL * (pasts[material.target_cut] != pasts[material.cut[cut]])
            costs += _OFF_BEAT * ((material.target_beat != beat) & (beat != NO_BEAT))
            back_s = (material.position[cut] - material.position[material.targets]) / source.sample_rate
            costs += _STUTTER * np.clip(1 - back_s / (min(self._settings["taboo"], 4) + 1e-9), 0, 1) * (back_s > 0)
            if len(self._jumps) > _MOST_KEPT_ROWS:
                self._jumps.clear()
            costs += _BARE * material.target_is_bare
            self._jumps[cut] = costs.astype(np.float32)
        return self._jumps[cut]

    def _opening(self, seam: np.ndarray | None, skipped_s: float) -> np.ndarray:
        material = self._material
        if seam is None:
            return np.where(self._lengths_s > skipped_s + 0.02, 0.0, np.inf)
        return (
            np.linalg.norm(material.source.seams[material.target_cut] - seam, axis=1) + _BARE * material.target_is_bare
        )


def _floored(outlines: np.ndarray) -> np.ndarray:
    return np.maximum(outlines, np.array([FAINTEST_DB, 0, 0], np.float32))
