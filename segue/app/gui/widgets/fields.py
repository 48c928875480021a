"""Editors for one value each. They take the text that a musician would type in the file."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QKeySequence
from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QSizePolicy, QSlider, QSpinBox, QWidget

from segue.app.gui.widgets.basic import Entry, Signal, label, literal, menu_button, named, restyle, row
from segue.common.errors import SegueError
from segue.common.times import Tempo, number_text
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.settings import CHOICE_LABELS, Setting

_WIDEST_SLIDER = 200  # over a wider range, a pixel would be too coarse a step; pitches go by octaves instead
_QUIETEST_DB = -60  # of a slider; any level can be typed
_STEPS_PER_OCTAVE = 24


def typed_value(text: str) -> Any:
    """A number or a boolean if it reads as one, and otherwise the text."""
    if re.fullmatch(r"[-+−]?([0-9]{1,15}([.,][0-9]*)?|\.[0-9]+)", text) and not re.fullmatch(
        r"[1-9][0-9]*,[0-9]{3}", text
    ):
        number = float(text.replace(",", ".").replace("−", "-"))
        return int(number) if number == int(number) else number
    return {"true": True, "false": False}.get(text, text)


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(value_text, value))
    return (
        ""
        if value is None
        else number_text(value, 4)
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


class LineEdit(QLineEdit):
    """Until something is typed in it, undo and the space bar stay the window's."""

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and not self.isModified():
            is_history = event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo)
            if is_history or (event.key() == Qt.Key.Key_Space and self.selectedText() == self.text()):
                event.ignore()
                return False
        return super().event(event)


class SpinBox(QSpinBox):
    """The space bar stays the window's."""

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and event.key() == Qt.Key.Key_Space:
            event.ignore()
            return False
        return super().event(event)


class Choices(QComboBox):
    """Scrolling past it changes nothing, and a long choice does not widen its panel."""

    def __init__(self, name: str, tip: str = "") -> None:
        super().__init__()
        named(self, name, tip).setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def offer(self, choices: Mapping[Any, str], chosen: Any) -> None:
        if list(choices.items()) != [(self.itemData(n), self.itemText(n)) for n in range(self.count())]:
            self.clear()
            for value, text in choices.items():
                self.addItem(text, value)
        self.setCurrentIndex(list(choices).index(chosen) if chosen in choices else -1)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class CheckBox(QCheckBox):
    """Enter ticks it, since the space bar plays."""

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.click()
        else:
            super().keyPressEvent(event)


class Field(QWidget):
    """`committed` gives the new value, or None to remove the key; `judged` gives what is wrong, or nothing."""

    committed = Signal(object)
    judged = Signal(str)
    focus: QWidget

    def show_value(self, own: Any, inherited: Any = None) -> None:
        raise NotImplementedError


