"""How places, transitions and arrows are painted."""

import math
from typing import Any

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QFont, QPainter, QPainterPath, QPen
from PyQt6.QtWidgets import QGraphicsPathItem, QGraphicsRectItem, QGraphicsSimpleTextItem

from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import CENTRE
from segue.improviser.engine.status import Pending
from segue.petrinet import Scenario
from segue.petrinet.exchange import layout
from segue.petrinet.exchange.layout import BAR_HEIGHT, BAR_WIDTH, LINE_HEIGHT, RADIUS
from segue.petrinet.model.scenario import Place, Point, Transition

_LEGIBLE_SCALE = 0.35


def _font(painter: QPainter, pixels: int, bold: bool = False) -> None:
    font = QFont(painter.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    painter.setFont(font)


def _countdown(pending: Pending) -> str:
    if pending.opens_s:
        return f"opens in {math.ceil(pending.opens_s)}"
    return f"{math.ceil(pending.closes_s)} s left" if pending.closes_s < math.inf else "open"


class NodeItem(QGraphicsRectItem):
    """Qt keeps its bounds and its picture, so that panning a large net calls no Python."""

    def __init__(self, node: layout.Node) -> None:
        super().__init__()
        self.node = node
        self.arcs: list[ArcItem] = []
        self.lines: list[str] = []
        self.fill, self.tokens = "", 0
        self.pending: Pending | None = None
        self.is_chosen = self.is_target = self.has_problem = False
        self.box = QRectF()
        self._model: Place | Transition | None = None
        self.setZValue(1)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

    @property
    def point(self) -> Point:
        return self.x(), self.y()

    def describe(self, scenario: Scenario, fill: str) -> bool:
        """Returns whether its outline has changed."""
        model = (scenario.places if self.node[0] == "places" else scenario.transitions)[self.node[1]]
        if (model, fill) == (self._model, self.fill):
            return False
        self._model, lines = model, layout.label_lines(scenario, self.node)
        is_changed = lines != self.lines or self.box.isNull()
        if is_changed:
            left, top, right, bottom = self.rim = layout.node_box(scenario, self.node)
            self.box = QRectF(left, top, right - left, bottom - top)
            self.setRect(self.box.adjusted(-10, -10, 10, 10).united(QRectF(-45, -34, 90, 40)))
        self.show_as(lines=lines, fill=fill)
        return is_changed

    def show_as(self, **looks: Any) -> None:
        if any(getattr(self, name) != value for name, value in looks.items()):
            vars(self).update(looks)
            self.update()

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        is_place, is_legible = self.node[0] == "places", painter.worldTransform().m11() > _LEGIBLE_SCALE
        half_width, half_height = (RADIUS, RADIUS) if is_place else (BAR_WIDTH / 2, BAR_HEIGHT / 2)
        body, radius = QRectF(-half_width, -half_height, 2 * half_width, 2 * half_height), RADIUS if is_place else 2
        if self.is_chosen or self.is_target:
            painter.setPen(QPen(colour("accent"), 3, Qt.PenStyle.DotLine if self.is_target else Qt.PenStyle.SolidLine))
            painter.drawRoundedRect(body.adjusted(-5, -5, 5, 5), radius + 5, radius + 5)
        painter.setPen(QPen(colour("ink"), 1.5) if is_legible else Qt.PenStyle.NoPen)
        painter.setBrush(colour(self.fill if is_place else "canvas" if self.pending else "ink"))
        painter.drawRoundedRect(body, radius, radius)
        waiting = "faint" if self.pending and self.pending.opens_s else "accent"
        if is_place:
            self._paint_tokens(painter, is_legible)
        elif self.pending:
            painter.fillRect(body.adjusted(0, body.height() * (1 - self.pending.progress), 0, 0), colour(waiting))
        if not is_legible:
            return
        for index, line in enumerate(self.lines):
            countdown = _countdown(self.pending) if self.pending and index == 1 else ""  # in place of its window
            _font(painter, layout.FONT_PIXELS, bool(countdown))
            painter.setPen(colour(waiting if countdown else "faint" if index == 0 and not is_place else "ink"))
            box = QRectF(self.rect().left(), half_height + 4 + index * LINE_HEIGHT, self.rect().width(), LINE_HEIGHT)
            painter.drawText(box, CENTRE, countdown or line)
        if self.has_problem:
            badge = QRectF(half_width - (10 if is_place else -3), -half_height - 6, 15, 15)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour("error"))
            painter.drawEllipse(badge)
            painter.setPen(colour("canvas"))
            _font(painter, 11, True)
            painter.drawText(badge, CENTRE, "!")

    def _paint_tokens(self, painter: QPainter, is_legible: bool) -> None:
        painter.setPen(colour("#101010"))
        if not self.lines and is_legible:
            _font(painter, 13, True)
            painter.drawText(
                QRectF(-RADIUS, -10 - 6 * bool(self.tokens), 2 * RADIUS, 20), CENTRE, layout.shortened(self.node[1])
            )
        y = 0 if self.lines else 11
        if self.tokens > 3:
            _font(painter, 11, True)
            painter.drawText(QRectF(-RADIUS, y - 8, 2 * RADIUS, 16), CENTRE, f"● {self.tokens}")
            return
        painter.setBrush(colour("#101010"))
        for index in range(self.tokens):
            painter.drawEllipse(QPointF((index - (self.tokens - 1) / 2) * 12, y), 5, 5)


class ArcItem(QGraphicsPathItem):
    def __init__(self, arc: layout.Arc, start: NodeItem, end: NodeItem) -> None:
        super().__init__()
        self.arc, self.ends = arc, (start, end)
        self._count = QGraphicsSimpleTextItem(str(arc.tokens), self) if arc.tokens > 1 else None
        self.restyle()

    def restyle(self) -> None:
        ink = colour("accent" if self.ends[0].is_chosen or self.ends[1].is_chosen else "faint")
        self.setPen(QPen(ink, 0))  # a hairline is many times quicker to draw
        if self._count:
            self._count.setBrush(ink)

    def follow(self) -> None:
        first, second = self.ends
        start, control, tip = layout.arc_points(self.arc, first.point, second.point, (first.rim, second.rim))
        path = QPainterPath(QPointF(*start))
        if self.arc.bowed:
            path.quadTo(*control, *tip)
        else:
            path.lineTo(*tip)
        end, way = complex(*tip), complex(*tip) - complex(*(control if self.arc.bowed else start))
        for barb in (1 + 0.42j, 1 - 0.42j):
            corner = end - way / (abs(way) or 1) * 10 * barb
            path.moveTo(*tip)
            path.lineTo(corner.real, corner.imag)
        self.setPath(path)
        if self._count:
            self._count.setPos(*control)
