"""The files of a live performance. They are valid after every write, so a kill loses only the last moments."""

import contextlib
import threading
from collections.abc import Iterable
from io import FileIO
from pathlib import Path

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.files import set_aside, write_error
from segue.improviser.sound.encode import Marker, WavWriter


def create(path: Path) -> FileIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        set_aside(path)
        return path.open("wb", buffering=0)
    except OSError as error:
        raise write_error(path, error) from error


def check_record_path(path: Path) -> None:
    if path.suffix.lower() != ".wav":
        raise SegueError(f"{path}: a performance is recorded as .wav, which survives a crash; change the extension.")


class Recorder:
    def __init__(self, path: Path, sample_rate: int, channels: int) -> None:
        check_record_path(path)
        self._lock = threading.Lock()  # the window may stop it while the disk thread writes
        self.path, self._file = path, create(path)
        try:
            self._writer = WavWriter(self._file, sample_rate, channels)
        except OSError as error:
            self._file.close()
            raise write_error(path, error) from error

    def add(self, blocks: list[np.ndarray]) -> None:
        with self._lock:
            if not blocks or self._file.closed:
                return
            try:
                self._writer.write(np.concatenate(blocks))
                self._writer.update_header()
            except OSError as error:
                log.warning(f"{write_error(self.path, error)} The recording so far is kept, and the music goes on.")
                with contextlib.suppress(OSError):
                    self._writer.update_header()
                self._file.close()

    def close(self, markers: Iterable[Marker] = ()) -> None:
        with self._lock, contextlib.suppress(OSError), contextlib.closing(self._file):
            if not self._file.closed:
                self._writer.finish(markers)


class TakeLog:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, create(path)

    def add(self, lines: Iterable[str]) -> None:
        data = "".join(lines).encode()
        try:
            while data and not self._file.closed:
                data = data[self._file.write(data) :]
        except OSError as error:
            log.warning(f"{write_error(self._path, error)} The take so far is kept, and the music goes on.")
            self.close()

    def close(self) -> None:
        self._file.close()
