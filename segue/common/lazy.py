"""`functools.cached_property` without its lock, on which threads wait for one another in Python 3.11."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class cached_property(Generic[T]):
    def __init__(self, make: Callable[[Any], T]) -> None:
        self._make = make

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        return vars(instance).setdefault(self._make.__name__, self._make(instance))
