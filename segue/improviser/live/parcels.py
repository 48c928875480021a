"""Copying prepared sound and tables to the engine's process, in parts that are each quick to unpack.

Pickle passes only between Segue's own two processes, and is never read from a file or the network.
"""

import io
import pickle
import weakref
from collections import deque
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

from segue.common.shared_memory import Mapped, mapping_of, shared_copy
from segue.improviser.live.orders import Order
from segue.improviser.sound.variants import Variants
from segue.improviser.walk.material import Material, Source

_KEPT = (np.ndarray, Source, Material, Variants)  # each is copied once, and stays one and the same object
_LARGE_BYTES = 1 << 20
PARCEL = b"P"  # its first byte; a plain pickle never starts so


class _Keep(NamedTuple):
    thing: Any


class _Table(NamedTuple):
    material: Material
    key: Any
    table: Any


class _Forget(NamedTuple):
    numbers: list[int]


class Packer:
    """Not for two threads at once. With `from_disk`, the engine reads recordings from the cache as it needs them."""

    def __init__(self, send: Callable[[bytes], None], from_disk: bool) -> None:
        self._send, self._from_disk, self._count = send, from_disk, 0
        self._numbers: dict[int, int] = {}  # by identity
        self._tables_sent = weakref.WeakKeyDictionary[Material, int]()
        self._gone: deque[int] = deque()
        self._in_flight: deque[tuple[int, Any, IO[bytes] | None]] = deque()

    def send(self, order: Order) -> None:
        """After all that it holds, and all the tables that materials have gained."""
        parcel = self._pickled(order)
        while behind := [(m, count) for m, count in self._tables_sent.items() if count < len(m.tables)]:
            for material, count in behind:
                self._tables_sent[material] = len(material.tables)
                for key, table in list(material.tables.items())[count:]:
                    self._post(self._pickled(_Table(material, key, table)))
        self._post(parcel, order)
        if self._gone:
            self._post(self._pickled(_Forget([self._gone.popleft() for _ in range(len(self._gone))])))

    def note_unpacked(self, count: int) -> None:
        """From any one thread. Until then, what a parcel points to is kept."""
        while self._in_flight and self._in_flight[0][0] <= count:
            if file := self._in_flight.popleft()[2]:
                file.close()

    def _post(self, parcel: bytes, held: Any = None, file: IO[bytes] | None = None) -> None:
        self._count += 1
        self._in_flight.append((self._count, held, file))
        self._send(PARCEL + parcel)

    def _pickled(self, parcel: Any, whole: Any = None) -> bytes:
        def number_of(thing: Any) -> int | None:
            return self._number_of(thing) if isinstance(thing, _KEPT) and thing is not whole else None

        class Pickler(pickle.Pickler):
            persistent_id = staticmethod(number_of)

        Pickler(data := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(parcel)
        return data.getvalue()

    def _number_of(self, thing: Any) -> int:
        if id(thing) not in self._numbers:
            mapped, file = mapping_of(thing) if isinstance(thing, np.ndarray) else None, None
            mapped = mapped if mapped and (mapped.is_writable or self._from_disk) else None
            if not mapped and isinstance(thing, np.ndarray) and thing.nbytes > _LARGE_BYTES:
                mapped, file = shared_copy(thing)
            self._post(self._pickled(_Keep(mapped or thing), thing), thing, file)
            self._numbers[id(thing)] = self._count
            weakref.finalize(thing, _note_gone, self._numbers, id(thing), self._gone)
            if isinstance(thing, Material):
                self._tables_sent[thing] = 0
        return self._numbers[id(thing)]


def _note_gone(numbers: dict[int, int], identity: int, gone: deque[int]) -> None:
    gone.append(numbers.pop(identity))


class Unpacker:
    def __init__(self) -> None:
        self.count = 0
        self._kept: dict[int, Any] = {}

        class Unpickler(pickle.Unpickler):
            persistent_load = staticmethod(self._kept.__getitem__)

        self._unpickler = Unpickler

    def unpack(self, parcel: bytes) -> Order | None:
        """The order, if this parcel is one."""
        data = io.BytesIO(parcel)
        data.seek(len(PARCEL))
        try:
            match self._unpickler(data).load():
                case _Keep(thing):
                    self._kept[self.count + 1] = thing.array() if isinstance(thing, Mapped) else thing
                case _Table(material, key, table):
                    material.tables.setdefault(key, table)
                case _Forget(numbers):
                    for number in numbers:
                        del self._kept[number]
                case order:
                    return order
            return None
        finally:
            self.count += 1


def pack_message(message: Any) -> bytes:
    """For small things with nothing to keep."""
    return pickle.dumps(message, pickle.HIGHEST_PROTOCOL)


def unpack_message(frame: bytes) -> Any:
    return pickle.loads(frame)  # noqa: S301
