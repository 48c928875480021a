"""The knob or fader that moves a slider's setting on stage."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QWidget

from segue.app import control_edits
from segue.app.gui.state.document import Document
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.widgets.basic import Entry, Signal, label, row
from segue.app.gui.widgets.fields import TextField, typed_value
from segue.app.gui.widgets.icons import IconButton
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.file import editing
from segue.petrinet.file.reading import checked_number, raw_value
from segue.petrinet.model.cue_words import source_words
from segue.petrinet.model.settings import Setting

# A whole fader's travel over all that is allowed would leave little of it for the useful part.
_USUAL_SPANS = {"dB": (-40.0, 0.0), "Hz": (100.0, 8000.0)}
_NO_KNOBS = ("/key", "/midi/note", "/midi/program")


class ControlRow(QWidget):
    """Shows a setting's control with its range, if it has one. `learn` is for the caller to put by the slider."""

    said = Signal(str, str)  # a text and its role

    def __init__(
        self, document: Document, learner: ControlLearner, setting: Setting, target: Callable[[], str]
    ) -> None:
        super().__init__()
        self._document, self._learner, self._setting, self._target = document, learner, setting, target
        tip = f"Let a MIDI or OSC knob move “{setting.label}”."
        self.learn = IconButton("knob", f"Learn {setting.name}", self._toggle, tip, "tool")
        self.learn.setCheckable(True)
        self._ends: list[TextField] = []
        learner.changed.connect(self._show_learning)

    def _build(self) -> None:
        """Only once there is a control: most sliders never have one, and the inspector must be quick."""
        setting = self._setting
        self._source = label("", "hint")
        self._ends = [
            TextField(f"{setting.name} {end}", f"The value with the control at its {end}.", self._read)
            for end in ("lowest", "highest")
        ]
        for index, field in enumerate(self._ends):
            field.line.setFixedWidth(50)
            field.committed.connect(partial(self._set_end, index))
            field.judged.connect(lambda text: self.said.emit(text, "error"))
        forget = IconButton("remove", f"Forget {setting.name}", self._forget, "Forget this control.", "tool")
        self._source.setMinimumWidth(30)
        self.setLayout(row((self._source, 1), self._ends[0], label("to", "hint"), self._ends[1], forget, spacing=3))

    @property
    def _index(self) -> int | None:
        return control_edits.index_of(self._document.scenario, self._target())

    def _span(self) -> list[Any]:
        written = raw_value(self._document.scenario.text, ("controls", self._index or 0, "range"))
        return (
            list(written)
            if isinstance(written, list) and len(written) == 2
            else [self._setting.low, self._setting.high]
        )

    def entries(self) -> list[Entry]:
        forget = None if self._index is None else self._forget
        return [("Learn a MIDI or OSC Control", self._toggle), ("Forget the Control", forget)]

    def refresh(self) -> None:
        index = self._index
        self.setVisible(index is not None)
        self.learn.ink = "" if index is None else "accent"
        self.learn.redraw()
        if index is not None:
            if not self._ends:
                self._build()
            source = self._document.scenario.controls[index].source
            self._source.setText(shortened(source_words(source))[-12:])
            self._source.setAccessibleName(source)
            for field, value in zip(self._ends, self._span(), strict=True):
                field.show_value(value)

    def _read(self, text: str) -> float:
        return checked_number(typed_value(text), self._setting.low, self._setting.high)

    def _set_end(self, end: int, value: float | None) -> None:
        if (index := self._index) is not None:
            span = self._span()
            span[end] = (self._setting.low, self._setting.high)[end] if value is None else value
            self._document.set_value(("controls", index, "range"), span)

    def _forget(self) -> None:
        if (index := self._index) is not None:
            self._document.edit("Forget control", editing.without(self._document.scenario.text, ("controls", index)))

    def _toggle(self) -> None:
        self._learner.toggle(self, self._take)
        if self._learner.owner is self:
            self.said.emit(f"Move a knob or a fader. {self._learner.sources}", "hint")

    def _show_learning(self) -> None:
        was_learning = self.learn.isChecked()
        self.learn.setChecked(self._learner.owner is self)
        if was_learning and not self.learn.isChecked():
            self.said.emit("", "hint")

    def _take(self, address: str, value: Any) -> bool:
        value, setting = next(iter(value), None) if isinstance(value, tuple) else value, self._setting
        if not isinstance(value, int | float) or address.startswith(_NO_KNOBS):
            return False
        low, high = _USUAL_SPANS.get(setting.unit, (setting.low, setting.high))
        span = (low, high) if setting.low <= low and high <= setting.high else (setting.low, setting.high)
        is_counting = not address.startswith("/midi/") and value > 1  # OSC that is MIDI passed on, most likely
        source_span = (0, max(127, value)) if is_counting else None
        text = control_edits.with_control(self._document.scenario, address, self._target(), span, source_span)
        self._document.edit("Learn control", text)
        return True
