"""The master fader, and the fade-out."""

from dataclasses import replace
from typing import Any

import numpy as np
from PyQt6.QtWidgets import QWidget

from segue.app import control_edits
from segue.app.gui.inspector.controls import ControlRow
from segue.app.gui.state.document import Document
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import label, named, popup, row
from segue.app.gui.widgets.fields import Slider, SpinBox
from segue.app.gui.widgets.icons import IconButton
from segue.petrinet.model.addresses import FADE_OUT, VOLUME, VOLUME_SETTING

_FADER = replace(VOLUME_SETTING, label="Master", help=f"{VOLUME_SETTING.help} Double-click for 0 dB.")
_USUAL_FADE_S = 8


class Master(QWidget):
    def __init__(self, document: Document, transport: Transport, learner: ControlLearner) -> None:
        super().__init__()
        self._document, self._transport, self.level_db = document, transport, 0.0
        self._slider, self._value = Slider(_FADER), named(label(), "Master level")
        self._slider.setMinimumWidth(170)
        self._slider.moved.connect(self._set)
        self._slider.settled.connect(self._set)
        self._slider.mouseDoubleClickEvent = lambda event: self._set(0)  # type: ignore[method-assign]
        self._value.setFixedWidth(58)
        self.control = ControlRow(document, learner, _FADER, lambda: VOLUME)
        self._seconds = named(SpinBox(), "Length of the fade-out")
        self._seconds.setRange(1, 120)
        self._seconds.setSuffix(" s")
        self._seconds.setValue(_USUAL_FADE_S)
        self._fade = IconButton("fade", "Fade out", self.fade_out, "End the piece with a fade of this length.")
        parts = label("Master"), self._slider, self._value, self.control.learn, self.control, self._fade, self._seconds
        self.setLayout(row(*parts))
        document.changed.connect(self.control.refresh)
        transport.mode_changed.connect(self._follow_mode)
        transport.heard.connect(self._hear)
        self._show(0)
        self._follow_mode()

    def fade_out(self) -> None:
        if self._transport.is_replaying:  # a take is fixed, its ending too
            self._transport.stop()
        self._transport.send(FADE_OUT, self._seconds.value())

    def _follow_mode(self) -> None:
        self._fade.setEnabled(self._transport.is_playing)

    def _set(self, level_db: float) -> None:
        self._show(_FADER.low if level_db <= self._slider.span[0] else level_db)
        self._transport.send(VOLUME, self.level_db)

    def _show(self, level_db: float) -> None:
        self.level_db = level_db
        self._slider.show_value(level_db)
        self._value.setText("silent" if level_db <= _FADER.low else f"{level_db:+.1f} dB".replace("+0.0", "0"))

    def _hear(self, address: str, value: Any) -> None:
        """The fader follows whatever else moves the level."""
        scenario, is_in_use = self._document.scenario, self._transport.is_playing or self.isVisible()
        if not isinstance(value, int | float) or not is_in_use or self._slider.isSliderDown():
            return
        if address == VOLUME:
            self._show(min(max(value, _FADER.low), _FADER.high))
        elif (index := control_edits.index_of(scenario, VOLUME)) is not None and scenario.controls[
            index
        ].source == address:
            control = scenario.controls[index]
            self._show(float(np.interp(value, control.source_span, control.span)))

    def contextMenuEvent(self, event: Any) -> None:
        popup(self, event, [*self.control.entries(), ("Reset to 0 dB", lambda: self._set(0))])
