"""The take on a timeline: go anywhere in it, pick a join or a range, and place the cues to rehearse with."""

from typing import Any

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen, QPixmap

from segue.app import net_edits
from segue.app.gui.state.document import Document
from segue.app.gui.state.library import Library
from segue.app.gui.state.transport import Transport
from segue.app.gui.take.lanes import MARK_HEIGHT, draw_joins, draw_stays, lanes_of
from segue.app.gui.widgets.basic import Signal, named
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import RULER, Timeline
from segue.app.preview import Preview
from segue.improviser.takes.joins import Join, joins_of
from segue.petrinet import Cue, Take
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.file import editing
from segue.petrinet.model.conditions import releasing_cues
from segue.petrinet.model.cue_words import message_words

_CUE_ROW = 18
_REACH, _DRAG = 6, 4  # pixels
_AROUND_S = 3.0  # of a join, that are heard with it
_SHORTEST_RANGE_S = 0.5
_KEY = Qt.Key


class TakeView(Timeline):
    picked = Signal()  # a join or a range

    def __init__(self, document: Document, transport: Transport, library: Library) -> None:
        super().__init__()
        named(self, "Take").setAccessibleDescription(
            "Left and right move the cursor, and with Shift select; Enter plays from it. "
            "Up and down pick a cue, which Shift with left and right then moves."
        )
        self._document, self._transport, self._library = document, transport, library
        self.preview = Preview()  # the form alone, until there is a take
        self.take: Take | None = None
        self.joins: list[Join] = []
        self.join: Join | None = None
        self.range_s: tuple[float, float] | None = None
        self._lanes: dict[int, int] = {}
        self._picture: tuple[object, QPixmap] | None = None
        self._drawn_from: object = None  # what the picture takes from the scenario
        self._press: QPointF | None = None
        self._held: int | None = None  # a cue
        self._held_s: float | None = None
        self._is_dragging = False
        self.setMinimumHeight(84)
        for signal in (transport.status_changed, document.selected):
            signal.connect(self.update)
        library.changed.connect(self._redraw)
        document.changed.connect(self._follow_scenario)
        document.opened.connect(self.pick)

    def _redraw(self) -> None:
        self._picture = None
        self.update()

    def _follow_scenario(self) -> None:
        """Most edits change nothing in the lanes, and those of a long take are slow to draw."""
        scenario = self._document.scenario
        sounds = {name: (place.recording, place.regions_s) for name, place in scenario.places.items()}
        drawn_from = sounds, place_colours(scenario), scenario.recordings, scenario.rhythms
        if drawn_from != self._drawn_from:
            self._drawn_from, self._picture = drawn_from, None
        self.update()

    def show_preview(self, new: Preview) -> None:
        self.preview = new
        self.show_take(self.take)

    def show_take(self, take: Take | None) -> None:
        if take is None or take is not self.take:
            self._picture = None
        if take is not self.take:
            self.take, self.joins, self._lanes = take, joins_of(take) if take else [], lanes_of(take) if take else {}
            self.pick(self.join if self.join in self.joins else None, self.range_s)
        self.set_length((take.length_samples or 0) / (take.sample_rate or 1) if take else self.preview.length_s)
        self.update()

    def pick(self, join: Join | None = None, range_s: tuple[float, float] | None = None) -> None:
        self.join, self.range_s = join, range_s
        inside = [own for own in self.joins if range_s and range_s[0] <= own.time_s <= range_s[1]]
        jumps = [own for own in ([join] if join else inside) if own.landing == own.jump.recording]
        self._document.show_jumps([(own.landing, own.jump.from_s, own.jump.to_s, own is join) for own in jumps])
        self.picked.emit()
        self.update()

    def hear_join(self, join: Join) -> None:
        self.pick(join)
        self.reveal(join.time_s)
        self._transport.play_from(max(join.time_s - _AROUND_S, 0), join.time_s + _AROUND_S)

    def step_join(self, way: int) -> None:
        if self.join in self.joins and self.join:
            self.hear_join(self.joins[(self.joins.index(self.join) + way) % len(self.joins)])
        elif self.joins:
            later = sum(join.time_s < self._transport.cursor_s for join in self.joins)
            self.hear_join(self.joins[(later - (way < 0)) % len(self.joins)])

    def add_cue(self, time_s: float) -> None:
        """A cue that something is waiting for at that time, if there is one."""
        scenario = self._document.scenario
        playing = {place for _, place, start_s, end_s in self.preview.stays if start_s <= time_s <= end_s}
        ranked = sorted(scenario.transitions.values(), key=lambda t: not playing.intersection(t.sources))
        wanted = next((cues for t in ranked if t.condition and (cues := releasing_cues(t.condition))), {"/pedal": 1})
        text = net_edits.with_cue(scenario, Cue(time_s, *next(iter(wanted.items()))))
        self._document.edit("Add cue", text, [("performer", len(scenario.performer))])

    def delete(self) -> None:
        """Only a cue can be deleted here."""
        text = self._document.scenario.text
        for index in sorted(map(int, self._document.selected_names("performer")), reverse=True):
            text = editing.without(text, ("performer", index))
        self._document.edit("Delete cue", text)

    def _lane(self, voice: int) -> QRectF:
        height = (self.height() - RULER - _CUE_ROW) / (1 + max(self._lanes.values(), default=0))
        marks = min(MARK_HEIGHT, height / 3)
        return QRectF(0, _CUE_ROW + self._lanes.get(voice, 0) * height + marks, self.width(), height - marks - 1)

    def _cue_at(self, point: QPointF) -> int | None:
        gaps = [abs(self.x_of(cue.time_s) - point.x()) for cue in self._document.scenario.performer]
        return gaps.index(min(gaps)) if gaps and min(gaps) <= 8 and point.y() < _CUE_ROW else None

    def join_at(self, point: QPointF) -> Join | None:
        """By its mark, above its lane."""
        rows = {voice for voice in self._lanes if -MARK_HEIGHT <= point.y() - self._lane(voice).top() <= 2}
        near = [join for join in self.joins if join.voice in rows and abs(self.x_of(join.time_s) - point.x()) <= _REACH]
        return min(near, key=lambda join: abs(self.x_of(join.time_s) - point.x()), default=None)

    def mark_of(self, join: Join) -> QPointF:
        return QPointF(self.x_of(join.time_s), self._lane(join.voice).top() - MARK_HEIGHT / 2)

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._press, self._held, self._is_dragging = event.position(), self._cue_at(event.position()), False
            if self._held is not None or self._document.selected_names("performer"):
                self._document.select([] if self._held is None else [("performer", self._held)])

    def mouseMoveEvent(self, event: Any) -> None:
        point, shapes = event.position(), Qt.CursorShape
        is_on_cue, is_on_join = self._cue_at(point) is not None, self.join_at(point)
        self.setCursor(
            shapes.SizeHorCursor if is_on_cue else shapes.PointingHandCursor if is_on_join else shapes.ArrowCursor
        )
        if self._press is None or not (self._is_dragging or abs(point.x() - self._press.x()) > _DRAG):
            return
        self._is_dragging = True
        if self._held is not None:
            self._held_s = round(self.time_at(point.x()), 1)
            self.update()
        else:
            self._select(self.time_at(self._press.x()), self.time_at(point.x()))

    def _select(self, one_s: float, other_s: float) -> None:
        start_s, end_s = sorted((round(one_s, 2), round(other_s, 2)))
        self.pick(None, (start_s, end_s) if end_s - start_s >= _SHORTEST_RANGE_S else None)

    def mouseReleaseEvent(self, event: Any) -> None:
        press, held, time_s = self._press, self._held, self._held_s
        self._press = self._held = self._held_s = None
        if held is not None and time_s is not None:
            self._document.set_value(("performer", held, "at"), time_s)
        elif press is None or self._is_dragging or press.y() < _CUE_ROW:
            return
        elif join := self.join_at(press):
            self.hear_join(join)
        else:
            time_s, range_s = self.time_at(press.x()), self.range_s
            self.pick(None, range_s if range_s and range_s[0] <= time_s <= range_s[1] else None)
            self._transport.play_from(time_s)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        if event.position().y() < _CUE_ROW and self._cue_at(event.position()) is None:
            self.add_cue(self.time_at(event.position().x()))

    def keyPressEvent(self, event: Any) -> None:
        key, cues, transport = event.key(), self._document.scenario.performer, self._transport
        way, turn = {_KEY.Key_Left: -1, _KEY.Key_Right: 1}.get(key), {_KEY.Key_Up: -1, _KEY.Key_Down: 1}.get(key)
        chosen = [int(index) for index in self._document.selected_names("performer")]
        is_shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if turn and cues:
            self._document.select([("performer", (chosen[0] + turn) % len(cues) if chosen else 0)])
        elif way and chosen and is_shifted:
            self._document.set_value(("performer", chosen[0], "at"), max(0, cues[chosen[0]].time_s + way))
        elif way:
            anchor_s = max(self.range_s or (transport.cursor_s,), key=lambda end_s: abs(end_s - transport.cursor_s))
            transport.cursor_s = min(max(transport.cursor_s + way * max(self.span_s / 60, 0.5), 0), self.length_s)
            self._select(anchor_s if is_shifted else transport.cursor_s, transport.cursor_s)
            self.reveal(transport.cursor_s)
        elif key in (_KEY.Key_Return, _KEY.Key_Enter):
            transport.play_from(transport.cursor_s)
        elif key == _KEY.Key_Escape:
            self.pick()
        else:
            super().keyPressEvent(event)

    def draw(self, painter: QPainter) -> None:
        painter.drawPixmap(0, 0, self._lanes_picture(painter))
        bottom, transport = self.height() - RULER, self._transport
        for start_s, end_s in self.take.kept_s if self.take else ():
            box = self.band(start_s, end_s, 3, _CUE_ROW - 5)
            painter.fillRect(box, colour("accent"))
            painter.setPen(colour("on_accent"))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "kept" if box.width() > 30 else "")
        if self.range_s:
            painter.fillRect(self.band(*self.range_s, 0, bottom), colour("accent", 55))
        if transport.loop_s:
            painter.fillRect(self.band(*transport.loop_s, bottom, 4), colour("accent"))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.join:
            painter.setPen(QPen(colour("accent"), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(mark := self.mark_of(self.join), 7, 7)
            painter.drawLine(mark + QPointF(0, 7), QPointF(mark.x(), self._lane(self.join.voice).bottom()))
        self._draw_cues(painter, bottom)
        if transport.status and transport.mode == "rehearsing":
            self.draw_playhead(painter, transport.status.time_s)
        elif transport.cursor_s:
            self.draw_playhead(painter, transport.cursor_s)
        super().draw(painter)

    def _draw_cues(self, painter: QPainter, bottom: float) -> None:
        cues = self._document.scenario.performer
        for index, cue in enumerate(cues):
            x = self.x_of(self._held_s if index == self._held and self._held_s is not None else cue.time_s)
            ink = colour("accent" if ("performer", index) in self._document.selection else "ink")
            painter.setPen(QPen(ink, 2))
            painter.setBrush(ink)
            painter.drawLine(QPointF(x, 9), QPointF(x, bottom))
            painter.drawEllipse(QPointF(x, 9), 4, 4)
            painter.drawText(QPointF(x + 9, 13), shortened(message_words(cue.address, cue.value)))
        if not cues and not (self.take and self.take.kept_s):
            painter.setPen(colour("faint"))
            words = (
                "Click to play from there, or on a mark to hear a join. Drag to select. Double-click here for a cue."
            )
            painter.drawText(QRectF(0, 0, self.width(), _CUE_ROW), Qt.AlignmentFlag.AlignCenter, words)

    def _lanes_picture(self, like: QPainter) -> QPixmap:
        """Kept, since the playhead repaints the view many times a second."""
        facts = self.start_s, self.span_s, self.size(), colour("canvas"), self.devicePixelRatioF()
        if not self._picture or self._picture[0] != facts:
            picture = QPixmap(self.size() * self.devicePixelRatioF())
            picture.setDevicePixelRatio(self.devicePixelRatioF())
            picture.fill(colour("canvas"))
            with QPainter(picture) as painter:
                painter.setFont(like.font())
                if self.take:
                    draw_stays(painter, self, self.take, self._document.scenario, self._library, self._lane)
                    draw_joins(painter, self, self.joins, self._lane)
                else:
                    self._draw_form(painter)
            self._picture = facts, picture
        return self._picture[1]

    def _draw_form(self, painter: QPainter) -> None:
        colours, stays = place_colours(self._document.scenario), self.preview.stays
        height = (self.height() - RULER - _CUE_ROW - 2) / (1 + max((stay[0] for stay in stays), default=0))
        for lane, place, start_s, end_s in stays:
            box = self.band(start_s, end_s, _CUE_ROW + lane * height, height - 1)
            if box.width() > 0 and place in colours:
                painter.fillRect(box.adjusted(0, 0, -1 * (box.width() > 3), 0), colour(colours[place]))
                self.draw_name(painter, box, shortened(place) if height > 11 else "", colours[place])
