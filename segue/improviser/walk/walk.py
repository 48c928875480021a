"""Where a voice goes next: on through the recording, or along the best jump that the next few cuts offer."""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.walk.approach import Course
from segue.improviser.walk.bans import banned, is_banned
from segue.improviser.walk.following import Ear
from segue.improviser.walk.jumps import Jumps, jumps_between, miscounts, roughness_between, shortlist, table_of
from segue.improviser.walk.material import Material
from segue.improviser.walk.memory import Memory, Wear, taboo_from
from segue.oracle.jumps.graph import NO_JUMP, SHORTEST_JUMP_S
from segue.petrinet.model.scenario import Ban
from segue.petrinet.run.chance import by_weight

_LOOK_AHEAD = 12  # units within which a dead end is seen, and the best way out of it chosen
_LONG_UNIT_S = 0.55  # a longer one counts for more, so that slow music is not left without jumps
_MOST_OWED = 3  # jumps that chance has asked for and that wait for a good moment
_SPACING = 0.4  # of the usual stay: chance often asks twice in a row, which would sound like a stutter
_PATIENCE = 0.3  # of the usual stay: how long a flawless jump is waited for
_WILD = 0.65  # below this continuity the point is to cut, so any fresh jump will do and pieces may be short
# Among jumps of one rank these are added to the jump's own cost, on the scale of a risk.
_WEAR_COST = 0.02  # for a unit that has been played as often as the usual one
_CRAMPED_COST = np.linspace(0.08, 0, 13)  # by the units that can be played from the landing on
_WAY_OUT_WEIGHT = 0.7  # of the risk of the jump that will have to follow
_HABIT_COST = 0.01  # for each recent jump as long: hopping to and fro between two verses only replays the song
_DELAY_COST, _HASTE_COST = 0.002, 0.006  # for each unit: of putting off chance's jump, and of escaping early
_CHANCE = 0.005  # a jump that costs this much more is e times less likely
_DRAWN_AMONG = 8
# Following has a scale of its own, on which 1 is plainly another sound. The oracle's rules become mere preferences
# there, or the voice could not turn in time.
_WORTH_A_JUMP, _MOST_MISFIT, _EAGERNESS = 0.3, 6.0, 1.5
_FOLLOWING_SCALE, _FOLLOWING_MISCOUNT, _FOLLOWING_STALE, _FOLLOWING_UNLAWFUL = 8.0, 1.5, 0.45, 0.15


class Faults(NamedTuple):
    """What can be wrong with a jump, from the gravest down. Each narrows the choice, unless it would leave none."""

    off_course: Any  # the voice would then miss the place or the ending that it is heading for
    miscounted: Any  # bars are being counted or shared, and it changes the position in the bar
    unsafe: Any
    hasty: Any  # it leaves a very short piece, before it or after it
    cuts_off: Any
    stale: Any  # taboo, or worn out
    doubtful: Any  # not unsafe, and not safe
    unlawful: Any  # its two sides do not share `lrs` units of past


class Choice(NamedTuple):
    cut: int
    target: int
    faults: Faults


class Bearing(NamedTuple):
    """What the piece around a voice asks of its next step."""

    course: Course | None = None
    keeps_count: bool = False
    beat: int | None = None  # the position in the bar that it must jump to, to be with the other voices


FREE = Bearing()


