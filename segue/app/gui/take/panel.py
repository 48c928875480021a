"""The run that this seed gives, and the cues to rehearse it with."""

from typing import Any

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen
from PyQt6.QtWidgets import QWidget

from segue.app import net_edits
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import button, column, hint, label, named, row
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import CENTRE, RULER, Timeline
from segue.app.preview import Preview, preview
from segue.petrinet import Cue
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.model.conditions import releasing_cues

_CUE_ROW = 20


class TakeView(Timeline):
    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        named(self, "Take").setAccessibleDescription("Left and right pick a cue; with Shift they move it.")
        self._document, self._transport = document, transport
        self.preview = Preview()
        self._held: int | None = None
        self._held_s: float | None = None
        self.setMinimumHeight(64)
        for signal in (transport.status_changed, document.selected):
            signal.connect(self.update)

    def show_preview(self, new: Preview) -> None:
        self.preview = new
        self.set_length(new.length_s)

    def add_cue(self, time_s: float) -> None:
        """A cue that something is waiting for at that time, if there is one."""
        scenario = self._document.scenario
        playing = {place for _, place, start_s, end_s in self.preview.stays if start_s <= time_s <= end_s}
        ranked = sorted(scenario.transitions.values(), key=lambda t: not playing.intersection(t.sources))
        wanted = next((cues for t in ranked if t.condition and (cues := releasing_cues(t.condition))), {"/pedal": 1})
        text = net_edits.with_cue(scenario, Cue(time_s, *next(iter(wanted.items()))))
        self._document.edit("Add cue", text, [("performer", len(scenario.performer))])

    def _cue_at(self, x: float) -> int | None:
        gaps = [abs(self.x_of(cue.time_s) - x) for cue in self._document.scenario.performer]
        return gaps.index(min(gaps)) if gaps and min(gaps) <= 8 else None

    def mousePressEvent(self, event: Any) -> None:
        self._held, self._press_x = self._cue_at(event.position().x()), event.position().x()
        time_s = self.time_at(self._press_x)
        places = [("places", place) for _, place, start_s, end_s in self.preview.stays if start_s <= time_s < end_s]
        self._document.select(places[:1] if self._held is None else [("performer", self._held)])

    def mouseMoveEvent(self, event: Any) -> None:
        x = event.position().x()
        self.setCursor(Qt.CursorShape.ArrowCursor if self._cue_at(x) is None else Qt.CursorShape.SizeHorCursor)
        if self._held is not None and (self._held_s is not None or abs(x - self._press_x) > 3):
            self._held_s = round(self.time_at(x), 1)
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        held, time_s, self._held, self._held_s = self._held, self._held_s, None, None
        if held is not None and time_s is not None:
            self._document.set_value(("performer", held, "at"), time_s)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        if self._cue_at(event.position().x()) is None:
            self.add_cue(self.time_at(event.position().x()))

    def keyPressEvent(self, event: Any) -> None:
        way, cues = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key()), self._document.scenario.performer
        chosen = [int(index) for index in self._document.selected_names("performer")]
        if not way or not cues:
            super().keyPressEvent(event)
        elif chosen and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._document.set_value(("performer", chosen[0], "at"), max(0, cues[chosen[0]].time_s + way))
        else:
            self._document.select([("performer", (chosen[0] + way) % len(cues) if chosen else 0)])

    def draw(self, painter: QPainter) -> None:
        scenario, bottom = self._document.scenario, self.height() - RULER
        colours, stays = place_colours(scenario), self.preview.stays
        lane_height = (bottom - _CUE_ROW - 2) / (1 + max((stay[0] for stay in stays), default=0))
        for lane, place, start_s, end_s in stays:
            box = self.band(start_s, end_s, _CUE_ROW + lane * lane_height, lane_height - 1)
            if box.width() > 0 and place in colours:
                painter.fillRect(box.adjusted(0, 0, -1 * (box.width() > 3), 0), colour(colours[place]))
                self.draw_name(painter, box, shortened(place) if lane_height > 11 else "")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for index, cue in enumerate(scenario.performer):
            x = self.x_of(self._held_s if index == self._held and self._held_s is not None else cue.time_s)
            ink = colour("accent" if ("performer", index) in self._document.selection else "ink")
            painter.setPen(QPen(ink, 2))
            painter.setBrush(ink)
            painter.drawLine(QPointF(x, 10), QPointF(x, bottom))
            painter.drawEllipse(QPointF(x, 10), 4, 4)
            painter.drawText(QPointF(x + 9, 14), shortened(f"{cue.address} {'' if cue.value is None else cue.value}"))
        if not scenario.performer:
            painter.setPen(colour("faint"))
            painter.drawText(QRectF(0, 0, self.width(), _CUE_ROW), CENTRE, "Double-click to place a rehearsal cue")
        if self._transport.status and self._transport.mode == "rehearsing":
            self.draw_playhead(painter, self._transport.status.time_s)
        super().draw(painter)


class TakePanel(QWidget):
    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        self._document, self._planner = document, Latest(self)
        self.view, self._note = TakeView(document, transport), hint()
        add = button("Add cue", self.add_cue, "A message to rehearse with. Play and Render send it; on stage, you do.")
        another = button("Another take", document.draw_seed, "Draw another seed.")
        self.setLayout(column(row(label("Take", "title"), (self._note, 1), add, another), (self.view, 1)))
        for signal in (document.changed, document.seed_changed):
            signal.connect(self._refresh)

    def add_cue(self) -> None:
        self.view.add_cue(self.view.start_s + self.view.span_s / 3)

    def _refresh(self) -> None:
        scenario, seed = self._document.scenario, self._document.seed

        def show(new: Preview) -> None:
            self.view.show_preview(new)
            self._note.setText(f"seed {seed}  ·  {new.note}")

        self._planner.ask(show, preview, scenario.text, scenario.path, seed)
