"""Laying out a fixed form, one click for each part."""

from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QComboBox, QDialog, QFrame, QScrollArea, QWidget

from segue.app import fixed_form
from segue.app.fixed_form import Part
from segue.app.gui.state.document import Document
from segue.app.gui.widgets.basic import STRETCH, boxed, button, clear, column, label, named, restyle, row
from segue.app.gui.widgets.fields import CheckBox, typed_value, value_text
from segue.app.gui.widgets.icons import IconButton
from segue.app.gui.widgets.theme import colour, ink_on
from segue.app.gui.widgets.timeline import Timeline
from segue.common.errors import SegueError
from segue.common.times import clock_text, parse_time_s
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.model.cue_words import CUE_KINDS, condition_words

_IN_BARS, _IN_SECONDS = (
    [f"{count} bars" for count in (8, 2, 4, 12, 16, 24, 32)],
    ["20 s", "10 s", "30 s", "1:00", "2:00"],
)
_WAIT_S = 15  # how long a wait for a cue is drawn
_CHIPS_IN_A_ROW = 8


class _Strip(Timeline):
    def __init__(self) -> None:
        super().__init__()
        named(self, "The form").setFixedHeight(56)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.blocks: list[tuple[str, str, float]] = []  # name, colour and length in seconds

    def draw(self, painter: QPainter) -> None:
        start_s = 0.0
        for name, fill, length_s in self.blocks:
            box = self.band(start_s, start_s + length_s, 0, 38)
            painter.fillRect(box.adjusted(0, 0, -1, 0), colour(fill))
            self.draw_name(painter, box, name, fill)
            start_s += length_s
        if self.blocks:
            super().draw(painter)


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, document: Document) -> None:
        super().__init__(parent)
        named(self, "Form dialog").setWindowTitle("Fixed Form")
        self._document, self._scenario = document, document.playable()
        self._colours = place_colours(self._scenario)
        parts, repeats = fixed_form.parts_of(self._scenario)
        whens = [CUE_KINDS["pedal"].template, CUE_KINDS["key"].template.format("PageDown"), *(p.when for p in parts)]
        self._waits = {f"until {condition_words(when)}": when for when in whens if when}
        self._parts = [(p.place, f"until {condition_words(p.when)}" if p.when else value_text(p.length)) for p in parts]
        chips = [self._chip(name) for name in fixed_form.materials_of(self._scenario)]
        rows = (row(*chips[n : n + _CHIPS_IN_A_ROW], STRETCH) for n in range(0, len(chips), _CHIPS_IN_A_ROW))
        self._rows, self._strip, self._list = column(), _Strip(), QScrollArea()
        self._list.setWidgetResizable(True)
        self._list.setFrameShape(QFrame.Shape.NoFrame)
        self._list.setWidget(boxed(column(self._rows, STRETCH)))
        bar: Any = self._list.verticalScrollBar()
        bar.rangeChanged.connect(lambda _, bottom: bar.setValue(bottom))  # a new part comes into view
        self._repeats = named(CheckBox("Repeat from the start"), "Repeat")
        self._repeats.setChecked(repeats)
        self._note = named(label(wrap=True), "Result")
        go = button("Make the form", self._apply, role="primary")
        go.setDefault(True)
        head = label("Click the materials in the order in which they play, and give each part its length.", wrap=True)
        foot = row(self._repeats, STRETCH, button("Cancel", self.reject), go)
        self.setLayout(column(head, *rows, self._strip, (self._list, 1), self._note, foot, margin=16, spacing=10))
        self.resize(560, 460)
        self._show_parts()

    def _chip(self, name: str) -> QWidget:
        chip = named(button(shortened(name), partial(self._add, name)), f"Add {name}")
        chip.setAutoDefault(False)
        chip.setStyleSheet(f"{self._style(name)} padding: 8px 18px;")
        return chip

    def _style(self, name: str) -> str:
        fill = self._colours[name]
        return f"background: {fill}; color: {ink_on(fill).name()}; font-weight: bold; border-radius: 5px;"

    def _lengths(self, place: str) -> list[str]:
        return _IN_BARS if self._scenario.tempo_of(place) else _IN_SECONDS

    def _add(self, place: str) -> None:
        """A material that comes again is as long as it was before."""
        self._parts.append((place, dict(self._parts).get(place, self._lengths(place)[0])))
        self._show_parts()

    def _remove(self, index: int) -> None:
        del self._parts[index]
        self._show_parts()

    def _move_up(self, index: int) -> None:
        self._parts.insert(index - 1, self._parts.pop(index))
        self._show_parts()

    def _set_length(self, index: int, text: str) -> None:
        self._parts[index] = self._parts[index][0], text
        self._show_total()

    def _show_parts(self) -> None:
        clear(self._rows)
        for index, (place, text) in enumerate(self._parts):
            name = label(shortened(place))
            name.setStyleSheet(f"{self._style(place)} padding: 3px 10px;")
            name.setMinimumWidth(90)
            length = named(QComboBox(), f"Length of part {index + 1}", "Bars, beats, seconds or 1:30; or a cue.")
            length.setEditable(True)
            length.setCompleter(None)
            length.addItems([*sorted(self._lengths(place), key=partial(self._length_s, place)), *self._waits])
            length.setCurrentText(text)
            length.currentTextChanged.connect(partial(self._set_length, index))
            earlier = IconButton("up", f"Move part {index + 1} up", partial(self._move_up, index), role="tool")
            earlier.setEnabled(index > 0)
            remove = IconButton("remove", f"Remove part {index + 1}", partial(self._remove, index), role="tool")
            self._rows.addWidget(boxed(row(label(f"{index + 1:>2}", "hint"), name, (length, 1), earlier, remove)))
        self._show_total()

    def _length_s(self, place: str, text: str) -> float:
        try:
            return _WAIT_S if text in self._waits else parse_time_s(text, self._scenario.tempo_of(place))
        except SegueError:
            return 0

    def _show_total(self) -> None:
        self._strip.blocks = [(shortened(p), self._colours[p], self._length_s(p, text)) for p, text in self._parts]
        total_s = sum(length_s for *_, length_s in self._strip.blocks)
        self._strip.set_length(total_s)
        is_timed = total_s and not any(text in self._waits for _, text in self._parts)
        length = f"About {clock_text(round(total_s))}. " if is_timed else ""
        self._say(f"{length}This replaces the net's transitions; Undo brings them back.", "hint")

    def _say(self, text: str, role: str) -> None:
        restyle(self._note, "role", role)
        self._note.setText(text)

    def _apply(self) -> None:
        parts = [Part(place, typed_value(text.strip()), self._waits.get(text)) for place, text in self._parts]
        try:
            text = fixed_form.with_form(self._document.scenario, parts, self._repeats.isChecked())
        except SegueError as error:
            self._say(str(error), "error")
            return
        self._document.edit("Make a fixed form", text, [])
        self.accept()
