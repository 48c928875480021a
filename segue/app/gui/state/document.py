"""The scenario being edited. Its text is the truth: every edit is a new text, and undo puts the old one back."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit  # noqa: F401 - loaded now, and not in the middle of the first edit
from PyQt6.QtCore import QObject, QTimer
from PyQt6.QtGui import QUndoCommand, QUndoStack

from segue.app.gui.widgets.basic import Owned, Signal
from segue.app.take_folder import Takes
from segue.common.errors import SegueError
from segue.improviser.takes.renditions import choose_seed
from segue.petrinet import Scenario, Take
from segue.petrinet.file import editing
from segue.petrinet.file.reading import raise_errors, read_scenario
from segue.petrinet.file.syntax import statements
from segue.petrinet.model.scenario import Key, Problem

State = tuple[str, Path]  # a text, and where it lay: its recordings are found from there
Jump = tuple[str, float, float, bool]  # in a recording, from and to, and whether it is the one picked


def readable(text: str, path: Path) -> tuple[Scenario, list[Problem]]:
    """A scenario with mistakes can be opened and mended; one that is not TOML cannot."""
    scenario, problems = read_scenario(text, path)
    if scenario is None:
        raise_errors(problems, path)
    assert scenario
    return scenario, problems


class _Change(QUndoCommand):
    def __init__(
        self, document: "Document", name: str, before: tuple[State, Takes], after: tuple[State, Takes]
    ) -> None:
        super().__init__(name)
        self._document, self._before, self._after = document, before, after

    def redo(self) -> None:
        self._document.restore(*self._after)

    def undo(self) -> None:
        self._document.restore(*self._before)


class Document(Owned):
    opened = Signal()
    changed = Signal()
    selected = Signal()
    take_changed = Signal()
    jumps_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.scenario = Scenario({}, {})
        self.problems: list[Problem] = []  # those found in reading it
        self.is_open = self.is_saved = False
        self.selection: list[Key] = []
        self.history = QUndoStack(self)
        self.takes = Takes(choose_seed())
        self.shown_jumps: list[Jump] = []
        self._draft: tuple[str, int, Take | None] = "", 0, None  # with the text and the seed that give it
        self._indexer = QTimer(self)
        self._indexer.setSingleShot(True)
        self._indexer.timeout.connect(lambda: statements(self.scenario.text))  # now, and not during the next edit
        self.changed.connect(lambda: self._indexer.start(250))
        self._parsed: tuple[State, tuple[Scenario, list[Problem]]] | None = None

    @property
    def path(self) -> Path:
        return self.scenario.path

    @property
    def seed(self) -> int:
        return self.takes.seed if self.scenario.seed is None else self.scenario.seed

    @property
    def take(self) -> Take | None:
        """The one that Play and Render use. None while it is being improvised, or if it cannot be."""
        return self.takes.own or (self._draft[2] if self.has_draft else None)

    @property
    def has_draft(self) -> bool:
        return self._draft[:2] == (self.scenario.text, self.seed)

    def set_draft(self, text: str, seed: int, draft: Take | None) -> None:
        self._draft = text, seed, draft
        self.take_changed.emit()

    def draw_seed(self) -> None:
        seed, text = choose_seed(), self.scenario.text
        text = text if self.scenario.seed is None else editing.with_value(text, ("seed",), seed)
        self.edit("Another take", text, takes=replace(self.takes, seed=seed, own=None))

    def show_jumps(self, jumps: list[Jump]) -> None:
        if jumps != self.shown_jumps:
            self.shown_jumps = jumps
            self.jumps_changed.emit()

    def open(
        self, text: str, path: Path, is_saved: bool, takes: Takes | None = None, draft: Take | None = None
    ) -> None:
        self.scenario, self.problems = readable(text, path)
        self.is_open, self.is_saved, self.selection = True, is_saved, []
        self.takes = takes or Takes(choose_seed())
        self._draft = self.scenario.text if draft else "", self.seed, draft
        self.history.clear()
        self.opened.emit()
        self.changed.emit()
        self.take_changed.emit()
        self.selected.emit()

    def move_to(self, path: Path) -> None:
        had_draft = self.has_draft
        self.scenario, self.problems = readable(editing.moved_text(self.scenario, path.parent), path)
        self._draft = (self.scenario.text, *self._draft[1:]) if had_draft else self._draft
        self.changed.emit()

    def edit(self, name: str, text: str, select: Sequence[Key] | None = None, takes: Takes | None = None) -> None:
        """One step that can be undone."""
        if text != self.scenario.text or takes not in (None, self.takes):
            self._parsed = ((text, self.path), readable(text, self.path))  # refuse it before it is in the history
            before = (self.scenario.text, self.path), self.takes
            self.history.push(_Change(self, name, before, ((text, self.path), takes or self.takes)))
        if select is not None:
            self.select(select)

    def set_value(self, key: Key, value: Any) -> None:
        self.edit(f"Change {key[-1]}", editing.with_value(self.scenario.text, key, value))

    def restore(self, state: State, takes: Takes) -> None:
        scenario, problems = self._parsed[1] if self._parsed and self._parsed[0] == state else readable(*state)
        if state[1] != self.path:  # it has been saved elsewhere since
            scenario, problems = readable(editing.moved_text(scenario, self.path.parent), self.path)
        is_new_take, self.takes = takes is not self.takes, takes
        self.scenario, self.problems = scenario, problems
        kept = [key for key in self.selection if self.has(key)]
        is_lost, self.selection = kept != self.selection, kept
        if is_lost:
            self.selected.emit()
        self.changed.emit()
        if is_new_take:
            self.take_changed.emit()

    def has(self, key: Key) -> bool:
        scenario = self.scenario
        tables: dict[Any, Any] = {"places": scenario.places, "transitions": scenario.transitions}
        return len(key) == 2 and key[1] in tables.get(
            key[0], range(len(scenario.performer)) if key[0] == "performer" else ()
        )

    def select(self, keys: Sequence[Key]) -> None:
        if (kept := [key for key in keys if self.has(key)]) != self.selection:
            self.selection = kept
            self.selected.emit()

    def selected_names(self, kind: str) -> list[str]:
        return [str(name) for own_kind, name in self.selection if own_kind == kind]

    def playable(self) -> Scenario:
        if self.problems:
            raise SegueError(f"Mend this first: {self.problems[0].message}")
        return self.scenario
