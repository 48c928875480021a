"""A copy of unsaved work, which outlives a crash."""

import contextlib
import json
import secrets
from dataclasses import dataclass
from pathlib import Path

from PyQt6.QtCore import QLockFile

from segue.common.files import write_text


@dataclass(frozen=True)
class Orphan:
    file: Path
    path: Path
    text: str


def _lock_for(file: Path) -> QLockFile:
    lock = QLockFile(str(file.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only when its process is gone, however old
    return lock


class Recovery:
    def __init__(self, folder: Path) -> None:
        self._file = folder / f"{secrets.token_hex(6)}.json"
        self._lock = _lock_for(self._file)

    def keep(self, path: Path, text: str) -> None:
        write_text(self._file, json.dumps({"path": str(path.absolute()), "text": text}))
        if not self._lock.isLocked():
            self._lock.tryLock(0)

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.unlink()
        self.release()

    def release(self) -> None:
        if self._lock.isLocked():
            self._lock.unlock()

    def orphans(self) -> list[Orphan]:
        """What windows that are no longer open left behind."""
        found = []
        for file in sorted(self._file.parent.glob("*.json")):
            if file != self._file and (lock := _lock_for(file)).tryLock(0):
                with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    kept = json.loads(file.read_text("utf-8"))
                    found.append(Orphan(file, Path(kept["path"]), kept["text"]))
                lock.unlock()
        return found
