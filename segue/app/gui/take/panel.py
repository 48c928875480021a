"""The take, and the buttons and the menu for working on it."""

import functools
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QComboBox, QInputDialog, QWidget

from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.state.library import Library
from segue.app.gui.state.transport import Transport
from segue.app.gui.take.lanes import safety_of
from segue.app.gui.take.view import TakeView
from segue.app.gui.take.workbench import Workbench
from segue.app.gui.widgets.basic import button, column, hint, label, menu_button, named, popup, row
from segue.app.preview import preview
from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.common.times import clock_text
from segue.improviser.takes.joins import Join

Entry = tuple[str, str | None, Callable[[], object]] | None


def _time(time_s: float) -> str:
    return clock_text(round(time_s, 1))


class TakePanel(QWidget):
    def __init__(self, document: Document, transport: Transport, library: Library) -> None:
        super().__init__()
        self._document, self._transport, self._planner = document, transport, Latest(self)
        self.view, self.bench, self._note = (
            TakeView(document, transport, library),
            Workbench(document, library),
            named(hint(), "Take note"),
        )
        self._shelf = named(QComboBox(), "Takes", "Your named takes. Choose one while it plays, to compare them.")
        self._shelf.setFixedWidth(130)
        self._shelf.activated.connect(self._choose)
        self._of_join = [
            button("Ban", self.ban, "Never take this jump, here or anywhere."),
            menu_button("Instead", "Choose where else it lands.", self._alternatives),
        ]
        self._keep = button("Keep", self.keep, "No reroll will change the selected range.")
        self._loop = button("Loop range", self.loop, "Play the selected range again and again.")
        self._loop.setCheckable(True)
        self._reroll = button(
            "Reroll", self.reroll, "Improvise the selected range anew; with none, all that is not kept."
        )
        buttons = [
            *self._of_join,
            self._loop,
            self._keep,
            button(
                "Next join", lambda: self.view.step_join(1), "Hear the next join. The key ] does too, and [ goes back."
            ),
            self._reroll,
            button("Name…", self.name, "Keep this take under a name."),
            button("Another take", self.bench.another, "Draw the form and the joins anew, but for what is kept."),
        ]
        self.setLayout(column(row(label("Take", "title"), self._shelf, (self._note, 1), *buttons), (self.view, 1)))
        document.changed.connect(self._plan)
        document.take_changed.connect(self._show_take)
        for signal in (self.view.picked, self.bench.busy_changed, transport.mode_changed):
            signal.connect(self._show_state)
        self._show_state()

    def menu_entries(self) -> list[Entry]:
        return [
            ("&Go to the Start", "Home", self._transport.rewind),
            ("&Next Join", "]", lambda: self.view.step_join(1)),
            ("&Previous Join", "[", lambda: self.view.step_join(-1)),
            ("&Ban Join", "Ctrl+B", self.ban),
            None,
            ("&Loop Range", "Ctrl+Shift+L", self.loop),
            ("&Keep Range", "Ctrl+Shift+K", self.keep),
            ("&Reroll", "Ctrl+Shift+R", self.reroll),
            ("Reroll the &Form from Here", None, self._reroll_form),
            None,
            ("&Another Take", "Ctrl+N", self.bench.another),
            ("Na&me Take…", None, self.name),
            ("Remo&ve Take", None, self.bench.remove),
        ]

    def contextMenuEvent(self, event: Any) -> None:
        point = QPointF(event.pos() - self.view.pos())
        if join := self.view.join_at(point):
            self.view.pick(join)
        elif not (self.view.range_s or self._transport.is_playing):
            self._transport.cursor_s = self.view.time_at(point.x())
        entries: list[Any] = [entry and (entry[0].replace("&", ""), entry[2]) for entry in self.menu_entries()]
        entries += [None, ("Add a Cue Here", lambda: self.view.add_cue(self.view.time_at(point.x())))]
        for index, ban in enumerate(self._document.scenario.bans):
            entries.append(
                (
                    f"Lift the Ban on {_time(ban.from_s)} → {_time(ban.to_s)}",
                    functools.partial(self.bench.lift_ban, index),
                )
            )
        popup(self, event, entries)

    def add_cue(self) -> None:
        self.view.add_cue(self._transport.cursor_s or self.view.start_s + self.view.span_s / 3)

    def _join(self) -> Join:
        if not self.view.join:
            raise SegueError("Click the mark of a join in the take first.")
        return self.view.join

    def _range_s(self) -> tuple[float, float]:
        if not self.view.range_s:
            raise SegueError("Drag across a range of the take first.")
        return self.view.range_s

    def _hear_again(self, join: Join) -> None:
        """What has taken its place."""
        near = [own for own in self.view.joins if own.voice == join.voice and abs(own.time_s - join.time_s) < 0.1]
        if near:
            self.view.hear_join(near[0])
        else:
            self._transport.play_from(max(join.time_s - 4, 0), join.time_s + 4)

    def ban(self) -> None:
        self.bench.ban(join := self._join(), lambda: self._hear_again(join))

    def _alternatives(self) -> list[Any]:
        join, entries = self._join(), list[Any]()
        for to_s, risk in self.bench.alternatives(join):
            text = "Play on" if abs(to_s - join.jump.from_s) < 0.2 else f"To {_time(to_s)} ({safety_of(risk)})"
            entries.append((text, functools.partial(self.bench.land, join, to_s, lambda: self._hear_again(join))))
        return entries or [("No other jump starts just there; ban it, and Segue finds another way", None)]

    def loop(self) -> None:
        self._transport.set_loop(None if self._transport.loop_s else self._range_s())
        self._show_state()

    def keep(self) -> None:
        self.bench.keep(self._range_s())
        self.view.pick()

    def reroll(self) -> None:
        self.bench.reroll(self.view.range_s or (0.0, self.view.length_s))

    def _reroll_form(self) -> None:
        self.bench.reroll((self.view.range_s[0] if self.view.range_s else self._transport.cursor_s, None))

    def name(self) -> None:
        take, taken = self._document.take, [own.name for own in self._document.takes.named]
        usual = (take and take.name) or unused_name(f"Take {len(taken) + 1}", taken)
        text, is_accepted = QInputDialog.getText(self, "Name the take", "Name", text=usual)
        if is_accepted and text.strip():
            self.bench.name(text.strip())

    def _choose(self) -> None:
        if (name := self._shelf.currentData()) != "":
            self.bench.choose(name)

    def _plan(self) -> None:
        def show(new: Any) -> None:
            self.view.show_preview(new)
            self._show_state()

        scenario = self._document.scenario
        self._planner.ask(show, preview, scenario.text, scenario.path, self._document.seed)

    def _show_take(self) -> None:
        document, own = self._document, self._document.takes.own
        if document.take or document.has_draft or not document.history.count():  # else the last stays until the next
            self.view.show_take(document.take)
        self._shelf.clear()
        self._shelf.addItem("Follows the net", None)
        for take in document.takes.named:
            self._shelf.addItem(take.name, take.name)
        if own and self._shelf.findData(own.name) < 0:
            self._shelf.addItem("Worked on", "")
        self._shelf.setCurrentIndex(max(self._shelf.findData(own.name), self._shelf.findData("")) if own else 0)
        self._show_state()

    def _show_state(self) -> None:
        view, join, range_s = self.view, self.view.join, self.view.range_s
        for own in self._of_join:
            own.setVisible(join is not None)
        self._keep.setVisible(range_s is not None)
        self._keep.setText("Let go" if range_s and self.bench.is_kept(range_s) else "Keep")
        self._loop.setVisible(bool(range_s or self._transport.loop_s))
        self._loop.setChecked(self._transport.loop_s is not None)
        self._reroll.setText("Reroll the rest" if view.take and view.take.kept_s and not range_s else "Reroll")
        if self.bench.is_busy:
            note = "Improvising…"
        elif join:
            note = f"{safety_of(join.risk).capitalize()} join: {_time(join.jump.from_s)} → {_time(join.jump.to_s)}"
        elif range_s:
            note = f"{_time(range_s[0])} to {_time(range_s[1])}"
        elif self._document.takes.own:
            note = f"{_time(view.length_s)}  ·  edits change only its gains and effects"
        else:
            note = f"seed {self._document.seed}  ·  {view.preview.note}"
        self._note.setText(note)
