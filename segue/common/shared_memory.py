"""Arrays that another process can map, by the path of a file that lies in memory where the system allows."""

import ctypes
import os
import sys
import tempfile
import weakref
from typing import IO, Any, NamedTuple

import numpy as np


class Mapped(NamedTuple):
    """Where an array is."""

    path: str
    shape: tuple[int, ...]
    dtype: str
    is_writable: bool

    def array(self) -> np.ndarray:
        flags = (os.O_RDWR if self.is_writable else os.O_RDONLY) | getattr(os, "O_BINARY", 0)
        is_scratch = self.path.endswith(_SUFFIX)  # Windows opens such a file again only as a temporary one
        descriptor = os.open(self.path, flags | getattr(os, "O_TEMPORARY", 0) * is_scratch)
        with os.fdopen(descriptor, "r+b" if self.is_writable else "rb") as file:
            mode: Any = "r+" if self.is_writable else "r"
            return np.asarray(np.memmap(file, self.dtype, mode, shape=self.shape))


_SUFFIX = ".segue-memory"
_CLOSE_ON_EXEC = 1
_COPY_BYTES = 1 << 20
_paths: dict[int, str] = {}  # by the identity of a map


def _memory_file() -> int:
    """The Pythons of conda-forge and uv are built without `os.memfd_create`."""
    descriptor = ctypes.CDLL(None, use_errno=True).memfd_create(b"segue", _CLOSE_ON_EXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return descriptor


def _scratch(size_bytes: int) -> tuple[IO[bytes], str]:
    file: IO[bytes]
    if sys.platform == "linux":  # /dev/shm is often too small for a recording
        file = os.fdopen(_memory_file(), "r+b")
        path = f"/proc/{os.getpid()}/fd/{file.fileno()}"
    else:
        file = tempfile.NamedTemporaryFile(suffix=_SUFFIX)  # noqa: SIM115 - its owner closes it
        path = file.name
    file.truncate(size_bytes)
    return file, path


def shared_zeros(shape: int | tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """Memory is taken only as it is written."""
    file, path = _scratch(int(np.prod(shape)) * np.dtype(dtype).itemsize)
    memory = np.memmap(file, dtype, "r+", shape=shape)
    _paths[id(memory)] = path
    weakref.finalize(memory, _paths.pop, id(memory))
    weakref.finalize(memory, file.close)
    return np.asarray(memory)


def mapping_of(array: np.ndarray) -> Mapped | None:
    """If it is the whole of some `shared_zeros`, or of a map of a file."""
    memory = array.base
    if not isinstance(memory, np.memmap) or memory.shape != array.shape or memory.strides != array.strides:
        return None
    return Mapped(_paths.get(id(memory)) or str(memory.filename), array.shape, array.dtype.str, id(memory) in _paths)


def shared_copy(array: np.ndarray) -> tuple[Mapped, IO[bytes]]:
    """It can be mapped until the file is closed. Long stretches of zeros take no memory."""
    file, path = _scratch(array.nbytes)
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    for start in range(0, len(data), _COPY_BYTES):
        if (part := data[start : start + _COPY_BYTES]).any():
            file.seek(start)
            file.write(part.data)
    file.flush()
    return Mapped(path, array.shape, array.dtype.str, False), file
