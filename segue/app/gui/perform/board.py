"""A card for each voice, to be read from a music stand."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPainterPath, QPen
from PyQt6.QtWidgets import QWidget

from segue.app.gui.perform.meters import destination_text
from segue.app.gui.state.document import Document
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import named
from segue.app.gui.widgets.theme import colour, ink_on
from segue.app.gui.widgets.timeline import CENTRE
from segue.common.colours import SILENT
from segue.common.times import clock_text
from segue.improviser.engine.status import VoiceStatus
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.model.scenario import Transition

_MOST_CARDS, _MOST_IN_A_ROW, _GAP, _CORNER = 12, 4, 12, 14
_LONGEST_LINE = 60


class Card(NamedTuple):
    voice: VoiceStatus
    bar: str  # "Bar 3 of 16"
    left: str
    coming: str


def card_of(scenario: Scenario, voice: VoiceStatus, ends_in_s: float) -> Card:
    """It counts down to whichever comes first: the voice's next move, or the end of the piece's length."""
    way, tempo = scenario.transitions.get(voice.coming or ""), scenario.tempo_of(voice.place)
    count = f"Bar {voice.bar}" if voice.bar else "Upbeat" * bool(voice.metre)
    exits = scenario.exits[voice.place]
    cued = [t for t in exits if t.when]
    if ends_in_s < voice.left_s:
        coming = "then the end" + f", or {_ways(scenario, cued)} on cue" * bool(cued)
        return Card(voice, count, clock_text(math.ceil(ends_in_s)), coming)
    if way is None:
        left = "On cue" if cued else "Waits" if exits else "Stays"
        return Card(voice, count, left, f"then {_ways(scenario, exits)}" if exits else "")
    if voice.bar and tempo and way.counted == "bars" and way.min_s == way.max_s:
        count += f" of {way.max_s / tempo.bar_s:.4g}"
    return Card(voice, count, clock_text(math.ceil(voice.left_s)), f"then {destination_text(scenario, way.name)}")


def _ways(scenario: Scenario, transitions: list[Transition]) -> str:
    return " or ".join(dict.fromkeys(destination_text(scenario, t.name) for t in transitions))


class Board(QWidget):
    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        named(self, "Voices").setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._document, self._transport = document, transport
        self.cards: list[Card] = []
        transport.status_changed.connect(self._follow)

    def _follow(self) -> None:
        status, scenario = self._transport.status, self._document.scenario
        voices = [voice for voice in status.voices if voice.place in scenario.places] if status else []
        # A bar of progress this coarse keeps a full screen from being painted at every glimpse.
        coarse = (replace(v, left_s=_whole(v.left_s), progress=round(v.progress, 2)) for v in voices)
        cards = [card_of(scenario, voice, _whole(status.ends_in_s)) for voice in coarse] if status else []
        if cards[:_MOST_CARDS] != self.cards or not cards:
            self.cards = cards[:_MOST_CARDS]
            self.setAccessibleDescription(", ".join(card.voice.place for card in self.cards))
            self.update()

    def _notice(self) -> str:
        if self._transport.mode != "performing":
            return "Press the space bar to start"
        if self._transport.rig.remote:
            return "Waiting for the score"
        return "Ending" if self._transport.status else "Getting ready…"

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not self.cards:
                self._paint_idle(painter, QRectF(self.rect()))
            rows = math.ceil(len(self.cards) / _MOST_IN_A_ROW)
            colours = place_colours(self._document.scenario)
            for index, card in enumerate(self.cards):
                columns = math.ceil(len(self.cards) / rows)
                width, height = (self.width() + _GAP) / columns, (self.height() + _GAP) / rows
                box = QRectF(index % columns * width, index // columns * height, width - _GAP, height - _GAP)
                _paint_card(painter, box, card, colours.get(card.voice.place, SILENT))

    def _paint_idle(self, painter: QPainter, box: QRectF) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour("canvas"))
        painter.drawRoundedRect(box, _CORNER, _CORNER)
        _write(painter, _part(box, 0.28, 0.52), shortened(self._document.path.stem), colour("ink"))
        _write(painter, _part(box, 0.56, 0.66), self._notice(), colour("faint"), is_bold=False)


def _whole(time_s: float) -> float:
    return math.ceil(time_s) if time_s < math.inf else time_s


def _part(box: QRectF, top: float, bottom: float) -> QRectF:
    return QRectF(box.left(), box.top() + top * box.height(), box.width(), (bottom - top) * box.height())


def _write(painter: QPainter, box: QRectF, text: str, ink: QColor, is_bold: bool = True) -> None:
    """As large as fits."""
    font = painter.font()
    font.setBold(is_bold)
    font.setPixelSize(100)
    painter.setFont(font)
    fitting = 100 * 0.9 * box.width() / max(painter.fontMetrics().horizontalAdvance(text), 1)
    font.setPixelSize(max(10, int(min(box.height() * 0.78, fitting))))
    painter.setFont(font)
    painter.setPen(ink)
    painter.drawText(box, CENTRE, text)


def _paint_card(painter: QPainter, box: QRectF, card: Card, fill: str) -> None:
    voice, outline = card.voice, QPainterPath()
    outline.addRoundedRect(box, _CORNER, _CORNER)
    painter.fillPath(outline, colour("canvas"))
    painter.save()
    painter.setClipRect(_part(box, 0, 0.52))
    painter.fillPath(outline, colour(fill))
    painter.restore()
    _write(painter, _part(box, 0.04, 0.4), shortened(voice.place), ink_on(fill))
    if voice.metre:
        line = _part(box, 0.39, 0.5)
        _write(painter, line.adjusted(line.width() * 0.08, 0, -line.width() / 2, 0), card.bar, ink_on(fill))
        _paint_beats(painter, line.adjusted(line.width() * 0.52, 0, -line.width() * 0.08, 0), voice, ink_on(fill))
    track = _part(box, 0.52, 0.545)
    painter.fillRect(track, colour("line"))
    painter.fillRect(track.adjusted(0, 0, -track.width() * (1 - voice.progress), 0), colour("ink"))
    _write(painter, _part(box, 0.57, 0.84), card.left, colour("ink"))
    _write(painter, _part(box, 0.84, 0.96), card.coming[:_LONGEST_LINE], colour("faint"), is_bold=False)


def _paint_beats(painter: QPainter, box: QRectF, voice: VoiceStatus, ink: QColor) -> None:
    step = min(box.width() / voice.metre, box.height() * 1.1)
    painter.setPen(QPen(ink, max(step / 22, 1)))
    for index in range(voice.metre):
        painter.setBrush(ink if index + 1 == voice.beat else Qt.BrushStyle.NoBrush)
        centre = QPointF(box.center().x() + (index - (voice.metre - 1) / 2) * step, box.center().y())
        painter.drawEllipse(centre, step * 0.3, step * 0.3)
