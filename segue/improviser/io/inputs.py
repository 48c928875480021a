"""Where the player's sound comes from: a sound card, a MIDI keyboard, or a file that stands in for either."""

from pathlib import Path
from typing import Protocol

import numpy as np

from segue.common.errors import SegueError
from segue.improviser.engine.input_analysis import mono_blocks
from segue.improviser.io.devices import default_device, named_device
from segue.improviser.io.drift import DriftCorrection
from segue.improviser.io.keyboard import KeyboardInput
from segue.improviser.io.midi import midi_ports
from segue.improviser.io.reconnect import Connection
from segue.improviser.io.ring import Ring
from segue.improviser.io.streams import Wiring
from segue.oracle.midi.reading import is_midi, read_score
from segue.oracle.midi.score import Controller, Note

_LATENCY_S = 0.01
_KEPT_S = 20.0  # while the listener is busy
MIDI_PREFIX = "midi:"
Notes = tuple[list[Note], list[Controller]]


class Input(Protocol):
    name: str

    @property
    def heard(self) -> Notes | None:
        """The notes and controls behind its sound, if it is MIDI."""

    def start(self, sample_rate: int) -> None: ...

    def read(self, played_samples: int) -> np.ndarray:
        """The mono sound that has come since the last call, given how much the output has played by now."""

    def watch(self) -> None:
        """Call it a few times a second."""

    def close(self) -> None: ...


class FileInput:
    """Keeps pace with the output, and is silent once it has ended."""

    def __init__(self, path: Path, channel: int | None = None) -> None:
        self.name, self.path, self._channel = path.name, path, channel
        self.heard = read_score(path).rows() if is_midi(path) else None

    def start(self, sample_rate: int) -> None:
        self._blocks = mono_blocks(self.path, sample_rate, self._channel)
        self._ready, self._read_samples = next(self._blocks), 0

    def read(self, played_samples: int) -> np.ndarray:
        wanted, self._read_samples = played_samples - self._read_samples, played_samples
        while len(self._ready) < wanted:
            self._ready = np.concatenate([self._ready, next(self._blocks, np.zeros(wanted, np.float32))])
        block, self._ready = self._ready[:wanted], self._ready[wanted:]
        return block

    def watch(self) -> None:
        pass

    def close(self) -> None:
        pass


class DeviceInput:
    """With no `channel`, a stereo input is mixed, and of a larger one the first is heard."""

    heard = None

    def __init__(self, wanted: str, channel: int | None = None) -> None:
        default = default_device(inputs=True) if wanted == "default" else None
        self._device, self._is_default = default or named_device(wanted, inputs=True), default is not None
        self.name, count = self._device.name, self._device.channels
        if channel and 0 < count < channel:
            raise SegueError(f"There is no channel {channel} on {self.name}; choose one from 1 to {count}.")
        self._heard = range(channel - 1, channel) if channel else range(2 if count == 2 else 1)

    def start(self, sample_rate: int) -> None:
        self._ring = Ring(self._device.sample_rate, 1, _KEPT_S)
        self._drift = DriftCorrection(self._device.sample_rate, sample_rate)
        wiring = Wiring(self._ring, _LATENCY_S, self._heard, self._is_default)
        self._connection = Connection(self._device, wiring, "The piece goes on as if the player were silent")

    def read(self, played_samples: int) -> np.ndarray:
        return self._drift.follow(np.nan_to_num(self._ring.read()[:, 0], posinf=0, neginf=0), played_samples)

    def watch(self) -> None:
        self._connection.watch()

    def close(self) -> None:
        self._connection.close()


def open_input(name: str, channel: int | None = None) -> Input:
    """A file if there is one of that name or it has an extension; otherwise a sound device, or else a MIDI port."""
    if name.casefold().startswith(MIDI_PREFIX):
        return KeyboardInput(name[len(MIDI_PREFIX) :])
    path = Path(name)
    is_file = path.suffix[1:].isalnum() and not path.suffix[1:].isdigit() and len(path.suffix) <= 5
    if is_file or path.is_file():
        return FileInput(path, channel)
    try:
        return DeviceInput(name, channel)
    except SegueError:
        if channel or not any(name.casefold() in port.casefold() for port in midi_ports()):
            raise
    return KeyboardInput(name)
