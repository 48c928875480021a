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
from segue.improviser.engine.loading import own_beats
from segue.oracle.analysis import Analysis, recall
from segue.oracle.overview import arcs_s, peaks
from segue.oracle.rhythm.own_beats import OwnBeats

FINEST_BIN_SAMPLES = 128
Wanted = tuple[Path, OwnBeats | None]


@dataclass(frozen=True)
class Recording:
    analysis: Analysis
    levels: list[np.ndarray]  # peaks from 0 to 1, in bins that double in length from one to the next
    arcs_s: np.ndarray


def _finest_levels(analysis: Analysis) -> np.ndarray:
    """For MIDI, each unit's loudness, so that no sound has to be made."""
    if not analysis.score:
        return peaks(analysis.sound.samples, FINEST_BIN_SAMPLES) / analysis.sound.peak
    bins = np.diff(np.round(analysis.units.cuts_s * analysis.sample_rate / FINEST_BIN_SAMPLES).astype(int))
    return np.repeat(10 ** ((analysis.loudness_db - analysis.loudness_db.max()) / 20), bins)


def _load(path: Path, own: OwnBeats | None = None) -> Recording | None:
    if (analysis := recall(path, own)) is None:
        return None
    levels = [_finest_levels(analysis)]
    while len(levels[-1]) > 1000:
        levels.append(np.maximum.reduceat(levels[-1], np.arange(0, len(levels[-1]), 2)))
    return Recording(analysis, levels, arcs_s(analysis))


class Library(Owned):
    changed = Signal()

    def __init__(self, document: Document, job: Job) -> None:
        super().__init__(document)
        self._document, self._job, self._loader = document, job, Latest(self, in_process=False)
        self._found: dict[Wanted, Recording | str] = {}  # a recording, or what is wrong with it
        self._fresh: set[Wanted] = set()  # loaded for the scenario that is about to be opened
        self._tried: set[Wanted] = set()
        document.opened.connect(self._start_over)
        document.changed.connect(self._load_missing)

    def get(self, name: str) -> Recording | str | None:
        """None while it loads."""
        return self._found.get(self._wanted(name)) if name in self._document.scenario.recordings else None

    def _wanted(self, name: str) -> Wanted:
        scenario = self._document.scenario
        return scenario.recordings[name].resolve(), own_beats(scenario, name)

    def _start_over(self) -> None:
        used = set(map(self._wanted, self._document.scenario.recordings))
        self._found = {path: self._found[path] for path in self._fresh & used if path in self._found}
        self._tried.clear()

    def forget(self, path: Path) -> None:
        self._found = {key: found for key, found in self._found.items() if key[0] != path.resolve()}

    def fetch(self, paths: list[Path], then: Callable[[list[Recording]], object]) -> None:
        """Analyse recordings that the scenario does not have yet."""

        def keep(loaded: list[Recording | None]) -> None:
            recordings = [recording for recording in loaded if recording]
            if len(recordings) < len(paths):
                raise SegueError("The cache is too small for these recordings; raise SEGUE_CACHE_GB.")
            self._fresh = {(path.resolve(), None) for path in paths}
            self._found.update({(recording.analysis.path.resolve(), None): recording for recording in recordings})
            then(recordings)
            self._fresh = set()

        wanted = [(path, None) for path in paths]
        self._job.start(workers.analyse, (wanted,), lambda _: self._loader.ask(keep, lambda: [_load(p) for p in paths]))

    def _load_missing(self) -> None:
        if missing := [key for key in map(self._wanted, self._document.scenario.recordings) if key not in self._found]:
            self._loader.ask(self._keep, lambda: {key: _attempt(key) for key in missing})

    def _keep(self, loaded: dict[Wanted, Recording | str | None]) -> None:
        unheard = [path for path, result in loaded.items() if result is None and path not in self._tried]
        self._found.update({path: result for path, result in loaded.items() if result is not None})
        self.changed.emit()
        if unheard:
            self._tried.update(unheard)
            self._job.start(workers.analyse, (unheard,), lambda _: self._load_missing())


def _attempt(wanted: Wanted) -> Recording | str | None:
    try:
        return _load(*wanted)
    except SegueError as error:
        return str(error)
