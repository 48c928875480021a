"""Messages in the window's own terms, and the banner that shows them."""

import re
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFrame, QScrollArea

from segue.app.gui.widgets.basic import button, clear, label, named, row
from segue.common.errors import Notice
from segue.petrinet import Scenario
from segue.petrinet.exchange.layout import is_generated, route_text
from segue.petrinet.model.scenario import Key

Offer = tuple[str, Callable[[], object]]
Said = str | tuple[Notice, ...]
_MOST_HEIGHT = 120  # a longer message scrolls


def in_window(said: Said, scenario: Scenario) -> tuple[str, Key]:
    """With the window's own remedies, and the first node at fault in place of the lines of the scenario's file."""
    notices = (Notice(said),) if isinstance(said, str) else said

    def by_route(match: re.Match[str]) -> str:
        """The window never shows a name that Segue made up for a transition."""
        transition = scenario.transitions.get(match[1])
        return route_text(transition) if transition and is_generated(match[1]) else match[0]

    def text_of(notice: Notice) -> str:
        text = re.sub(r'"([^"\n]*)"', by_route, notice.sentence(in_window=True))
        if notice.file not in (None, scenario.path):
            return f"{notice.file}: {text}"
        return text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text  # a file keeps its spelling

    return "\n".join(map(text_of, notices)), next((notice.key[:2] for notice in notices if notice.key), ())


class Banner(QFrame):
    """A message that does not stop the work, or the show."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.message = named(label(wrap=True), "Message")
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._area, self._offer = QScrollArea(), row()
        self._area.setProperty("role", "clear")
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._area.setWidgetResizable(True)
        self._area.setWidget(self.message)
        self._fresh = QTimer(self)  # runs until the gesture that caused the message is over
        self._fresh.setSingleShot(True)
        self.is_lasting = False
        self.setLayout(row((self._area, 1), self._offer, button("Dismiss", self.hide), margin=6))
        self.hide()

    def say(self, text: str, offer: Offer | None = None, is_lasting: bool = False) -> None:
        self.message.setText(text.strip())
        self.is_lasting = is_lasting
        clear(self._offer)
        if offer:
            self._offer.addWidget(button(offer[0], lambda: (self.hide(), offer[1]())))  # type: ignore[func-returns-value]
        self.show()
        self._fit()
        self._fresh.start(0)

    def outdate(self) -> None:
        """The user has done something since, so the message may no longer be true."""
        if not self.is_lasting and not self._fresh.isActive():
            self.hide()

    def _fit(self) -> None:
        self._area.setFixedHeight(min(self.message.heightForWidth(max(self.width() - 300, 200)) + 2, _MOST_HEIGHT))

    def resizeEvent(self, event: Any) -> None:
        self._fit()
