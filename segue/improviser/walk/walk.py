"""Where a voice goes next: on through the recording, or along the cheapest jump that the next few cuts offer."""

import copy
import math
import random
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.walk.approach import Course
from segue.improviser.walk.bans import is_banned
from segue.improviser.walk.following import Ear
from segue.improviser.walk.jumps import Jumps, guessed_jumps, jumps_between, table_of
from segue.improviser.walk.material import Material
from segue.improviser.walk.memory import Memory, taboo_from
from segue.improviser.walk.price import COURSE_SLACK, FORBIDDEN, Wishes, misfits_ahead, price
from segue.petrinet.model.scenario import Ban
from segue.petrinet.run.chance import by_weight

_LOOK_AHEAD = 12  # units within which a dead end is seen, and the best way out of it chosen
_LONG_UNIT_S = 0.55  # a longer one counts for more, so that slow music is not left without jumps
_MOST_OWED = 3  # jumps that chance has asked for and that wait for a good moment
_SPACING = 0.4  # of the usual piece: chance often asks twice in a row, which would sound like a stutter
_WILD = 0.65  # below this continuity the point is to cut
_DELAY_COST, _HASTE_COST = 0.002, 0.006  # for each unit: of putting off chance's jump, and of escaping early
_CHANCE, _STEERED_CHANCE = 0.005, 0.05  # a jump that costs this much more is e times less likely
_DOUBT = 0.08  # of the cheapest price is added to that: among flawed jumps, small differences mean little
_REFUSAL_COST = 50.0  # chance looks first among the jumps that it would take
_DRAWN_AMONG = 8
_SHORTLIST = 24  # landings outside the graph whose risk is worked out
_WORTH_A_LOOK = 0.05  # a smaller misfit never pays for a join
_WORTH_WAITING = 0.4  # chance takes no jump to what suits this much worse than playing on


class Choice(NamedTuple):
    cut: int
    target: int
    cost: float
    is_refused: bool
    is_on_course: bool


class Bearing(NamedTuple):
    """What the piece around a voice asks of its next step."""

    course: Course | None = None
    keeps_count: bool = False
    beat: int | None = None  # the position in the bar that it must jump to, to be with the other voices


FREE = Bearing()


@dataclass
class _Mood:
    """What a walk carries from step to step."""

    owed: int = 0  # jumps
    waited: int = 0  # units since one was due
    looks_again: int = 0  # how long it will have waited by then
    played: float = 0.0  # units since the last jump
    landed: int = -1  # the cut at which this piece began
    held_until: int = -1  # no chance jump comes before this cut
    wish: Choice | None = None  # chance's next jump
    escape: Choice | None = None  # the way out of the dead end ahead


