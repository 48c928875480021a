"""The mixing desk: the splices that are sounding, and the way of each to the outputs."""

import bisect
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from segue.improviser.sound.routing import GLIDE_S, Route, amplitude, taps_for
from segue.improviser.sound.splice import Splice

S = TypeVar("S", bound=Splice)


class Desk(Generic[S]):
    def __init__(self, sample_rate: int, channels: int) -> None:
        self._rate, self._channels = sample_rate, channels
        self.splices: list[S] = []  # by voice, so that sums round alike however a take came about
        self.to_reroute: set[str] = set()  # places whose gain, pan or channels have changed
        self.trim = 1.0  # of every voice, before the effects
        self._settings: dict[S, Mapping[str, Any]] = {}
        self._has_new = False
        self._fader_at, self._fader_gains = [0], [1.0]

    def add(self, splice: S, settings: Mapping[str, Any]) -> None:
        bisect.insort(self.splices, splice, key=lambda own: own.voice)
        self._settings[splice], self._has_new = settings, True

    def remove(self, splice: S) -> None:
        self.splices.remove(splice)
        del self._settings[splice]

    def settle(self, now: int) -> None:
        """Once all else that falls on this sample is done, so that its order does not matter."""
        for splice in self.splices if self._has_new or self.to_reroute else ():
            if splice.route is None or splice.place in self.to_reroute:
                own, source = self._settings[splice], splice.source
                gain = amplitude(own["gain"]) * source.trim * self.trim
                taps = taps_for(source.samples.shape[1], self._channels, gain, own["pan"], own["channels"])
                splice.route = splice.route or Route(taps, self._rate)
                splice.route.change(taps, now)
        self.to_reroute.clear()
        self._has_new = False

    def move_fader(self, gain_db: float, now: int) -> None:
        gain, kept = float(np.interp(now, self._fader_at, self._fader_gains)), bisect.bisect_left(self._fader_at, now)
        self._fader_at[kept:] = now, now + round(GLIDE_S * self._rate)
        self._fader_gains[kept:] = gain, amplitude(gain_db)

    @property
    def level(self) -> float:
        """What the trim and the master fader leave of every voice."""
        return self.trim * self._fader_gains[-1]

    def faded(self, mix: np.ndarray, start: int) -> np.ndarray:
        """The whole mix through the master fader."""
        past = max(bisect.bisect_right(self._fader_at, start) - 1, 0)
        del self._fader_at[:past], self._fader_gains[:past]
        if self._fader_gains == [1.0]:
            return mix
        gains = np.interp(np.arange(start, start + len(mix)), self._fader_at, self._fader_gains)
        return mix * gains.astype(np.float32)[:, None]
