"""Sound cards, and the clock that stands in for one."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from segue.common.errors import SegueError
from segue.common.text import listed

Pull = Callable[[int], np.ndarray]
NO_OUTPUT = "none"
BLOCK_SAMPLES = 256


class Output(Protocol):
    name: str
    sample_rate: int | None  # the rate that it runs at, or None for any
    channels: int | None
    buffer_s: float

    def start(self, pull: Pull, sample_rate: int, channels: int) -> None:
        """Call `pull` for each block, from another thread, until closed. It may be started again afterwards."""

    def close(self) -> None: ...


class SilentOutput:
    """Keeps real time with no device."""

    name = "no device"
    sample_rate: int | None = None
    channels: int | None = None

    def __init__(
        self,
        buffer_s: float = 0.02,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.buffer_s, self._clock, self._sleep = buffer_s, clock, sleep
        self._thread: threading.Thread | None = None

    def start(self, pull: Pull, sample_rate: int, channels: int) -> None:
        def run() -> None:
            due_s = self._clock()
            while self._thread is threading.current_thread():
                pull(BLOCK_SAMPLES)
                due_s += BLOCK_SAMPLES / sample_rate
                self._sleep(max(0, due_s - self._clock()))

        self._thread = threading.Thread(target=run, name="segue clock", daemon=True)
        self._thread.start()

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread:
            thread.join()


@contextlib.contextmanager
def quiet_drivers() -> Iterator[None]:
    """ALSA and JACK print pages about every device that they try."""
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


def sound_library() -> tuple[Any, list[Any]]:
    """miniaudio, and its real back ends: left to itself it would fall back on one that plays to nobody."""
    try:
        import miniaudio
    except (ImportError, OSError) as error:
        raise SegueError(
            f"The sound library miniaudio is missing ({error}); install Segue again to play live."
        ) from None
    return miniaudio, [
        b for b in miniaudio.Backend if b.name not in ("NULL", "CUSTOM") and miniaudio.is_backend_enabled(b)
    ]


def sound_devices(inputs: bool = False) -> list[dict[str, Any]]:
    miniaudio, backends = sound_library()
    with quiet_drivers(), contextlib.suppress(miniaudio.MiniaudioError):
        devices = miniaudio.Devices(backends)
        found = devices.get_captures() if inputs else devices.get_playbacks()
        return [device for device in found if not device["name"].startswith("Discard all samples")]
    return []


def pick(wanted: str, names: Sequence[str], kind: str) -> int:
    """By its number in `segue devices`, its name, or a part of its name."""
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    fitting = [i for i, name in enumerate(names) if name == wanted]
    fitting = fitting or [i for i, name in enumerate(names) if wanted.casefold() in name.casefold()]
    if len(fitting) == 1:
        return fitting[0]
    known = "choose " + listed((f'"{name}"' for name in names), "or") if names else "none is connected"
    raise SegueError(f'{"Several" if fitting else "No"} {kind}s match "{wanted}"; {known}.')


class SoundCard:
    """The engine runs at the card's own rate, on recordings resampled beforehand, so none is needed in the callback."""

    name: str
    sample_rate: int | None
    channels: int | None

    def __init__(self, wanted: str | None = None, buffer_s: float = 0.02) -> None:
        self._wanted, self.buffer_s = wanted, buffer_s
        self._device: Any = None
        probe = self._open(0, 0)
        self.sample_rate = int(probe._device.sampleRate)
        probe.close()

    def _open(self, sample_rate: int, channels: int) -> Any:
        miniaudio, backends = sound_library()
        devices = sound_devices()
        missing = "No sound device was found; connect one, or use --output none to run without sound."
        if not devices and self._wanted is None:
            raise SegueError(missing)
        chosen = (
            None if self._wanted is None else devices[pick(self._wanted, [d["name"] for d in devices], "sound output")]
        )
        self.name, self._wanted = (chosen["name"], chosen["name"]) if chosen else ("the default output", None)
        self.channels = (
            max((f["channels"] for d in ([chosen] if chosen else devices) for f in d["formats"]), default=0) or None
        )
        try:
            with quiet_drivers():
                options = {"device_id": chosen and chosen["id"], "backends": backends, "app_name": "Segue"}
                return miniaudio.PlaybackDevice(
                    miniaudio.SampleFormat.FLOAT32,
                    channels,
                    sample_rate,
                    max(1, round(self.buffer_s * 250)),
                    callback_periods=4,
                    **options,
                )
        except miniaudio.MiniaudioError:
            raise SegueError(f"Cannot open {self.name}; close other programs that use it, or choose another.") from None

    def start(self, pull: Pull, sample_rate: int, channels: int) -> None:
        def blocks() -> Generator[bytes, int, None]:
            length_samples = yield b""
            while True:
                length_samples = yield pull(length_samples).tobytes()

        feed = blocks()
        next(feed)
        self._device = self._open(sample_rate, channels)
        try:
            self._device.start(feed)
        except sound_library()[0].MiniaudioError:
            raise SegueError(f"Cannot start {self.name}; check that it is connected.") from None

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            device.callback_generator = None
            closing = threading.Thread(target=device.close, daemon=True)  # a device that is gone may never answer
            closing.start()
            closing.join(1)


def open_output(name: str | None, buffer_s: float = 0.02) -> Output:
    return SilentOutput(buffer_s) if name == NO_OUTPUT else SoundCard(name, buffer_s)
