"""Files that macOS asks Segue to open: dropped on its icon, or chosen with Open With. They come as events."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QEvent, QObject, QTimer


class FileOpener(QObject):
    """Files that come together are opened together."""

    def __init__(self, application: Any, open_files: Callable[[list[Path]], None]) -> None:
        super().__init__(application)
        self._open_files = open_files
        self._waiting: list[Path] = []
        application.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.FileOpen or not event.file():
            return False
        if not self._waiting:
            QTimer.singleShot(0, self._open)
        self._waiting.append(Path(event.file()))
        return True

    def _open(self) -> None:
        paths, self._waiting = self._waiting, []
        self._open_files(paths)
