"""Rendering and exporting, with progress and cancel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QCheckBox, QComboBox, QDialog, QFileDialog, QFormLayout, QLineEdit, QMessageBox, QWidget

from segue.app import workers
from segue.app.exchange import EXPORTS
from segue.app.gui.dialogs.takes_button import TakesButton
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Job
from segue.app.gui.state.transport import Rig
from segue.app.gui.widgets import basic
from segue.app.gui.widgets.basic import STRETCH, button, column, label, named, progress_bar, restyle, row
from segue.app.gui.widgets.fields import typed_value
from segue.app.gui.widgets.messages import Said, in_window
from segue.common.errors import SegueError
from segue.common.times import clock_text, parse_time_s
from segue.petrinet.file.takes import checked_seed


class FileDialog(QDialog):
    """Makes one file in the background."""

    def __init__(self, parent: QWidget, document: Document, verb: str, name: str, kinds: dict[str, str]) -> None:
        super().__init__(parent)
        self.document, self.scenario, self.job = document, document.playable(), Job(self)
        named(self, f"{verb} dialog").setWindowTitle(verb)
        self.setMinimumWidth(560)
        self._file = named(QLineEdit(str(document.path.with_name(name).absolute())), "File")
        self._kind = named(QComboBox(), "Format")
        for suffix, text in kinds.items():
            self._kind.addItem(f"{text} ({suffix})", suffix)
        self._kind.activated.connect(lambda: self._file.setText(str(self.path.with_suffix(self._kind.currentData()))))
        self.form = QFormLayout()
        self.form.addRow("Format", self._kind)
        self.form.addRow("File", row((self._file, 1), button("Choose…", self._choose)))
        self._bar, self.message = progress_bar(self.job.progressed, self.say), named(label(wrap=True), "Result")
        self._go, self._close = button(verb, self._start, role="primary"), button("Close", self.reject)
        self._go.setDefault(True)
        self._reveal = button(
            "Show folder", lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path.parent)))
        )
        self.setLayout(
            column(
                self.form,
                self.message,
                self._bar,
                row(self._reveal, STRETCH, self._close, self._go),
                margin=16,
                spacing=10,
            )
        )
        self._confirmed: Path | None = None
        self.job.failed.connect(lambda text: self.say(text, "error"))
        self.job.running_changed.connect(self._show_running)
        self._show_running(False)

    @property
    def path(self) -> Path:
        path = self.document.path.parent / Path(self._file.text().strip() or "untitled").expanduser()
        return path if path.suffix else path.with_suffix(self._kind.currentData())

    def say(self, said: Said, role: str = "") -> None:
        restyle(self.message, "role", role)
        self.message.setText(in_window(said, self.scenario)[0])

    def _choose(self) -> None:
        if chosen := QFileDialog.getSaveFileName(self, self.windowTitle(), str(self.path))[0]:
            self._file.setText(chosen)
            self._confirmed = self.path

    def _show_running(self, is_running: bool) -> None:
        self._go.setEnabled(not is_running)
        self._bar.setVisible(is_running)
        self._reveal.hide()
        self._close.setText("Cancel" if is_running else "Close")

    def reject(self) -> None:
        if self.job.is_running:
            self.job.cancel()
            self.say("Cancelled.")
        else:
            super().reject()

    def _start(self) -> None:
        yes = QMessageBox.StandardButton.Yes
        try:
            work, arguments = self.work()
        except SegueError as error:
            self.say(error.notices, "error")
            return
        if (
            self.path == self._confirmed
            or not self.path.exists()
            or basic.ask(self, f"Replace {self.path.name}?", yes) == yes
        ):
            self.job.start(work, (self.scenario.text, self.scenario.path, *arguments), self._done)

    def _done(self, result: float | str | None) -> None:
        """`result` is the sound's length in seconds, or something to say."""
        length = f" ({clock_text(result)})" if isinstance(result, float) else ""
        self.say(f"Wrote {self.path.name}{length}." + (f" {result}" if isinstance(result, str) else ""))
        self._reveal.show()

    def work(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        raise NotImplementedError


class RenderDialog(FileDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        kinds = {".wav": "24-bit WAV", ".flac": "FLAC", ".aiff": "AIFF", ".ogg": "Ogg Vorbis"}
        kinds |= {".mid": "MIDI, of MIDI recordings", ".rpp": "Reaper project"}
        super().__init__(parent, document, "Render", f"{document.path.stem}-{document.seed}.wav", kinds)
        self._duration, self._seed = named(QLineEdit(), "Duration"), named(QLineEdit(str(document.seed)), "Seed")
        self._duration.setPlaceholderText("the take as you hear it; or a time such as 5:00, for a new one")
        self._guide = named(QLineEdit(), "Guide")
        self._guide.setPlaceholderText("optional: a sound to listen to, follow or learn from")
        self._takes: list[Path] = []
        self._stems = named(QCheckBox("Also write one file for each place"), "Stems")
        self._fit = named(QCheckBox("Fit the recording itself to this duration, with few joins"), "Fit")
        for unused in (self._seed, self._guide, self._stems):
            self._fit.toggled.connect(unused.setDisabled)
        for title, field in (
            ("Duration", self._duration),
            ("", self._fit),
            ("Seed", self._seed),
            ("Guide", row((self._guide, 1), button("Browse…", self._browse))),
            ("", row(TakesButton(document, self._takes), STRETCH)),
            ("", self._stems),
        ):
            self.form.addRow(title, field)

    def _browse(self) -> None:
        self._guide.setText(QFileDialog.getOpenFileName(self, "The guide", str(self.document.path.parent))[0])

    def work(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        duration = self._duration.text().strip()
        duration_s = parse_time_s(duration, self.scenario.tempo_of()) if duration else None
        if self._fit.isChecked():
            if not duration_s:
                raise SegueError("Type the duration to fit, such as 2:37.")
            return workers.fit, (self.path, duration_s)
        options: dict[str, Any] = {
            "output": self.path,
            "seed": checked_seed(typed_value(self._seed.text().strip())),
            "duration_s": duration_s,
            "guide": self.document.path.parent / guide if (guide := self._guide.text().strip()) else None,
            "understudy": tuple(self._takes),
            "stems": self.path.with_name(f"{self.path.stem} stems") if self._stems.isChecked() else None,
        }
        is_as_heard = options["seed"] == self.document.seed and not (duration_s or guide or self._takes)
        if is_as_heard and (take := self.document.take):
            options |= {"take": take, "seed": take.seed}
        return workers.render, (options,)


class ExportDialog(FileDialog):
    def __init__(self, parent: QWidget, document: Document, rig: Rig) -> None:
        super().__init__(parent, document, "Export", f"{document.path.stem}.score", EXPORTS)
        self._rig = rig
        self.say(
            "To play a score, choose Perform, tick “Driven by ossia score”, press Start, then play it in score.", "hint"
        )

    def work(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return workers.export, (self.path, self._rig.port, (self._rig.send_host, self._rig.send_port), self._rig.host)
