"""Leading a stay that was improvised anew back into the old one, to the very sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, TIGHT_SHIFT_S, align
from segue.improviser.walk.bans import banned
from segue.improviser.walk.exits import CUT_OFF_COST
from segue.improviser.walk.jumps import jumps_between, table_of
from segue.improviser.walk.material import Material, Source
from segue.oracle.jumps.graph import NO_JUMP
from segue.petrinet.file.played import Onset, Stay, Stretch
from segue.petrinet.model.scenario import Ban

_LEAVING_S, _ARRIVING_S = 10.0, 2.5  # before the latest moment, within which each is looked for
_SHORTEST_S = 0.9
_NEAR_S = 0.04  # a join lies this near its cut
# On the scale of a risk.
_HOP_COST, _BANNED_COST, _MOST_COST = 0.03, 10.0, 3.0
_LATENESS_COST = 8.0  # for each second that the beat comes early or late
_EARLINESS_COST = 0.01  # for each second of the range that stays as it was


class _Passed(NamedTuple):
    """The cuts that a stay comes to, when, and in which of its pieces."""

    cuts: np.ndarray
    times: np.ndarray
    pieces: np.ndarray


def _passed(stay: Stay, material: Material, first: int, last: int, after_s: float, before_s: float) -> _Passed:
    """Between two samples. Only those at least `after_s` into their piece, and `before_s` from its end."""
    rate, rows = material.source.sample_rate, []
    for index, (piece, end) in enumerate(
        zip(stay.pieces, [*(p.start for p in stay.pieces[1:]), stay.end], strict=True)
    ):
        low, high = max(first, piece.start + after_s * rate), min(last, end - before_s * rate)
        cuts = range(*np.searchsorted(material.position, [low + piece.offset, high + piece.offset + 1]))
        rows += [(cut, material.position[cut] - piece.offset, index) for cut in cuts]
    return _Passed(*np.array(rows, np.int64).reshape(-1, 3).T)


def _costs(bans: Sequence[Ban], old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray) -> np.ndarray:
    jumps = jumps_between(old, cuts, new, targets)
    costs = jumps.cost + CUT_OFF_COST * jumps.cuts_off + _BANNED_COST * banned(bans, old, cuts, new, targets)
    return np.where(old.position[cuts, None] == new.position[targets], 0, costs)


def rejoined(new: Stay, old: Stay, material: Material, earliest: int, latest: int, bans: Sequence[Ban]) -> Stay | None:
    """`new` until somewhere between two samples, and `old` from there. None if there is no decent way.

    One more piece may go between them: the choice of its two ends is what makes the beat come out right.
    """
    source, rate = material.source, material.source.sample_rate
    whole = Material(source, (), slice(0, len(source.units.cuts_s)))
    leaving = _passed(new, material, max(latest - round(_LEAVING_S * rate), earliest), latest, _SHORTEST_S, -_NEAR_S)
    arriving = _passed(old, whole, max(latest - round(_ARRIVING_S * rate), earliest), latest, -_NEAR_S, _SHORTEST_S / 2)
    if not len(leaving.cuts) or not len(arriving.cuts):
        return None
    # Axes: where it leaves, where it hops to (first of all, nowhere), and where it arrives.
    hops, hop_costs = leaving.cuts[:, None], np.zeros((len(leaving.cuts), 1))
    if table := table_of(material):
        jumps = table.jumps.rows(leaving.cuts)
        costs = jumps.cost + CUT_OFF_COST * jumps.cuts_off + _HOP_COST
        costs += _BANNED_COST * banned(bans, material, leaving.cuts, material, jumps.targets)
        hops = np.hstack([hops, np.where(jumps.targets == NO_JUMP, hops, jumps.targets)])
        hop_costs = np.hstack([hop_costs, costs])
    wanted = material.position[hops][:, :, None] + (arriving.times - leaving.times[:, None])[:, None, :]
    lasts = np.searchsorted((material.position[:-1] + material.position[1:]) // 2, wanted)
    lasts = np.clip(lasts, material.settled[hops][:, :, None], material.run_end[hops][:, :, None])
    lasts[:, 0] = leaving.cuts[:, None]
    late = wanted - material.position[lasts]
    ends, index = np.unique(lasts, return_inverse=True)
    costs = _costs(bans, material, ends, whole, arriving.cuts)[index.reshape(lasts.shape), np.arange(lasts.shape[2])]
    costs += (
        hop_costs[:, :, None] + (_LATENESS_COST * np.abs(late) + _EARLINESS_COST * (latest - arriving.times)) / rate
    )
    row, hop, column = best = np.unravel_index(costs.argmin(), costs.shape)
    if costs[best] > _MOST_COST:
        return None

    time, arrival = int(leaving.times[row]), int(arriving.times[column])
    pieces, onsets = new.pieces[: leaving.pieces[row] + 1], [o for o in new.onsets if o.start < time - _NEAR_S * rate]
    if hop:
        first, last = int(hops[row, hop]), int(lasts[best])
        risk = _risk(material, leaving.cuts[row], material, first)
        pieces.append(_joined(source, pieces[-1], int(material.position[first]) - time, time, risk, TIGHT_SHIFT_S))
        times = (material.position[first:last] - pieces[-1].offset).tolist()
        onsets += map(Onset, times, (t - round(JOIN_S * rate) for t in times), material.beat[first:last].tolist())
    following = old.pieces[arriving.pieces[column] :]
    if following[0].offset != pieces[-1].offset:
        risk = _risk(material, lasts[best], whole, arriving.cuts[column])
        at = max(min(arrival, arrival - int(late[best])), pieces[-1].start + round(2 * JOIN_S * rate))
        pieces.append(_joined(source, pieces[-1], following[0].offset, at, risk, 0))
    onsets += (onset for onset in old.onsets if onset.start >= arrival - _NEAR_S * rate)
    return replace(new, pieces=pieces + following[1:], onsets=onsets, fall=old.fall, end=old.end)


def _risk(old: Material, cut: int, new: Material, target: int) -> float:
    is_same = old.position[cut] == new.position[target]
    return 0.0 if is_same else round(jumps_between(old, np.array([cut]), new, np.array([target])).risk.item(), 3)


def _joined(source: Source, before: Stretch, offset: int, at: int, risk: float, reach_s: float) -> Stretch:
    length, reach = round(JOIN_S * source.sample_rate), round(reach_s * source.sample_rate)
    start = at - round(GUARD_S * source.sample_rate) - length
    shift, correlation = align(source, start + before.offset, source, start + offset, length, range(-reach, reach + 1))
    return Stretch(at, offset + shift, (start, length, correlation), risk)
