"""What every back end has: its devices, and open streams between one of them and a ring."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from segue.common.errors import SegueError
from segue.improviser.io import callbacks
from segue.improviser.io.ring import Ring


@dataclass(frozen=True)
class Device:
    back_end: str
    key: Any  # by which its back end knows it, also after it is plugged in again
    name: str
    channels: int  # 0 if it takes any number
    sample_rate: int
    is_default: bool = False


@dataclass(frozen=True)
class Wiring:
    """What a stream is opened for."""

    ring: Ring
    buffer_s: float  # all that lies between the engine and the loudspeakers
    heard: range | None = None  # an input's channels, from 0; None for an output
    follows_default: bool = False  # the user named no device, so the system may move it


class DeviceStream:
    """A back end opens it in its constructor, and raises `refusal` if it cannot."""

    def __init__(self, wiring: Wiring, channels: int) -> None:
        self._ring = ring = wiring.ring
        self._scratch = np.zeros((callbacks.LONGEST_PERIOD, channels), np.float32)
        self.words = words = np.zeros(callbacks.PORTS + channels, np.int64)
        words[callbacks.COUNTERS], words[callbacks.SAMPLES] = ring.counters.ctypes.data, ring.samples.ctypes.data
        words[callbacks.RING_LENGTH], words[callbacks.RING_CHANNELS] = ring.samples.shape
        words[callbacks.CHANNELS], words[callbacks.SCRATCH] = channels, self._scratch.ctypes.data
        words[callbacks.IS_OPEN] = True
        if wiring.heard:
            words[callbacks.HEARD_FIRST], words[callbacks.HEARD_COUNT] = wiring.heard.start, len(wiring.heard)

    @property
    def calls(self) -> int:
        return self.words.item(callbacks.CALLS)

    @property
    def underruns(self) -> int:
        """The server's own, which a full ring cannot prevent."""
        return self.words.item(callbacks.XRUNS)

    @property
    def is_gone(self) -> bool:
        return bool(self.words[callbacks.IS_GONE])

    @property
    def keeps_time(self) -> bool:
        """JACK does not while it freewheels, as for another program's export. The ring is then left alone."""
        return not self.words[callbacks.IS_FREEWHEELING]

    def moved_to(self) -> Device | None:
        """The other device to which the system has moved it, if it needs opening again for that."""
        return None

    @property
    def latency_s(self) -> float:
        """From taking a sample out of the ring until it sounds."""
        raise NotImplementedError

    def let_go(self) -> None:
        """Leave the ring alone from now on. This is quick, and `close` may never return."""
        self.words[callbacks.IS_OPEN] = False
        self._ring.counters[callbacks.LEAD] = self._ring.lead_samples

    def close(self) -> None:
        raise NotImplementedError


def refusal(device: Device) -> SegueError:
    return SegueError(f"Cannot open {device.name}; close other programs that use it, or choose another.")


@contextlib.contextmanager
def quiet_drivers() -> Iterator[None]:
    """ALSA prints pages about every device that it tries."""
    try:
        sys.stderr.flush()
        kept = os.dup(2)
    except (OSError, AttributeError):  # a program started from a desktop may have no standard error
        yield
        return
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
