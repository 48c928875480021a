"""What `segue check` finds, kept current."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from segue.app import workers
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.widgets.basic import Signal, column, hint, label, named, row
from segue.app.gui.widgets.theme import colour
from segue.petrinet.check.report import Report, fact_lines


class ProblemsPanel(QWidget):
    checked = Signal(tuple)
    culprit_chosen = Signal(tuple)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._checker, self.report = document, Latest(self), Report(())
        self._count, self.list = hint(), named(QListWidget(), "Problems")
        self.list.setWordWrap(True)
        self.list.setSpacing(2)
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
        for problem in report.problems[:100]:
            mark = "✖ Error" if problem.severity == "error" else "▲ Warning"
            QListWidgetItem(f"{mark}: {problem.message}", self.list).setForeground(colour(problem.severity))
        for line in fact_lines(report):
            fact = QListWidgetItem(line[:300], self.list)
            fact.setForeground(colour("faint"))
            fact.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self._count.setText(str(len(report.problems) or "none"))
        self.checked.emit(report.problems)

    def _choose(self, item: QListWidgetItem) -> None:
        if (index := self.list.row(item)) < min(len(self.report.problems), 100):
            key = self.report.problems[index].key[:2]
            self._document.select([key])
            self.culprit_chosen.emit(key)
