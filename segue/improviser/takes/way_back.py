"""Leading a stay that was improvised anew back into the old take, to the very sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from segue.improviser.sound.crossfade import JOIN_S, TIGHT_SHIFT_S, aligned, join_before
from segue.improviser.walk.jumps import jumps_between, risk_of, table_of
from segue.improviser.walk.material import Material, Source, whole_material
from segue.improviser.walk.price import Wishes, price
from segue.oracle.jumps.graph import NO_JUMP
from segue.petrinet.file.played import Onset, Piece, Stay
from segue.petrinet.model.scenario import Ban

_LEAVING_S, _ARRIVING_S = 10.0, 2.5  # before the latest moment, within which each is looked for
_SHORTEST_S = 0.9
_NEAR_S = 0.04  # a join lies this near its cut
# On the scale of a risk.
_JOIN_COST, _MOST_COST = 0.03, 6.0
_LATENESS_COST = 8.0  # for each second that the beat comes early or late
_EARLINESS_COST = 0.01  # for each second of the range that stays as it was


class _Passed(NamedTuple):
    """The cuts that a stay comes to, when, and in which of its pieces."""

    cuts: np.ndarray
    times: np.ndarray
    pieces: np.ndarray


class _Way(NamedTuple):
    stay: Stay  # up to where it leaves for the old take
    arrival: int  # which of those that were offered
    late_samples: int
    risk: float


def _passed(stay: Stay, material: Material, first: int, last: int, after_s: float, before_s: float) -> _Passed:
    """Between two samples. Only those at least `after_s` into their piece, and `before_s` from its end."""
    rate, rows = material.source.sample_rate, []
    ends = [*(piece.start for piece in stay.pieces[1:]), stay.end]
    for index, (piece, end) in enumerate(zip(stay.pieces, ends, strict=True)):
        low, high = max(first, piece.start + after_s * rate), min(last, end - before_s * rate)
        cuts = range(*np.searchsorted(material.position, [low + piece.offset, high + piece.offset + 1]))
        rows += [(cut, material.position[cut] - piece.offset, index) for cut in cuts]
    return _Passed(*np.array(rows, np.int64).reshape(-1, 3).T)


def led_back(
    new: Stay, old: Stay, material: Material, earliest: int, arrival: range, bans: Sequence[Ban]
) -> Stay | None:
    """`new` until some time after `earliest`, and `old` from within `arrival`. None if there is no decent way."""
    source, rate = material.source, material.source.sample_rate
    whole = whole_material(source)
    first = max(arrival.stop - round(_ARRIVING_S * rate), arrival.start + round(_NEAR_S * rate), earliest)
    arriving = _passed(old, whole, first, arrival.stop, -_NEAR_S, _SHORTEST_S / 2)
    if not (way := _best_way(new, material, range(earliest, arrival.stop), whole, arriving, bans)):
        return None
    pieces, time = way.stay.pieces, int(arriving.times[way.arrival])
    following = old.pieces[arriving.pieces[way.arrival] :]
    if following[0].offset != pieces[-1].offset:
        at = max(min(time, time - way.late_samples), pieces[-1].start + round(2 * JOIN_S * rate))
        pieces.append(_joined(source, pieces[-1], following[0].offset, at, way.risk, 0))
    onsets = way.stay.onsets + [onset for onset in old.onsets if onset.start >= time - _NEAR_S * rate]
    return replace(new, pieces=pieces + following[1:], onsets=onsets, fall=old.fall, end=old.end)


def led_on(
    new: Stay, old: Stay, material: Material, following: Stay, source: Source, earliest: int, bans: Sequence[Ban]
) -> tuple[Stay, Stay] | None:
    """`new` in the place of `old`, and the `following` stay, which starts as it did but is reached from elsewhere."""
    whole, first = whole_material(source), following.pieces[0]
    cut = np.abs(whole.position - (first.start + first.offset)).argmin()
    arriving = _Passed(np.array([cut]), np.array([first.start]), np.array([0]))
    way = _best_way(new, material, range(earliest, old.left), whole, arriving, bans)
    if not way or abs(way.late_samples) > _NEAR_S * source.sample_rate:
        return None
    fade = following.rise
    if fade.length <= round(JOIN_S * source.sample_rate):
        fade = aligned(material.source, way.stay.pieces[-1].offset, source, first.offset, fade, range(1))[1]
    pieces = [first._replace(risk=way.risk), *following.pieces[1:]]
    return replace(way.stay, fall=fade, end=old.end), replace(following, rise=fade, pieces=pieces)


def postponed(old: Stay, following: Stay) -> tuple[Stay, Stay] | None:
    """The same two, crossing one unit later: for a crossing that there is no room to reach from elsewhere."""
    first, *later = following.pieces
    if len(following.onsets) < 3 or (later and later[0].start <= following.onsets[1].start):
        return None
    delay = following.onsets[1].start - first.start
    fade = following.rise._replace(start=following.rise.start + delay)
    pieces = [first._replace(start=first.start + delay), *later]
    longer = replace(old, fall=fade, end=old.end + delay, onsets=old.onsets + following.onsets[:1])
    return longer, replace(following, rise=fade, pieces=pieces, onsets=following.onsets[1:])


def _best_way(
    stay: Stay, material: Material, times: range, into: Material, arriving: _Passed, bans: Sequence[Ban]
) -> _Way | None:
    """One more piece may go between the two: the choice of its ends is what makes the beat come out right."""
    rate = material.source.sample_rate
    first = max(times.stop - round(_LEAVING_S * rate), times.start)
    leaving = _passed(stay, material, first, times.stop, _SHORTEST_S, -_NEAR_S)
    if not len(leaving.cuts) or not len(arriving.cuts):
        return None
    # Axes: where it leaves, where it hops to (first of all, nowhere), and where it arrives.
    hops, hop_costs = leaving.cuts[:, None], np.zeros((len(leaving.cuts), 1))
    if table := table_of(material):
        jumps = table.jumps.rows(leaving.cuts)
        hop_costs = np.hstack([hop_costs, price(jumps, Wishes(material, bans=bans, join_cost=_JOIN_COST)).total])
        hops = np.hstack([hops, np.where(jumps.targets == NO_JUMP, hops, jumps.targets)])
    wanted = material.position[hops][:, :, None] + (arriving.times - leaving.times[:, None])[:, None, :]
    lasts = np.searchsorted((material.position[:-1] + material.position[1:]) // 2, wanted)
    lasts = np.clip(lasts, material.settled[hops][:, :, None], material.run_end[hops][:, :, None])
    lasts[:, 0] = leaving.cuts[:, None]
    late = wanted - material.position[lasts]
    ends, index = np.unique(lasts, return_inverse=True)
    costs = price(jumps_between(material, ends, into, arriving.cuts, is_crossing=True), Wishes(into, bans=bans)).total
    costs = costs[index.reshape(lasts.shape), np.arange(lasts.shape[2])] + hop_costs[:, :, None]
    costs += (_LATENESS_COST * np.abs(late) + _EARLINESS_COST * (times.stop - arriving.times)) / rate
    row, hop, column = best = np.unravel_index(costs.argmin(), costs.shape)
    if costs[best] > _MOST_COST:
        return None

    time, last = int(leaving.times[row]), int(lasts[best])
    pieces = stay.pieces[: leaving.pieces[row] + 1]
    onsets = [onset for onset in stay.onsets if onset.start < time - _NEAR_S * rate]
    if hop:
        cut = int(hops[row, hop])
        risk = risk_of(material, leaving.cuts[row], material, cut)
        pieces.append(
            _joined(material.source, pieces[-1], int(material.position[cut]) - time, time, risk, TIGHT_SHIFT_S)
        )
        starts = (material.position[cut:last] - pieces[-1].offset).tolist()
        onsets += map(Onset, starts, (t - round(JOIN_S * rate) for t in starts), material.beat[cut:last].tolist())
    risk = risk_of(material, last, into, arriving.cuts[column])
    return _Way(replace(stay, pieces=pieces, onsets=onsets), int(column), int(late[best]), risk)


def _joined(source: Source, before: Piece, offset: int, at: int, risk: float, reach_s: float) -> Piece:
    reach = round(reach_s * source.sample_rate) * (source.score is None)  # notes stay on their grid
    fade = join_before(at, source.sample_rate)
    return Piece(at, *aligned(source, before.offset, source, offset, fade, range(-reach, reach + 1)), risk)
