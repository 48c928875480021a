"""Editing the net with the mouse and the keys. One gesture is one step of undo."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import QLineF, QPoint, QPointF, QRectF, Qt
from PyQt6.QtGui import QContextMenuEvent
from PyQt6.QtWidgets import QApplication

from segue.app import net_edits
from segue.app.gui.net.items import NodeItem
from segue.app.gui.net.view import NetView
from segue.app.gui.state.document import Document
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import CONTROL_KEY, Entry, Signal, named, popup
from segue.common.colours import PALETTE
from segue.common.errors import SegueError
from segue.petrinet.exchange.layout import Node, shortened
from segue.petrinet.model.cue_words import CUE_KINDS, kind_of_cue

_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_NUDGE = 20
_BY_MOUSE = QContextMenuEvent.Reason.Mouse
_COLOUR_NAMES = ("Orange", "Sky", "Green", "Yellow", "Pink", "Red", "Blue", "Olive", "Teal", "Purple")


class _Gesture:
    def __init__(self, view: "NetEditor", start: QPoint) -> None:
        self.view, self.start, self.origin = view, start, view.mapToScene(start)

    def move(self, at: QPoint) -> None:
        self.view.pan(at - self.start)
        self.start = at

    def finish(self) -> None:
        pass


class _Lasso(_Gesture):
    def move(self, at: QPoint) -> None:
        self.view.draw_guide(QRectF(self.origin, self.view.mapToScene(at)).normalized())

    def finish(self) -> None:
        view = self.view
        inside = [node for node, item in view.nodes.items() if view.guide.contains(item.pos())]
        view.document.select(list(dict.fromkeys([*view.document.selection, *inside])))


class _Drag(_Gesture):
    """Moves the selection. One node let go over another stays where it was, and is linked to it."""

    def __init__(self, view: "NetEditor", start: QPoint) -> None:
        super().__init__(view, start)
        self.homes = {item: item.pos() for item in view.chosen()}
        self.target: NodeItem | None = None

    def move(self, at: QPoint) -> None:
        view, point, first = self.view, self.view.mapToScene(at), next(iter(self.homes))
        target = view.node_at(point, (first,)) if len(self.homes) == 1 else None
        if target and "places" not in (first.node[0], target.node[0]):
            target = None
        self._aim(target)
        view.draw_guide(QLineF(self.homes[first], target.pos()) if target else None)
        for item, home in self.homes.items():
            view.move_node(item, home if target else home + point - self.origin)

    def _aim(self, target: NodeItem | None) -> None:
        for item in filter(None, (self.target, target)):
            item.show_as(is_target=item is target)
        self.target = target

    def finish(self) -> None:
        target = self.target
        self._aim(None)
        if target:
            self.view.link(next(iter(self.homes)).node, target.node)
        else:
            self.view.save_positions()


class NetEditor(NetView):
    renaming_asked = Signal()
    form_asked = Signal()

    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__(document, transport)
        named(self, "Net").setAccessibleDescription(
            "Left and right step through the nodes; with Shift they pick a second. "
            f"{CONTROL_KEY} and the arrows move them."
        )
        self._gesture: _Gesture | None = None
        self._has_moved = False
        document.changed.connect(self._drop_gesture)

    def chosen(self) -> list[NodeItem]:
        return [self.nodes[key] for key in self.document.selection if key in self.nodes]

    def draw_guide(self, guide: Any) -> None:
        if (guide is not None or self.guide is not None) and (viewport := self.viewport()):
            viewport.update()
        self.guide = guide

    def _drop_gesture(self) -> None:
        self._gesture = None
        self.draw_guide(None)

    def link(self, start: Node, end: Node) -> None:
        text, node = net_edits.with_link(self.document.scenario, start, end)
        self.document.edit("Add transition" if start[0] == end[0] else "Add arc", text, [node])

    def link_selection(self) -> None:
        nodes = [item.node for item in self.chosen()]
        if not 1 <= len(nodes) <= 2 or all(kind != "places" for kind, _ in nodes):
            raise SegueError(
                "Select a place and then, with Shift, where it leads. One place alone loops back to itself."
            )
        self.link(nodes[0], nodes[-1])

    def add_place(self, point: QPointF | None = None) -> None:
        if point is None:
            point = self.mapToScene(self.rect().center())
            while self.node_at(point) or self.node_at(point + QPointF(40, 30)) or self.node_at(point - QPointF(40, 30)):
                point += QPointF(45, 20)
        self.keeps_fit = False
        text, node = net_edits.with_place(self.document.scenario, (point.x(), point.y()))
        self.document.edit("Add place", text, [node])

    def save_positions(self) -> None:
        """Every place is pinned too, so that the picture opens as it was left."""
        self.keeps_fit, scenario = False, self.document.scenario
        loose = [
            self.nodes[key]
            for n, p in scenario.places.items()
            if not p.position and (key := ("places", n)) in self.nodes
        ]
        self.document.edit(
            "Move", net_edits.with_positions(scenario, {i.node: i.point for i in [*loose, *self.chosen()]})
        )

    def tidy(self) -> None:
        self.forget_layout()
        self.document.edit("Tidy the layout", net_edits.without_positions(self.document.scenario))
        self.refresh()

    def tidy_picture(self) -> None:
        """For a net that has just been made anew, and has no saved positions."""
        self.forget_layout()
        self.refresh()

    def copy(self) -> None:
        if (items := self.chosen()) and (clipboard := QApplication.clipboard()):
            clipboard.setText(net_edits.copied(self.document.scenario, {item.node: item.point for item in items}))

    def cut(self) -> None:
        self.copy()
        self.delete()

    def delete(self) -> None:
        if nodes := [item.node for item in self.chosen()]:
            self.document.edit("Delete", net_edits.without_nodes(self.document.scenario, nodes), [])

    def select_all(self) -> None:
        self.document.select(list(self.nodes))

    def paste(self) -> None:
        clipboard, self.keeps_fit = QApplication.clipboard(), False
        self.document.edit(
            "Paste", *net_edits.with_pasted(self.document.scenario, clipboard.text() if clipboard else "")
        )

    def mousePressEvent(self, event: Any) -> None:
        at, selection = event.position().toPoint(), self.document.selection
        item, is_adding = self.node_at(self.mapToScene(at)), event.modifiers() & _ADDING
        self._has_moved = False
        if event.button() != Qt.MouseButton.LeftButton:
            self._gesture = _Gesture(self, at)
        elif item is None:
            self.document.select(selection if is_adding else [])
            self._gesture = _Lasso(self, at)
        elif is_adding:
            self.document.select(
                [k for k in selection if k != item.node] if item.is_chosen else [*selection, item.node]
            )
        else:
            self.document.select(selection if item.is_chosen else [item.node])
            self._gesture = _Drag(self, at)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._gesture:
            self._has_moved |= (event.position().toPoint() - self._gesture.start).manhattanLength() > 4
            if self._has_moved:
                self._gesture.move(event.position().toPoint())

    def mouseReleaseEvent(self, event: Any) -> None:
        gesture, self._gesture = self._gesture, None
        if gesture and self._has_moved:
            gesture.finish()
        elif isinstance(gesture, _Drag) and (item := self.node_at(gesture.origin)):
            self.document.select([item.node])
        elif gesture and event.button() == Qt.MouseButton.RightButton:  # it did not pan
            self._offer(gesture.origin, QContextMenuEvent(_BY_MOUSE, gesture.start, event.globalPosition().toPoint()))
        self._drop_gesture()

    def contextMenuEvent(self, event: Any) -> None:
        """The mouse's menu waits for the release, since the right button also pans."""
        if event.reason() != _BY_MOUSE:
            self._offer(next((item.pos() for item in self.chosen()), self.mapToScene(event.pos())), event)

    def _offer(self, point: QPointF, event: QContextMenuEvent) -> None:
        if (item := self.node_at(point)) is None:
            entries: list[Entry] = [
                ("Add Place", partial(self.add_place, point)),
                ("Paste", self.paste),
                ("Select All", self.select_all),
                None,
                ("Fixed Form…", self.form_asked.emit),
                ("Tidy", self.tidy),
                ("Fit", self.fit),
            ]
        else:
            self.document.select(self.document.selection if item.is_chosen else [item.node])
            own = self._place_entries if item.node[0] == "places" else self._transition_entries
            single: list[Entry] = [*own(item.node[1]), ("Rename", self.renaming_asked.emit), None]
            entries = [
                *single * (len(self.chosen()) == 1),
                ("Cut", self.cut),
                ("Copy", self.copy),
                ("Delete", self.delete),
            ]
        popup(self, event, entries)

    def _setter(self, node: Node, word: str, value: Any) -> Callable[[], None]:
        return partial(self.document.set_value, (*node, word), value)

    def _place_entries(self, name: str) -> list[Entry]:
        places, node = self.document.scenario.places, ("places", name)
        sounds, fills = places[name].sounds, dict(zip(_COLOUR_NAMES, PALETTE, strict=True))
        colours = [
            (text, self._setter(node, "colour", fill), fill == self.nodes[node].fill) for text, fill in fills.items()
        ]
        return [
            ("Audition", partial(self.transport.audition, name) if sounds else None),
            ("Lead To", [(shortened(other), partial(self.link, node, ("places", other))) for other in places]),
            ("Colour", colours if sounds else []),
        ]

    def _transition_entries(self, name: str) -> list[Entry]:
        when, node = self.document.scenario.transitions[name].when, ("transitions", name)
        present = (kind_of_cue(when or "") or ("", ""))[0]
        kinds: list[Entry] = []
        for word, kind in CUE_KINDS.items():
            choose = self._setter(node, "when", when if word == present else kind.template.format(kind.usual))
            kinds.append((kind.label[0].upper() + kind.label[1:], choose, word == present))
        return [("Waits For", [("Chance", self._setter(node, "when", None), not when), *kinds])]

    def mouseDoubleClickEvent(self, event: Any) -> None:
        point = self.mapToScene(event.position().toPoint())
        if event.button() != Qt.MouseButton.LeftButton:
            self.mousePressEvent(event)
        elif (item := self.node_at(point)) is None:
            self.add_place(point)
        elif item.node[0] == "places" and self.document.scenario.places[item.node[1]].sounds:
            self.transport.audition(item.node[1])

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.document.select([])
        elif not (way := _ARROWS.get(event.key())) or not self.nodes:
            event.ignore()
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            for item in self.chosen():
                self.move_node(item, item.pos() + QPointF(*way) * _NUDGE)
            self.save_positions()
        else:
            order, chosen = list(self.nodes), [item.node for item in self.chosen()]
            node = order[(order.index(chosen[-1]) + sum(way)) % len(order) if chosen else 0]
            # With Shift the first stays selected, and the second moves on: a pair to link.
            self.document.select(list(dict.fromkeys([*chosen[: bool(event.modifiers() & _ADDING)], node])))
            self.reveal(node)
