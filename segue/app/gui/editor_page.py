"""The views of one scenario, side by side."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter, QWidget

from segue.app.gui.inspector.panel import Inspector
from segue.app.gui.inspector.problems import ProblemsPanel
from segue.app.gui.net.editor import NetEditor
from segue.app.gui.perform.meters import CueButtons, Meters
from segue.app.gui.recording.panel import RecordingPanel
from segue.app.gui.state.document import Document
from segue.app.gui.state.files import Files
from segue.app.gui.state.library import Library
from segue.app.gui.state.transport import Transport
from segue.app.gui.take.panel import TakePanel
from segue.app.gui.widgets.basic import boxed, button, column, hint, label, named, row
from segue.common.errors import SegueError
from segue.common.times import clock_text


def _splitter(name: str, orientation: Qt.Orientation, parts: Mapping[QWidget, int]) -> QSplitter:
    """The largest part takes whatever room is added."""
    splitter = named(QSplitter(orientation), name)
    splitter.setHandleWidth(8)
    splitter.setChildrenCollapsible(False)
    for index, (part, size) in enumerate(parts.items()):
        splitter.addWidget(part)
        splitter.setStretchFactor(index, int(size == max(parts.values())))
    splitter.setSizes(list(parts.values()))
    return splitter


class EditorPage(QWidget):
    def __init__(
        self,
        document: Document,
        library: Library,
        transport: Transport,
        files: Files,
        commands: Mapping[str, Callable[[], None]],
    ) -> None:
        super().__init__()
        self._document, self._transport = document, transport
        self._play = button("Play", transport.toggle, "Play this take, or stop. The space bar does too.", "primary")
        self._play.setFixedWidth(96)
        self._clock = label("0:00", "lead")
        self._clock.setMinimumWidth(50)
        bar = row(self._play, self._clock, Meters(transport, 110, 20), (CueButtons(transport), 1), spacing=10)
        for text, command in commands.items():
            bar.addWidget(button(text, command))
        top = boxed(bar)  # made first, so that it comes first for the Tab key
        self.recording = RecordingPanel(document, library, transport, files.add_recordings, files.locate)
        self.net, self.take = NetEditor(document, transport), TakePanel(document, transport)
        self.inspector, self.problems = Inspector(document, transport), ProblemsPanel(document)
        net_head = row(
            label("Net", "title"),
            (hint("Drag a node to move it, or onto another to link them. Double-click to add a place."), 1),
            button("Tidy", self.net.tidy, "Lay the net out afresh."),
            button("Fit", self.net.fit, "Show the whole net. The wheel zooms, and the right button pans."),
        )
        upright = Qt.Orientation.Vertical
        left = _splitter(
            "Left", upright, {self.recording: 150, boxed(column(net_head, (self.net, 1))): 390, self.take: 100}
        )
        right = _splitter("Right", upright, {self.inspector: 450, self.problems: 190})
        self.splitters = left, right, _splitter("Sides", Qt.Orientation.Horizontal, {left: 950, right: 310})
        self.setLayout(column(top, (self.splitters[2], 1), margin=8, spacing=8))
        self.problems.checked.connect(self.net.show_problems)
        self.problems.culprit_chosen.connect(self._reveal)
        files.added.connect(self.recording.show_recording)
        transport.status_changed.connect(self._follow)
        self._follow()

    def _reveal(self, key: tuple[Any, ...]) -> None:
        self.net.reveal(key)
        if key[:1] == ("recordings",) and key[1:]:
            self.recording.show_recording(key[1])

    def _follow(self) -> None:
        status = self._transport.status
        self._play.setText("■ Stop" if self._transport.is_playing else "▶ Play")
        self._clock.setText(clock_text(math.floor(status.time_s)) if status else "0:00")

    def zoomable(self) -> Any:
        return next((view for view in (self.recording.waveform, self.take.view) if view.hasFocus()), self.net)

    def commit_typing(self) -> None:
        """Apply what is typed in a field and not yet entered."""
        self.inspector.commit()

    def audition(self) -> None:
        sounding = [
            name for name in self._document.selected_names("places") if self._document.scenario.places[name].sounds
        ]
        if not sounding:
            raise SegueError("Select a place that has regions, to hear it alone.")
        self._transport.audition(sounding[0])
