"""What `segue check` finds, kept current."""

import re
from typing import Any, cast

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QClipboard
from PyQt6.QtWidgets import QApplication, QListWidget, QListWidgetItem, QWidget

from segue.app import workers
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.widgets.basic import Signal, column, hint, label, named, popup, restyle, row
from segue.app.gui.widgets.messages import in_window
from segue.app.gui.widgets.theme import colour
from segue.petrinet.check.report import Report, fact_lines

_MOST_SHOWN = 100


class ProblemsPanel(QWidget):
    checked = Signal(tuple)
    culprit_chosen = Signal(tuple)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._checker, self.report = document, Latest(self), Report(())
        self._count, self.list = named(hint("checking…"), "Count of problems"), named(QListWidget(), "Problems")
        self.list.setWordWrap(True)
        self.list.setSpacing(2)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        self.setLayout(column(row(label("Problems", "title"), (self._count, 1)), (self.list, 1)))
        document.changed.connect(self._check)

    def _check(self) -> None:
        self._checker.ask(self.show_report, workers.check, self._document.scenario.text, self._document.path)

    def show_report(self, report: Report) -> None:
        self.report = report
        self.list.clear()
        for problem in report.problems[:_MOST_SHOWN]:
            mark = "✖" if problem.severity == "error" else "▲"
            text, _ = in_window(problem.message, self._document.scenario)
            QListWidgetItem(f"{mark} {text}", self.list).setForeground(colour(problem.severity))
        for line in fact_lines(report):
            fact = QListWidgetItem(re.sub(" (?=[0-9]+%)", "\u00a0", line), self.list)  # a share stays by its name
            fact.setForeground(colour("faint"))
            fact.setFlags(Qt.ItemFlag.ItemIsEnabled)
        is_unsure = report.ok and not report.complete
        counts = [str(len(report.problems))] * bool(report.problems) + ["not fully checked"] * is_unsure
        self._count.setText(", and ".join(counts) or "none")
        restyle(self._count, "role", "error" if not report.ok else "warning" if counts else "hint")
        self.checked.emit(report.problems)

    def contextMenuEvent(self, event: Any) -> None:
        item, clipboard = self.list.currentItem(), cast(QClipboard, QApplication.clipboard())
        text = "\n".join(each.text() for each in self.list.findItems("", Qt.MatchFlag.MatchContains))
        is_problem = item and self.list.row(item) < len(self.report.problems)
        show = (lambda: self._choose(item)) if item and is_problem else None
        popup(self, event, [("Show the Cause", show), ("Copy All", lambda: clipboard.setText(text))])

    def _choose(self, item: QListWidgetItem) -> None:
        if (index := self.list.row(item)) < min(len(self.report.problems), _MOST_SHOWN):
            self.culprit_chosen.emit(self.report.problems[index].key[:2])
