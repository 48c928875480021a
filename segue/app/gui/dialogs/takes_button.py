"""Choosing the takes that the understudy learns from."""

from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QFileDialog, QPushButton

from segue.app.gui.state.document import Document
from segue.app.gui.widgets.basic import named


class TakesButton(QPushButton):
    """Fills `takes`; a second press empties it."""

    def __init__(self, document: Document, takes: list[Path]) -> None:
        super().__init__()
        named(self, "Understudy", "Learn the performer's part from logged takes, and play it.")
        self._document, self._takes = document, takes
        self.setCheckable(True)
        self.setAutoDefault(True)
        self.clicked.connect(self._choose)

    def _choose(self, is_on: bool) -> None:
        folder = str(self._document.path.parent)
        chosen = (
            QFileDialog.getOpenFileNames(self, "Takes to learn from", folder, "Takes (*.jsonl)")[0] if is_on else []
        )
        self._takes[:] = map(Path, chosen)
        self.showEvent(None)

    def showEvent(self, event: Any) -> None:
        count = len(self._takes)
        self.setChecked(bool(count))
        self.setText(f"Understudy: {count} take{'s' * (count > 1)}" if count else "Understudy…")
