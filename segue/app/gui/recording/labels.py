"""Sections to and from the label files of other programs."""

from pathlib import Path

from PyQt6.QtWidgets import QFileDialog

from segue.app import section_edits
from segue.app.gui.recording.waveform import Waveform
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.state.library import Recording
from segue.common.errors import SegueError
from segue.common.files import protect
from segue.oracle.labels import LABEL_PATTERNS, import_labels, write_labels
from segue.oracle.sections import Section


class LabelFiles:
    """For the recording that is shown."""

    def __init__(self, document: Document, waveform: Waveform) -> None:
        self._document, self._waveform, self._reader = document, waveform, Latest(waveform, in_process=False)
        document.opened.connect(self._reader.forget)

    def _shown(self) -> Recording:
        if not self._waveform.recording:
            raise SegueError("Labels belong to a recording; add one, or wait until it is shown.")
        return self._waveform.recording

    def read(self) -> None:
        analysis, name, kinds = self._shown().analysis, self._waveform.name, f"Labels ({LABEL_PATTERNS});;All files (*)"

        def apply(sections: list[Section]) -> None:
            if name in self._document.scenario.recordings:
                self._document.edit(
                    "Import labels", section_edits.with_sections(self._document.scenario, name, sections)
                )

        if chosen := QFileDialog.getOpenFileName(self._waveform, "Import Labels", str(analysis.path.parent), kinds)[0]:
            taken = self._document.scenario.places.keys() - {section.label for section in self._waveform.sections}
            self._reader.ask(apply, import_labels, Path(chosen), analysis, taken)

    def write(self) -> None:
        usual, kinds = self._shown().analysis.path.with_suffix(".txt"), "Audacity labels (*.txt *.lab)"
        if chosen := QFileDialog.getSaveFileName(self._waveform, "Export Labels", str(usual), kinds)[0]:
            protect([self._document.path, *self._document.scenario.recordings.values()], [Path(chosen)])
            write_labels(Path(chosen), self._waveform.sections)
