"""What moves while it plays: levels, and a button for each cue that is awaited."""

import functools
import math
from typing import Any

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QPushButton, QSizePolicy, QWidget

from segue.app.gui.state.document import Document
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, button, clear, literal, named, row
from segue.app.gui.widgets.theme import colour
from segue.improviser.engine.status import Pending
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.conditions import parse_condition, releasing_cues
from segue.petrinet.model.cue_words import condition_words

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
    """Each says where it leads. On stage, with the role "huge", the cue that it stands for comes on a second line."""

    def __init__(self, document: Document, transport: Transport, role: str = "") -> None:
        super().__init__()
        self._document, self._transport, self._role, self._row = document, transport, role, row(spacing=8)
        self._buttons: dict[str, QPushButton] = {}
        self.setLayout(row(*[STRETCH] * bool(role), self._row, STRETCH))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        transport.status_changed.connect(self._follow)

    def _follow(self) -> None:
        status, scenario = self._transport.status, self._document.scenario
        awaited: dict[str, list[Pending]] = {}
        for waiting in status.pending if status and self._transport.mode != "auditioning" else ():
            if (
                waiting.when
                and waiting.name in scenario.transitions
                and len(awaited.keys() | {waiting.when}) <= _MOST_BUTTONS
            ):
                awaited.setdefault(waiting.when, []).append(waiting)
        if awaited.keys() != self._buttons.keys():
            clear(self._row)
            self._buttons = {
                when: button(when, functools.partial(self._send, when), f"Send the cue {when}", self._role)
                for when in awaited
            }
            for made in self._buttons.values():
                made.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # it will soon go, and the focus must not wander then
                self._row.addWidget(made)
        for when, fired in awaited.items():
            ways = dict.fromkeys(destination_text(scenario, waiting.name) for waiting in fired)
            opens_s = min(waiting.opens_s for waiting in fired)
            cue = shortened(condition_words(when)) + f", in {math.ceil(opens_s)} s" * (opens_s > 0)
            text = f"To {shortened(' and '.join(ways))}" + ("\n" if self._role else "  ·  ") + cue
            if self._buttons[when].accessibleName() != text:
                self._buttons[when].setText(literal(text))
                self._buttons[when].setAccessibleName(text)

    def _send(self, when: str) -> None:
        for address, value in (releasing_cues(parse_condition(when)) or {}).items():
            self._transport.send(address, value)


def destination_text(scenario: Scenario, transition: str) -> str:
    targets = scenario.transitions[transition].targets
    return " + ".join(dict.fromkeys("the end" if scenario.is_end(p) else shortened(p) for p in targets)) or "silence"
