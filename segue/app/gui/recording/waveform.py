"""A recording's waveform and sections, edited with the mouse or the keys."""

import math
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QImage, QPainter, QPen, QPixmap

from segue.app import section_edits
from segue.app.gui.recording.jumps import Leap, draw_jumps, draw_picked_jump, likely_jumps
from segue.app.gui.recording.piano_roll import draw_piano_roll
from segue.app.gui.state.document import Document
from segue.app.gui.state.library import FINEST_BIN_SAMPLES, Recording
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import CONTROL_KEY, Signal, named
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import CENTRE, RULER, Timeline
from segue.common.errors import log
from segue.oracle.rhythm.metre import usual_tempo
from segue.oracle.rhythm.units import Units
from segue.oracle.sections import Section
from segue.petrinet.exchange.layout import place_colours, shortened

_TAB, _BAR_NUMBERS, _GRIP = 20, 14, 5  # in pixels
_SHORTEST_S = 0.15


class Waveform(Timeline):
    picked = Signal()

    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        named(self, "Waveform").setAccessibleDescription(
            f"Left and right pick a section. With Shift they move its start, and with {CONTROL_KEY} the cursor. "
            "Enter listens, and Delete removes the section."
        )
        self._document, self._transport = document, transport
        self.name, self.notice = "", ""
        self.recording: Recording | None = None
        self.sections: list[Section] = []
        self.index: int | None = None
        self.cursor_s: float | None = None
        self.shows_arcs = False
        self._press: tuple[float, float, float | None] | None = None  # x, the view's start, and the edge held
        self._dragged: list[Section] | None = None
        self._drawn: tuple[Recording, tuple[Any, ...], QPixmap] | None = None
        self.setMinimumHeight(90)
        transport.status_changed.connect(self.update)
        document.jumps_changed.connect(self.update)
        document.selected.connect(self._follow_selection)

    def show_recording(self, name: str, recording: Recording | None, notice: str) -> None:
        if name != self.name:
            self.index = self.cursor_s = None
        old = self.sections
        self.name, self.recording, self.notice = name, recording, notice
        self.sections = section_edits.sections_of(self._document.scenario, name)
        self._colours = place_colours(self._document.scenario)
        if len(old) != len(self.sections):  # the same number would now be another section
            self.index = None
        if old != self.sections:
            self._press = self._dragged = None
        if recording:
            self.set_length(recording.analysis.length_s)
        self.update()

    def forget(self) -> None:
        self.recording = self.index = self.cursor_s = None
        self.fit()

    def _follow_selection(self) -> None:
        if self.index is not None and ("places", self.sections[self.index].label) not in self._document.selection:
            self.index = None
            self.picked.emit()
        self.update()

    def delete(self) -> None:
        """The picked section alone. It leaves a gap, which nothing plays."""
        if self.index is not None:
            text = section_edits.without_section(self._document.scenario, self.name, self.index)
            self._document.edit("Delete section", text, [])

    def fill_gap(self) -> None:
        """At the cursor, as a new material."""
        time_s, name = self.cursor_s or 0, section_edits.new_label(self._document.scenario)
        start_s = max((s.end_s for s in self.sections if s.start_s <= time_s), default=0)
        end_s = min((s.start_s for s in self.sections if s.start_s > time_s), default=round(self.length_s, 3))
        if end_s - start_s > _SHORTEST_S:
            self.apply("Add section", [*self.sections, Section(start_s, end_s, name)])

    def apply(self, what: str, sections: list[Section]) -> None:
        old = self._document.scenario
        self._document.edit(what, section_edits.with_sections(old, self.name, sections))
        for name in old.places.keys() - self._document.scenario.places.keys():
            if not section_edits.is_plain(old, name):
                log.warning(f'"{name}" had no section left, so it went, with its settings. Undo brings it back.')

    def snapped_s(self, time_s: float, low_s: float, high_s: float, steps: int = 0) -> float | None:
        """The cut nearest `time_s`, or `steps` further, that lies between the limits."""
        assert self.recording
        cuts_s = self.recording.analysis.units.cuts_s
        cuts_s = cuts_s[(cuts_s >= low_s) & (cuts_s <= high_s)]
        return (
            float(cuts_s[np.clip(np.abs(cuts_s - time_s).argmin() + steps, 0, len(cuts_s) - 1)])
            if len(cuts_s)
            else None
        )

    def _with_edge(self, edge_s: float, time_s: float, steps: int = 0) -> list[Section]:
        ending = [s.start_s + _SHORTEST_S for s in self.sections if abs(s.end_s - edge_s) <= section_edits.TOUCHING_S]
        starting = [s.end_s - _SHORTEST_S for s in self.sections if abs(s.start_s - edge_s) <= section_edits.TOUCHING_S]
        new_s = self.snapped_s(time_s, max(ending, default=0), min(starting, default=math.inf), steps)
        return self.sections if new_s is None else section_edits.with_boundary(self.sections, edge_s, new_s)

    def _edge_at(self, x: float) -> float | None:
        edges_s = [time_s for section in self.sections for time_s in (section.start_s, section.end_s)]
        nearest_s = min(edges_s, key=lambda time_s: abs(self.x_of(time_s) - x), default=None)
        return nearest_s if nearest_s is not None and abs(self.x_of(nearest_s) - x) <= _GRIP else None

    def pick(self, index: int | None, cursor_s: float | None) -> None:
        self._document.select([] if index is None else [("places", self.sections[index].label)])
        self.index, self.cursor_s = index if index is not None and index < len(self.sections) else None, cursor_s
        self.picked.emit()
        self.update()

    def pick_at(self, x: float) -> None:
        time_s = self.time_at(x)
        under = [index for index, s in enumerate(self.sections) if s.start_s <= time_s <= s.end_s]
        self.pick(under[-1] if under else None, self.snapped_s(time_s, 0, math.inf))

    def listen(self) -> None:
        if (
            self.cursor_s is not None
            and self.length_s - self.cursor_s > 0.3
            and self._transport.mode in ("", "auditioning")
        ):
            self._transport.listen(self.name, self.cursor_s, self.length_s)

    def mousePressEvent(self, event: Any) -> None:
        if self.recording and event.button() == Qt.MouseButton.LeftButton:
            self._press, self._has_moved = (
                (event.position().x(), self.start_s, self._edge_at(event.position().x())),
                False,
            )

    def mouseMoveEvent(self, event: Any) -> None:
        x = event.position().x()
        if not self._press:
            self.setCursor(Qt.CursorShape.ArrowCursor if self._edge_at(x) is None else Qt.CursorShape.SplitHCursor)
            return
        press_x, start_s, edge_s = self._press
        self._has_moved |= abs(x - press_x) > 3
        if self._has_moved and edge_s is not None:
            self._dragged = self._with_edge(edge_s, self.time_at(x))
            self.update()
        elif self._has_moved:
            self.show_span(start_s - (x - press_x) / self.width() * self.span_s, self.span_s)

    def mouseReleaseEvent(self, event: Any) -> None:
        press, dragged, self._press, self._dragged = self._press, self._dragged, None, None
        if dragged:
            self.apply("Move boundary", dragged)
        elif press and not self._has_moved:
            self.pick_at(event.position().x())
            if event.position().y() > _TAB:  # its name picks a section without sound
                self.listen()
        self.update()

    def keyPressEvent(self, event: Any) -> None:
        way = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key(), 0)
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.listen()
        elif not (way and self.sections and self.recording):
            super().keyPressEvent(event)
        elif self.index is not None and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            edge_s = self.sections[self.index].start_s
            self.apply("Move boundary", self._with_edge(edge_s, edge_s, way))
        elif self.index is not None and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            section = self.sections[self.index]
            self.pick(self.index, self.snapped_s(self.cursor_s or 0, section.start_s - 0.01, section.end_s, way))
        else:
            index = 0 if self.index is None else min(max(self.index + way, 0), len(self.sections) - 1)
            self.pick(index, self.sections[index].start_s)
            self.reveal(self.sections[index].start_s)

    def draw(self, painter: QPainter) -> None:
        if not self.recording:
            painter.setPen(colour("faint"))
            painter.drawText(
                QRectF(self.rect()).adjusted(20, 0, -20, 0), CENTRE | Qt.TextFlag.TextWordWrap, self.notice
            )
            return
        bottom, twins = self.height() - RULER, section_edits.twins_of(self._document.scenario)
        chosen = [twins.get(name, name) for name in self._document.selected_names("places")]
        boxes = [(s, self.band(s.start_s, s.end_s, 0, bottom)) for s in self._dragged or self.sections]
        for section, box in boxes:
            if box.width() > 0:
                painter.fillRect(box, colour(self._colours[section.label], 95 if section.label in chosen else 45))
                tab = QRectF(box.left(), 0, box.width(), _TAB)
                painter.fillRect(tab, colour(self._colours[section.label]))
                self.draw_name(painter, tab, shortened(section.label), self._colours[section.label])
        painter.drawPixmap(0, 0, self._picture(self.recording))
        for index, (_, box) in enumerate(boxes):
            if box.width() > 0:
                for x in (box.left(), box.right()):
                    painter.fillRect(QRectF(x - 1, 0, 2, bottom), colour("canvas"))
            if index == self.index:
                painter.setPen(QPen(colour("accent"), 2))
                painter.drawRect(box.adjusted(2, 1, -2, -1))
        for name, from_s, to_s, is_picked in self._document.shown_jumps:
            if is_picked and name == self.name:
                draw_picked_jump(painter, self, self._arc_box, (from_s, to_s))
        if self.cursor_s is not None:
            painter.setPen(QPen(colour("accent"), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(self.x_of(self.cursor_s), _TAB), QPointF(self.x_of(self.cursor_s), bottom))
        for _, name, time_s in self._transport.status.playheads if self._transport.status else ():
            if name == self.name:
                self.draw_playhead(painter, time_s)
        super().draw(painter)

    @property
    def _arc_box(self) -> QRectF:
        return QRectF(0, _TAB, self.width(), self.height() - RULER - _TAB - 4)

    def leaps(self) -> list[Leap]:
        """What Jumps shows: those of what is selected in the take, or else where a voice is likely to jump."""
        if not self.shows_arcs or not self.recording:
            return []
        if taken := self._document.shown_jumps:
            return [(from_s, to_s) for name, from_s, to_s, _ in taken if name == self.name]
        return likely_jumps(self.recording.arcs_s, None if self.index is None else self.sections[self.index])

    def _picture(self, recording: Recording) -> QPixmap:
        """The sound and its arcs, kept while only playheads and sections change."""
        ratio, bottom = self.devicePixelRatioF(), self.height() - RULER
        leaps = self.leaps()
        view = (self.start_s, self.span_s, self.size(), ratio, self.shows_arcs, leaps, colour("ink"))
        if not self._drawn or self._drawn[0] is not recording or self._drawn[1] != view:
            picture = QPixmap(self.size() * ratio)
            picture.setDevicePixelRatio(ratio)
            picture.fill(Qt.GlobalColor.transparent)
            with QPainter(picture) as painter:
                top = _TAB + (_BAR_NUMBERS if self._draw_bars(painter, recording.analysis.units, bottom) else 3)
                box = QRectF(0, top, self.width(), bottom - top - 3)
                if score := recording.analysis.score:
                    draw_piano_roll(painter, score, self.start_s, self.span_s, box)
                else:
                    self._draw_sound(painter, recording, box)
                draw_jumps(painter, self, self._arc_box, leaps)
            self._drawn = recording, view, picture
        return self._drawn[2]

    def _draw_bars(self, painter: QPainter, units: Units, bottom: float) -> bool:
        """As many bar lines, numbers and beats as there is room for. Returns whether there are any."""
        lines_s = units.cuts_s[units.beat == 0]
        if len(lines_s) < 2 or usual_tempo(units) is None:
            return False
        bar_pixels = float(np.median(np.diff(lines_s))) / self.span_s * self.width()
        lined, numbered = (2 ** max(math.ceil(math.log2(room / bar_pixels)), 0) for room in (7, 38))
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        first, last = np.searchsorted(lines_s, [self.start_s, self.start_s + self.span_s]).tolist()
        for bar in range(first - first % lined, last, lined):
            x, is_numbered = round(self.x_of(lines_s[bar])), bar % numbered == 0
            top = _TAB if is_numbered else _TAB + _BAR_NUMBERS
            painter.fillRect(QRectF(x, top, 1, bottom - top), colour("ink", 85 if is_numbered else 40))
            if is_numbered:
                painter.setPen(colour("ink", 190))
                painter.drawText(QPointF(x + 3, _TAB + 11), str(bar + 1))
        if bar_pixels > 40:
            is_seen = (units.beat > 0) & (units.cuts_s >= self.start_s) & (units.cuts_s <= self.start_s + self.span_s)
            for x in self.x_of(units.cuts_s[is_seen]).round().tolist():
                painter.fillRect(QRectF(x, _TAB + _BAR_NUMBERS, 1, bottom - _TAB - _BAR_NUMBERS), colour("ink", 22))
        return True

    def _draw_sound(self, painter: QPainter, recording: Recording, box: QRectF) -> None:
        """From the coarsest peaks that still fill the screen's own pixels, so that length costs nothing."""
        width, height = (max(1, round(size * self.devicePixelRatioF())) for size in (box.width(), box.height()))
        bins = (
            (self.start_s + np.arange(width + 1) / width * self.span_s)
            * recording.analysis.sample_rate
            / FINEST_BIN_SAMPLES
        )
        level = min(int(math.log2(max(bins[1] - bins[0], 1))), len(recording.levels) - 1)
        peaks = recording.levels[level]
        edges = np.minimum((bins / 2**level).astype(int), len(peaks) - 1)
        columns = np.maximum.reduceat(peaks[edges[0] : edges[-1] + 1], edges[:-1] - edges[0])
        reach = np.abs(np.linspace(-1, 1, height, dtype=np.float32))[:, None]
        pixels = (reach <= columns + np.float32(1.1 / height)).view(np.uint8)
        image = QImage(pixels.tobytes(), width, height, width, QImage.Format.Format_Indexed8)
        image.setColorTable([0, colour("ink", 110 if self.shows_arcs else 175).rgba()])
        painter.drawImage(box, image)
