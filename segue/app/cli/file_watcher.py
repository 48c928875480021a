"""Live coding: a saved scenario takes over at the next cycle."""

import threading
from collections.abc import Callable
from pathlib import Path

from segue.app.processes import explained
from segue.common.errors import SegueError, log
from segue.improviser.live.performance import Performance
from segue.petrinet import Scenario

_POLL_S = 0.05


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:  # some editors remove a file before they write it again
        return None
    return status.st_mtime_ns, status.st_size


class FileWatcher:
    """Make it before the file is first read, so that no save is missed."""

    def __init__(self, path: Path, load: Callable[[], Scenario]) -> None:
        self._path, self._load, self._taken = path, load, _stamp(path)

    def follow(self, performance: Performance, closing: threading.Event) -> None:
        seen = self._taken
        while not closing.wait(_POLL_S):
            # Only a file that has stayed the same between two looks is whole.
            if seen == (seen := _stamp(self._path)) and seen not in (None, self._taken):
                self._taken = seen
                try:
                    performance.edit(self._load(), on_cycle=True)
                    log.info(f"{self._path} was saved; it takes over at the next cycle.")
                except Exception as error:
                    log.error(f"{SegueError(*explained(error))}\nPlaying on as before.")
