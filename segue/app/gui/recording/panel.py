"""The waveform with its controls."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QComboBox, QWidget

from segue.app import material_count, rhythm_edits, section_edits
from segue.app.gui.recording.labels import LabelFiles
from segue.app.gui.recording.waveform import Waveform
from segue.app.gui.state.document import Document
from segue.app.gui.state.library import Library, Recording
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, Entry, button, column, label, menu_button, named, popup, row
from segue.app.gui.widgets.icons import IconButton
from segue.common.errors import SegueError
from segue.common.limits import MAX_MATERIALS
from segue.oracle.rhythm.metre import tempo_text, usual_tempo
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.scenario import Rhythm

_METRES = (2, 3, 4, 5, 6, 7, 9, 12)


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
        self._document, self._library, self._add = document, library, add
        self.waveform = Waveform(document, transport)
        self.waveform.contextMenuEvent = self._offer  # type: ignore[method-assign]
        self.labels = LabelFiles(document, self.waveform)
        self._names = named(QComboBox(), "Recording", "The recording to show.")
        self._names.setMaximumWidth(190)
        self._names.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._names.activated.connect(self._refresh)
        self._locate = button("Locate…", lambda: locate(self.waveform.name), "Find a recording that has moved.")
        self._tempo = menu_button(
            "Tempo and metre", "Correct the tempo, the metre or the bar lines.", self.rhythm_entries
        )
        self._count = named(label(), "Materials", "How many kinds of section there are. The net follows.")
        self._fewer = IconButton(
            "minus", "Fewer materials", partial(self._recount, material_count.with_fewer), role="tool"
        )
        self._more = IconButton("plus", "More materials", partial(self._recount, material_count.with_more), role="tool")
        self._label = menu_button("Give to", "Give the picked section to another material.", self._material_entries)
        self._split = button("Split", self.split, "Split the picked section at the cursor.")
        self._merge = button("Merge", self.merge, "Merge the picked section with the next.")
        self.arcs = button(
            "Jumps", self._show_arcs, "Draw the jumps of the picked section, or of what is selected in the take."
        )
        self.arcs.setCheckable(True)
        head = row(
            label("Recording", "title"), self._names, IconButton("plus", "Add recording", add, role="tool"),
            self._locate, self._tempo, STRETCH, self._split, self._merge, self._label,
            row(self._fewer, self._count, self._more, spacing=0), self.arcs,
        )  # fmt: skip
        self.setLayout(column(head, (self.waveform, 1)))
        document.opened.connect(self.waveform.forget)
        for signal in (document.changed, library.changed):
            signal.connect(self._refresh)
        self.waveform.picked.connect(self._refresh_controls)

    def show_recording(self, name: str) -> None:
        self._names.setCurrentText(name)
        self._refresh()

    @property
    def _is_ready(self) -> bool:
        """While new beats are being analysed, the old picture stays, and is not to be corrected again."""
        return isinstance(self._library.get(self.waveform.name), Recording)

    def _refresh(self) -> None:
        scenario, shown = self._document.scenario, self._names.currentText()
        names = list(scenario.recordings)
        if names != [self._names.itemText(index) for index in range(self._names.count())]:
            self._names.clear()
            self._names.addItems(names)
            self._names.setCurrentText(shown)
        name, old = self._names.currentText(), self.waveform.recording
        found = self._library.get(name)
        if found is None and old and name == self.waveform.name:
            found = old if old.analysis.path.resolve() == scenario.recordings[name].resolve() else None
        notice = found if isinstance(found, str) else "Listening…" if names else "Add a recording to hear anything."
        self.waveform.show_recording(name, found if isinstance(found, Recording) else None, notice)
        self._locate.setVisible(isinstance(found, str))
        self._refresh_controls()

    def _refresh_controls(self) -> None:
        view = self.waveform
        count = len({section.label for section in view.sections})
        is_picked = view.recording is not None and view.index is not None
        self._count.setText(f"{count} material{'s' * (count != 1)}")
        self._fewer.setEnabled(view.recording is not None and count > 1)
        self._more.setEnabled(view.recording is not None and 0 < count < MAX_MATERIALS)
        self._label.setEnabled(is_picked)
        self._split.setEnabled(is_picked)
        self._merge.setEnabled(is_picked and view.index != len(view.sections) - 1)
        self._tempo.setVisible(view.recording is not None)
        if view.recording:
            self._tempo.setText(tempo_text(view.recording.analysis.units) if self._is_ready else "counting again…")

    def _show_arcs(self) -> None:
        self.waveform.shows_arcs = self.arcs.isChecked()
        self.waveform.update()

    def _recount(self, change: Callable[..., Any]) -> None:
        view = self.waveform
        if view.recording:
            view.apply("Change materials", change(self._document.scenario, view.name, view.recording.analysis))

    def _material_entries(self) -> list[Entry]:
        view = self.waveform
        if view.index is None or not view.recording:
            return []
        own, new = view.sections[view.index].label, section_edits.new_label(self._document.scenario)
        names = dict.fromkeys(section.label for section in view.sections)
        old: list[Entry] = [(shortened(name), partial(self._relabel, name), name == own) for name in names]
        return [*old, None, ("A New Material", partial(self._relabel, new))]

    def _relabel(self, name: str) -> None:
        view = self.waveform
        if (index := view.index) is not None:
            view.apply("Relabel section", section_edits.with_label(view.sections, index, name))
            view.pick(index, view.cursor_s)

    def split(self) -> None:
        """At the cursor, or in the middle if the cursor is on an edge."""
        view = self.waveform
        if view.recording and (index := view.index) is not None:
            low_s, high_s = view.sections[index].start_s + 0.15, view.sections[index].end_s - 0.15
            wish_s = view.cursor_s if view.cursor_s and low_s < view.cursor_s < high_s else (low_s + high_s) / 2
            if (time_s := view.snapped_s(wish_s, low_s, high_s)) is None:
                raise SegueError("This section is too short to split.")
            view.apply("Split section", section_edits.with_split(view.sections, index, time_s))
            view.pick(index + 1, time_s)

    def merge(self) -> None:
        view = self.waveform
        if view.recording and (index := view.index) is not None and index + 1 < len(view.sections):
            view.apply("Merge sections", section_edits.with_merge(view.sections, index))
            view.pick(min(index, len(view.sections) - 1), view.cursor_s)

    def rhythm_entries(self) -> list[Entry]:
        view, scenario = self.waveform, self._document.scenario
        if not view.recording or not self._is_ready:
            return [("Still listening", None)]
        units, own = view.recording.analysis.units, scenario.rhythms.get(view.name, Rhythm())
        reset = ("Count as Segue Heard It", self._reset_rhythm if own.beats_s or own.bar_lines_s else None)
        if (tempo := usual_tempo(units)) is None:
            return [("No Pulse to Correct", None), reset]

        def correction(change: Callable[..., Rhythm], *arguments: Any) -> Callable[[], None] | None:
            return None if None in arguments else lambda: self._set_rhythm(change(units, *arguments))

        metres = [(str(metre), correction(rhythm_edits.in_metre, metre), metre == tempo.metre) for metre in _METRES]
        return [
            (f"Half the Tempo: {tempo.bpm / 2:.0f} BPM", correction(rhythm_edits.halved)),
            (f"Double the Tempo: {tempo.bpm * 2:.0f} BPM", correction(rhythm_edits.doubled)),
            ("Beats in a Bar", metres),
            ("The Bar Starts Here", correction(rhythm_edits.with_bar_at, view.cursor_s)),
            ("The Bar Starts Here, From Here On", correction(rhythm_edits.with_bar_at, view.cursor_s, True)),
            None,
            reset,
        ]

    def _set_rhythm(self, rhythm: Rhythm) -> None:
        self._document.edit(
            "Correct the beat", rhythm_edits.with_rhythm(self._document.scenario, self.waveform.name, rhythm)
        )

    def _reset_rhythm(self) -> None:
        path = self._document.scenario.recordings[self.waveform.name]
        self._library.fetch([path], lambda found: self._set_rhythm(Rhythm(usual_tempo(found[0].analysis.units))))

    def _offer(self, event: Any) -> None:
        view = self.waveform
        if not view.recording:
            popup(view, event, [("Add Recording…", self._add)])
            return
        if event.reason() == event.Reason.Mouse:
            view.pick_at(event.pos().x())
        is_picked = view.index is not None
        entries: list[Entry] = [
            ("Listen from Here", view.listen),
            None,
            ("Split Here", self.split if is_picked else None),
            ("Merge with Next", self.merge if self._merge.isEnabled() else None),
            ("Give To", self._material_entries()),
            ("Delete Section", view.delete) if is_picked else ("Make a Section Here", view.fill_gap),
            None,
            ("Tempo and Metre", self.rhythm_entries()),
            ("Show Jumps", self.arcs.click, self.arcs.isChecked()),
            ("Fit", view.fit),
            None,
            ("Import Labels…", self.labels.read),
            ("Export Labels…", self.labels.write),
        ]
        popup(view, event, entries)
