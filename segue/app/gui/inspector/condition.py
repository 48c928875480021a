"""What a transition waits for: chosen from a list, learned, or written out."""

from typing import Any

from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.widgets.basic import Signal, button, column, row
from segue.app.gui.widgets.fields import Choices, Field, TextField
from segue.petrinet.model.conditions import parse_condition
from segue.petrinet.model.cue_words import CUE_KINDS, KEYS, condition_for, kind_of_cue, note_name

_CHANCE, _WRITTEN = "chance", "written"
_KINDS = {_CHANCE: "chance", **{name: kind.label for name, kind in CUE_KINDS.items()}, _WRITTEN: "something else"}
_DETAILS = {
    "key": KEYS,
    "note": {str(number): f"{note_name(number)}  (note {number})" for number in range(128)},
    "controller": {str(number): f"CC {number}" for number in range(128)},
    "silence": {seconds: f"for {seconds} s" for seconds in "0.5 1 2 3 5 8 15 30".split()},
}


class ConditionField(Field):
    said = Signal(str)

    def __init__(self, learner: ControlLearner) -> None:
        super().__init__()
        self._learner = learner
        self.focus = self._kind = Choices("Kind of cue", "The cue that fires it. Without one, chance decides.")
        self._detail = Choices("Which cue")
        self._learn = button("Learn", self._toggle, "Take the next pedal, key, MIDI or OSC message.")
        self._learn.setCheckable(True)
        text = TextField(
            "when", "The same as text, such as /pedal == 1 and /x > 0.5.", lambda t: parse_condition(t) and t
        )
        self._text = text
        self.setLayout(column(self._kind, self._detail, row((text, 1), self._learn, spacing=4)))
        self._kind.activated.connect(self._choose)
        self._detail.activated.connect(lambda: self._commit(self._detail.currentData()))
        text.committed.connect(self.committed.emit)
        text.judged.connect(self.judged.emit)
        learner.changed.connect(self._show_learning)

    def show_value(self, own: Any, inherited: Any = None) -> None:
        kind, detail = (kind_of_cue(str(own)) or (_WRITTEN, "")) if own else (_CHANCE, "")
        self._kind.offer(_KINDS, kind)
        self._detail.setVisible(kind in _DETAILS)
        if kind in _DETAILS:
            self._detail.offer({**_DETAILS[kind], detail: _DETAILS[kind].get(detail, f"for {detail} s")}, detail)
        self._text.show_value(own, "as text")

    def _commit(self, detail: str) -> None:
        self.committed.emit(CUE_KINDS[self._kind.currentData()].template.format(detail))

    def _choose(self) -> None:
        kind, present = self._kind.currentData(), kind_of_cue(self._text.line.text())
        if kind == _CHANCE:
            self.committed.emit(None)
        elif kind == _WRITTEN:
            self._text.line.setFocus()
            self._text.line.selectAll()
        elif not present or present[0] != kind:
            self._commit(CUE_KINDS[kind].usual)

    def _toggle(self) -> None:
        self._learner.toggle(self, self._take)
        if self._learner.owner is self:
            self.said.emit(f"Press the pedal, a key or a note. {self._learner.sources}")

    def _show_learning(self) -> None:
        was_learning = self._learn.isChecked()
        self._learn.setChecked(self._learner.owner is self)
        if was_learning and not self._learn.isChecked():
            self.said.emit("")

    def _take(self, address: str, value: Any) -> bool:
        if address == "/midi/cc/64" or (address, value) == ("/pedal", 0):  # the pedal's other name, and its release
            return False
        self.committed.emit(condition_for(address, value))
        return True
