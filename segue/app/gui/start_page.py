"""The first thing seen: somewhere to drop a recording."""

from collections.abc import Callable, Iterable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QFrame, QWidget

from segue.app.gui.widgets.basic import STRETCH, button, clear, column, label, row
from segue.app.gui.widgets.icons import APP_ICON


class StartPage(QWidget):
    def __init__(self, choose: Callable[[], None], try_demo: Callable[[], None]) -> None:
        super().__init__()
        drop = QFrame()
        drop.setProperty("role", "drop")
        drop.setMinimumSize(560, 190)
        lines = (
            label("Segue", "hero"),
            label("Find the sections of a recording, shape them into a form, and hear it improvised.", "hint"),
            label("Drop a recording or a scenario here", "lead"),
        )
        for line in lines:
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = row(
            STRETCH, button("Open…", choose, role="primary"), button("Try the demo", try_demo), STRETCH, spacing=12
        )
        drop.setLayout(column(STRETCH, lines[2], buttons, STRETCH, margin=24, spacing=22))
        self._links, emblem = column(spacing=0), label()
        emblem.setPixmap(QIcon(str(APP_ICON)).pixmap(84, 84))
        emblem.setAlignment(Qt.AlignmentFlag.AlignCenter)
        middle = column(STRETCH, emblem, *lines[:2], drop, self._links, STRETCH, spacing=14)
        self.setLayout(row(STRETCH, middle, STRETCH))

    def show_links(self, groups: Iterable[tuple[str, list[tuple[str, str, Callable[[], object]]]]]) -> None:
        """Headings, each over links of text, tip and action."""
        clear(self._links)
        for heading, links in groups:
            if links:
                self._links.addWidget(label(heading, "title"), 0, Qt.AlignmentFlag.AlignCenter)
            for text, tip, action in links:
                self._links.addWidget(button(text, action, tip, "link"), 0, Qt.AlignmentFlag.AlignCenter)
