"""One page of the inspector: rows of labelled fields, some of them folded away."""

import html
from collections.abc import Callable
from typing import Any, cast

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtWidgets import QApplication, QFormLayout, QFrame, QScrollArea, QScrollBar, QVBoxLayout, QWidget

from segue.app.gui.inspector.controls import ControlRow
from segue.app.gui.state.document import Document
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.widgets.basic import Entry, Signal, boxed, column, label, popup
from segue.app.gui.widgets.fields import Field, SliderField, setting_field
from segue.app.gui.widgets.icons import IconButton
from segue.common.times import Tempo
from segue.petrinet.file.reading import raw_value
from segue.petrinet.model.scenario import Key
from segue.petrinet.model.settings import Setting

_LABEL_WIDTH = 92


class SettingsSheet(QScrollArea):
    """Building is slow, so a sheet serves all nodes of its kind: its fields ask afresh for the keys that they show."""

    said = Signal(str, str)  # a text and its role

    def __init__(self, document: Document, learner: ControlLearner) -> None:
        super().__init__()
        self._document, self._learner = document, learner
        self.shows: list[Callable[[], None]] = []
        self.shape: object = None  # all that decided which rows it has
        self._unfolded: set[str] = set()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def rebuild(self, shape: object, build: Callable[[], None]) -> None:
        bar, focus = cast(QScrollBar, self.verticalScrollBar()), QApplication.focusWidget()
        top, self.shows, self.shape = bar.value(), [], shape
        for field in self.findChildren(Field):
            field.blockSignals(True)
        if focus and cast(QWidget, self).isAncestorOf(focus):
            self.setFocus()  # or it would go to another view, and the next key with it
        if old := self.takeWidget():
            old.deleteLater()
        self._parts: QVBoxLayout = column(spacing=2)
        self._parts.setContentsMargins(0, 2, 4, 2)
        self._start_form()
        build()
        self._parts.addStretch(1)
        self.setWidget(boxed(self._parts))
        QTimer.singleShot(0, lambda: bar.setValue(top))  # once it has its new height

    def _start_form(self) -> QWidget:
        self.form = QFormLayout()
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.setSpacing(4)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._parts.addWidget(body := boxed(self.form))
        self._in_use: list[Callable[[], bool]] = []
        return body

    def fold(self, title: str, is_open: bool = False) -> None:
        """The rows that follow lie under `title`, which says how many of them are set while they are hidden."""

        def show() -> None:
            is_shown, count = (title in self._unfolded) != is_open, sum(is_set() for is_set in in_use)
            head.show_as("open" if is_shown else "folded", title + f"  ·  {count} set" * bool(count and not is_shown))
            body.setVisible(is_shown)

        def toggle() -> None:
            self._unfolded ^= {title}
            show()
            self.reveal(body if body.isVisible() else head)

        head = IconButton("folded", title, toggle, "Show or hide these.", "fold")
        self._parts.addWidget(head)
        body = self._start_form()
        in_use = self._in_use
        self.shows.append(show)

    def reveal(self, widget: QWidget) -> None:
        """Once the rows have their new heights."""
        timer = QTimer(widget)  # it goes with the widget, if the sheet is rebuilt first
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: self.ensureWidgetVisible(widget, 0, 8))
        timer.start(20)

    def add(
        self,
        title: str,
        field: Field,
        key: Callable[[], Key],
        inherited: Callable[[], Any] = lambda: None,
        *,
        own: Callable[[], Any] | None = None,
        commit: Callable[[Any], None] | None = None,
        more: Callable[[], list[Entry]] = list,
    ) -> None:
        """By default the field shows and sets the file's `key`. `more` adds to its right-click menu."""

        def written() -> Any:
            return raw_value(self._document.scenario.text, key())

        def set_value(value: Any) -> None:
            if commit:
                commit(value)
            elif value is not None or written() is not None:
                self._document.set_value(key(), value)

        def offer(event: Any) -> None:
            popup(self, event, [*more(), ("Reset", None if written() is None else lambda: set_value(None))])

        name, help_text = label(title), field.focus.accessibleDescription()
        tip = f"<span>{html.escape(help_text)}<br><i>In the file: {html.escape(str(key()[-1]))}</i></span>"
        name.setMinimumWidth(_LABEL_WIDTH)
        name.setBuddy(field.focus)
        field.focus.setAccessibleName(title)
        field.focus.installEventFilter(self)
        for widget in (name, field.focus):
            widget.setToolTip(tip)
        for widget in (name, field):
            widget.contextMenuEvent = offer  # type: ignore[method-assign]
        self.form.addRow(name, field)
        field.judged.connect(lambda text: self.said.emit(text or help_text, "error" if text else "hint"))
        field.committed.connect(set_value)
        self.shows.append(lambda: field.show_value(own() if own else written(), inherited()))
        if not own:
            self._in_use.append(lambda: written() not in (None, inherited()))

    def add_setting(
        self,
        setting: Setting,
        key: Callable[[], Key],
        inherited: Callable[[], Any],
        prefix: Callable[[], str],
        tempo: Callable[[], Tempo | None],
        commit: Callable[[Any], None] | None = None,
    ) -> None:
        """`prefix` gives the start of its OSC address."""
        field = setting_field(setting, tempo)
        if not isinstance(field, SliderField):
            self.add(setting.label, field, key, inherited, commit=commit)
            return
        control = ControlRow(self._document, self._learner, setting, lambda: prefix() + setting.name)
        control.said.connect(self.said)
        field.parts.addWidget(control.learn)
        self.add(setting.label, field, key, inherited, commit=commit, more=control.entries)
        self.form.addRow("", control)
        form = self.form
        self.shows += [control.refresh, lambda: form.setRowVisible(control, not control.isHidden())]

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() == QEvent.Type.FocusIn and isinstance(watched, QWidget) and watched is not self.widget():
            self.said.emit(watched.accessibleDescription(), "hint")
        return super().eventFilter(watched, event)
