"""A strip with time running across it, which zooms and pans."""

from typing import Any

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QWidget

from segue.app.gui.widgets.theme import colour, ink_on
from segue.common.colours import SILENT
from segue.common.times import clock_text

RULER = 18
_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600, 7200, 21600)
_NARROWEST_S = 1.0
CENTRE = Qt.AlignmentFlag.AlignCenter


class Timeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.length_s = self.span_s = 1.0
        self.start_s = 0.0
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)

    def x_of(self, time_s: Any) -> Any:
        return (time_s - self.start_s) / self.span_s * self.width()

    def time_at(self, x: float) -> float:
        return min(max(self.start_s + x / self.width() * self.span_s, 0), self.length_s)

    def set_length(self, length_s: float) -> None:
        is_whole, self.length_s = self.span_s >= self.length_s, max(length_s, _NARROWEST_S)
        self.show_span(self.start_s, self.length_s if is_whole else self.span_s)

    def show_span(self, start_s: float, span_s: float) -> None:
        self.span_s = min(max(span_s, _NARROWEST_S), self.length_s)
        self.start_s = min(max(start_s, 0), self.length_s - self.span_s)
        self.update()

    def zoom(self, factor: float, x: float | None = None) -> None:
        share = 0.5 if x is None else x / self.width()
        span_s = min(max(self.span_s / factor, _NARROWEST_S), self.length_s)
        self.show_span(self.start_s + share * (self.span_s - span_s), span_s)

    def fit(self) -> None:
        self.show_span(0, self.length_s)

    def reveal(self, time_s: float) -> None:
        if not self.start_s <= time_s <= self.start_s + self.span_s:
            self.show_span(time_s - self.span_s / 3, self.span_s)
        self.update()

    def wheelEvent(self, event: Any) -> None:
        turn = event.angleDelta()
        if abs(turn.x()) > abs(turn.y()) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.show_span(self.start_s - (turn.x() or turn.y()) / 1200 * self.span_s, self.span_s)
        else:
            self.zoom(1.25 ** (turn.y() / 120), event.position().x())

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colour("canvas"))
            font = painter.font()
            font.setPixelSize(12)
            painter.setFont(font)
            self.draw(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(colour("accent" if self.hasFocus() else "line"))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))

    def draw(self, painter: QPainter) -> None:
        """The ruler, along the bottom. Subclasses draw the rest."""
        step_s = next((step for step in _STEPS_S if step / self.span_s * self.width() > 70), _STEPS_S[-1])
        painter.setPen(colour("faint"))
        top = self.height() - RULER
        for index in range(int(self.start_s / step_s), int((self.start_s + self.span_s) / step_s) + 1):
            x, text = self.x_of(index * step_s), clock_text(index * step_s)
            painter.drawLine(QLineF(x, top, x, top + 5))
            if x + 4 + painter.fontMetrics().horizontalAdvance(text) < self.width():
                painter.drawText(QPointF(x + 4, top + 13), text)
        if self.span_s < self.length_s:  # where in the whole this view lies
            scale = self.width() / self.length_s
            painter.fillRect(
                QRectF(self.start_s * scale, self.height() - 4, max(self.span_s * scale, 6), 3), colour("accent")
            )

    def band(self, start_s: float, end_s: float, top: float, height: float) -> QRectF:
        left, right = max(self.x_of(start_s), -4), min(self.x_of(end_s), self.width() + 4)
        return QRectF(left, top, right - left, height)

    def draw_name(self, painter: QPainter, box: QRectF, name: str, fill: str = SILENT) -> None:
        """On a material's colour, `fill`."""
        if box.width() > 10:
            painter.setPen(ink_on(fill))
            painter.drawText(
                box, CENTRE, painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, int(box.width()) - 2)
            )

    def draw_playhead(self, painter: QPainter, time_s: float) -> None:
        painter.fillRect(QRectF(self.x_of(time_s) - 2, 0, 4, self.height() - RULER), colour("canvas"))
        painter.fillRect(QRectF(self.x_of(time_s) - 1, 0, 2, self.height() - RULER), colour("error"))