class TextField(Field):
    """Checked as it is typed, and committed only if `read` accepts it. It keeps the focus, so keys stay its own."""

    def __init__(self, name: str, help_text: str, read: Callable[[str], Any], unit: str = "") -> None:
        super().__init__()
        self._read, self._shown, self._unit = read, "", unit
        self.focus = self.line = named(LineEdit(), name, help_text)
        self.line.textEdited.connect(self._judge)
        self.line.editingFinished.connect(self.commit)
        self.line.returnPressed.connect(self._enter)
        self.unit = label(unit, "hint")
        self.unit.setMinimumWidth(19)
        self.parts = row((self.line, 1), self.unit, spacing=4)
        self.setLayout(self.parts)
        self.unit.setVisible(bool(unit))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        self.line.setPlaceholderText(value_text(inherited))
        if (text := value_text(own)) != self._shown or not self.line.isModified():
            self._shown = text
            if text != self.line.text():
                was_selected = self.line.selectedText() == self.line.text() and self.line.hasFocus()
                self.line.setText(text)
                self.line.setCursorPosition(0)
                if was_selected:
                    self.line.selectAll()
            self.line.setModified(False)
            restyle(self.line, "bad", False)
        self._show_unit()

    def _show_unit(self) -> None:
        """Only after a bare number: "8 bars" and "1:30" carry their own."""
        text = self.line.text().strip() or self.line.placeholderText()
        self.unit.setText(self._unit if re.fullmatch(r"[-+−–0-9.,; ]+", text) else "")

    def revert(self) -> str:
        """Returns the typing that this drops."""
        if (typed := self.line.text()) == self._shown:
            return ""
        self.line.setText(self._shown)
        restyle(self.line, "bad", False)
        return typed

    def _judge(self) -> tuple[bool, Any]:
        text, value, complaint = self.line.text().strip(), None, ""
        try:
            value = self._read(text) if text else None
        except SegueError as error:
            complaint = str(error)
        restyle(self.line, "bad", bool(complaint))
        self._show_unit()
        self.judged.emit(complaint)
        return not complaint, value

    def commit(self) -> None:
        if self.line.text() != self._shown and (verdict := self._judge())[0]:
            self._shown = self.line.text()
            self.line.setModified(False)
            self.committed.emit(verdict[1])

    def _enter(self) -> None:
        self.commit()
        if self.line.text() == self._shown:
            self.line.setModified(False)
            self.line.selectAll()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape and self.line.text() != self._shown:
            self.revert()
            self.line.selectAll()
            self.judged.emit("")
        else:
            event.ignore()


class Slider(QSlider):
    """Over a setting's range, in that setting's own values."""

    moved = Signal(float)  # while it is held
    settled = Signal(float)

    def __init__(self, setting: Setting) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        named(self, f"{setting.name} slider", setting.help).setAccessibleName(setting.label)
        self._is_pitch, self._steps = setting.unit == "Hz", 100 if setting.high - setting.low <= 4 else 2
        self.span = max(setting.low, _QUIETEST_DB) if setting.high > 0 else setting.low, setting.high
        self.setRange(*map(self._step_of, self.span))
        self.setMinimumWidth(50)
        self.setTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.sliderMoved.connect(lambda step: self.moved.emit(self._value_of(step)))
        self.valueChanged.connect(lambda step: self.settled.emit(self._value_of(step)))

    def _step_of(self, value: float) -> int:
        if self._is_pitch:
            return round(_STEPS_PER_OCTAVE * math.log2(max(value, self.span[0]) / self.span[0]))
        return round(value * self._steps)

    def _value_of(self, step: int) -> float:
        if self._is_pitch:
            return min(round(self.span[0] * 2 ** (step / _STEPS_PER_OCTAVE)), self.span[1])
        return step / self._steps

    def show_value(self, value: float) -> None:
        if not self.isSliderDown():
            self.blockSignals(True)
            self.setValue(self._step_of(min(max(value, self.span[0]), self.span[1])))
            self.blockSignals(False)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the inspector must change nothing


class SliderField(TextField):
    def __init__(self, setting: Setting, help_text: str, read: Callable[[str], Any]) -> None:
        super().__init__(setting.name, help_text, read, setting.unit)
        self.slider = Slider(setting)
        self.slider.moved.connect(lambda value: self.line.setText(number_text(value)))
        self.slider.settled.connect(self.committed.emit)
        self.parts.insertWidget(0, self.slider, 9)
        self.line.setFixedWidth(50)
        self.unit.show()

    def show_value(self, own: Any, inherited: Any = None) -> None:
        super().show_value(own, inherited)
        value = inherited if own is None else own
        self.slider.setVisible(not isinstance(value, str))  # a pattern needs the room
        self.line.setMaximumWidth(9999 if isinstance(value, str) else 50)
        restyle(self.slider, "inherited", own is None)
        if isinstance(value, int | float) and math.isfinite(value):
            self.slider.show_value(value)


