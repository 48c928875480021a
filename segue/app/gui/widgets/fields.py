"""Editors for one value each. They take the text that a musician would type in the file."""

import re
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QLineEdit, QMenu, QPushButton, QSizePolicy, QSlider, QWidget

from segue.app.gui.widgets.basic import Signal, label, literal, named, restyle, row
from segue.common.errors import SegueError
from segue.common.times import Tempo, number_text
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.settings import Setting

_WIDEST_SLIDER = 200  # over a wider range, a pixel would be too coarse a step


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


class Field(QWidget):
    """`committed` gives the new value, or None to remove the key; `judged` gives what is wrong, or nothing."""

    committed = Signal(object)
    judged = Signal(str)
    focus: QWidget

    def show_value(self, own: Any, inherited: Any = None) -> None:
        raise NotImplementedError


class TextField(Field):
    """Checked as it is typed, and committed only if `read` accepts it."""

    def __init__(
        self, name: str, help_text: str, read: Callable[[str], Any], unit: str = "", before: Any = None
    ) -> None:
        super().__init__()
        self._read, self._shown = read, ""
        self.focus = self.line = named(QLineEdit(), name, help_text)
        self.line.textEdited.connect(self._judge)
        self.line.editingFinished.connect(self.commit)
        self.line.returnPressed.connect(self.line.clearFocus)  # so that the space bar plays again
        unit_label = label(unit, "hint")
        unit_label.setMinimumWidth(18)
        self.parts = row(*([(before, 1)] if before else []), (self.line, not before), unit_label, spacing=4)
        self.setLayout(self.parts)

    def show_value(self, own: Any, inherited: Any = None) -> None:
        self.line.setPlaceholderText(value_text(inherited))
        if (text := value_text(own)) != self._shown or not self.line.isModified():
            self._shown = text
            self.line.setText(text)
            restyle(self.line, "bad", False)

    def revert(self) -> str:
        """Returns the typing that this drops."""
        if (typed := self.line.text()) == self._shown:
            return ""
        self.line.setText(self._shown)
        return typed

    def _judge(self) -> tuple[bool, Any]:
        text, value, complaint = self.line.text().strip(), None, ""
        try:
            value = self._read(text) if text else None
        except SegueError as error:
            complaint = str(error)
        restyle(self.line, "bad", bool(complaint))
        self.judged.emit(complaint)
        return not complaint, value

    def commit(self) -> None:
        if self.line.text() != self._shown and (verdict := self._judge())[0]:
            self._shown = self.line.text()
            self.line.setModified(False)
            self.committed.emit(verdict[1])


class SliderField(TextField):
    def __init__(self, setting: Setting, read: Callable[[str], Any]) -> None:
        self._slider = named(QSlider(Qt.Orientation.Horizontal), f"{setting.name} slider", setting.help)
        super().__init__(setting.name, f"{setting.help} ({setting.allowed})", read, setting.unit, self._slider)
        self._steps = 100 if setting.high - setting.low <= 4 else 2
        self._slider.setRange(round(max(setting.low, -48) * self._steps), round(setting.high * self._steps))
        self._slider.setTracking(False)
        self._slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._slider.wheelEvent = lambda event: event.ignore()  # scrolling the inspector must change nothing
        self._slider.sliderMoved.connect(lambda step: self.line.setText(number_text(step / self._steps)))
        self._slider.valueChanged.connect(lambda step: self.committed.emit(step / self._steps))
        self.line.setFixedWidth(64)

    def show_value(self, own: Any, inherited: Any = None) -> None:
        super().show_value(own, inherited)
        value = inherited if own is None else own
        self._slider.setVisible(not isinstance(value, str))
        self.line.setMaximumWidth(9999 if isinstance(value, str) else 64)
        if isinstance(value, int | float) and abs(value) < 1e6:
            self._slider.blockSignals(True)
            self._slider.setValue(round(value * self._steps))
            self._slider.blockSignals(False)


class ChoiceField(Field):
    def __init__(
        self, name: str, help_text: str, choices: Callable[[], list[str]], read: Callable[[str], Any] = str
    ) -> None:
        super().__init__()
        self._choices = choices
        self.focus = self._box = named(QComboBox(), name, help_text)
        self._box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._box.wheelEvent = lambda event: event.ignore()
        self._box.activated.connect(
            lambda index: self.committed.emit(read(self._box.itemText(index)) if index else None)
        )
        self.setLayout(row(self._box))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        self._box.clear()
        written = [] if own is None else [value_text(own)]  # it may be a pattern, typed in the file
        self._box.addItems([f"({value_text(inherited)})", *dict.fromkeys([*self._choices(), *written])])
        self._box.setCurrentIndex(self._box.findText(written[0]) if written else 0)


def setting_field(setting: Setting, tempo: Callable[[], Tempo | None]) -> Field:
    def read(text: str) -> Any:
        is_list = setting.kind in ("channels", "words") and re.fullmatch(r"[\w,\s]*", text)
        value = [typed_value(part) for part in re.findall(r"[^,\s]+", text)] if is_list else typed_value(text)
        value = text if setting.kind == "steps" else value
        setting.checked(value, tempo())
        return value

    help_text = f"{setting.help} ({setting.allowed})"
    if setting.kind in ("choice", "switch"):
        return ChoiceField(setting.name, help_text, lambda: list(setting.choices or ("true", "false")), typed_value)
    if setting.kind == "number" and setting.high - setting.low <= _WIDEST_SLIDER:
        return SliderField(setting, read)
    return TextField(setting.name, help_text, read, setting.unit)


class ArcsField(Field):
    """The places at one side of a transition. Several make a fork or a join."""

    def __init__(self, name: str, help_text: str, places: Callable[[], list[str]]) -> None:
        super().__init__()
        self._places = places
        self._arcs: dict[str, int] = {}
        self.focus = self._button = named(QPushButton(), name, help_text)
        self._button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._button.setAutoDefault(True)
        self._menu = QMenu(self)
        self._menu.aboutToShow.connect(self._fill)
        self._button.setMenu(self._menu)
        self.setLayout(row(self._button))

    def show_value(self, own: Any, inherited: Any = None) -> None:
        self._arcs = dict(own)
        names = (shortened(name) + f" ×{count}" * (count > 1) for name, count in self._arcs.items())
        self._button.setText(literal(", ".join(names) or "nowhere"))

    def _fill(self) -> None:
        self._menu.clear()
        for place in self._places():
            if action := self._menu.addAction(literal(shortened(place))):
                action.setCheckable(True)
                action.setChecked(place in self._arcs)
                action.triggered.connect(lambda on, place=place: self._toggle(place, on))

    def _toggle(self, place: str, is_on: bool) -> None:
        self.committed.emit({**self._arcs, place: 1} if is_on else {p: n for p, n in self._arcs.items() if p != place})
