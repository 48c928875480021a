"""Small parts that the views share. Text always stays plain."""

import html
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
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


class Banner(QFrame):
    """A message that does not stop the work, or the show."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.message = named(label(wrap=True), "Message")
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._offer = row()
        self.setLayout(row((self.message, 1), self._offer, button("Dismiss", self.hide), margin=6))
        self.hide()

    def say(self, text: str, offer: tuple[str, Callable[[], object]] | None = None) -> None:
        lines = text.strip().split("\n")
        self.message.setText("\n".join(line[:400] for line in lines[:6]))
        clear(self._offer)
        if offer:
            self._offer.addWidget(button(offer[0], lambda: (self.hide(), offer[1]())))  # type: ignore[func-returns-value]
        self.show()
