"""Messages from the computer's keys, and taking the next message as a cue or a control."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QWidget

from segue.app.gui.state.document import Document
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import Owned, Signal
from segue.petrinet.model.conditions import ADDRESS, tests_in
from segue.petrinet.model.cue_words import KEYS

Taker = Callable[[str, Any], bool]  # given a message, it says whether that was the one
_KEY_NAMES = {getattr(Qt.Key, f"Key_{name.upper() if len(name) == 1 else name}"): name for name in KEYS}
_KEY_NAMES[Qt.Key.Key_Return] = "Enter"
_COMMANDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier


class ControlLearner(Owned):
    """One button learns at a time. While it does, or while a piece plays, keys are heard as `/key NAME`."""

    changed = Signal()

    def __init__(self, window: QWidget, document: Document, transport: Transport) -> None:
        super().__init__(window)
        self._window, self._document, self._transport = window, document, transport
        self._take: Taker | None = None
        self.owner: object = None  # whatever is learning
        self.is_on_stage = False  # there every key is a cue; in the editor, only those that the piece listens for
        transport.heard.connect(self._hear)
        transport.mode_changed.connect(lambda: None if transport.mode else self.cancel())
        document.selected.connect(self.cancel)
        application: Any = QApplication.instance()
        application.focusChanged.connect(self._watch)

    @property
    def sources(self) -> str:
        rig = self._transport.rig
        midi = f"MIDI from {rig.midi}" if rig.midi else "For MIDI, choose an input under Play, MIDI Input"
        return f"Listening for OSC on port {rig.port}. {midi}. Esc cancels."

    def toggle(self, owner: object, take: Taker) -> None:
        if self.owner is owner:
            self.cancel()
            return
        self._transport.learn()
        self.owner, self._take = owner, take
        self.changed.emit()

    def cancel(self) -> None:
        if self._take:
            self.owner = self._take = None
            if self._transport.mode == "learning":
                self._transport.stop()
            self.changed.emit()

    def _hear(self, address: str, value: Any) -> None:
        is_players = ADDRESS.fullmatch(address) and not address.startswith(("/segue/", "/listen/"))
        if self._take and is_players and self._take(address, value):
            self.cancel()

    def _watch(self, _: QWidget | None, focus: Any) -> None:
        """Only the widget with the focus is filtered: a filter on the application would slow every repaint."""
        if focus and focus.window() is self._window:
            focus.installEventFilter(self)

    def _is_cue(self, name: str, focus: QObject | None) -> bool:
        is_typed = isinstance(focus, QLineEdit | QAbstractSpinBox) and not name.startswith(
            "Page"
        )  # no field needs those
        if self._transport.mode not in ("rehearsing", "performing") or self._transport.is_replaying or is_typed:
            return False
        conditions = (t.condition for t in self._document.scenario.transitions.values() if t.condition)
        tests = (test for condition in conditions for test in tests_in(condition))
        return self.is_on_stage or any(test.address == "/key" and test.value in (None, name) for test in tests)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() != QEvent.Type.KeyPress or event.modifiers() & _COMMANDING:
            return False
        name = _KEY_NAMES.get(event.key())
        if self._take and event.key() == Qt.Key.Key_Escape:
            self.cancel()
        elif self._take and name:
            self._hear("/key", name)
        elif not name or not self._is_cue(name, watched):
            return False
        elif not event.isAutoRepeat():  # a pedal that is held down is one cue
            self._transport.send("/key", name)
        return True
