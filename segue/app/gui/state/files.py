"""Opening, saving, and never losing the work."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QSettings, QTimer
from PyQt6.QtWidgets import QFileDialog, QMessageBox, QWidget

from segue.app import section_edits, take_folder, workers
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Job
from segue.app.gui.state.library import Library, Recording
from segue.app.gui.state.recovery import Orphan, Recovery
from segue.app.gui.widgets import basic
from segue.app.gui.widgets.basic import Owned, Signal
from segue.app.opening import is_scenario
from segue.common.errors import SegueError
from segue.common.files import protect, relative_text, write_text
from segue.common.text import read_text
from segue.improviser.offline.composing import Segmented, compose_text, form_of
from segue.improviser.takes.renditions import choose_seed
from segue.oracle import find_sections
from segue.petrinet.file import editing
from segue.petrinet.file.takes import read_take

_BUTTON = QMessageBox.StandardButton
_SOUNDS = "*.wav *.aif *.aiff *.flac *.ogg *.opus *.mp3 *.m4a *.caf *.mp4 *.mov *.mid *.midi"
_RECENT = 8


class Files(Owned):
    added = Signal(str)  # a recording's name

    def __init__(
        self,
        window: QWidget,
        document: Document,
        library: Library,
        job: Job,
        settings: QSettings,
        home: Path,
        say: Callable[..., None],
    ) -> None:
        super().__init__(window)
        self._window, self._document, self._library, self._job = window, document, library, job
        self._settings, self._home, self._say = settings, home, say
        self.recovery = Recovery(home / "recovery")
        self._on_disk: str | None = None  # the file's text when it was last read or written
        self._take_files: set[str] = set()  # those of its takes' folder that were read or written
        self._saved_takes = document.takes
        self._seen_ns, self._asked_about = 0, ""
        self._backup, watch = QTimer(self), QTimer(self)
        self._backup.setSingleShot(True)
        self._backup.timeout.connect(self.back_up)
        document.changed.connect(lambda: self._backup.start(400))
        watch.timeout.connect(self._look_outside)
        watch.start(500)

    @property
    def is_modified(self) -> bool:
        return self._document.is_open and not (self._document.is_saved and self._document.history.isClean())

    @property
    def recent(self) -> list[Path]:
        return [Path(name) for name in self._settings.value("recent", [], list)]

    def _remember(self, path: Path) -> None:
        self._settings.setValue("recent", [str(p) for p in dict.fromkeys([path.absolute(), *self.recent])][:_RECENT])

    def _pick(self, title: str, kinds: str) -> list[Path]:
        folder = (
            self._document.path.parent if self._document.is_open else next(iter(self.recent), Path.home() / "_").parent
        )
        return [
            Path(name)
            for name in QFileDialog.getOpenFileNames(self._window, title, str(folder), f"{kinds};;All files (*)")[0]
        ]

    def may_discard(self) -> bool:
        if not self.is_modified:
            return True
        answer = basic.ask(self._window, f"Save {self._document.path.name} first?", _BUTTON.Save, _BUTTON.Discard)
        return answer == _BUTTON.Discard or (answer == _BUTTON.Save and self.save())

    def choose(self) -> None:
        if paths := self._pick("Open", f"Recordings and scenarios (*.toml *.pnml *.json {_SOUNDS})"):
            self.open(paths)

    def open(self, paths: list[Path]) -> None:
        """A scenario, a net to import, or recordings."""
        paths = [path.absolute() for path in paths]
        if not self.may_discard():
            return
        self._asked_about = self._document.scenario.text
        if is_scenario(paths[0]):
            self._job.cancel()
            text, takes = read_text(paths[0]), take_folder.read_folder(paths[0])
            self._take_files = self._open_with(text, paths[0], takes, is_saved=True)
            self._on_disk = text
            self._remember(paths[0])
        elif paths[0].suffix.lower() in (".pnml", ".json"):
            recordings = self._pick("The recording that this net plays", f"Recordings ({_SOUNDS})")
            config = paths[0].with_name("configuration.yml")
            arguments = paths[0], recordings, config if paths[0].suffix == ".json" and config.exists() else None
            self._job.start(workers.import_net, arguments, lambda text: self._open_new(text, paths[0]))
        else:
            self._library.fetch(paths, lambda found: self._open_new(self._compose(found, paths[0].parent), paths[0]))

    def _open_with(self, text: str, path: Path, texts: dict[str, str], is_saved: bool) -> set[str]:
        """Returns which of the takes' files could be read."""
        takes, draft, readable = take_folder.takes_in(texts, text, choose_seed())
        self._document.open(text, path, is_saved, takes, draft)
        self._saved_takes = takes
        for name in texts.keys() - readable:
            self._say(
                f"{take_folder.folder_of(path) / name} is no whole take that this Segue can play; it is left as it is."
            )
        return readable

    def _take_texts(self, text: str) -> Callable[[], dict[str, str]]:
        return functools.partial(take_folder.texts_of, self._document.takes, self._document.take, text)

    def collect(self) -> None:
        scenario = self._document.playable()
        start = scenario.path.with_name(f"{scenario.path.stem} collected")
        if chosen := QFileDialog.getSaveFileName(self._window, "Collect into a new folder", str(start))[0]:
            arguments = scenario.text, scenario.path, Path(chosen), self._take_texts(scenario.text)()
            self._job.start(workers.collect, arguments, lambda path: self._say(f"Collected into {path.parent}."))

    def open_take(self) -> None:
        """One that `segue render`, `segue live` or Perform has logged."""
        document = self._document
        for path in self._pick("Open a take", "Takes (*.jsonl)")[:1]:
            take = read_take(path, document.scenario.tempo_of())
            if not (take.played and take.length_samples):
                raise SegueError(f"{path}: this take does not hold all that was played. Render it with --log first.")
            document.edit("Open take", document.scenario.text, takes=replace(document.takes, own=take))

    def _compose(self, found: list[Recording], folder: Path) -> str:
        """With a duration, since chance alone may end a first hearing within seconds."""
        minutes = min(max(round(sum(recording.analysis.length_s for recording in found) / 60), 3), 10)
        return compose_text(self._heard(found, []), folder).replace(
            '# duration = "3:00"  ', f'duration = "{minutes}:00"    ', 1
        )

    def _open_new(self, text: str, beside: Path) -> None:
        if self._document.scenario.text == self._asked_about or self.may_discard():  # it may have been edited meanwhile
            self._document.open(text, beside.with_suffix(".toml"), is_saved=False)
            self._on_disk, self._take_files = None, set()

    def _heard(self, found: list[Recording], taken: list[str]) -> list[Segmented]:
        heard: list[Segmented] = []
        for recording in found:
            used = [*taken, *(section.label for earlier in heard for section in earlier.sections)]
            heard.append(Segmented(recording.analysis, find_sections(recording.analysis, taken=used)))
        return heard

    def try_demo(self) -> None:
        self._job.start(workers.make_demo, (self._home / "demo",), lambda path: self.open([path]))

    def drop(self, paths: list[Path]) -> None:
        """Recordings dropped on an open scenario join it."""
        is_net = is_scenario(paths[0]) or paths[0].suffix.lower() in (".pnml", ".json")
        (self.add_recordings if self._document.is_open and not is_net else self.open)(paths)

    def add_recordings(self, paths: list[Path] | None = None) -> None:
        document = self._document

        def add(found: list[Recording]) -> None:
            for heard in self._heard(found, list(document.scenario.places)):
                form = form_of(heard, document.path.parent, document.scenario.recordings)
                document.edit("Add recording", section_edits.with_recording(document.scenario, form))
                self.added.emit(form.name)

        if paths := paths or self._pick("Add a recording", f"Recordings ({_SOUNDS})"):
            self._library.fetch(paths, add)

    def locate(self, name: str) -> None:
        """Other recordings that are missing are looked for beside it."""
        document, recordings = self._document, self._document.scenario.recordings
        for path in self._pick(f"Where is {recordings[name].name}?", f"Recordings ({_SOUNDS})")[:1]:
            found = {name: path}
            for other, lost in recordings.items():
                moved = path.parent / relative_text(lost, recordings[name].parent)
                if other != name and not lost.is_file():
                    found[other] = next((own for own in (moved, path.with_name(lost.name)) if own.is_file()), lost)
            text = document.scenario.text
            for other, own in found.items():
                self._library.forget(own)
                text = editing.with_value(text, ("recordings", other), relative_text(own, document.path.parent))
            document.edit("Locate", text)
            document.changed.emit()  # it may be back under its old name

    def save(self) -> bool:
        document = self._document
        if not document.is_saved:
            return self.save_as()
        if self._outside_text() not in (None, self._on_disk):
            question = f"{document.path.name} was changed by another program. Replace those changes with yours?"
            if basic.ask(self._window, question, _BUTTON.Yes) != _BUTTON.Yes:
                return False
        return self._write(document.path)

    def save_as(self) -> bool:
        chosen = QFileDialog.getSaveFileName(self._window, "Save", str(self._document.path), "Scenarios (*.toml)")[0]
        path = Path(chosen)
        if chosen and path.suffix.lower() != ".toml":
            path = path.with_name(path.name + ".toml")
            if path.exists() and basic.ask(self._window, f"Replace {path.name}?", _BUTTON.Yes) != _BUTTON.Yes:
                return False
        return bool(chosen) and self._write(path)

    def _write(self, path: Path) -> bool:
        document = self._document
        try:
            protect(document.scenario.recordings.values(), [path])
            text = editing.moved_text(document.scenario, path.parent)
            takes = self._take_texts(text)()
            take_folder.write_folder(path, takes, self._take_files if path == document.path else set())
            write_text(path, text)
        except SegueError as error:
            self._say(str(error))
            return False
        self._on_disk, self._take_files, document.is_saved = text, set(takes), True
        self._saved_takes = document.takes
        document.history.setClean()
        document.move_to(path)
        self._remember(path)
        self.back_up()
        return True

    def back_up(self) -> None:
        if self.is_modified:
            text = self._document.scenario.text
            self.recovery.keep_soon(self._document.path, text, self._take_texts(text))
        else:
            self.recovery.discard_soon()

    def finish(self, keep_backup: bool) -> None:
        self._backup.stop()
        (self.back_up if keep_backup else self.recovery.discard_soon)()
        self.recovery.release()

    def recover(self, orphan: Orphan) -> None:
        if self.may_discard():
            self._open_with(orphan.text, orphan.path, orphan.takes, is_saved=False)
            self._on_disk, self._take_files = None, set()
            self.recovery.keep(orphan)
            orphan.file.unlink(missing_ok=True)

    def _outside_text(self) -> str | None:
        try:
            return read_text(self._document.path)
        except SegueError:
            return None

    def _look_outside(self) -> None:
        """Polled, since editors save by replacing the file, which watchers lose track of."""
        try:
            changed_ns = self._document.path.stat().st_mtime_ns if self._document.is_saved else self._seen_ns
        except OSError:
            return
        if changed_ns != self._seen_ns:
            self._seen_ns = changed_ns
            if self._outside_text() in (None, "", self._on_disk):
                return
            if self.is_modified:
                self._say(
                    f"{self._document.path.name} was changed by another program.", ("Load that version", self._reload)
                )
            else:
                self._reload()

    def _reload(self) -> None:
        text = read_text(self._document.path)
        self._document.edit("Load outside changes", text)
        self._on_disk = text
        if self._document.takes == self._saved_takes:
            self._document.history.setClean()
