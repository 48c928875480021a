"""The mixing desk: the players, their ways through the effects to the outputs, and the master fader."""

import bisect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from segue.improviser.sound.crossfade import faded
from segue.improviser.sound.player import Player
from segue.improviser.sound.rack import Rack
from segue.improviser.sound.routing import GLIDE_S, MIXED, Route, amplitude, taps_for
from segue.petrinet.file.played import Fade

_LONGEST_JOIN_S = 0.1


class Desk:
    """Each place in `stems` adds its own columns to the output."""

    def __init__(self, sample_rate: int, channels: int, rack: Rack, stems: Sequence[str]) -> None:
        self._rate = sample_rate
        self._channels = channels
        self._stems = {place: (index + 1) * channels for index, place in enumerate(stems)}
        self.columns = channels * (1 + len(stems))
        self.rack = rack
        self.players: list[Player] = []  # by voice, so that sums round alike however a take came about
        self.falls: list[Fade] = []  # of the whole mix, tails included
        self.trim = 1.0  # of every voice, before the effects
        self._to_route: set[str] = set()  # places that have a new player, or a new gain, pan or channels
        self._fader_at = [0]
        self._fader_gains = [1.0]

    def add(self, player: Player) -> None:
        bisect.insort(self.players, player, key=lambda own: own.stay.voice)
        self._to_route.add(player.stay.place)

    def clear_until(self, time: int) -> None:
        """Nothing before this sample will be mixed any more."""
        self.players = [player for player in self.players if player.end > time]

    def note_change(self, owner: str, name: str, now: int) -> None:
        if name in MIXED:
            self._to_route.add(owner)
        elif "/" in name:
            self.rack.to_tune.add(owner)

    def set_trim(self, trim: float) -> None:
        self.trim = trim
        self._to_route.update(player.stay.place for player in self.players)

    def use_rack(self, rack: Rack) -> None:
        rack.take_over(self.rack)
        self.rack = rack

    def settle(self, now: int) -> None:
        """Once all else that falls on this sample is done, so that its order does not matter."""
        for player in self.players if self._to_route else ():
            if player.stay.place in self._to_route:
                own, source = player.settings, player.source
                gain = amplitude(own["gain"]) * source.trim * self.trim
                taps = taps_for(source.samples.shape[1], self._channels, gain, own["pan"], own["channels"])
                player.route = player.route or Route(taps, self._rate)
                player.route.change(taps, now)
        self._to_route.clear()

    def mix(self, block: np.ndarray, part: slice, start: int) -> None:
        """Add the players to a `part` of a block, which begins at sample `start`; or to the effects' buses."""
        mix, end = block[part, : self._channels], start + part.stop - part.start
        for player in self.players:
            if player.sounds_in(start, end):
                place = player.stay.place
                bus = self.rack.bus_for(place) if self.rack else None
                player.mix(mix if bus is None else bus[part], start)
                if (column := self._stems.get(place)) and not self.rack.has_own(place):
                    player.mix(block[part, column : column + self._channels], start)
        self.clear_until(end)

    def add_effects(self, block: np.ndarray, start: int, settings: Mapping[str, Mapping[str, Any]]) -> None:
        if self.rack:
            self.rack.process(block, start, settings, self._stems)

    def move_fader(self, gain_db: float, now: int) -> None:
        """It glides there, unless nothing has sounded yet."""
        gain = float(np.interp(now, self._fader_at, self._fader_gains)) if now else amplitude(gain_db)
        kept = bisect.bisect_left(self._fader_at, now)
        self._fader_at[kept:] = now, now + round(GLIDE_S * self._rate)
        self._fader_gains[kept:] = gain, amplitude(gain_db)

    def faded(self, mix: np.ndarray, start: int) -> np.ndarray:
        """The whole mix through the master fader and the falls."""
        past = max(bisect.bisect_right(self._fader_at, start) - 1, 0)
        del self._fader_at[:past], self._fader_gains[:past]
        if self._fader_gains != [1.0]:
            gains = np.interp(np.arange(start, start + len(mix)), self._fader_at, self._fader_gains)
            mix = mix * gains.astype(np.float32)[:, None]
        for fall in self.falls:
            mix = faded(mix, start, None, fall)
        return mix

    def level_db(self, voice: int, place: str, start: int, now: int) -> float:
        """What the faders, and the fades that are more than a join, leave of a piece that began at `start`."""
        fades: list[tuple[Fade | None, bool]] = [(fall, False) for fall in self.falls]
        own = (player for player in reversed(self.players) if (player.stay.voice, player.stay.place) == (voice, place))
        if player := next((player for player in own if player.sounds_in(start, start + 1)), None):
            fades += [(player.stay.rise, True), (player.stay.fall, False)]
        gain = self.trim * self._fader_gains[-1]
        for fade, is_rising in fades:
            if fade and fade.length > _LONGEST_JOIN_S * self._rate:
                done = min(max((now - fade.start) / fade.length, 0), 1)
                gain *= math.sin(math.pi / 2 * (done if is_rising else 1 - done))
        return 20 * math.log10(gain) if gain else -math.inf
