"""How places, transitions and arrows are painted."""

import math
from collections.abc import Mapping
from typing import Any

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QFont, QPainter, QPainterPath, QPen, QPolygonF
from PyQt6.QtWidgets import QGraphicsPathItem, QGraphicsPolygonItem, QGraphicsRectItem, QGraphicsSimpleTextItem

from segue.app.gui.widgets.theme import colour, ink_on
from segue.app.gui.widgets.timeline import CENTRE
from segue.improviser.engine.status import Pending
from segue.petrinet import Scenario
from segue.petrinet.exchange import layout
from segue.petrinet.exchange.layout import CORNER, LINE_HEIGHT, RADIUS
from segue.petrinet.model.effects import slot_label
from segue.petrinet.model.scenario import Point

_LEGIBLE_SCALE = 0.35
_HEAD = 9  # an arrowhead's length


def _font(painter: QPainter, pixels: int, bold: bool = False) -> None:
    font = QFont(painter.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    painter.setFont(font)


class NodeItem(QGraphicsRectItem):
    """Qt keeps its bounds and its picture, so that panning a large net calls no Python."""

    def __init__(self, node: layout.Node) -> None:
        super().__init__()
        self.node = node
        self.arcs: list[ArcItem] = []
        self.lines: list[str] = []
        self.fill, self.tokens = "", 0
        self.pending: Pending | None = None
        self.effects: tuple[str, ...] = ()
        self.is_chosen = self.is_target = self.has_problem = self.is_cued = False
        self.box, self.rim = QRectF(), layout.Box(0, 0, 0, 0)
        self.setZValue(1)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

    @property
    def point(self) -> Point:
        return self.x(), self.y()

    def describe(self, scenario: Scenario, fill: str) -> bool:
        """Returns whether its outline has changed."""
        kind, name = self.node
        lines = layout.label_lines(scenario, self.node)
        if is_changed := lines != self.lines:
            left, top, right, bottom = self.rim = layout.node_box(scenario, self.node)
            self.box = QRectF(left, top, right - left, bottom - top)
            self.setRect(self.box.adjusted(-10, -10, 10, 10))
        if kind == "places":
            shared = (slot for group in scenario.groups.values() if name in group.places for slot in group.effects)
            self.show_as(lines=lines, fill=fill, effects=(*scenario.places[name].effects, *shared))
            self.setToolTip(", ".join(map(slot_label, self.effects)))
        else:
            self.show_as(lines=lines, is_cued=scenario.transitions[name].when is not None)
        return is_changed

    def show_as(self, **looks: Any) -> None:
        if any(getattr(self, name) != value for name, value in looks.items()):
            vars(self).update(looks)
            self.update()

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        is_place, is_legible = self.node[0] == "places", painter.worldTransform().m11() > _LEGIBLE_SCALE
        if self.is_chosen or self.is_target:
            painter.setPen(QPen(colour("accent"), 2, Qt.PenStyle.DotLine if self.is_target else Qt.PenStyle.SolidLine))
            radius = (RADIUS if is_place else CORNER) + 4
            painter.drawRoundedRect(self.box.adjusted(-4, -4, 4, 4), radius, radius)
        (self._paint_place if is_place else self._paint_transition)(painter, is_legible)
        if self.effects:
            self._paint_badge(painter, QRectF(self.box.right() - 15, self.box.bottom() - 12, 22, 14), "ink", "fx")
        if self.has_problem:
            self._paint_badge(painter, QRectF(self.box.right() - 9, self.box.top() - 6, 15, 15), "error", "!")

    def _paint_badge(self, painter: QPainter, box: QRectF, role: str, text: str) -> None:
        painter.setPen(QPen(colour("canvas"), 1.5))
        painter.setBrush(colour(role))
        painter.drawRoundedRect(box, 7, 7)
        _font(painter, 10, True)
        painter.drawText(box, CENTRE, text)

    def _paint_place(self, painter: QPainter, is_legible: bool) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour(self.fill))
        painter.drawRoundedRect(self.box, RADIUS, RADIUS)
        painter.setBrush(ink_on(self.fill))
        for index in range(self.tokens if self.tokens <= 3 else 0):
            painter.drawEllipse(QPointF((index - (self.tokens - 1) / 2) * 10, 12), 4, 4)
        painter.setPen(ink_on(self.fill))
        if is_legible:
            _font(painter, layout.NAME_PIXELS, True)
            painter.drawText(self.box.translated(0, -5 * bool(self.tokens)), CENTRE, self.lines[0])
        if self.tokens > 3:
            _font(painter, 11, True)
            painter.drawText(self.box.translated(0, 12), CENTRE, f"● {self.tokens}")

    def _paint_transition(self, painter: QPainter, is_legible: bool) -> None:
        """While its clock runs it fills from the left, and is lit once it may fire."""
        is_open = self.pending is not None and not self.pending.opens_s
        painter.setPen(QPen(colour("accent" if is_open else "warning" if self.is_cued else "faint"), 1))
        painter.setBrush(colour("control"))
        painter.drawRoundedRect(self.box, CORNER, CORNER)
        if self.pending:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour("accent" if is_open else "faint", 85))
            waited = self.box.adjusted(0, 0, -self.box.width() * (1 - self.pending.progress), 0)
            painter.drawRoundedRect(waited, CORNER, CORNER)
        _font(painter, layout.FONT_PIXELS)
        painter.setPen(colour("ink"))
        for index, line in enumerate(self.lines if is_legible else ()):
            box = QRectF(self.rect().left(), self.box.top() + 3 + index * LINE_HEIGHT, self.rect().width(), LINE_HEIGHT)
            painter.drawText(box, CENTRE, line)


class ArcItem(QGraphicsPathItem):
    """In a large net it is a hairline with an open head, which is many times quicker to draw."""

    def __init__(self, arc: layout.Arc, start: NodeItem, end: NodeItem, is_fine: bool) -> None:
        super().__init__()
        self.arc, self.ends, self.is_fine = arc, (start, end), is_fine
        self._count = QGraphicsSimpleTextItem(str(arc.tokens), self) if arc.tokens > 1 else None
        self._head = QGraphicsPolygonItem(self) if is_fine else None
        self.restyle()

    def restyle(self) -> None:
        ink = colour("accent" if self.ends[0].is_chosen or self.ends[1].is_chosen else "faint")
        self.setPen(QPen(ink, 1.3 if self.is_fine else 0))
        for part in filter(None, (self._count, self._head)):
            part.setPen(QPen(Qt.PenStyle.NoPen))
            part.setBrush(ink)

    def follow(self, points: Mapping[layout.Node, Point], rims: Mapping[layout.Node, layout.Box]) -> None:
        """It swerves round any other nodes among `points`."""
        start, control, tip = (complex(*point) for point in layout.arc_points(self.arc, points, rims, self.is_fine))
        way = tip - (control if abs(tip - control) > _HEAD else start)
        back = way / (abs(way) or 1) * _HEAD
        left, right, end, middle, first = (
            QPointF(z.real, z.imag) for z in (tip - back * (1 + 0.42j), tip - back * (1 - 0.42j), tip, control, start)
        )
        path = QPainterPath(first)
        if math.isclose(abs(control - start) + abs(tip - control), abs(tip - start), abs_tol=0.01):
            path.lineTo((left + right) / 2 if self._head else end)
        else:
            path.quadTo(middle, (left + right) / 2 if self._head else end)
        if self._head:
            self._head.setPolygon(QPolygonF([left, end, right]))
        else:
            path.addPolygon(QPolygonF([left, end, right]))
        self.setPath(path)
        if self._count:
            self._count.setPos(middle)
