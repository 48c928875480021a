"""A stream to a server that runs at another rate than the piece, and does not resample by itself."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from segue.common.threads import repeating
from segue.improviser.io import callbacks
from segue.improviser.io.ring import Ring
from segue.improviser.io.streams import Device, DeviceStream, Wiring

_LEAD_S = 0.06  # a thread of Python's carries the sound across, and may have to wait its turn
_PAUSE_S = 0.002
_STEP_SAMPLES = 256
_BURST_SAMPLES = 2048  # the resampler takes about this much at most before it gives anything


class ResampledStream(DeviceStream):
    """The device has a ring of its own, at its own rate."""

    def __init__(self, device: Device, wiring: Wiring, open_own: Callable[[Device, Wiring], DeviceStream]) -> None:
        import soxr

        ring = wiring.ring
        self._ring = Ring(device.sample_rate, ring.channels, ring.lead_samples / ring.sample_rate + _LEAD_S)
        self._source, self._target = (self._ring, ring) if wiring.heard else (ring, self._ring)
        self._resampler = soxr.ResampleStream(self._source.sample_rate, self._target.sample_rate, ring.channels)
        self._own = open_own(device, replace(wiring, ring=self._ring))
        self.words = self._own.words
        ring.counters[callbacks.PERIOD] = _BURST_SAMPLES
        self._carrying = contextlib.ExitStack()
        self._carrying.enter_context(repeating(self._carry, _PAUSE_S))

    def _carry(self) -> None:
        is_input = self._source is self._ring
        while (is_input or self._target.wanted_samples > 0) and len(block := self._source.read(_STEP_SAMPLES)):
            self._target.write(self._resampler.resample_chunk(block))

    @property
    def underruns(self) -> int:
        return self._own.underruns + self._ring.underruns

    @property
    def latency_s(self) -> float:
        held_samples = self._ring.written_samples - self._ring.read_samples + self._resampler.delay()
        return self._own.latency_s + held_samples / self._ring.sample_rate

    def let_go(self) -> None:
        self._carrying.close()
        self._own.let_go()

    def close(self) -> None:
        self._own.close()
