"""A tone on each output in turn, through the same path as a performance."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from segue.improviser.io.outputs import Output
from segue.improviser.io.ring import Ring

BUFFER_S = 0.1
_TONE_HZ, _LEVEL, _TONE_S, _EDGE_S, _REST_S = 440, 0.1, 0.6, 0.02, 0.3


def sound_check(output: Output, sleep: Callable[[float], None] = time.sleep) -> Iterator[int]:
    """Yields each output's number as its tone starts."""
    ring = Ring(output.sample_rate or 48000, output.channels or 2, output.buffer_s)
    time_s = np.arange(round((_TONE_S + _REST_S) * ring.sample_rate)) / ring.sample_rate
    tone = _LEVEL * np.sin(2 * np.pi * _TONE_HZ * time_s) * (np.minimum(time_s, _TONE_S - time_s) / _EDGE_S).clip(0, 1)
    output.start(ring)
    try:
        for channel in range(ring.channels):
            yield channel + 1
            left = np.outer(tone, np.arange(ring.channels) == channel)
            while len(left):
                wanted = max(ring.wanted_samples, 0)
                ring.write(left[:wanted])
                left = left[wanted:]
                output.watch()
                sleep(0.01)
    finally:
        output.close()
