"""What moves while it plays: levels, and a button for each cue that is awaited."""

import functools
import math
from typing import Any

from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QPushButton, QSizePolicy, QWidget

from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, button, clear, literal, named, row
from segue.app.gui.widgets.theme import colour
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.conditions import parse_condition, releasing_cues

_RANGE_DB = 54
_MOST_BUTTONS = 6


class Meters(QWidget):
    def __init__(self, transport: Transport, width: int, height: int) -> None:
        super().__init__()
        named(self, "Levels").setFixedSize(width, height)
        self._transport, self.levels = transport, [0.0, 0.0]
        transport.status_changed.connect(self._follow)

    def _follow(self) -> None:
        peaks = (self._transport.status.peaks if self._transport.status else ()) or (0.0, 0.0)
        held = self.levels if self._transport.status and len(self.levels) == len(peaks) else [0.0] * len(peaks)
        self.levels = [
            max(0, 1 + 20 * math.log10(p + 1e-9) / _RANGE_DB, old - 0.02) for p, old in zip(peaks, held, strict=True)
        ]
        self.update()

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            step = self.height() / len(self.levels)
            for index, level in enumerate(self.levels):
                for share, role in ((1, "line"), (level, "error" if level > 0.995 else "accent")):
                    painter.fillRect(QRectF(0, index * step, self.width() * share, max(step - 2, 1)), colour(role))


class CueButtons(QWidget):
    def __init__(self, transport: Transport, role: str = "") -> None:
        super().__init__()
        self._transport, self._role, self._row = transport, role, row()
        self._buttons: dict[str, QPushButton] = {}
        self.setLayout(row(*[STRETCH] * bool(role), self._row, STRETCH))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        transport.status_changed.connect(self._follow)

    def _follow(self) -> None:
        pending = self._transport.status.pending if self._transport.status else ()
        awaited = dict(list({p.when: p for p in reversed(pending) if p.when}.items())[::-1][:_MOST_BUTTONS])
        if awaited.keys() != self._buttons.keys():
            clear(self._row)
            self._buttons = {
                when: button(when, functools.partial(self._send, when), "Send this cue.", self._role)
                for when in awaited
            }
            for made in self._buttons.values():
                self._row.addWidget(made)
        for when, waiting in awaited.items():
            wait = f"  (in {math.ceil(waiting.opens_s)} s)" * (waiting.opens_s > 0)
            self._buttons[when].setText(literal(shortened(when) + wait))

    def _send(self, when: str) -> None:
        for address, value in (releasing_cues(parse_condition(when)) or {}).items():
            self._transport.send(address, value)
