"""Light and dark."""

import functools
from dataclasses import dataclass
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    window: str
    canvas: str
    control: str
    line: str
    ink: str
    faint: str
    accent: str
    on_accent: str
    error: str
    warning: str


THEMES = {
    "light": Theme(
        "#eef0f3", "#ffffff", "#fafbfc", "#cfd4db", "#1d2127", "#59626e", "#0b66c3", "#ffffff", "#b3261e", "#8a5a00"
    ),
    "dark": Theme(
        "#23262c", "#16181c", "#31353d", "#434954", "#e8eaee", "#a3abb8", "#63b0ff", "#0c1420", "#ff8a80", "#f2c14e"
    ),
}
_current = [THEMES["light"]]


def colour(role: str, alpha: int = 255) -> QColor:
    """A role of the current theme, or a literal "#rrggbb"."""
    return _colour(role if role.startswith("#") else getattr(_current[0], role), alpha)


@functools.cache
def _colour(name: str, alpha: int) -> QColor:
    chosen = QColor(name)
    chosen.setAlpha(alpha)
    return chosen


def apply(name: str) -> None:
    """`name` is "light", "dark" or "system"."""
    application: Any = QApplication.instance()
    assert isinstance(application, QApplication)
    hints = application.styleHints()
    if name not in THEMES:
        name = "dark" if hints and hints.colorScheme() == Qt.ColorScheme.Dark else "light"
    if application.styleSheet() and _current[0] is THEMES[name]:
        return
    t = _current[0] = THEMES[name]
    role, palette = QPalette.ColorRole, QPalette(QColor(t.control), QColor(t.window))
    for roles, value in (
        ((role.Base, role.ToolTipBase), t.canvas),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), t.ink),
        ((role.Highlight, role.Link, role.Accent), t.accent),
        ((role.HighlightedText,), t.on_accent),
        ((role.PlaceholderText,), t.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(value))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, colour("faint", 130))
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(f"""
        QPushButton {{ background: {t.control}; border: 1px solid {t.line}; border-radius: 5px; padding: 3px 10px; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton[role=primary] {{ background: {t.accent}; color: {t.on_accent}; }}
        QPushButton[role=primary] {{ font-weight: bold; padding: 5px 18px; }}
        QPushButton[role=primary]:focus {{ border: 2px solid {t.ink}; padding: 4px 17px; }}
        QPushButton[role=primary]:disabled {{ background: {t.line}; }}
        QPushButton[role=link] {{ background: none; border-color: transparent; color: {t.accent}; }}
        QPushButton[role=link]:focus {{ border-color: {t.accent}; }}
        QPushButton[role=huge] {{ font-size: 30px; padding: 14px 28px; border-width: 2px; }}
        QLineEdit {{ background: {t.canvas}; border: 1px solid {t.line}; border-radius: 4px; padding: 2px 4px; }}
        QLineEdit:focus {{ border-color: {t.accent}; }}
        QLineEdit[bad=true] {{ border: 2px solid {t.error}; padding: 1px 3px; }}
        QLabel[role=title] {{ font-weight: bold; }}
        QLabel[role=heading] {{ color: {t.faint}; font-weight: bold; padding-top: 6px; qproperty-indent: 0; }}
        QLabel[role=hero] {{ font-size: 34px; font-weight: bold; }}
        QLabel[role=lead] {{ font-size: 17px; }}
        QLabel[role=hint] {{ color: {t.faint}; }}
        QLabel[role=error] {{ color: {t.error}; }}
        QFrame[role=drop] {{ background: {t.canvas}; border: 2px dashed {t.faint}; border-radius: 14px; }}
        QFrame[role=banner] {{ background: {t.canvas}; border: 1px solid {t.warning}; border-left-width: 6px; }}
        QGraphicsView, QListWidget {{ background: {t.canvas}; border: 1px solid {t.line}; }}
        QGraphicsView:focus, QListWidget:focus {{ border-color: {t.accent}; }}
        QProgressBar {{ background: {t.line}; border: none; border-radius: 4px; max-height: 8px; }}
        QProgressBar::chunk {{ background: {t.accent}; border-radius: 4px; }}
        QSplitter::handle {{ background: {t.window}; }}
    """)
