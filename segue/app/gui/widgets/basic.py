"""Small parts that the views share. Text always stays plain."""

import html
import sys
from collections.abc import Callable, Iterable
from typing import Any

from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
CONTROL_KEY = "Command" if sys.platform == "darwin" else "Control"  # Qt swaps the two on a Mac
Signal: Any = pyqtSignal  # PyQt's own annotations for it are wrong


class Owned(QObject):
    """Lives as long as its parent. (QObject's own annotations for a parent are wrong too.)"""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    return made


def hint(text: str = "") -> QLabel:
    """Takes the room that is left, and never asks for more."""
    made = label(text, "hint")
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return made


def literal(text: str) -> str:
    """For a button or a menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


def named(widget: Any, name: str, tip: str = "") -> Any:
    """The name serves screen readers, and tests."""
    widget.setAccessibleName(name)
    widget.setObjectName(name)
    if tip:
        widget.setToolTip(f"<span>{html.escape(tip)}</span>")
        widget.setAccessibleDescription(tip)
    return widget


def button(text: str, action: Callable[[], object], tip: str = "", role: str = "") -> QPushButton:
    made = named(QPushButton(literal(text)), text.rstrip("…"), tip)
    made.setProperty("role", role)
    made.setAutoDefault(True)  # Enter presses it, since the space bar plays
    made.clicked.connect(lambda: action())
    return made


def progress_bar(progressed: Any, say: Callable[[str], None]) -> QProgressBar:
    """Follows a job's signal, and hands the name of its task to `say`."""
    bar = named(QProgressBar(), "Progress")
    bar.setTextVisible(False)
    progressed.connect(lambda task, done: bar.setValue(round(100 * done)))
    progressed.connect(lambda task, done: say(f"{task}…"))
    return bar


def _filled(layout: QBoxLayout, parts: tuple[Any, ...], margin: int, spacing: int) -> Any:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        part, stretch = part if isinstance(part, tuple) else (part, 0)
        if part is STRETCH:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def row(*parts: Any, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    """Parts are widgets, layouts, (either, stretch) or STRETCH."""
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Any, margin: int = 0, spacing: int = 4) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def boxed(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.setObjectName("")
            widget.deleteLater()


def restyle(widget: QWidget, name: str, value: object) -> None:
    if widget.property(name) != value and (style := widget.style()):
        widget.setProperty(name, value)
        style.unpolish(widget)
        style.polish(widget)


def ask(parent: QWidget, question: str, *answers: QMessageBox.StandardButton) -> QMessageBox.StandardButton:
    """The first answer is the default; Cancel is always offered."""
    box = QMessageBox(QMessageBox.Icon.Question, "Segue", "", QMessageBox.StandardButton.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    for answer in answers:
        box.addButton(answer)
    box.setDefaultButton(answers[0])
    return QMessageBox.StandardButton(box.exec())


Entry = tuple[str, Any] | tuple[str, Any, bool] | None


def fill_menu(menu: QMenu, entries: Iterable[Entry]) -> QMenu:
    """An entry is a text with an action, with None if it is unavailable, or with a list of entries.

    A third item says whether it is ticked. None alone is a separator.
    """
    for entry in entries:
        if entry is None:
            menu.addSeparator()
        elif isinstance(entry[1], list):
            inner = fill_menu(QMenu(literal(entry[0]), menu), entry[1])
            inner.setEnabled(bool(entry[1]))
            menu.addMenu(inner)
        elif action := menu.addAction(literal(entry[0])):
            action.setEnabled(entry[1] is not None)
            action.setCheckable(len(entry) > 2)
            action.setChecked(len(entry) > 2 and entry[-1])
            action.triggered.connect(lambda _, run=entry[1]: run())
    return menu


def popup(widget: QWidget, event: Any, entries: Iterable[Entry]) -> None:
    """A right-click menu, where the `event` was."""
    menu = fill_menu(QMenu(widget.window()), entries)
    menu.aboutToHide.connect(menu.deleteLater)
    menu.popup(event.globalPos())


def menu_button(name: str, tip: str, entries: Callable[[], Iterable[Entry]]) -> QPushButton:
    """Its menu is made afresh each time that it opens."""
    made = named(QPushButton(literal(name)), name, tip)
    made.setProperty("role", "menu")
    made.setAutoDefault(True)
    menu = QMenu(made)
    menu.aboutToShow.connect(menu.clear)
    menu.aboutToShow.connect(lambda: fill_menu(menu, entries()))
    made.setMenu(menu)
    return made
