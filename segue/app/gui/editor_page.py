"""The views of one scenario, side by side."""

import math
from collections.abc import Callable, Iterable, Mapping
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
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.state.library import Library
from segue.app.gui.state.transport import Transport
from segue.app.gui.take.panel import TakePanel
from segue.app.gui.widgets.basic import boxed, button, column, hint, label, named, row
from segue.app.gui.widgets.icons import IconButton
from segue.common.errors import SegueError
from segue.common.times import clock_text


def _splitter(name: str, orientation: Qt.Orientation, parts: Mapping[QWidget, int]) -> QSplitter:
    """Added height is shared out, and added width goes to the first part."""
    splitter = named(QSplitter(orientation), name)
    splitter.setHandleWidth(8)
    splitter.setChildrenCollapsible(False)
    for index, part in enumerate(parts):
        splitter.addWidget(part)
        splitter.setStretchFactor(index, 1 if orientation == Qt.Orientation.Vertical else int(index == 0))
    splitter.setSizes(list(parts.values()))
    return splitter


class EditorPage(QWidget):
    def __init__(
        self,
        document: Document,
        library: Library,
        transport: Transport,
        learner: ControlLearner,
        files: Files,
        commands: Iterable[tuple[str, str, str, Callable[[], None]]],
        open_form: Callable[[], None],
    ) -> None:
        """`commands` are the buttons at the top: icon, text, tip and action."""
        super().__init__()
        self._document, self._transport = document, transport
        self._play = IconButton(
            "play", "Play", transport.toggle, "Play this take, or pause. The space bar does too.", "primary"
        )
        self._play.setFixedWidth(96)
        self._clock = label("0:00", "lead")
        self._clock.setMinimumWidth(50)
        rewind = IconButton("rewind", "Back to the start", transport.rewind, role="tool")
        bar = row(
            rewind,
            self._play,
            self._clock,
            Meters(transport, 110, 14),
            (CueButtons(document, transport), 1),
            spacing=10,
        )
        for picture, text, tip, command in commands:
            bar.addWidget(IconButton(picture, text, command, tip))
        top = boxed(bar)  # made first, so that it comes first for the Tab key
        self.recording = RecordingPanel(document, library, transport, files.add_recordings, files.locate)
        self.net, self.take = NetEditor(document, transport), TakePanel(document, transport, library)
        self.inspector, self.problems = Inspector(document, transport, learner), ProblemsPanel(document)
        net_head = row(
            label("Net", "title"),
            (hint("Drag a node to move it, or onto another to link them. Double-click to add a place."), 1),
            button("Fixed form…", open_form, "Play the materials in a set order, each for a set length."),
            button("Tidy", self.net.tidy, "Lay the net out afresh."),
            button("Fit", self.net.fit, "Show the whole net. The wheel zooms, and the right button pans."),
        )
        upright = Qt.Orientation.Vertical
        left = _splitter(
            "Left", upright, {self.recording: 160, boxed(column(net_head, (self.net, 1))): 340, self.take: 170}
        )
        right = _splitter("Right", upright, {self.inspector: 530, self.problems: 140})
        self.splitters = left, right, _splitter("Sides", Qt.Orientation.Horizontal, {left: 950, right: 324})
        self.setLayout(column(top, (self.splitters[2], 1), margin=8, spacing=8))
        self.problems.checked.connect(self.net.show_problems)
        self.problems.culprit_chosen.connect(self.reveal)
        self.net.renaming_asked.connect(self.inspector.start_renaming)
        self.net.form_asked.connect(open_form)
        files.added.connect(self.recording.show_recording)
        transport.status_changed.connect(self._follow)
        self._follow()

    def reveal(self, key: tuple[Any, ...]) -> None:
        self._document.select([key])
        self.net.reveal(key)
        if key[:1] == ("recordings",) and key[1:]:
            self.recording.show_recording(key[1])

    def _follow(self) -> None:
        status = self._transport.status
        verb = "Pause" if self._transport.is_replaying else "Stop" if self._transport.is_playing else "Play"
        self._play.show_as(verb.lower(), verb)
        self._clock.setText(clock_text(math.floor(status.time_s if status else self._transport.cursor_s)))

    def zoomable(self) -> Any:
        return next((view for view in (self.recording.waveform, self.take.view) if view.hasFocus()), self.net)

    def delete(self) -> None:
        """Only in the view that has the focus, and only what that view shows as picked."""
        for view in (self.net, self.recording.waveform, self.take.view):
            if view.hasFocus():
                view.delete()

    def cut(self) -> None:
        if self.net.hasFocus():
            self.net.cut()

    def select_all(self) -> None:
        self.net.setFocus()
        self.net.select_all()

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
