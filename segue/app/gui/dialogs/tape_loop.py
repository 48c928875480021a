"""The tape loop, with a picture of which parts are kept."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QLineF
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QComboBox, QDoubleSpinBox, QFileDialog, QLineEdit, QSpinBox, QWidget

from segue.app import workers
from segue.app.gui.dialogs.output import FileDialog
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.widgets.basic import button, named, row
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import CENTRE, RULER, Timeline
from segue.common.errors import SegueError
from segue.improviser.tapeloop.file_loop import MOST_PASSES, MOST_STRETCH
from segue.improviser.tapeloop.passes import parse_keep

_KEPT = {
    "one part in four": "periodic:4",
    "every other part": "periodic:2",
    "each attack": "onsets",
    "each beat": "beats",
    "half, at random": "random:0.5",
    "the first and last second": "ends:1",
}


class KeptView(Timeline):
    """Kept parts are drawn in full, over a bar; those to be replaced are faint."""

    def __init__(self) -> None:
        super().__init__()
        named(self, "Kept parts").setMinimumHeight(110)
        self.peaks, self.kept_s = np.zeros(0), list[tuple[float, float]]()

    def draw(self, painter: QPainter) -> None:
        if not len(self.peaks):
            painter.setPen(colour("faint"))
            painter.drawText(self.rect(), CENTRE, "Choose a sound, to see which parts of it are kept.")
            return
        bottom = self.height() - RULER
        for start_s, end_s in self.kept_s:
            painter.fillRect(self.band(start_s, end_s, 0, bottom), colour("accent", 50))
            painter.fillRect(self.band(start_s, end_s, bottom - 5, 5), colour("accent"))
        edges_s = np.ravel(self.kept_s)
        for x in range(self.width()):
            time_s = self.time_at(x)
            reach = (
                self.peaks[min(int(time_s / self.length_s * len(self.peaks)), len(self.peaks) - 1)] * (bottom - 10) / 2
            )
            painter.setPen(colour("ink", 230 if np.searchsorted(edges_s, time_s, "right") % 2 else 60))
            painter.drawLine(QLineF(x, bottom / 2 - 3 - reach, x, bottom / 2 - 3 + reach))
        super().draw(painter)


class LoopDialog(FileDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        super().__init__(
            parent, document, "Make the loop", f"{document.path.stem}-loop.wav", {".wav": "24-bit WAV", ".flac": "FLAC"}
        )
        self.setWindowTitle("Tape Loop")
        self._previewer, self.view = Latest(self), KeptView()
        self._sound = named(QLineEdit(), "Sound to loop")
        self._keep = named(QComboBox(), "Keep", "Choose, or type periodic:N, onsets, beats, random:P or ends:SECONDS.")
        self._keep.setEditable(True)
        self._keep.addItems(_KEPT)
        self._passes = named(QSpinBox(), "Passes", "Each pass works on the result of the last.")
        self._passes.setRange(1, MOST_PASSES)
        self._stretch, self._wet = named(QDoubleSpinBox(), "Stretch"), named(QDoubleSpinBox(), "Wet")
        for box, low, high, step in ((self._stretch, 1, MOST_STRETCH, 0.5), (self._wet, 0, 1, 0.1)):
            box.setRange(low, high)
            box.setSingleStep(step)
            box.setValue(1)
        self.form.addRow("Sound", row((self._sound, 1), button("Browse…", self._browse)))
        self.form.addRow("Keep", self._keep)
        self.form.addRow(self.view)
        for box in (self._passes, self._stretch, self._wet):
            self.form.addRow(box.accessibleName(), box)
        self._sound.editingFinished.connect(self._preview)
        self._sound.textChanged.connect(self._preview_if_found)
        self._keep.currentTextChanged.connect(self._preview)
        self.say("The marked parts of the sound are kept. This scenario's materials fill the rest.", "hint")

    def _browse(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "The sound to loop", str(self.document.path.parent))[0]:
            self._sound.setText(chosen)

    @property
    def _sound_path(self) -> Path:
        if not self._sound.text().strip():
            raise SegueError("Choose the sound to loop.")
        return self.document.path.parent / self._sound.text().strip()

    @property
    def _rule(self) -> str:
        return _KEPT.get(self._keep.currentText(), self._keep.currentText())

    def _preview_if_found(self, text: str) -> None:
        if text.strip() and os.path.isfile(self._sound_path):  # noqa: PTH113 - Path.is_file raises on a long name
            self._preview()

    def _preview(self) -> None:
        if self._sound.text().strip():
            self._previewer.ask(self._show, workers.kept_parts, self._sound_path, self._rule, self.document.seed)

    def _show(self, result: Any) -> None:
        if isinstance(result, str):
            self.say(result, "error")
            return
        self.view.peaks, length_s, self.view.kept_s = result
        self.view.set_length(length_s)
        if not self.job.is_running:
            self.say(f"The first pass keeps {sum(b - a for a, b in self.view.kept_s) / length_s:.0%}.", "hint")

    def work(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        parse_keep(self._rule)
        options = {"keep": self._rule, "passes": self._passes.value(), "seed": self.document.seed}
        return workers.loop, (
            self._sound_path,
            self.path,
            options | {"stretch": self._stretch.value(), "wet": self._wet.value()},
        )
