"""Calling a sound server's own library, where it is installed."""

import ctypes
from collections.abc import Iterable
from typing import Any


class CLibrary:
    """For functions that take only pointers and whole numbers, as the servers' do."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library

    def number(self, name: str, *arguments: Any) -> int:
        return self._call(ctypes.c_int, name, arguments)

    def pointer(self, name: str, *arguments: Any) -> int:
        return self._call(ctypes.c_void_p, name, arguments) or 0

    def address(self, name: str) -> int:
        return ctypes.cast(self._library[name], ctypes.c_void_p).value or 0

    def _call(self, result: Any, name: str, arguments: Iterable[Any]) -> Any:
        function = self._library[name]
        function.restype = result
        return function(*(ctypes.c_void_p(value) if isinstance(value, int) else value for value in arguments))


def find_library(*names: str) -> CLibrary | None:
    for name in names:
        try:
            return CLibrary(ctypes.CDLL(name))
        except OSError:
            continue
    return None
