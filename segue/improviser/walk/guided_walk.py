"""A walk that keeps to the best path for a guide."""

from collections import deque
from typing import Any

import numpy as np

from segue.improviser.walk.bans import is_banned
from segue.improviser.walk.following import Guide
from segue.improviser.walk.material import Material
from segue.improviser.walk.viterbi import Ends, Search, Step
from segue.improviser.walk.walk import FREE, Bearing, Walk

_ADRIFT_S = 0.06
_SECOND_THOUGHTS_S = 3.0  # the end of a leg was planned blind to what follows, so it is planned again
_SEARCHED = ("follow", "follow_amount", "follow_range", "sketch", "chord", "lrs", "taboo")


class GuidedWalk(Walk):
    """Wherever it follows nothing, or the guide has ended, it is an ordinary walk."""

    _path: deque[Step] = deque()
    _search: tuple[Any, Search] | None = None
    _until_s = 0.0
    _leg_s = 30.0  # doubles, since a voice that has stayed long is likely to stay longer

    def _guide_at(self, time_s: float) -> Guide | None:
        guide, settings = self.ear.guide, self.settings
        return guide if guide and settings["follow"] and settings["follow_amount"] and time_s < guide.length_s else None

    def is_following(self, now: int) -> bool:
        return bool(self._guide_at(now / self.material.source.sample_rate)) or super().is_following(now)

    def _plan(self, guide: Guide, time_s: float, seam: np.ndarray | None) -> None:
        if not self._search or self._search[0] != self._searched():
            self._search = (self._searched(), Search(self.material, guide, self.settings))
        end_s = min(time_s + min(self._leg_s, self._search[1].reach_s), guide.length_s)
        self._path = deque(self._search[1].best(time_s, end_s, Ends(seam), self.rng))
        self._until_s = end_s - _SECOND_THOUGHTS_S * (end_s < guide.length_s)
        self._leg_s = min(2 * self._leg_s, 120)

    def _searched(self) -> list[Any]:
        return [self.settings[name] for name in _SEARCHED]

    def step(self, cut: int, now: int, bearing: Bearing = FREE) -> int | None:
        time_s = now / self.material.source.sample_rate
        if not (guide := self._guide_at(time_s)):
            return super().step(cut, now, bearing)
        if (
            not self._path
            or abs(self._path[0].time_s - time_s) > _ADRIFT_S
            or time_s > self._until_s
            or not self._is_current()
        ):
            self._leg_s = self._leg_s if time_s > self._until_s else 10.0
            self._plan(guide, time_s, self.material.source.seams[self.material.cut[cut]])
        target = self._path.popleft().cut
        if target != cut and is_banned(self.bans, self.material, cut, self.material, target):
            self._path = deque()
            return super().step(cut, now, bearing)
        return None if target == cut else target

    def _is_current(self) -> bool:
        return self._search is not None and self._search[0] == self._searched()

    def enter(self, old: Material, cut: int, now: int, elsewhere: bool = False) -> int:
        time_s = now / self.material.source.sample_rate
        if not (guide := self._guide_at(time_s)):
            return super().enter(old, cut, now, elsewhere)
        self._plan(guide, time_s, old.source.seams[old.cut[cut]])
        return self._path.popleft().cut

    def opening(self, beat: int | None, taken: list[int], now: int) -> tuple[int, int]:
        rate = self.material.source.sample_rate
        if taken or not (guide := self._guide_at(now / rate)):
            return super().opening(beat, taken, now)
        self._plan(guide, now / rate, None)
        first = self._path.popleft()
        return first.cut, round(first.time_s * rate)
