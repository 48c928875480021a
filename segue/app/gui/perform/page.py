"""The page for performing, to be read from a music stand."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QPainter
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox, QWidget

from segue.app import workers
from segue.app.gui.dialogs.takes_button import TakesButton
from segue.app.gui.perform.meters import CueButtons, Meters
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Job
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, boxed, button, column, hint, label, named, row
from segue.app.gui.widgets.fields import value_text
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import CENTRE
from segue.common.errors import log
from segue.common.times import clock_text
from segue.improviser.io.outputs import NO_OUTPUT
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.model.addresses import UNDERSTUDY


class _Board(QWidget):
    """The current materials, and the time left."""

    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        named(self, "Current material")
        self._document, self._transport = document, transport
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        transport.status_changed.connect(self.update)

    def texts(self) -> tuple[list[str], str]:
        status, scenario = self._transport.status, self._document.scenario
        if not status:
            return [], "Press the space bar to start"
        names = [name for name in status.tokens if name in scenario.places and not scenario.is_end(name)]
        if status.next_change_s < math.inf:
            return names, f"{clock_text(math.ceil(status.next_change_s))} left"
        return (
            names,
            "Waiting for a cue"
            if status.pending
            else ""
            if names
            else "Waiting for the score" * self._transport.rig.remote,
        )

    def paintEvent(self, event: Any) -> None:
        (names, line), colours = self.texts(), place_colours(self._document.scenario)
        height = self.height() * 0.68
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for index, name in enumerate([*names[:8]] if names else [None]):
                width = self.width() / max(len(names[:8]), 1)
                box = QRectF(index * width + 4, 0, width - 8, height)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour("canvas" if name is None else colours[name]))
                painter.drawRoundedRect(box, 16, 16)
                is_idle = name is None
                self._write(
                    painter,
                    box,
                    shortened(self._document.path.stem if name is None else name),
                    "faint" if is_idle else "#101010",
                )
            self._write(painter, QRectF(0, height, self.width(), self.height() - height), line, "ink")

    def _write(self, painter: QPainter, box: QRectF, text: str, role: str) -> None:
        font = painter.font()
        font.setBold(True)
        font.setPixelSize(max(12, int(min(box.height() * 0.7, 1.3 * box.width() / max(len(text), 2)))))
        painter.setFont(font)
        painter.setPen(colour(role))
        painter.drawText(box, CENTRE, text)


class PerformPage(QWidget):
    def __init__(self, document: Document, transport: Transport, leave: Callable[[], None]) -> None:
        super().__init__()
        self._document, self._transport = document, transport
        self.board, self._lister = _Board(document, transport), Job(self)
        self._start = button("Start", self._toggle, role="primary")
        self._record = button(
            "Record",
            self._toggle_recording,
            "Record what is heard, beside the scenario. Pressed before Start, it also logs a take.",
        )
        self._record.setCheckable(True)
        self._clock, self._incoming = label("0:00", "hero"), named(hint(), "Incoming messages")
        self._messages: deque[str] = deque(maxlen=5)
        self._output, self._midi = self._chooser("Sound output", "output"), self._chooser("MIDI input", "midi")
        self._input = self._chooser("Sound input", "input")
        remote = self._switch("Driven by ossia score", "remote", "The score moves the tokens.")
        link = self._switch("Ableton Link", "link", "Follow its tempo and beat.")
        understudy = TakesButton(document, transport.understudy)
        channel = self._number("Input channel", "input_channel", 0, 256)
        channel.setSpecialValueText("auto")
        devices = row(
            label("Sound out"), (self._output, 1), label(" in"), (self._input, 1), label(" channel"), channel,
            label(" MIDI"), (self._midi, 1),
        )  # fmt: skip
        ports = row(
            label("OSC in"), self._host("Listen on", "host"), self._number("Listen on port", "port", 1, 65535),
            label(" out"), self._host("Send to", "send_host"),
            self._number("Send to port", "send_port", 1, 65535), remote, link,
            STRETCH, understudy,
        )  # fmt: skip
        self._rig = boxed(column(devices, ports))
        cues = CueButtons(transport, "huge")
        cues.setMinimumHeight(74)
        head = row(
            self._start,
            self._record,
            self._clock,
            STRETCH,
            Meters(transport, 280, 34),
            button("Leave", leave),
            spacing=14,
        )
        self.setLayout(column(head, (self.board, 1), cues, self._incoming, self._rig, margin=14, spacing=10))
        self._offer(workers.Devices([], [], []))
        transport.status_changed.connect(self._follow)
        transport.heard.connect(self._heard)
        self._lister.failed.connect(log.warning)

    def _chooser(self, name: str, field: str) -> QComboBox:
        box = named(QComboBox(), name)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.activated.connect(lambda: setattr(self._transport.rig, field, box.currentData()))
        return box

    def _switch(self, name: str, field: str, tip: str) -> QCheckBox:
        box = named(QCheckBox(name), name, tip)
        box.setChecked(getattr(self._transport.rig, field))
        box.toggled.connect(lambda is_on: setattr(self._transport.rig, field, is_on))
        return box

    def _host(self, name: str, field: str) -> QLineEdit:
        line = named(QLineEdit(getattr(self._transport.rig, field)), name, "127.0.0.1 is this computer alone.")
        line.setFixedWidth(92)
        line.textEdited.connect(lambda text: setattr(self._transport.rig, field, text.strip() or "127.0.0.1"))
        return line

    def _number(self, name: str, field: str, low: int, high: int) -> QSpinBox:
        box = named(QSpinBox(), name)
        box.setRange(low, high)
        box.setValue(getattr(self._transport.rig, field))
        box.valueChanged.connect(lambda number: setattr(self._transport.rig, field, number))
        return box

    def _offer(self, devices: workers.Devices) -> None:
        rig = self._transport.rig
        for box, chosen, fixed, found in (
            (self._output, rig.output, {"": "Default output", NO_OUTPUT: "No sound"}, devices.outputs),
            (self._input, rig.input, {"": "None", "default": "Default input"}, devices.inputs),
            (self._midi, rig.midi, {"": "None"}, devices.midi_ports),
        ):
            box.clear()
            for value, text in ({name: name for name in (*fixed, *found, chosen)} | fixed).items():
                box.addItem(text, value)
            box.setCurrentIndex(box.findData(chosen))

    def showEvent(self, event: Any) -> None:
        self._lister.start(workers.list_devices, (), self._offer)
        self.board.setFocus()
        self._follow()

    def space_bar(self) -> None:
        """On stage it is the pedal: a stray press must not stop the piece."""
        if self._transport.mode == "performing":
            self._transport.send("/pedal", 1)
        else:
            self._toggle()

    def _recording_path(self) -> Any:
        path = self._document.path
        return (
            path.with_name(f"{path.stem} {time.strftime('%Y-%m-%d %H.%M.%S')}.wav")
            if self._record.isChecked()
            else None
        )

    def _toggle(self) -> None:
        if self._transport.mode == "performing":
            self._transport.stop()
        else:
            self._transport.play(performing=True, record=self._recording_path())

    def _toggle_recording(self) -> None:
        if self._transport.mode == "performing":
            self._transport.record(self._recording_path())

    def _follow(self) -> None:
        status, is_on = self._transport.status, self._transport.mode == "performing"
        self._start.setText("Stop" if is_on else "Start")
        self._record.setText("● Recording" if self._transport.is_recording else "Record")
        self._rig.setEnabled(not is_on)
        self._clock.setText(clock_text(math.floor(status.time_s)) if status else "0:00")
        self.board.setAccessibleDescription(", ".join(self.board.texts()[0]))
        if not self._messages:
            self._incoming.setText("Incoming messages show here. While it plays, the space bar is the pedal.")

    def _heard(self, address: str, value: Any) -> None:
        self._messages.appendleft(
            f"understudy: {str(value)[:50]}" if address == UNDERSTUDY else shortened(f"{address} {value_text(value)}")
        )
        self._incoming.setText("Heard:  " + "   ·   ".join(self._messages))
