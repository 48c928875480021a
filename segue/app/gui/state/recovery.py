"""A copy of unsaved work, which outlives a crash."""

import contextlib
import json
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from PyQt6.QtCore import QLockFile

from segue.common.files import write_text


@dataclass(frozen=True)
class Orphan:
    file: Path
    path: Path
    text: str
    takes: dict[str, str]  # their texts, by file name


def _lock_for(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only when its process is gone, however old
    return lock


class Recovery:
    def __init__(self, folder: Path) -> None:
        self._file = folder / f"{secrets.token_hex(6)}.json"
        self._lock = _lock_for(self._file)
        self._writer = ThreadPoolExecutor(1)  # a busy disk must not stall the window; one thread keeps the order

    def keep_soon(self, path: Path, text: str, takes: Callable[[], dict[str, str]] = dict) -> None:
        """Silent if it fails: a full disk shows itself on saving."""
        self._writer.submit(self._write, path.absolute(), text, takes)

    def keep(self, orphan: Orphan) -> None:
        self._writer.submit(self._write, orphan.path.absolute(), orphan.text, lambda: orphan.takes).result()

    def discard_soon(self) -> None:
        self._writer.submit(self._remove)

    def wait(self) -> None:
        self._writer.submit(lambda: None).result()

    def release(self) -> None:
        """Waits for the disk, and leaves what is there for the next window to find."""
        self._writer.submit(self._lock.unlock).result()

    def _write(self, path: Path, text: str, takes: Callable[[], dict[str, str]]) -> None:
        write_text(self._file, json.dumps({"path": str(path), "text": text, "takes": takes()}))
        if not self._lock.isLocked():
            self._lock.tryLock(0)

    def _remove(self) -> None:
        with contextlib.suppress(OSError):
            self._file.unlink()
        self._lock.unlock()

    def orphans(self) -> list[Orphan]:
        """What windows that are no longer open left behind."""
        found = []
        for file in sorted(self._file.parent.glob("*.json")):
            if file != self._file and (lock := _lock_for(file)).tryLock(0):
                with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    kept = json.loads(file.read_text("utf-8"))
                    found.append(Orphan(file, Path(kept["path"]), kept["text"], kept.get("takes", {})))
                lock.unlock()
        return found