class Walk:
    """One voice's stay on one material. `settings` and `bans` are read at every step, so they may change."""

    def __init__(
        self,
        material: Material,
        settings: Mapping[str, Any],
        memory: Memory,
        rng: random.Random,
        ear: Ear,
        bans: Sequence[Ban],
    ) -> None:
        self.material = material
        self.settings = settings
        self.memory = memory
        self.rng = rng
        self.ear = ear
        self.bans = bans
        self.dictated: deque[tuple[int, int]] = deque()  # cuts and targets, taken in turn before it chooses any itself
        self._mood = self._mood_before_jump = _Mood()

    def take_over(self, old: "Walk") -> None:
        """From the walk of another variant of the same material."""
        self._mood = copy.copy(old._mood)

    def begin(self, cut: int, hold_s: float = 0.0) -> None:
        """A piece starts at `cut`, and chance leaves it alone for `hold_s`."""
        material, mood = self.material, self._mood
        until = np.searchsorted(material.position, material.position[cut] + hold_s * material.source.sample_rate)
        mood.landed = cut
        mood.held_until = int(min(until, material.run_end[cut]))
        mood.wish = mood.escape = None

    def step(self, cut: int, now: int, bearing: Bearing = FREE) -> int | None:
        """Having reached `cut` at sample `now`: the cut to jump to, or None to play on."""
        is_due = self._is_jump_due(cut)
        if self.dictated:
            target = self.dictated.popleft()[1] if self.dictated[0][0] == cut else None
        else:
            target = self._choose(cut, now, bearing, is_due)
        if target is not None:
            self._mood_before_jump, self._mood = self._mood, _Mood(owed=max(self._mood.owed - 1, 0))
            self.memory.add_jump(int(self.material.cut[cut]), int(self.material.cut[target]))
            self.begin(target)
        return target

    def take_back(self) -> None:
        """The jump that `step` last gave will not be made."""
        self._mood = self._mood_before_jump
        self.memory.forget_jump()

    def _is_jump_due(self, cut: int) -> bool:
        mood, continuity = self._mood, self.settings["continuity"]
        units = max(self.material.unit_before_s[cut] / _LONG_UNIT_S, 1)
        mood.owed = min(mood.owed + (self.rng.random() >= continuity**units), _MOST_OWED) if continuity < 1 else 0
        mood.played += units
        is_spaced = mood.owed == _MOST_OWED or mood.played * (1 - continuity) > _SPACING
        return cut >= mood.held_until and mood.owed > 0 and is_spaced

    def _wishes(self, now: int, **more: Any) -> Wishes:
        own: dict[str, Any] = {"memory": self.memory, "ear": self.ear, "now": now, "is_wild": self._is_wild}
        return Wishes(self.material, self.settings, self.bans, **own, **more)

    def _choose(self, cut: int, now: int, bearing: Bearing, is_due: bool) -> int | None:
        wishes = self._wishes(now, settled=self._settled, course=bearing.course, keeps_count=bearing.keeps_count)
        if bearing.beat is not None and (self.material.target_beat == bearing.beat).any():
            wishes.beat, wishes.course = bearing.beat, None
            return self._best(np.array([cut]), wishes, anywhere=True).target
        if turn := self._turn(cut, wishes):
            return turn.target
        return self._improvise(cut, wishes, bearing.course, is_due)

    def _turn(self, cut: int, wishes: Wishes) -> Choice | None:
        """A jump that gains more in fit than it costs."""
        if wishes.misfits is None or cut == self.material.run_end[cut] or wishes.misfits[cut] < _WORTH_A_LOOK:
            return None
        choice = self._best(np.array([cut]), wishes, anywhere=True)
        return choice if choice.cost < misfits_ahead(wishes, np.array(cut)) else None

    def _improvise(self, cut: int, wishes: Wishes, course: Course | None, is_due: bool) -> int | None:
        material, mood = self.material, self._mood
        last = min(int(material.run_end[cut]), cut + _LOOK_AHEAD + 1)
        limit, leaves = course.reach(max(cut, self._settled), last) if course else (last, False)
        wall = limit if leaves else self._taboo_wall(cut, limit, wishes.now)
        if not course and self.settings["continuity"] < 1 and (table := table_of(material)):
            wall = min(wall, max(int(table.last_exit[cut]), self._settled))
        mood.wish, mood.escape = (self._kept(plan, cut, wall, wishes) for plan in (mood.wish, mood.escape))
        if is_due and not mood.wish:
            if mood.waited >= mood.looks_again:
                mood.wish = self._wish_among(cut, wall, wishes)
            mood.waited += 1
        if not (mood.wish or mood.escape or leaves) and wall - cut <= _LOOK_AHEAD:
            mood.escape = self._escape_before(cut, wall, wishes, must=wall == limit)
        return next((plan.target for plan in (mood.wish, mood.escape) if plan and plan.cut == cut), None)

    def may_leave(self, cut: int) -> bool:
        """Whether the piece that it is playing is long enough by then."""
        return self._mood.landed < 0 or self._is_wild or cut >= self.material.settled[self._mood.landed]

    @property
    def _settled(self) -> int:
        """The first cut at which this piece is long enough for a jump."""
        mood = self._mood
        return 0 if mood.landed < 0 or self._is_wild else max(self.material.settled[mood.landed], mood.held_until)

    @property
    def _is_wild(self) -> bool:
        return bool(self.settings["continuity"] < _WILD)

    def _kept(self, plan: Choice | None, cut: int, wall: int, wishes: Wishes) -> Choice | None:
        """A jump that was chosen at an earlier step, unless things have changed."""
        if not (plan and cut <= plan.cut <= wall) or is_banned(
            self.bans, self.material, plan.cut, self.material, plan.target
        ):
            return None
        if plan.is_on_course and not _is_on_course(wishes, plan.cut, plan.target):
            return None
        return None if _suits_worse(wishes, plan) else plan

    def _taboo_wall(self, cut: int, limit: int, now: int) -> int:
        """What is taboo ahead is a dead end too."""
        if self.settings["continuity"] == 1:
            return limit
        played = self.memory.last_played[self.material.unit[cut:limit]]
        is_taboo = played > taboo_from(self.material, self.settings["taboo"], now)
        return cut + int(is_taboo.argmax()) if is_taboo.any() else limit

    def _wish_among(self, cut: int, wall: int, wishes: Wishes) -> Choice | None:
        """The best jump of the next few cuts, if it is good enough for how long the voice has waited."""
        mood, usual_units = self._mood, 1 / (1 - self.settings["continuity"])
        cuts = np.arange(cut, min(cut + min(int(0.75 * usual_units), _LOOK_AHEAD), wall) + 1)
        mood.looks_again = mood.waited + len(cuts) // 2
        wishes.waited = (mood.waited + len(cuts)) / usual_units
        choice = self._best(cuts, wishes, _DELAY_COST)
        table = table_of(self.material)
        if choice.is_refused and (
            self._is_wild or (table and not self.material.source.has_pulse)
        ):  # the graph only guards the beat
            choice = self._best(cuts, wishes, _DELAY_COST, anywhere=True)
        wishes.waited = np.inf
        return None if choice.is_refused or _suits_worse(wishes, choice) else choice

    def _escape_before(self, cut: int, wall: int, wishes: Wishes, must: bool) -> Choice | None:
        """Without `must` the wall is only taboo, which is better than a bad jump."""
        plays_through = self.settings["continuity"] == 1 and not wishes.course
        cuts = np.arange(wall if plays_through else cut, wall + 1)
        choice = self._best(cuts, wishes, -_HASTE_COST)
        if not (choice.is_refused or _suits_worse(wishes, choice)):
            return choice
        return self._best(cuts, wishes, -_HASTE_COST, anywhere=True) if must else None

    def _best(self, cuts: np.ndarray, wishes: Wishes, unit_cost: float = 0.0, anywhere: bool = False) -> Choice:
        """Among the graph's jumps from `cuts`, or among jumps to `anywhere`. Each unit of waiting costs `unit_cost`."""
        table = table_of(self.material)
        jumps = table.jumps.rows(cuts) if table else self._shortlist(self.material, cuts, wishes, False)
        if table and anywhere:
            jumps = jumps.beside(self._shortlist(self.material, cuts, wishes, False))
        total, is_refused = price(jumps, wishes)
        # Playing on is no jump, and only a material of one unit has nowhere else to go.
        total += unit_cost * (cuts[:, None] - cuts[0]) + 2 * FORBIDDEN * jumps.is_natural
        row, column = self._draw(total + _REFUSAL_COST * is_refused * (wishes.waited < np.inf), wishes)
        cut, target = int(cuts[row]), int(jumps.targets[row, column])
        is_bad = bool(is_refused[row, column] or jumps.is_natural[row, column])
        return Choice(cut, target, float(total[row, column]), is_bad, _is_on_course(wishes, cut, target))

    def _shortlist(self, old: Material, cuts: np.ndarray, wishes: Wishes, is_crossing: bool) -> Jumps:
        guessed = guessed_jumps(old, cuts, self.material, is_crossing)
        best = np.argsort(price(guessed, wishes).total, axis=1, kind="stable")[:, : max(_SHORTLIST // len(cuts), 4)]
        return jumps_between(old, cuts, self.material, self.material.targets[np.unique(best)], is_crossing)

    def _draw(self, costs: np.ndarray, wishes: Wishes) -> tuple[int, int]:
        """The row and column of one of the cheapest."""
        flat = costs.ravel().argsort(kind="stable")[:_DRAWN_AMONG]
        cheapest = np.minimum(costs.take(flat), 1e6).tolist()
        chance = _CHANCE + _DOUBT * min(max(cheapest[0], 0), 1) if wishes.misfits is None else _STEERED_CHANCE
        index = by_weight(self.rng, [math.exp((cheapest[0] - cost) / chance) for cost in cheapest])
        return divmod(int(flat[index]), costs.shape[1])

    def is_steered(self, now: int) -> bool:
        return self._wishes(now).misfits is not None

    def enter(self, old: Material, cut: int, now: int, elsewhere: bool = False) -> int:
        """The cut that best continues `old` from its `cut`; with `elsewhere`, not that very moment."""
        wishes = self._wishes(now, elsewhere=elsewhere)
        jumps = self._shortlist(old, np.array([cut]), wishes, True)
        return int(jumps.targets[self._draw(price(jumps, wishes).total, wishes)])

    def opening(self, beat: int | None, taken: list[int], now: int) -> tuple[int, int]:
        """The cut to start at out of silence, and when it sounds.

        It is the best fit if something steers; else the least played run, on `beat` if given, and not in `taken`.
        """
        material = self.material
        fitting = material.targets if beat is None else material.targets[material.target_beat == beat]
        if not len(fitting):
            fitting = material.targets
        if (misfits := self._wishes(now).misfits) is not None and misfits[fitting].any():
            return int(fitting[misfits[fitting].argmin()]), now
        start = int(material.run_starts[self.memory.plays[material.unit[material.run_starts]].argmin()])
        if not len(material.source.contour):  # the input: answer with its latest phrase
            loudness_db = material.source.loudness_db[material.target_unit]
            is_rest = loudness_db < loudness_db.max() - 30
            start = int(np.flatnonzero(np.r_[True, is_rest[:-4]] & ~is_rest[:-3]).max(initial=0))
        first = int(fitting[min(int(np.searchsorted(fitting, start)), len(fitting) - 1)])
        if any(abs(first - cut) <= 2 for cut in taken):
            return int(fitting[int(self.rng.random() * len(fitting))]), now
        return first, now


def _is_on_course(wishes: Wishes, cut: int, target: int) -> bool:
    return not wishes.course or wishes.course.detours(np.array([cut]), np.array([[target]])).item() <= COURSE_SLACK


def _suits_worse(wishes: Wishes, choice: Choice) -> bool:
    misfits = wishes.misfits
    return misfits is not None and misfits[choice.target] > misfits[choice.cut] + _WORTH_WAITING
