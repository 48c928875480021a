"""The recordings of the open scenario, loaded in the background for the views."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segue.app import workers
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Job, Latest
from segue.app.gui.widgets.basic import Owned, Signal
from segue.common.errors import SegueError
from segue.oracle.analysis import Analysis, recall
from segue.oracle.overview import arcs_s, peaks

FINEST_BIN_SAMPLES = 128


@dataclass(frozen=True)
class Recording:
    analysis: Analysis
    levels: list[np.ndarray]  # peaks from 0 to 1, in bins that double in length from one to the next
    arcs_s: np.ndarray


def _load(path: Path) -> Recording | None:
    if (analysis := recall(path)) is None:
        return None
    levels = [peaks(analysis.sound.samples, FINEST_BIN_SAMPLES) / analysis.sound.peak]
    while len(levels[-1]) > 1000:
        levels.append(np.maximum.reduceat(levels[-1], np.arange(0, len(levels[-1]), 2)))
    return Recording(analysis, levels, arcs_s(analysis))


class Library(Owned):
    changed = Signal()

    def __init__(self, document: Document, job: Job) -> None:
        super().__init__(document)
        self._document, self._job, self._loader = document, job, Latest(self, in_process=False)
        self._found: dict[Path, Recording | str] = {}  # a recording, or what is wrong with it
        self._fresh: set[Path] = set()  # loaded for the scenario that is about to be opened
        self._tried: set[Path] = set()
        document.opened.connect(self._start_over)
        document.changed.connect(self._load_missing)

    def get(self, name: str) -> Recording | str | None:
        """None while it loads."""
        path = self._document.scenario.recordings.get(name)
        return self._found.get(path.resolve()) if path else None

    def _start_over(self) -> None:
        used = {path.resolve() for path in self._document.scenario.recordings.values()}
        self._found = {path: self._found[path] for path in self._fresh & used if path in self._found}
        self._tried.clear()

    def forget(self, path: Path) -> None:
        self._found.pop(path.resolve(), None)

    def fetch(self, paths: list[Path], then: Callable[[list[Recording]], object]) -> None:
        """Analyse recordings that the scenario does not have yet."""

        def keep(loaded: list[Recording | None]) -> None:
            recordings = [recording for recording in loaded if recording]
            if len(recordings) < len(paths):
                raise SegueError("The cache is too small for these recordings; raise SEGUE_CACHE_GB.")
            self._fresh = {path.resolve() for path in paths}
            self._found.update({recording.analysis.path.resolve(): recording for recording in recordings})
            then(recordings)
            self._fresh = set()

        self._job.start(workers.analyse, (paths,), lambda _: self._loader.ask(keep, lambda: [_load(p) for p in paths]))

    def _load_missing(self) -> None:
        paths = [path.resolve() for path in self._document.scenario.recordings.values()]
        if missing := [path for path in paths if path not in self._found]:
            self._loader.ask(self._keep, lambda: {path: _attempt(path) for path in missing})

    def _keep(self, loaded: dict[Path, Recording | str | None]) -> None:
        unheard = [path for path, result in loaded.items() if result is None and path not in self._tried]
        self._found.update({path: result for path, result in loaded.items() if result is not None})
        self.changed.emit()
        if unheard:
            self._tried.update(unheard)
            self._job.start(workers.analyse, (unheard,), lambda _: self._load_missing())


def _attempt(path: Path) -> Recording | str | None:
    try:
        return _load(path)
    except SegueError as error:
        return str(error)
