"""Light and dark."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPalette, qGray
from PyQt6.QtWidgets import QApplication

PICTURES = Path(__file__).with_name("pictures")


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


def ink_on(fill: str) -> QColor:
    """For text on a material's colour, in either theme."""
    return colour("#101010" if qGray(colour(fill).rgb()) > 88 else "#ffffff")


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
    pictures = PICTURES.as_posix()
    application.setStyleSheet(f"""
        QPushButton {{ background: {t.control}; border: 1px solid {t.line}; border-radius: 5px; padding: 3px 10px; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton[role=primary] {{ background: {t.accent}; color: {t.on_accent}; }}
        QPushButton[role=primary] {{ font-weight: bold; padding: 5px 18px; }}
        QPushButton[role=primary]:focus {{ border: 2px solid {t.ink}; padding: 4px 17px; }}
        QPushButton[role=primary]:disabled {{ background: {t.line}; }}
        QPushButton[role=link] {{ background: none; border-color: transparent; color: {t.accent}; }}
        QPushButton[role=link]:focus {{ border-color: {t.accent}; }}
        QPushButton[role=huge] {{ font-size: 26px; padding: 10px 26px; border-width: 2px; border-radius: 10px; }}
        QLineEdit {{ background: {t.canvas}; border: 1px solid {t.line}; border-radius: 4px; padding: 2px 4px; }}
        QPushButton[role=tool] {{ background: none; border-color: transparent; padding: 3px; }}
        QPushButton[role=tool]:hover, QPushButton[role=tool]:focus {{ border-color: {t.accent}; }}
        QPushButton[role=tool]:checked {{ background: {t.accent}; }}
        QPushButton[role=fold] {{
            background: none; color: {t.ink}; font-weight: bold; text-align: left; padding: 6px 0 3px 0;
            border: none; border-top: 1px solid {t.line}; border-radius: 0; margin-top: 3px;
        }}
        QPushButton[role=fold]:hover, QPushButton[role=fold]:focus {{ color: {t.accent}; }}
        QPushButton[role=menu] {{ padding: 3px 16px 3px 9px; }}
        QPushButton::menu-indicator, QComboBox::down-arrow, QAbstractSpinBox::down-arrow {{
            image: url("{pictures}/down.svg"); width: 10px; height: 10px;
        }}
        QPushButton::menu-indicator {{ subcontrol-position: right center; right: 5px; }}
        QAbstractSpinBox::up-arrow {{ image: url("{pictures}/up.svg"); width: 10px; height: 10px; }}
        QComboBox {{ background: {t.control}; border: 1px solid {t.line}; border-radius: 5px; padding: 3px 7px; }}
        QComboBox::drop-down, QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{
            border: none; width: 18px;
        }}
        QComboBox QAbstractItemView {{ background: {t.canvas}; selection-background-color: {t.accent}; }}
        QComboBox[inherited=true] {{ color: {t.faint}; }}
        QAbstractSpinBox {{ background: {t.canvas}; border: 1px solid {t.line}; border-radius: 4px; padding: 2px; }}
        QCheckBox::indicator {{
            width: 13px; height: 13px; background: {t.canvas}; border: 1px solid {t.faint}; border-radius: 3px;
        }}
        QCheckBox::indicator:checked {{
            background: {t.accent}; border-color: {t.accent}; image: url("{pictures}/tick-{name}.svg");
        }}
        QCheckBox::indicator:disabled {{ border-color: {t.line}; }}
        QCheckBox::indicator:checked:disabled {{ background: {t.line}; }}
        QSlider::groove:horizontal {{ height: 4px; background: {t.line}; border-radius: 2px; }}
        QSlider::sub-page:horizontal {{ background: {t.accent}; border-radius: 2px; }}
        QSlider::handle:horizontal {{ width: 12px; margin: -4px 0; background: {t.ink}; border-radius: 6px; }}
        QSlider[inherited=true]::handle:horizontal, QSlider[inherited=true]::sub-page:horizontal {{
            background: {t.faint};
        }}
        QScrollBar {{ background: transparent; border: none; }}
        QScrollBar:vertical {{ width: 10px; }}
        QScrollBar:horizontal {{ height: 10px; }}
        QScrollBar::handle {{ background: {t.line}; border-radius: 3px; margin: 2px; min-height: 24px; }}
        QScrollBar::handle:hover {{ background: {t.faint}; }}
        QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; border: none; }}
        QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
        QScrollArea[role=clear], QScrollArea[role=clear] > QWidget > QLabel {{ background: {t.canvas}; }}
        QComboBox:hover, QComboBox:focus, QAbstractSpinBox:focus, QLineEdit:focus {{ border-color: {t.accent}; }}
        QLineEdit[bad=true] {{ border: 2px solid {t.error}; padding: 1px 3px; }}
        QLabel[role=title] {{ font-weight: bold; }}
        QLabel[role=heading] {{ color: {t.faint}; font-weight: bold; padding-top: 6px; qproperty-indent: 0; }}
        QLabel[role=hero] {{ font-size: 34px; font-weight: bold; }}
        QLabel[role=lead] {{ font-size: 17px; }}
        QLabel[role=hint] {{ color: {t.faint}; }}
        QLabel[role=warning] {{ color: {t.warning}; }}
        QLabel[role=error] {{ color: {t.error}; }}
        QFrame[role=drop] {{ background: {t.canvas}; border: 2px dashed {t.faint}; border-radius: 14px; }}
        QFrame[role=banner] {{ background: {t.canvas}; border: 1px solid {t.warning}; border-left-width: 6px; }}
        QGraphicsView, QListWidget, QTextBrowser {{ background: {t.canvas}; border: 1px solid {t.line}; }}
        QGraphicsView:focus, QListWidget:focus {{ border-color: {t.accent}; }}
        QProgressBar {{ background: {t.line}; border: none; border-radius: 4px; max-height: 8px; }}
        QProgressBar::chunk {{ background: {t.accent}; border-radius: 4px; }}
        QSplitter::handle {{ background: {t.window}; }}
    """)
