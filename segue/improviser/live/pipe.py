"""Frames of bytes to and from another process. Sending never waits."""

import contextlib
import queue
import struct
import threading
import time
from collections.abc import Iterator
from typing import IO

_LENGTH = struct.Struct("<I")
_GATHER_S = 0.001  # after a write, so that a flood of messages wakes the other side in batches


class PipeWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._waiting = file, queue.SimpleQueue[bytes | None]()
        self._thread = threading.Thread(target=self._write, name="segue pipe", daemon=True)
        self._thread.start()

    def send(self, frame: bytes) -> None:
        """From any thread, or from a signal's handler."""
        self._waiting.put(frame)

    def _write(self) -> None:
        with contextlib.suppress(OSError), self._file:
            while (frame := self._waiting.get()) is not None:
                self._file.write(_LENGTH.pack(len(frame)))
                self._file.write(frame)
                if self._waiting.empty():
                    self._file.flush()
                    time.sleep(_GATHER_S)

    def close(self, patience_s: float) -> None:
        """After all that has been sent."""
        self._waiting.put(None)
        self._thread.join(patience_s)


def frames_in(file: IO[bytes]) -> Iterator[bytes]:
    """Until the other side closes or dies."""
    while len(head := file.read(_LENGTH.size)) == _LENGTH.size:
        (length,) = _LENGTH.unpack(head)
        if len(frame := file.read(length)) < length:
            return
        yield frame
