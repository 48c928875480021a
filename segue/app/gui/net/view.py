"""The net on screen, kept in step with the document."""

from typing import Any

from PyQt6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen, QTransform
from PyQt6.QtWidgets import QGraphicsScene, QGraphicsView

from segue.app.gui.net.items import ArcItem, NodeItem
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.theme import colour
from segue.petrinet import Scenario
from segue.petrinet.exchange import layout
from segue.petrinet.model.scenario import Point, Problem

_QUICK_NODES = 30  # a larger net is laid out in the background


class NetView(QGraphicsView):
    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        self.document, self.transport = document, transport
        self.nodes: dict[layout.Node, NodeItem] = {}
        self.shown = Scenario({}, {})
        self.guide: Any = None  # the line or box that a gesture is drawing
        self.keeps_fit = True
        self._has_dragged = False  # arrows may have to find new ways round
        self._arcs: dict[layout.Arc, ArcItem] = {}
        self._rested: dict[str, Point] = {}  # where each place stood before any drag
        self._scene, self._layouter = QGraphicsScene(self), Latest(self)
        self._scene.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.setScene(self._scene)
        self.setSceneRect(-2e5, -2e5, 4e5, 4e5)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAcceptDrops(False)  # the window takes them
        document.opened.connect(self.forget_layout)
        document.changed.connect(self.refresh)
        document.selected.connect(self._show_selection)
        transport.status_changed.connect(self._show_tokens)

    def forget_layout(self) -> None:
        self.shown, self.keeps_fit = Scenario({}, {}), True

    def refresh(self) -> None:
        scenario, known = self.document.scenario, self._known_points()
        if len(scenario.places) + len(scenario.transitions) <= _QUICK_NODES:
            self._layouter.forget()
            self._show(scenario, layout.lay_out(scenario, known) if scenario.places else {})
        else:
            self._layouter.ask(lambda points: self._show(scenario, points), layout.lay_out, scenario, known)

    def _known_points(self) -> dict[layout.Node, Point]:
        """Nodes with no saved position stay where they are, unless what placed them has changed."""
        new, old = self.document.scenario, self.shown
        if self.keeps_fit and old.places.keys() != new.places.keys():
            return {}
        known, moved = {}, set()
        for name, place in new.places.items():
            item = self.nodes.get(("places", name)) if name in old.places else None
            if item and not place.position and not old.places[name].position:
                known[item.node] = item.point
            elif not item or place.position != old.places[name].position and place.position != self._rested.get(name):
                moved.add(name)
        for name, t in new.transitions.items():
            was = old.transitions.get(name)
            is_same = was and (was.sources, was.targets, was.when, was.position) == (t.sources, t.targets, t.when, None)
            if is_same and not t.position and not moved.intersection((*t.sources, *t.targets)):
                known["transitions", name] = self.nodes["transitions", name].point
        return known

    def _show(self, scenario: Scenario, points: dict[layout.Node, Point]) -> None:
        self.shown, colours, touched = scenario, layout.place_colours(scenario), set()
        arcs = layout.arcs_of(scenario)
        is_fine = len(scenario.transitions) <= layout.MOST_ROUTED
        for arc in {arc for arc, item in self._arcs.items() if item.is_fine != is_fine} | self._arcs.keys() - set(arcs):
            self._scene.removeItem(self._arcs.pop(arc))
        for node in self.nodes.keys() - points.keys():
            self._scene.removeItem(self.nodes.pop(node))
        for node, point in points.items():
            if node not in self.nodes:
                self.nodes[node] = NodeItem(node)
                self._scene.addItem(self.nodes[node])
            item = self.nodes[node]
            item.arcs = []
            if item.describe(scenario, colours.get(node[1], "") if node[0] == "places" else "") or item.point != point:
                item.setPos(*point)
                touched.add(node)
        rims = {node: item.rim for node, item in self.nodes.items()}
        for arc in arcs:
            if is_new := arc not in self._arcs:
                self._arcs[arc] = ArcItem(arc, self.nodes[arc.start], self.nodes[arc.end], is_fine)
                self._scene.addItem(self._arcs[arc])
            if is_new or touched.intersection(arc[:2]) or (is_fine and (touched or self._has_dragged)):
                self._arcs[arc].follow(points, rims)
            for end in self._arcs[arc].ends:
                end.arcs.append(self._arcs[arc])
        self._has_dragged = False
        self._rested = {name: point for (kind, name), point in points.items() if kind == "places"}
        self._show_selection()
        self._show_tokens()
        if self.keeps_fit:
            self.fit()

    def move_node(self, item: NodeItem, point: QPointF) -> None:
        item.setPos(point)
        self._has_dragged = True
        for arc in item.arcs:
            arc.follow({end.node: end.point for end in arc.ends}, {end.node: end.rim for end in arc.ends})

    def _show_selection(self) -> None:
        for node, item in self.nodes.items():
            if item.is_chosen != (node in self.document.selection):
                item.show_as(is_chosen=not item.is_chosen)
                for arc in item.arcs:
                    arc.restyle()

    def _show_tokens(self) -> None:
        status = self.transport.status
        pending = {p.name: p for p in status.pending} if status else {}
        for (kind, name), item in self.nodes.items():
            if kind == "places":
                item.show_as(tokens=status.tokens.get(name, 0) if status else self.shown.places[name].tokens)
            elif item.pending or name in pending:
                item.show_as(pending=pending.get(name))

    def show_problems(self, problems: tuple[Problem, ...]) -> None:
        culprits = {problem.key[:2] for problem in problems}
        for node, item in self.nodes.items():
            item.show_as(has_problem=node in culprits)

    def node_at(self, point: QPointF, but: tuple[NodeItem, ...] = ()) -> NodeItem | None:
        near = (item for item in self.nodes.values() if item.sceneBoundingRect().contains(point) and item not in but)
        under = (item for item in near if item.box.adjusted(-3, -3, 3, 3).contains(point - item.pos()))
        return min(under, key=lambda item: (item.pos() - point).manhattanLength(), default=None)

    def fit(self) -> None:
        self.keeps_fit = True
        if self.nodes:
            box = self._scene.itemsBoundingRect()
            scale = min((self.width() - 8) / box.width(), (self.height() - 8) / box.height(), 1.5)
            self.setTransform(QTransform.fromScale(scale, scale))
            self.centerOn(box.center())

    def zoom(self, factor: float, at: QPoint | None = None) -> None:
        at, scale = at or self.rect().center(), self.transform().m11()
        anchor, factor = self.mapToScene(at), min(max(scale * factor, 0.03), 4) / scale
        self.scale(factor, factor)
        self.pan(at - self.mapFromScene(anchor))

    def pan(self, step: QPoint) -> None:
        self.keeps_fit = False
        for bar, distance in ((self.horizontalScrollBar(), step.x()), (self.verticalScrollBar(), step.y())):
            if bar:
                bar.setValue(bar.value() - distance)

    def reveal(self, node: Any) -> None:
        if node in self.nodes:
            self.ensureVisible(self.nodes[node], 0, 0)

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            for arc in self._arcs.values():
                arc.restyle()
            for item in self.nodes.values():
                item.update()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.keeps_fit:
            self.fit()

    def wheelEvent(self, event: Any) -> None:
        """A wheel zooms; two fingers on a trackpad pan."""
        if event.pixelDelta().isNull() or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom(1.2 ** (event.angleDelta().y() / 120), event.position().toPoint())
        else:
            self.pan(event.pixelDelta())

    def drawForeground(self, painter: Any, rect: QRectF) -> None:
        if self.guide is not None:
            painter.setPen(QPen(colour("accent"), 2, Qt.PenStyle.DashLine))
            painter.setBrush(colour("accent", 30))
            (painter.drawRect if isinstance(self.guide, QRectF) else painter.drawLine)(self.guide)
