"""The files of a live performance. They are valid after every write, so a kill loses only the last moments."""

import contextlib
import os
import shutil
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
        return path.open("w+b", buffering=0)
    except OSError as error:
        raise write_error(path, error) from error


def _restore(file: FileIO, path: Path) -> None:
    """A file that is deleted while open can still be read, so it is written again under its name, and goes on there."""
    own = os.fstat(file.fileno())
    if path.exists() and (own.st_nlink or os.path.samestat(own, path.stat())):
        return
    position = file.tell()
    try:
        with create(path) as new:
            file.seek(0)
            with open(new.fileno(), "wb", closefd=False) as buffered:  # noqa: PTH123
                shutil.copyfileobj(file, buffered)
            os.dup2(new.fileno(), file.fileno(), inheritable=False)
        file.seek(position)
        log.warning(f"{path} was moved or deleted in mid-performance, so Segue has written it again, from its start.")
    except (SegueError, OSError):
        log.error(f"{path} was moved or deleted in mid-performance, and cannot be written again. The music goes on.")
        file.close()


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
                _restore(self._file, self.path)
            except OSError as error:
                log.warning(f"{write_error(self.path, error)} The recording so far is kept, and the music goes on.")
                with contextlib.suppress(OSError):
                    self._writer.update_header()
                self._file.close()

    def close(self, markers: Iterable[Marker] = ()) -> None:
        with self._lock, contextlib.suppress(OSError), contextlib.closing(self._file):
            if not self._file.closed:
                self._writer.finish(markers)
                _restore(self._file, self.path)


class TakeLog:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, create(path)

    def add(self, lines: Iterable[str]) -> None:
        data = "".join(lines).encode()
        try:
            while data and not self._file.closed:
                data = data[self._file.write(data) :]
            if not self._file.closed:
                _restore(self._file, self._path)
        except OSError as error:
            log.warning(f"{write_error(self._path, error)} The take so far is kept, and the music goes on.")
            self.close()

    def close(self) -> None:
        self._file.close()