class Walk:
    """One voice's stay on one material. `settings` and `bans` are read at every step, so they may change."""

    def __init__(
        self,
        material: Material,
        settings: Mapping[str, Any],
        memory: Memory,
        rng: random.Random,
        ear: Ear,
        bans: Sequence[Ban] = (),
    ) -> None:
        self.material, self.settings, self.memory, self.rng, self.ear = material, settings, memory, rng, ear
        self.bans = bans
        self._owed = self._waited = 0  # in jumps, and in units since one was due
        self._played = 0.0  # units since the last
        self._landed = -1  # the cut at which this piece began
        self._held_until = -1  # no chance jump comes before this cut
        self._looks_again = 0  # how long it will have waited by then
        self._wish: Choice | None = None  # chance's next jump
        self._escape: Choice | None = None  # the way out of the dead end ahead

    def played(self, cut: int, until: int) -> None:
        self.memory.add(self.material.unit[cut], until)

    def begin(self, cut: int, hold_s: float = 0.0) -> None:
        """A piece starts at `cut`, and chance leaves it alone for `hold_s`."""
        material = self.material
        until = np.searchsorted(material.position, material.position[cut] + hold_s * material.source.sample_rate)
        self._landed, self._held_until = cut, int(min(until, material.run_end[cut]))
        self._wish = self._escape = None

    def step(self, cut: int, now: int, bearing: Bearing = FREE) -> int | None:
        """Having reached `cut` at sample `now`: the cut to jump to, or None to play on."""
        continuity = self.settings["continuity"]
        units = max(self.material.unit_before_s[cut] / _LONG_UNIT_S, 1)
        self._owed = min(self._owed + (self.rng.random() >= continuity**units), _MOST_OWED) if continuity < 1 else 0
        self._played += units
        is_due = cut >= self._held_until and self._owed > 0
        is_due = is_due and (self._owed == _MOST_OWED or self._played * (1 - continuity) > _SPACING)
        if (misfits := self._misfits(now)) is not None:
            target = self._follow(cut, now, misfits, is_due)
        elif bearing.beat is not None and (self.material.target_beat == bearing.beat).any():
            target = self._rejoin(cut, now, bearing.beat)
        else:
            target = self._improvise(cut, now, bearing, is_due)
        if target is not None:
            self._owed, self._waited, self._played, self._looks_again = max(self._owed - 1, 0), 0, 0, 0
            self.memory.leaps.append(abs(int(self.material.cut[target] - self.material.cut[cut])))
            self.begin(target)
        return target

    def _improvise(self, cut: int, now: int, bearing: Bearing, is_due: bool) -> int | None:
        material, course = self.material, bearing.course
        end = int(material.run_end[cut])
        last = min(end, cut + _LOOK_AHEAD + 1)
        limit, leaves = course.reach(max(cut, self._settled), last) if course else (last, False)
        wall = limit if leaves else self._taboo_wall(cut, limit, now)
        if not course and self.settings["continuity"] < 1 and (table := table_of(material)):
            wall = min(wall, max(int(table.last_exit[cut]), self._settled))
        self._wish, self._escape = (
            plan if plan and cut <= plan.cut <= wall and self._is_on(course, plan) else None
            for plan in (self._wish, self._escape)
        )
        if is_due and not self._wish:
            if self._waited >= self._looks_again:
                self._wish = self._wish_among(cut, wall, now, bearing)
            self._waited += 1
        if not (self._wish or self._escape or leaves) and wall - cut <= _LOOK_AHEAD:
            self._escape = self._escape_before(cut, wall, now, bearing, must=wall == limit)
        return next((plan.target for plan in (self._wish, self._escape) if plan and plan.cut == cut), None)

    def may_leave(self, cut: int) -> bool:
        """Whether the piece that it is playing is long enough by then."""
        return self._landed < 0 or self._is_wild or cut >= self.material.settled[self._landed]

    @property
    def _settled(self) -> int:
        """The first cut at which this piece is long enough for a jump."""
        return 0 if self._landed < 0 or self._is_wild else max(self.material.settled[self._landed], self._held_until)

    @property
    def _is_wild(self) -> bool:
        return bool(self.settings["continuity"] < _WILD)

    def _is_on(self, course: Course | None, plan: Choice) -> bool:
        if self.bans and is_banned(self.bans, self.material, plan.cut, self.material, plan.target):
            return False
        if course is None or plan.faults.off_course:
            return True
        return not course.detours(np.array([plan.cut]), np.array([[plan.target]]))[1].item()

    def _taboo_wall(self, cut: int, limit: int, now: int) -> int:
        """What is taboo ahead is a dead end too."""
        if self.settings["continuity"] == 1:
            return limit
        played = self.memory.last_played[self.material.unit[cut:limit]]
        is_taboo = played > taboo_from(self.material, self.settings["taboo"], now)
        return cut + int(is_taboo.argmax()) if is_taboo.any() else limit

    def _wish_among(self, cut: int, wall: int, now: int, bearing: Bearing) -> Choice | None:
        """The best jump of the next few cuts, if it is good enough for how long the voice has waited."""
        stay = 1 / (1 - self.settings["continuity"])
        cuts = np.arange(cut, min(cut + min(int(0.75 * stay), _LOOK_AHEAD), wall) + 1)
        self._looks_again = self._waited + len(cuts) // 2
        choice = self._best(cuts, now, bearing, _DELAY_COST, anywhere=False)
        table = table_of(self.material)
        is_free = self._is_wild or (table is not None and not table.has_pulse)  # of the graph, which guards the beat
        if is_free and (choice is None or choice.faults.stale):
            choice = self._best(cuts, now, bearing, _DELAY_COST, anywhere=True)
        if choice is None or choice.faults.off_course or choice.faults.miscounted or choice.faults.stale:
            return None
        faults, waited = choice.faults, (self._waited + len(cuts)) / stay
        if faults.unlawful and waited < (_PATIENCE + 1) * (not self._is_wild) + max(self.settings["lrs"] - 2, 0) / 2:
            return None
        if self._is_wild:
            return choice
        is_refused = faults.unsafe or faults.hasty or faults.cuts_off or (faults.doubtful and waited < _PATIENCE + 1)
        return None if is_refused else choice

    def _escape_before(self, cut: int, wall: int, now: int, bearing: Bearing, must: bool) -> Choice | None:
        """Without `must` the wall is only taboo, which is better than a bad jump."""
        plays_through = self.settings["continuity"] == 1 and not bearing.course
        cuts = np.arange(wall if plays_through else cut, wall + 1)
        choice = self._best(cuts, now, bearing, -_HASTE_COST, anywhere=False)
        is_bad = choice is None or any(choice.faults[: Faults._fields.index("stale") + 1])
        if is_bad and must:
            return self._best(cuts, now, bearing, -_HASTE_COST, anywhere=True)
        return None if is_bad else choice

    def _best(self, cuts: np.ndarray, now: int, bearing: Bearing, unit_cost: float, anywhere: bool) -> Choice | None:
        """Among the graph's jumps from `cuts`, or among jumps to `anywhere`. Each unit of waiting costs `unit_cost`."""
        material, table = self.material, table_of(self.material)
        wear = Wear(self.memory, material, self.settings["taboo"], now)
        jumps = table.jumps.rows(cuts) if table else None
        if jumps is None or anywhere:
            more = jumps_between(material, cuts, material, shortlist(material, cuts, material, self._shunned(wear)))
            jumps = Jumps(*map(np.hstack, zip(jumps, more, strict=True))) if jumps else more
        targets, leaving = jumps.targets, cuts[:, None]
        leap_s = (material.position[targets] - material.position[leaving]) / material.source.sample_rate
        is_stutter = np.abs(leap_s) < SHORTEST_JUMP_S
        possible = (targets != NO_JUMP) & (targets != leaving)
        if (is_forbidden := banned(self.bans, material, cuts, material, targets)) is not False:
            possible &= ~np.asarray(is_forbidden)
        if not possible.any():
            # Only a material of one unit has nowhere else to go.
            return (
                Choice(int(cuts[-1]), int(targets[-1, -1]), Faults(*[True] * len(Faults._fields))) if anywhere else None
            )
        detour, off_course = bearing.course.detours(cuts, targets) if bearing.course else (0.0, False)
        is_short = (leaving < self._settled) | (material.settled[targets] == material.run_end[targets])
        # What will be played on the way to the jump is taboo by then.
        is_passed = (targets >= cuts[0]) & (targets < leaving) & bool(self.settings["taboo"])
        faults = Faults(
            off_course=off_course,
            miscounted=bearing.keeps_count and miscounts(material, cuts, material, targets),
            unsafe=is_stutter | (jumps.risk > table.unsafe_risk if table else False),
            hasty=is_short & (not self._is_wild),
            cuts_off=jumps.cuts_off | material.is_bare[targets],
            stale=wear.is_stale[targets] | is_passed,
            doubtful=jumps.risk > table.safe_risk if table else False,
            unlawful=self._unlawful(material, cuts, targets),
        )
        costs = jumps.cost + detour + self._landing_costs(wear)[targets] + unit_cost * (leaving - cuts[0])
        costs += _HABIT_COST * self.memory.times_leapt(material.cut[targets] - material.cut[leaving])
        row, column = self._draw(costs, _narrowed(possible, faults), _CHANCE)
        own = Faults(*(bool(np.broadcast_to(fault, targets.shape)[row, column]) for fault in faults))
        return Choice(int(cuts[row]), int(targets[row, column]), own)

    def _unlawful(self, old: Material, cuts: np.ndarray, targets: np.ndarray) -> np.ndarray | bool:
        material, lrs = self.material, self.settings["lrs"]
        if old.source.symbols is not material.source.symbols or not lrs:
            return False
        pasts = material.source.pasts(lrs)
        return pasts[material.cut[targets]] != pasts[old.cut[cuts], None]

    def _landing_costs(self, wear: Wear) -> np.ndarray:
        """For each cut, wherever the jump comes from. With no room to play on, one jump forces the next."""
        table = table_of(self.material)
        costs = _WEAR_COST * wear.plays + _CRAMPED_COST.take(wear.room_units, mode="clip") + self.material.rest_cost
        return costs + _WAY_OUT_WEIGHT * table.exit_risk[self.material.settled] if table else costs

    def _shunned(self, wear: Wear) -> np.ndarray:
        """For each target, what keeps it off a shortlist."""
        return (wear.is_stale | self.material.is_bare | (wear.room_units < 3))[self.material.targets] * 0.8

    def _draw(self, costs: np.ndarray, allowed: np.ndarray, chance: float) -> tuple[int, int]:
        """The row and column of one of the cheapest."""
        flat = np.flatnonzero(allowed)
        flat = flat[costs.take(flat).argsort(kind="stable")[:_DRAWN_AMONG]]
        cheapest = np.minimum(costs.take(flat), 1e6).tolist()
        index = by_weight(self.rng, [math.exp((cheapest[0] - cost) / chance) for cost in cheapest])
        return divmod(int(flat[index]), costs.shape[1])

    def _rejoin(self, cut: int, now: int, beat: int) -> int:
        material, cuts = self.material, np.array([cut])
        wear, targets = Wear(self.memory, material, self.settings["taboo"], now), material.targets
        costs = roughness_between(material, cuts, material, targets) + self._shunned(wear)
        allowed = _narrowed(material.target_beat[None] == beat, (banned(self.bans, material, cuts, material, targets),))
        return int(targets[self._draw(costs, allowed, _FOLLOWING_SCALE * _CHANCE)[1]])

    def is_following(self, now: int) -> bool:
        return self._misfits(now) is not None

    def _misfits(self, now: int) -> np.ndarray | None:
        """How much worse each target fits what is being followed than the best one does."""
        misfits = self.ear.misfits(self.material, self.settings, now / self.material.source.sample_rate)
        return None if misfits is None else np.minimum(misfits - misfits.min(), _MOST_MISFIT)

    def _follow(self, cut: int, now: int, misfits: np.ndarray, is_due: bool) -> int | None:
        """Jump where that gains more in fit than the join costs."""
        must = cut == self.material.run_end[cut]
        excess = 0.0 if must else float(misfits[np.searchsorted(self.material.targets, cut)])
        if not (must or is_due or excess > _WORTH_A_JUMP):
            return None
        target, cost = self._fittest(self.material, cut, now, misfits, elsewhere=True)
        return target if must or cost < _EAGERNESS * excess or (is_due and cost < _EAGERNESS) else None

    def _fittest(self, old: Material, cut: int, now: int, misfits: np.ndarray, elsewhere: bool) -> tuple[int, float]:
        material, cuts, targets = self.material, np.array([cut]), self.material.targets
        wear = Wear(self.memory, material, self.settings["taboo"], now)
        costs = roughness_between(old, cuts, material, targets) + misfits
        costs += (_FOLLOWING_SCALE * self._landing_costs(wear) + _FOLLOWING_STALE * wear.is_stale)[targets]
        costs += _FOLLOWING_MISCOUNT * miscounts(old, cuts, material, targets)
        costs += _FOLLOWING_UNLAWFUL * self._unlawful(old, cuts, targets)
        is_same = elsewhere and self._is_same(old, cut, targets)
        faults = banned(self.bans, old, cuts, material, targets), is_same, material.target_is_bare
        column = self._draw(costs, _narrowed(np.ones(costs.shape, bool), faults), _FOLLOWING_SCALE * _CHANCE)[1]
        return int(targets[column]), float(costs[0, column])

    def _is_same(self, old: Material, cut: int, targets: np.ndarray) -> np.ndarray:
        return (self.material.cut[targets] == old.cut[cut]) & (old.source.name == self.material.source.name)

    def enter(self, old: Material, cut: int, now: int, elsewhere: bool = False) -> int:
        """The cut that best continues `old` from its `cut`; with `elsewhere`, not that very moment."""
        if (misfits := self._misfits(now)) is not None:
            return self._fittest(old, cut, now, misfits, elsewhere)[0]
        material, cuts = self.material, np.array([cut])
        wear = Wear(self.memory, material, self.settings["taboo"], now)
        targets = shortlist(old, cuts, material, self._shunned(wear))
        jumps = jumps_between(old, cuts, material, targets)
        faults = (
            banned(self.bans, old, cuts, material, targets),
            elsewhere and self._is_same(old, cut, targets),
            material.is_bare[targets],
            miscounts(old, cuts, material, targets) & (jumps.risk > jumps.risk.min()),
            jumps.cuts_off,
            wear.is_stale[targets],
        )
        allowed = _narrowed(np.ones((1, len(targets)), bool), faults)
        return int(targets[self._draw(jumps.cost + self._landing_costs(wear)[targets], allowed, _CHANCE)[1]])

    def opening(self, beat: int | None, taken: list[int], now: int) -> tuple[int, int]:
        """The cut to start at out of silence, and when it sounds.

        It is the best fit if something is followed; else the least played run, on `beat` if given, and not in `taken`.
        """
        material = self.material
        if (misfits := self._misfits(now)) is not None and misfits.any():
            is_off = beat is not None and material.target_beat != beat
            return int(material.targets[(misfits + is_off).argmin()]), now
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


def _narrowed(allowed: np.ndarray, faults: tuple[Any, ...]) -> np.ndarray:
    for fault in faults:
        if fault is not False and (flawless := allowed & ~fault).any():
            allowed = flawless
    return allowed
