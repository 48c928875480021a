"""The waveform with its controls."""

from collections.abc import Callable

from PyQt6.QtWidgets import QComboBox, QSpinBox, QWidget

from segue.app import section_edits
from segue.app.gui.recording.waveform import Waveform
from segue.app.gui.state.document import Document
from segue.app.gui.state.library import Library, Recording
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, button, column, label, named, row
from segue.common.errors import SegueError
from segue.common.limits import MAX_MATERIALS
from segue.oracle import find_sections


class RecordingPanel(QWidget):
    def __init__(
        self,
        document: Document,
        library: Library,
        transport: Transport,
        add: Callable[[], None],
        locate: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._document, self._library = document, library
        self.waveform = Waveform(document, transport)
        self._names = named(QComboBox(), "Recording", "The recording to show.")
        self._names.setMaximumWidth(190)
        self._names.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._names.activated.connect(self._refresh)
        self._locate = button("Locate…", lambda: locate(self.waveform.name), "Find a recording that has moved.")
        self._count = named(QSpinBox(), "Materials", "How many kinds of section to find. The net follows.")
        self._count.setRange(1, MAX_MATERIALS)
        self._count.setKeyboardTracking(False)
        self._count.valueChanged.connect(self._set_materials)
        self._label = named(QComboBox(), "Material of the section", "Give the picked section to another material.")
        self._label.setFixedWidth(96)
        self._label.setPlaceholderText("Material")
        self._label.activated.connect(self._relabel)
        self._split = button("Split", self.split, "Split the picked section at the cursor.")
        self._merge = button("Merge", self.merge, "Merge the picked section with the next.")
        self.arcs = button("Jumps", self._show_arcs, "Show the oracle's jumps as arcs.")
        self.arcs.setCheckable(True)
        head = row(
            label("Recording", "title"), self._names, self._locate, button("Add…", add, "Add a further recording."),
            STRETCH, self._split, self._merge, self._label, label("  Materials"), self._count, self.arcs,
        )  # fmt: skip
        self.setLayout(column(head, (self.waveform, 1)))
        document.opened.connect(self.waveform.fit)
        for signal in (document.changed, library.changed):
            signal.connect(self._refresh)
        self.waveform.picked.connect(self._refresh_controls)

    def show_recording(self, name: str) -> None:
        self._names.setCurrentText(name)
        self._refresh()

    def _refresh(self) -> None:
        names, shown = list(self._document.scenario.recordings), self._names.currentText()
        if names != [self._names.itemText(index) for index in range(self._names.count())]:
            self._names.clear()
            self._names.addItems(names)
            self._names.setCurrentText(shown)
        name = self._names.currentText()
        found = self._library.get(name)
        notice = found if isinstance(found, str) else "Listening…" if names else "Add a recording to hear anything."
        self.waveform.show_recording(name, found if isinstance(found, Recording) else None, notice)
        self._locate.setVisible(isinstance(found, str))
        self._refresh_controls()

    def _refresh_controls(self) -> None:
        view = self.waveform
        labels = list(dict.fromkeys(section.label for section in view.sections))
        is_picked = view.recording is not None and view.index is not None
        self._count.blockSignals(True)
        self._count.setValue(len(labels))
        self._count.blockSignals(False)
        self._count.setEnabled(view.recording is not None)
        self._label.clear()
        self._label.addItems([*labels, "(new)"])
        self._label.setCurrentIndex(-1 if view.index is None else labels.index(view.sections[view.index].label))
        self._label.setEnabled(is_picked)
        self._split.setEnabled(is_picked)
        self._merge.setEnabled(is_picked and view.index != len(view.sections) - 1)

    def _show_arcs(self) -> None:
        self.waveform.shows_arcs = self.arcs.isChecked()
        self.waveform.update()

    def _set_materials(self, count: int) -> None:
        view = self.waveform
        if view.recording:
            found = find_sections(view.recording.analysis, count)
            view.index = None
            view.apply("Change materials", section_edits.named_after(self._document.scenario, view.name, found))
            self._refresh_controls()

    def _relabel(self, choice: int) -> None:
        view = self.waveform
        if view.index is not None:
            is_new = choice == self._label.count() - 1
            name = section_edits.new_label(self._document.scenario) if is_new else self._label.itemText(choice)
            view.apply("Relabel section", section_edits.with_label(view.sections, view.index, name))
            self._document.select([("places", name)])

    def split(self) -> None:
        """At the cursor, or in the middle if the cursor is on an edge."""
        view = self.waveform
        if view.recording and view.index is not None:
            low_s, high_s = view.sections[view.index].start_s + 0.15, view.sections[view.index].end_s - 0.15
            wish_s = view.cursor_s if view.cursor_s and low_s < view.cursor_s < high_s else (low_s + high_s) / 2
            if (time_s := view.snapped_s(wish_s, low_s, high_s)) is None:
                raise SegueError("This section is too short to split.")
            view.apply("Split section", section_edits.with_split(view.sections, view.index, time_s))
            view.pick(view.index + 1, time_s)

    def merge(self) -> None:
        view = self.waveform
        if view.recording and view.index is not None and view.index + 1 < len(view.sections):
            view.apply("Merge sections", section_edits.with_merge(view.sections, view.index))
