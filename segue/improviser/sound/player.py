"""The one player: it sounds a stay, whether that is being decided now or was kept in a take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from segue.improviser.sound.crossfade import faded
from segue.improviser.sound.routing import Route
from segue.improviser.walk.material import Source
from segue.petrinet.file.played import NEVER, Fade, Stay


class Player:
    """Times are samples of the output. The stay may gain pieces and a fall while it plays."""

    def __init__(self, stay: Stay, source: Source, settings: Mapping[str, Any]) -> None:
        self.stay = stay
        self.source = source
        self.settings = settings
        self.route: Route | None = None  # it is silent until it has one
        self._first = 0  # of the pieces that are not over

    @property
    def end(self) -> int:
        return self.stay.fall.end if self.stay.fall else NEVER

    def sounds_in(self, start: int, end: int) -> bool:
        return self.stay.rise.start < end and start < self.end

    def position(self, now: int) -> int:
        """Where in the recording it is at `now`."""
        return round((now + self.stay.piece_at(now).offset) * self.stay.speed)

    def _fall_of(self, index: int) -> Fade | None:
        pieces = self.stay.pieces
        return pieces[index + 1].fade if index + 1 < len(pieces) else None

    def mix(self, out: np.ndarray, start: int) -> None:
        """Add what it plays from sample `start` on."""
        stay, dc = self.stay, self.source.dc
        first = max(start, stay.rise.start)
        last = min(start + len(out), self.end)
        if first >= last or not self.route:
            return
        while (fall := self._fall_of(self._first)) and fall.end <= first:
            self._first += 1
        if not fall or fall.start >= last:
            sound = self._piece_sound(self._first, first, last)
        else:
            sound = self._pieces_sound(first, last)
        self.route.mix(faded(sound, first, stay.rise, stay.fall, dc), out[first - start : last - start], first)

    def _pieces_sound(self, first: int, last: int) -> np.ndarray:
        sound = np.zeros((last - first, self.source.samples.shape[1]), np.float32)
        for index in range(self._first, len(self.stay.pieces)):
            rise, fall = self.stay.pieces[index].fade, self._fall_of(index)
            low = max(first, rise.start) if rise else first
            high = min(last, fall.end) if fall else last
            if low >= last:
                break
            if low < high:
                sound[low - first : high - first] += self._piece_sound(index, low, high)
        return sound

    def _piece_sound(self, index: int, start: int, end: int) -> np.ndarray:
        piece = self.stay.pieces[index]
        sound = self.source.read(start + piece.offset, end + piece.offset)
        return faded(sound, start, piece.fade, self._fall_of(index), self.source.dc)
