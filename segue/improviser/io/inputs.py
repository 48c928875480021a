"""Where the player's sound comes from: a sound card, or a file that stands in for one."""

import contextlib
import threading
from collections import deque
from collections.abc import Generator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from segue.common.errors import SegueError
from segue.improviser.engine.input_analysis import mono_blocks
from segue.improviser.io.outputs import pick, quiet_drivers, sound_devices, sound_library

_MOST_WAITING_BLOCKS = 2000


class Input(Protocol):
    name: str

    def start(self, sample_rate: int) -> None: ...

    def read(self, played_samples: int) -> np.ndarray:
        """The mono sound that has come since the last call, given how much the output has played by now."""

    def close(self) -> None: ...


class FileInput:
    """Keeps pace with the output, and is silent once it has ended."""

    def __init__(self, path: Path) -> None:
        self.name, self.path = path.name, path

    def start(self, sample_rate: int) -> None:
        self._blocks = mono_blocks(self.path, sample_rate)
        self._ready, self._read_samples = next(self._blocks), 0

    def read(self, played_samples: int) -> np.ndarray:
        wanted, self._read_samples = played_samples - self._read_samples, played_samples
        while len(self._ready) < wanted:
            self._ready = np.concatenate([self._ready, next(self._blocks, np.zeros(wanted, np.float32))])
        block, self._ready = self._ready[:wanted], self._ready[wanted:]
        return block

    def close(self) -> None:
        pass


class DeviceInput:
    def __init__(self, wanted: str) -> None:
        devices = sound_devices(inputs=True)
        is_default = wanted == "default" and devices
        self._chosen = None if is_default else devices[pick(wanted, [d["name"] for d in devices], "sound input")]
        self.name = self._chosen["name"] if self._chosen else "the default input"
        self._blocks: deque[Any] = deque(maxlen=_MOST_WAITING_BLOCKS)

    def start(self, sample_rate: int) -> None:
        def collect() -> Generator[None, Any, None]:
            while True:
                self._blocks.append((yield))

        miniaudio, backends = sound_library()
        feed = collect()
        next(feed)
        try:
            with quiet_drivers():
                options = {"device_id": self._chosen and self._chosen["id"], "backends": backends, "app_name": "Segue"}
                self._device = miniaudio.CaptureDevice(miniaudio.SampleFormat.FLOAT32, 1, sample_rate, 10, **options)
            self._device.start(feed)
        except miniaudio.MiniaudioError:
            raise SegueError(f"Cannot open {self.name}; close other programs that use it, or choose another.") from None

    def read(self, played_samples: int) -> np.ndarray:
        data = b"".join(bytes(self._blocks.popleft()) for _ in range(len(self._blocks)))
        return np.nan_to_num(np.frombuffer(data, np.float32), posinf=0, neginf=0)

    def close(self) -> None:
        with contextlib.suppress(AttributeError):
            closing = threading.Thread(target=self._device.close, daemon=True)  # one that is gone may never answer
            closing.start()
            closing.join(1)


def open_input(name: str) -> Input:
    """A file if there is one of that name or it has an extension; otherwise a device, or "default"."""
    path = Path(name)
    is_file = path.suffix[1:].isalnum() and not path.suffix[1:].isdigit() and len(path.suffix) <= 5
    return FileInput(path) if is_file or path.is_file() else DeviceInput(name)
