"""A ring of samples in shared memory, with one writer and one reader, neither of which ever waits."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from segue.common.shared_memory import shared_zeros
from segue.improviser.io.callbacks import COUNTER_WORDS, LEAD, LONGEST_PERIOD, PERIOD, READ, UNDERRUNS, WRITTEN, barrier


@functools.cache
def load_barrier() -> Callable[[], int]:
    """Each process that uses a ring calls it beforehand, since the first call may have to compile."""
    return ctypes.PYFUNCTYPE(ctypes.c_int64)(barrier())


def _fence() -> None:
    load_barrier()()


class Ring:
    def __init__(self, sample_rate: int, channels: int, lead_s: float) -> None:
        """The writer keeps `lead_s` ahead of the reader's next block."""
        self.sample_rate, self.channels = sample_rate, channels
        self.lead_samples = lead_samples = round(lead_s * sample_rate)
        self.samples = shared_zeros((lead_samples + 2 * LONGEST_PERIOD, channels), np.float32)
        self.counters = shared_zeros(COUNTER_WORDS, np.int64)
        self.counters[LEAD] = lead_samples
        load_barrier()

    @property
    def written_samples(self) -> int:
        return self.counters.item(WRITTEN)

    @property
    def read_samples(self) -> int:
        return self.counters.item(READ)

    @property
    def wanted_samples(self) -> int:
        counters = self.counters.tolist()
        return counters[READ] + counters[LEAD] + counters[PERIOD] - counters[WRITTEN]

    @property
    def underruns(self) -> int:
        return self.counters.item(UNDERRUNS)

    def write(self, block: np.ndarray) -> None:
        written = self.written_samples
        room = self.samples[written % len(self.samples) :][: len(block)]
        _fence()
        room[:] = block[: len(room)]
        self.samples[: len(block) - len(room)] = block[len(room) :]
        _fence()
        self.counters[WRITTEN] = written + len(block)

    def read(self, most_samples: int | None = None) -> np.ndarray:
        """What has been overwritten is passed over."""
        written = self.written_samples
        start = max(self.read_samples, written - len(self.samples))
        end = written if most_samples is None else min(written, start + most_samples)
        _fence()
        block = self.samples.take(np.arange(start, end), axis=0, mode="wrap")
        _fence()
        self.counters[READ] = end
        return block
