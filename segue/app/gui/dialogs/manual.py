"""The manual, under Help."""

from pathlib import Path

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices, QTextDocument, QTextTable
from PyQt6.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

import segue
from segue.app.gui.widgets.basic import named, row
from segue.app.gui.widgets.theme import colour
from segue.common.errors import SegueError

_FIRST = ("window", "first-piece", "scenario", "live", "instrument", "listening")  # what a musician wants soonest


def manual_pages() -> list[Path]:
    """In the installed package, or beside it in a checkout."""
    package = Path(segue.__file__).parent
    for folder in (package / "manual", package.parent / "docs"):
        if pages := sorted(folder.glob("*.md")):
            return sorted(pages, key=lambda page: _FIRST.index(page.stem) if page.stem in _FIRST else len(_FIRST))
    raise SegueError("The manual is missing from this copy of Segue; install Segue again.")


class ManualDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        self._pages = manual_pages()
        super().__init__(parent)
        named(self, "Manual dialog").setWindowTitle("Segue Manual")
        self._list, self._text = named(QListWidget(), "Pages"), named(QTextBrowser(), "Page")
        self._list.setFixedWidth(210)
        self._list.setSpacing(3)
        self._list.setWordWrap(True)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._list.addItems(page.read_text("utf-8").partition("\n")[0].lstrip("# ") for page in self._pages)
        self._list.currentRowChanged.connect(self._show)
        self._text.setOpenLinks(False)
        self._text.anchorClicked.connect(self._follow)
        self.setLayout(row(self._list, (self._text, 1), margin=8))
        self.resize(1020, 660)
        self._list.setCurrentRow(0)

    def _show(self, index: int) -> None:
        self._text.setMarkdown(self._pages[index].read_text("utf-8"))
        document: QTextDocument = self._text.document()
        document.setDocumentMargin(18)
        frame = document.rootFrame()
        for table in frame.childFrames() if frame else ():
            if isinstance(table, QTextTable):
                style = table.format()
                style.setCellPadding(5)
                style.setBorderCollapse(True)
                style.setBorderBrush(colour("line"))
                style.setTopMargin(8)
                style.setBottomMargin(8)
                table.setFormat(style)

    def _follow(self, link: QUrl) -> None:
        names = [page.name for page in self._pages]
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif link.fileName() in names:
            self._list.setCurrentRow(names.index(link.fileName()))
