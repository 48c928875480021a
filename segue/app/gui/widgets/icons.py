"""Icons, drawn in the theme's own colours."""

import functools
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QEvent, QSize, Qt
from PyQt6.QtGui import QIcon, QPainter, QPixmap
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QPushButton

from segue.app.gui.widgets.basic import literal, named
from segue.app.gui.widgets.theme import PICTURES, colour

APP_ICON = PICTURES / "segue.svg"
_PIXELS = 48
# Paths on a square of 16. The first few are filled, and the others are lines.
_FILLED = {
    "play": "M4.5 2.5 13 8 4.5 13.5Z",
    "stop": "M4 4h8v8H4Z",
    "pause": "M4.5 3.5h1.7v9H4.5ZM9.8 3.5h1.7v9H9.8Z",
    "rewind": "M3.5 3.5v9M12.5 3.5 6.5 8l6 4.5Z",
    "record": "M3.5 8a4.5 4.5 0 1 0 9 0 4.5 4.5 0 1 0-9 0",
}
_LINES = {
    "render": "M8 2v8M4.8 7 8 10.2 11.2 7M2.5 11v2.5h11V11",
    "export": "M9.5 2.5h4v4M13.5 2.5 7.5 8.5M6.5 3.5h-4v10h10v-4",
    "tape": "M1.5 7.5a2.7 2.7 0 1 0 5.4 0 2.7 2.7 0 1 0-5.4 0m7.6 0a2.7 2.7 0 1 0 5.4 0 2.7 2.7 0 1 0-5.4 0M4 10.2h8",
    "stage": "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
    "fade": "M2 3.5v9h12Z",
    "knob": "M2.5 8a5.5 5.5 0 1 0 11 0 5.5 5.5 0 1 0-11 0M8 8l2.4-2.6",
    "plus": "M8 3.5v9M3.5 8h9",
    "minus": "M3.5 8h9",
    "remove": "M4.5 4.5l7 7M11.5 4.5l-7 7",
    "up": "M4 10l4-4 4 4",
    "open": "M4 6l4 4 4-4",
    "folded": "M6 4l4 4-4 4",
}


@functools.cache
def icon(name: str, ink: str) -> QIcon:
    path, fill = (_FILLED[name], ink) if name in _FILLED else (_LINES[name], "none")
    style = f'fill="{fill}" stroke="{ink}" stroke-width="1.5" stroke-linecap="round" stroke-linejoin="round"'
    picture = QPixmap(_PIXELS, _PIXELS)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        QSvgRenderer(f'<svg viewBox="0 0 16 16"><path d="{path}" {style}/></svg>'.encode()).render(painter)
    return QIcon(picture)


class IconButton(QPushButton):
    """With the role "tool" it shows the icon alone."""

    def __init__(self, picture: str, text: str, action: Callable[[], object], tip: str = "", role: str = "") -> None:
        super().__init__()
        self._picture, self._drawn, self.ink = picture, ("", ""), ""
        named(self, text.rstrip("…"), tip or text).setProperty("role", role)
        self.setAutoDefault(True)
        self.setIconSize(QSize(14, 14))
        self.show_as(picture, text)
        self.clicked.connect(lambda: action())
        self.toggled.connect(self.redraw)

    def show_as(self, picture: str, text: str) -> None:
        self._picture = picture
        self.setText("" if self.property("role") == "tool" else f" {literal(text)}")
        self.redraw()

    def redraw(self) -> None:
        role = self.property("role")
        is_lit = role == "primary" or (self.isChecked() and role != "fold")
        ink = colour("on_accent" if is_lit else self.ink or ("faint" if role in ("tool", "fold") else "ink"))
        if self._drawn != (self._picture, ink.name()):
            self._drawn = self._picture, ink.name()
            self.setIcon(icon(self._picture, ink.name()))

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self.redraw()
