"""The page for performing, to be read from a music stand."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox, QWidget

from segue.app import workers
from segue.app.gui.dialogs.takes_button import TakesButton
from segue.app.gui.perform.board import Board
from segue.app.gui.perform.master import Master
from segue.app.gui.perform.meters import CueButtons, Meters
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Job
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, Entry, boxed, button, column, hint, label, named, popup, row
from segue.app.gui.widgets.fields import CheckBox, LineEdit, SpinBox
from segue.app.gui.widgets.icons import IconButton
from segue.common.errors import log
from segue.common.times import clock_text
from segue.improviser.io.outputs import NO_OUTPUT
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.model.addresses import START, STOP, UNDERSTUDY, VOLUME
from segue.petrinet.model.cue_words import message_words

_MOST_MESSAGES = 5
_ADVICE = (
    "While it plays, the space bar is the pedal, and other keys are cues. Esc leaves this view, and the piece goes on."
)


class PerformPage(QWidget):
    def __init__(
        self, document: Document, transport: Transport, learner: ControlLearner, leave: Callable[[], None]
    ) -> None:
        super().__init__()
        self._document, self._transport, self._leave = document, transport, leave
        self.board, self._lister = Board(document, transport), Job(self)
        self.master = Master(document, transport, learner)
        self._start = IconButton("play", "Start", self._toggle, role="primary")
        self._start.setMinimumWidth(104)
        self._record = IconButton(
            "record",
            "Record",
            self._toggle_recording,
            "Record what is heard, beside the scenario. Pressed before Start, it also logs a take.",
        )
        self._record.setCheckable(True)
        self._record.ink = "error"
        self._record.redraw()
        self._clock, self._incoming = label("0:00", "hero"), named(hint(), "Incoming messages")
        self._messages: dict[str, str] = {}  # by address, the latest last
        self._faders: dict[str, Any] = {}  # where each of the piece's controls was last heard to stand
        self._last_mode = ""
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
        cues = CueButtons(document, transport, "huge")
        cues.setMinimumHeight(90)
        head = row(
            self._start,
            self._record,
            self._clock,
            STRETCH,
            self.master,
            Meters(transport, 130, 24),
            button("Leave", leave),
            spacing=14,
        )
        self.setLayout(column(head, (self.board, 1), cues, self._incoming, self._rig, margin=14, spacing=10))
        for widget in (self._start, self._record, *self.master.findChildren(IconButton)):
            widget.setFocusPolicy(
                Qt.FocusPolicy.TabFocus
            )  # a pedal that sends Enter must not press the last one clicked
        self._offer(workers.Devices([], [], []))
        self.master.control.said.connect(lambda text, _: self._incoming.setText(text or _ADVICE))
        transport.status_changed.connect(self._follow)
        transport.mode_changed.connect(self._follow_mode)
        transport.heard.connect(self._heard)
        self._lister.failed.connect(lambda said: log.warning(said if isinstance(said, str) else said[0]))

    def _chooser(self, name: str, field: str) -> QComboBox:
        box = named(QComboBox(), name)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.activated.connect(lambda: setattr(self._transport.rig, field, box.currentData()))
        box.activated.connect(self._listen)
        return box

    def _switch(self, name: str, field: str, tip: str) -> QCheckBox:
        box = named(CheckBox(name), name, tip)
        box.setChecked(getattr(self._transport.rig, field))
        box.toggled.connect(lambda is_on: setattr(self._transport.rig, field, is_on))
        return box

    def _host(self, name: str, field: str) -> QLineEdit:
        line = named(LineEdit(getattr(self._transport.rig, field)), name, "127.0.0.1 is this computer alone.")
        line.setFixedWidth(92)
        line.textEdited.connect(lambda text: setattr(self._transport.rig, field, text.strip() or "127.0.0.1"))
        line.editingFinished.connect(self._listen)
        return line

    def _number(self, name: str, field: str, low: int, high: int) -> QSpinBox:
        box = named(SpinBox(), name)
        box.setRange(low, high)
        box.setValue(getattr(self._transport.rig, field))
        box.valueChanged.connect(lambda number: setattr(self._transport.rig, field, number))
        box.editingFinished.connect(self._listen)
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
        self.list_devices()
        self._messages.clear()
        self._incoming.setText(_ADVICE)
        self.board.setFocus()
        self._follow()
        self._listen()

    def hideEvent(self, event: Any) -> None:
        self._faders.clear()
        if self._transport.mode == "learning":
            self._transport.stop()

    def _listen(self) -> None:
        """Before Start, so that the piece begins with its faders where they stand."""
        if self.isVisible() and self._document.scenario.controls and not self._transport.is_playing:
            self._transport.stop()
            self._transport.learn()

    def _follow_mode(self) -> None:
        has_ended = self._last_mode == "performing" and not self._transport.mode
        self._last_mode = self._transport.mode
        if has_ended:
            self._listen()

    def list_devices(self) -> None:
        if not self._lister.is_running:
            self._lister.start(workers.list_devices, (), self._offer)

    def device_entries(self, field: str) -> list[Entry]:
        """The same choice as on this page, for the editor's menu."""
        box = {"output": self._output, "midi": self._midi, "input": self._input}[field]

        def choose(index: int) -> None:
            box.setCurrentIndex(index)
            setattr(self._transport.rig, field, box.currentData())

        return [(box.itemText(n), partial(choose, n), n == box.currentIndex()) for n in range(box.count())]

    def contextMenuEvent(self, event: Any) -> None:
        is_on = self._transport.mode == "performing"
        fade = self.master.fade_out if is_on else None
        popup(self, event, [("Fade Out", fade), ("Stop" if is_on else "Start", self._toggle), ("Leave", self._leave)])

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
            opening = list(self._faders.items())
            if opening or self.master.level_db:
                opening.append((VOLUME, self.master.level_db))
            self._transport.play(performing=True, record=self._recording_path(), opening=opening)
            self.board.setFocus()

    def _toggle_recording(self) -> None:
        if self._transport.mode == "performing":
            self._transport.record(self._recording_path())

    def _follow(self) -> None:
        status, is_on = self._transport.status, self._transport.mode == "performing"
        self._start.show_as(*(("stop", "Stop") if is_on else ("play", "Start")))
        self._record.show_as("record", "Recording" if self._transport.is_recording else "Record")
        self._rig.setVisible(not is_on)
        self._clock.setText(clock_text(math.floor(status.time_s)) if status else "0:00")

    def _heard(self, address: str, value: Any) -> None:
        """A fader that moves is one entry, and does not push the others out."""
        if address in (START, STOP):
            return
        if self.isVisible() and any(control.source == address for control in self._document.scenario.controls):
            self._faders[address] = value
        self._messages.pop(address, None)
        is_understudy = address == UNDERSTUDY
        self._messages[address] = (
            f"understudy: {str(value)[:50]}" if is_understudy else shortened(message_words(address, value))
        )
        self._messages = dict(list(self._messages.items())[-_MOST_MESSAGES:])
        self._incoming.setText("Heard:  " + "   ·   ".join(reversed(self._messages.values())))
