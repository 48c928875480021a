"""Following Ableton Link."""

import asyncio
from typing import Any

from segue.common.errors import SegueError
from segue.common.times import Tempo

_USUAL_TEMPO = Tempo(120)
_ADRIFT_S, _EVERY_S, _SMOOTHING = 0.004, 0.05, 0.15


class Link:
    """Joins the Link session on every network of this computer, and never sets its tempo."""

    def __init__(self, tempo: Tempo | None) -> None:
        try:
            import aalink
        except ImportError:
            raise SegueError('--link needs an extra; install Segue again as ".[link]".') from None

        async def join() -> Any:  # aalink takes the loop that is running, though nothing here awaits
            return aalink.Link((tempo or _USUAL_TEMPO).bpm)

        self._loop = asyncio.new_event_loop()
        self._link = self._loop.run_until_complete(join())
        self._link.quantum, self._link.enabled = (tempo or _USUAL_TEMPO).metre, True
        self._told: tuple[float, float, float] | None = None  # tempo, beat and time
        self._asked_s, self._drift_s = -1.0, 0.0

    def use(self, tempo: Tempo | None) -> None:
        """An edit may bring another metre, and Link lines up bars of that length."""
        if (metre := (tempo or _USUAL_TEMPO).metre) != self._link.quantum:
            self._link.quantum, self._told = metre, None

    def news(self, time_s: float) -> tuple[float, float] | None:
        """The tempo and the beat, if they are not what the last news leads one to expect at `time_s`."""
        if time_s - self._asked_s < _EVERY_S:
            return None
        self._asked_s, tempo_bpm, beat = time_s, round(self._link.tempo, 3), self._link.beat
        if told := self._told:
            (told_bpm, told_beat, told_s), bar = told, self._link.quantum
            # Only the phase matters. Link's count leaps when a peer joins, and the patterns should not.
            expected = told_beat + (time_s - told_s) * told_bpm / 60
            ahead = (beat - expected + bar / 2) % bar - bar / 2
            self._drift_s += _SMOOTHING * (ahead * 60 / told_bpm - self._drift_s)
            if tempo_bpm == told_bpm and abs(self._drift_s) < _ADRIFT_S:
                return None
            beat = expected + ahead
        self._told, self._drift_s = (tempo_bpm, beat, time_s), 0.0
        return tempo_bpm, beat

    def close(self) -> None:
        self._link.enabled = False
        del self._link
        self._loop.close()
