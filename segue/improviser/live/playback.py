"""Listening to a take: from anywhere, in a loop, and on through changes to it."""

import contextlib
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from segue.common.threads import repeating
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Capture
from segue.improviser.engine.status import Status
from segue.improviser.io.outputs import Output
from segue.improviser.io.ring import Ring
from segue.improviser.sound.crossfade import faded
from segue.improviser.takes.replay import replayed
from segue.petrinet.file.played import Fade
from segue.petrinet.file.takes import Take

_RUN_UP_S, _ECHOES_S = 1.5, 4.0  # played unheard first, for the limiter and for the effects
_AHEAD_S = 0.4  # at which a change takes over
_BLOCK_SAMPLES, _FILL_S = 512, 0.005
_TURN = Fade(0, 256)


@dataclass
class _Reel:
    engine: Engine
    end: int
    loop_start: int | None = None
    is_seamless: bool = False  # it waits for the one before to come as far


def _wound(loaded: LoadedScenario, take: Take, start: int) -> tuple[Engine, int]:
    rendition = replayed(loaded, take, Capture())
    engine = rendition.engine
    engine.skip_to(max(start - round((_ECHOES_S if engine.stage.desk.rack else _RUN_UP_S) * engine.sample_rate), 0))
    engine.pull(start - engine.position)
    return engine, rendition.most_samples


class Playback:
    """Another thread keeps the ring full. Call `tend` a few times a second."""

    def __init__(self, output: Output, loaded: LoadedScenario) -> None:
        self._output, self._rate = output, loaded.sample_rate
        self.ring = Ring(output.sample_rate or self._rate, max(loaded.channels, 2), output.buffer_s)
        self._resampler = None
        if self.ring.sample_rate != self._rate:
            import soxr

            self._resampler = soxr.ResampleStream(self._rate, self.ring.sample_rate, self.ring.channels)
        self._reel: _Reel | None = None
        self._coming: deque[_Reel | None] = deque(maxlen=1)  # None for silence
        self._next_lap: _Reel | None = None
        self._heard: deque[tuple[int, Status | None]] = deque([(0, Status(0, {}, (), np.inf, ()))], maxlen=500)

    def suits(self, loaded: LoadedScenario) -> bool:
        return (loaded.sample_rate, max(loaded.channels, 2)) == (self._rate, self.ring.channels)

    @contextlib.contextmanager
    def playing(self) -> Iterator[None]:
        self._output.start(self.ring)
        with contextlib.closing(self._output), repeating(self.fill, _FILL_S):
            yield

    def play(
        self, loaded: LoadedScenario, take: Take, start_s: float | None, end_s: float | None, loop_s: float | None
    ) -> None:
        """With no `start_s`, it goes on from where it is. At `end_s` it stops, or goes back to `loop_s`."""
        old, rate = (self._coming and self._coming[0]) or self._reel, self._rate
        ahead = old.engine.position + round(_AHEAD_S * rate) if old else 0
        engine, length = _wound(loaded, take, ahead if start_s is None else round(start_s * rate))
        end = length if end_s is None else min(round(end_s * rate), length)
        self._source, self._next_lap = (loaded, take), None
        self._coming.append(_Reel(engine, end, None if loop_s is None else round(loop_s * rate), start_s is None))
        if not self.ring.written_samples:
            self._heard.append((0, self._status_of(engine, ())))

    @property
    def is_under_way(self) -> bool:
        """Whether it will still be playing when a change that is asked for now takes over."""
        reel = self._coming[-1] if self._coming else self._reel
        return bool(reel and (reel.loop_start is not None or reel.engine.position + self._rate < reel.end))

    def stop(self) -> None:
        self._coming.append(None)

    def tend(self) -> None:
        self._output.watch()
        reel = (self._coming and self._coming[0]) or self._reel
        if reel and reel.loop_start is not None and not self._next_lap:
            self._next_lap = _Reel(_wound(*self._source, reel.loop_start)[0], reel.end, reel.loop_start)

    def status(self) -> Status | None:
        """Of what is at the loudspeakers. None once it is over."""
        sounding = self.ring.read_samples - self._output.latency_s * self.ring.sample_rate
        heard = list(self._heard)
        return next((status for start, status in reversed(heard) if start <= max(sounding, 0)), heard[0][1])

    def fill(self) -> None:
        is_started = self._reel or self._coming or self.ring.written_samples
        blocks, length, wanted = [], 0, self.ring.wanted_samples if is_started else 0
        while length < wanted:
            own = self._next_block()
            block = np.ascontiguousarray(np.broadcast_to(own, (len(own), self.ring.channels)))
            peaks = tuple(np.abs(block).max(axis=0, initial=0).tolist())
            status = self._status_of(self._reel.engine, peaks) if self._reel else None
            self._heard.append((self.ring.written_samples + length, status))
            blocks.append(self._resampler.resample_chunk(block) if self._resampler else block)
            length += len(blocks[-1])
        if blocks:
            self.ring.write(np.concatenate(blocks))

    def _next_block(self) -> np.ndarray:
        reel, coming = self._reel, list(self._coming)
        is_over = reel is not None and reel.engine.position >= reel.end
        if reel and coming and (new := coming[0]) and new.is_seamless and not is_over:
            if (behind := reel.engine.position - new.engine.position) < 0:
                coming = []
            else:
                new.engine.pull(behind)
        if coming:
            return self._turn_to(self._coming.pop())
        if reel and is_over and (reel.loop_start is None or self._next_lap):
            lap, self._next_lap = self._next_lap, None
            return self._turn_to(lap)
        if not reel:
            return np.zeros((_BLOCK_SAMPLES, 1), np.float32)
        return reel.engine.pull(_BLOCK_SAMPLES if is_over else min(_BLOCK_SAMPLES, reel.end - reel.engine.position))

    def _turn_to(self, new: _Reel | None) -> np.ndarray:
        block, correlation = (
            np.zeros((_TURN.length, self.ring.channels), np.float32),
            float(bool(new and new.is_seamless)),
        )
        if self._reel:
            block += faded(self._reel.engine.pull(len(block)), 0, None, _TURN._replace(correlation=correlation))
        if new:
            block += faded(new.engine.pull(len(block)), 0, _TURN._replace(correlation=correlation), None)
        self._reel = new
        return block

    def _status_of(self, engine: Engine, peaks: tuple[float, ...]) -> Status:
        now = engine.position
        voices = {(own.stay.place, own.stay.voice) for own in engine.stage.desk.players if own.sounds_in(now, now + 1)}
        return Status(
            now / self._rate, dict(Counter(place for place, _ in voices)), (), np.inf, engine.playheads(), peaks
        )