class ChoiceField(Field):
    """`choices` gives the values with their labels."""

    def __init__(self, name: str, help_text: str, choices: Callable[[], Mapping[str, str]]) -> None:
        super().__init__()
        self._choices = choices
        self.focus = self._box = Choices(name, help_text)
        self._box.activated.connect(lambda: self.committed.emit(self._box.currentData()))
        self.setLayout(row(self._box))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        shown = value_text(inherited if own is None else own)  # it may be a pattern, typed in the file
        self._box.offer({**self._choices(), shown: self._choices().get(shown, shown)}, shown)
        restyle(self._box, "inherited", own is None)


class TicksField(Field):
    """One check box for a switch, or one for each word of a list. A pattern from the file shows beside them."""

    def __init__(self, setting: Setting, help_text: str) -> None:
        super().__init__()
        self._setting, self._pattern, grid = setting, label("", "hint", wrap=True), QGridLayout()
        self._boxes: dict[str, CheckBox] = {}
        for index, word in enumerate(setting.choices or ("",)):
            box = named(CheckBox(CHOICE_LABELS.get(word, word)), f"{setting.name} {word}".strip(), help_text)
            box.clicked.connect(self._commit)
            self._boxes[word] = box
            grid.addWidget(box, *divmod(index, 2))
        grid.addWidget(self._pattern, 2, 0, 1, 2)
        grid.setContentsMargins(0, 3, 0, 3)
        grid.setSpacing(4)
        self.focus = next(iter(self._boxes.values()))
        self.setLayout(grid)

    def _commit(self) -> None:
        ticked = [word for word, box in self._boxes.items() if box.isChecked()]
        self.committed.emit(ticked if self._setting.choices else bool(ticked))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        written = inherited if own is None else own
        try:
            value = self._setting.checked(written)
        except SegueError:
            value = None
        for word, box in self._boxes.items():
            box.setChecked(value is True or (isinstance(value, tuple) and word in value))
        self._pattern.setText(value_text(written))
        self._pattern.setVisible(not isinstance(value, bool | tuple))


def setting_field(setting: Setting, tempo: Callable[[], Tempo | None]) -> Field:
    def read(text: str) -> Any:
        is_list = setting.kind == "channels" and re.fullmatch(r"[\w,\s]*", text)
        value = [typed_value(part) for part in re.findall(r"[^,\s]+", text)] if is_list else typed_value(text)
        value = text if setting.kind == "steps" else value
        try:
            setting.checked(value, tempo())
        except SegueError as error:
            raise SegueError(re.sub(f"^{re.escape(setting.name)} ", f"{setting.label} ", str(error))) from None
        return value

    if setting.kind == "choice":
        return ChoiceField(setting.name, setting.help, lambda: {c: CHOICE_LABELS.get(c, c) for c in setting.choices})
    if setting.kind in ("switch", "words"):
        return TicksField(setting, setting.help)
    help_text = f"{setting.help} It takes {setting.allowed}."
    if setting.kind == "number" and (setting.high - setting.low <= _WIDEST_SLIDER or setting.unit == "Hz"):
        return SliderField(setting, help_text, read)
    return TextField(setting.name, help_text, read, setting.unit)


class ArcsField(Field):
    """The places at one side of a transition. Several make a fork or a join."""

    def __init__(self, name: str, help_text: str, places: Callable[[], list[str]]) -> None:
        super().__init__()
        self._places = places
        self._arcs: dict[str, int] = {}
        self.focus = self._button = menu_button(name, help_text, self._entries)
        self._button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setLayout(row(self._button))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        self._arcs = dict(own)
        names = (shortened(name) + f" ×{count}" * (count > 1) for name, count in self._arcs.items())
        self._button.setText(literal(" + ".join(names) or "nowhere"))

    def _entries(self) -> list[Entry]:
        def entries(arcs_with: Callable[[str], dict[str, int]]) -> list[Entry]:
            return [(shortened(p), partial(self.committed.emit, arcs_with(p)), p in self._arcs) for p in self._places()]

        def toggled(place: str) -> dict[str, int]:
            return {p: n for p, n in (self._arcs | {place: int(place not in self._arcs)}).items() if n}

        return [*entries(lambda place: {place: 1}), None, ("Several at once", entries(toggled))]
