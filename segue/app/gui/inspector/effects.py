"""One chain of effects, in the inspector: a place's, a group's or the master's."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QComboBox, QFormLayout

from segue.app.gui.state.document import Document
from segue.app.gui.widgets.basic import STRETCH, button, label, named, row
from segue.app.gui.widgets.fields import setting_field
from segue.petrinet.file import editing
from segue.petrinet.file.reading import raw_value
from segue.petrinet.model.effects import EFFECTS, MOST_EFFECTS, parameters_of
from segue.petrinet.model.scenario import Key


def written_effects(document: Document, table: Key) -> list[Any]:
    """As the file spells them, mistakes included."""
    entries = raw_value(document.scenario.text, (*table, "effects"))
    return list(entries) if isinstance(entries, list) else []


class EffectsPanel:
    """Adds rows to `form`. `add_field` is the inspector's, and `table` gives what holds the key `effects`."""

    def __init__(
        self, document: Document, table: Callable[[], Key], form: QFormLayout, add_field: Callable[..., None]
    ) -> None:
        self._document, self._table, self._form, self._add_field = document, table, form, add_field

    @property
    def _key(self) -> Key:
        return (*self._table(), "effects")

    def _entries(self) -> list[Any]:
        return written_effects(self._document, self._table())

    def build(self, title: str, slots: tuple[str, ...]) -> None:
        chooser = named(QComboBox(), f"Add to {title}", "Effects act in order, from the top.")
        chooser.addItems(["Add an effect…", *EFFECTS])
        chooser.wheelEvent = lambda event: event.ignore()
        chooser.activated.connect(lambda: self._append(chooser.currentText()))
        chooser.setEnabled(len(slots) < MOST_EFFECTS)
        self._form.addRow(row(label(title, "heading"), STRETCH, chooser))
        if len(slots) != len(self._entries()):
            self._form.addRow(label("Mend the effects in the file; see Problems.", "error", wrap=True))
            return
        for index, slot in enumerate(slots):
            earlier = named(button("↑", partial(self._move_up, index)), f"Move {slot} up", "Apply it earlier.")
            earlier.setEnabled(index > 0)
            remove = named(button("Remove", partial(self._remove, index)), f"Remove {slot}")
            self._form.addRow(row(label(slot, "title"), STRETCH, earlier, remove))
            for setting in parameters_of(slot):
                word = setting.name.partition("/")[2]
                self._add_field(
                    word,
                    setting_field(setting, lambda: self._document.scenario.tempo_of()),
                    lambda setting=setting: setting.default,
                    table=lambda index=index: (*self._key, index),
                    commit=partial(self._set, index, word),
                )

    def _write(self, verb: str, entries: list[Any]) -> None:
        self._document.edit(
            f"{verb} effect", editing.with_value(self._document.scenario.text, self._key, entries or None)
        )

    def _append(self, kind: str) -> None:
        if kind in EFFECTS:
            self._write("Add", [*self._entries(), kind])

    def _remove(self, index: int) -> None:
        self._write("Remove", [entry for other, entry in enumerate(self._entries()) if other != index])

    def _move_up(self, index: int) -> None:
        entries = self._entries()
        entries.insert(index - 1, entries.pop(index))
        self._write("Move", entries)

    def _set(self, index: int, word: str, value: Any) -> None:
        text, entry = self._document.scenario.text, self._entries()[index]
        if isinstance(entry, dict):
            text = editing.with_values(text, {(*self._key, index, word): value})
        elif value is not None:
            text = editing.with_values(text, {(*self._key, index): {"type": entry, word: value}})
        self._document.edit(f"Change {word}", text)
