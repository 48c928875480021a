"""A walk that keeps to the best path for a guide."""

from collections import deque
from typing import Any

from segue.improviser.walk.following import Guide
from segue.improviser.walk.material import Material
from segue.improviser.walk.price import Wishes
from segue.improviser.walk.viterbi import Anchor, Search, Step
from segue.improviser.walk.walk import Bearing, Walk

_ADRIFT_S = 0.06
_SECOND_THOUGHTS_S = 3.0  # the end of a leg was planned blind to what follows, so it is planned again
_SEARCHED = ("follow", "follow_amount", "follow_range", "sketch", "chord", "taboo")


class GuidedWalk(Walk):
    """Wherever it follows nothing, or the guide has ended, it is an ordinary walk."""

    _path: deque[Step] = deque()
    _search: Search
    _searched: list[Any] = []  # what that search was made for
    _until_s = 0.0
    _leg_s = 30.0  # doubles, since a voice that has stayed long is likely to stay longer

    def _guide_at(self, time_s: float) -> Guide | None:
        guide, settings = self.ear.guide, self.settings
        return guide if guide and settings["follow"] and settings["follow_amount"] and time_s < guide.length_s else None

    def is_steered(self, now: int) -> bool:
        return bool(self._guide_at(now / self.material.source.sample_rate)) or super().is_steered(now)

    def _wanted(self) -> list[Any]:
        return [self.material, len(self.bans), *(self.settings[name] for name in _SEARCHED)]

    def _plan(self, guide: Guide, time_s: float, start: Anchor | None) -> None:
        if self._searched != self._wanted():
            self._searched = self._wanted()
            self._search = Search(guide, Wishes(self.material, dict(self.settings), tuple(self.bans)))
        end_s = min(time_s + min(self._leg_s, self._search.reach_s), guide.length_s)
        self._path = deque(self._search.best(time_s, end_s, self.rng, start))
        self._until_s = end_s - _SECOND_THOUGHTS_S * (end_s < guide.length_s)
        self._leg_s = min(2 * self._leg_s, 120)

    def _choose(self, cut: int, now: int, bearing: Bearing, is_due: bool) -> int | None:
        time_s = now / self.material.source.sample_rate
        guide = self._guide_at(time_s)
        if not guide or (bearing.beat is not None and self._wishes(now, is_guided=True).bar_share > 0.5):
            self._path = deque()
            return super()._choose(cut, now, bearing, is_due)
        is_adrift = not self._path or abs(self._path[0].time_s - time_s) > _ADRIFT_S
        if is_adrift or time_s > self._until_s or self._searched != self._wanted():
            self._leg_s = self._leg_s if time_s > self._until_s else 10.0
            self._plan(guide, time_s, Anchor(self.material, cut))
        target = self._path.popleft().cut
        return None if target == cut else target

    def enter(self, old: Material, cut: int, now: int, elsewhere: bool = False) -> int:
        time_s = now / self.material.source.sample_rate
        if not (guide := self._guide_at(time_s)):
            return super().enter(old, cut, now, elsewhere)
        self._plan(guide, time_s, Anchor(old, cut))
        return self._path.popleft().cut

    def opening(self, beat: int | None, taken: list[int], now: int) -> tuple[int, int]:
        rate = self.material.source.sample_rate
        if taken or not (guide := self._guide_at(now / rate)):
            return super().opening(beat, taken, now)
        self._plan(guide, now / rate, None)
        first = self._path.popleft()
        return first.cut, round(first.time_s * rate)
