"""One chain of effects, in the inspector: a place's, a group's or the master's."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from PyQt6.QtWidgets import QWidget

from segue.app import control_edits
from segue.app.gui.inspector.sheet import SettingsSheet
from segue.app.gui.state.document import Document
from segue.app.gui.widgets.basic import STRETCH, Entry, label, menu_button, row
from segue.app.gui.widgets.icons import IconButton
from segue.petrinet.file import editing
from segue.petrinet.file.reading import raw_value
from segue.petrinet.model.addresses import prefixes
from segue.petrinet.model.effects import EFFECTS, MOST_EFFECTS, kind_of, parameters_of, slot_label, slots_of
from segue.petrinet.model.scenario import Key


class Chain(NamedTuple):
    title: str
    table: Key  # holds the key `effects`
    owner: str  # as in `Scenario.owners`
    slots: tuple[str, ...]


def written_effects(document: Document, table: Key) -> list[Any]:
    """As the file spells them, mistakes included."""
    entries = raw_value(document.scenario.text, (*table, "effects"))
    return list(entries) if isinstance(entries, list) else []


class EffectsPanel:
    """Adds its rows to a sheet."""

    def __init__(self, document: Document, sheet: SettingsSheet, chain: Callable[[], Chain]) -> None:
        self._document, self._sheet, self._chain = document, sheet, chain

    @property
    def _key(self) -> Key:
        return (*self._chain().table, "effects")

    def _entries(self) -> list[Any]:
        return written_effects(self._document, self._chain().table)

    def build(self) -> None:
        sheet, (title, _, _, slots) = self._sheet, self._chain()
        sheet.fold(title, is_open=True)
        if len(slots) != len(self._entries()):
            sheet.form.addRow(label("Mend the effects in the file; see Problems.", "error", wrap=True))
            return
        for index, slot in enumerate(slots):
            earlier = IconButton("up", f"Move {slot} up", partial(self._move_up, index), "Apply it earlier.", "tool")
            earlier.setEnabled(index > 0)
            remove = IconButton("remove", f"Remove {slot}", partial(self._remove, index), "Remove it.", "tool")
            sheet.form.addRow(row(label(slot_label(slot), "heading"), STRETCH, earlier, remove, spacing=0))
            for setting in parameters_of(slot):
                word = setting.name.partition("/")[2]
                sheet.add_setting(
                    setting,
                    partial(lambda *tail: (*self._key, *tail), index, word),
                    partial(lambda value: value, setting.default),
                    lambda: prefixes(self._document.scenario)[self._chain().owner],
                    lambda: self._document.scenario.tempo_of(self._chain().owner),
                    partial(self._set, index, word),
                )
        chooser = menu_button(f"Add to {title}", "Effects act in order, from the top.", self._kinds)
        chooser.setText("Add an effect")
        chooser.setEnabled(len(slots) < MOST_EFFECTS)
        sheet.form.addRow("", chooser)

    def _kinds(self) -> list[Entry]:
        return [(slot_label(kind), partial(self._append, kind)) for kind in EFFECTS]

    def _append(self, kind: str) -> None:
        name = f"Add to {self._chain().title}"
        text = editing.with_value(self._document.scenario.text, self._key, [*self._entries(), kind])
        self._document.edit("Add effect", text)
        if chooser := self._sheet.findChild(QWidget, name):  # it lies just under the new effect
            self._sheet.reveal(chooser)

    def _rearrange(self, verb: str, order: list[int]) -> None:
        """`order` gives the effects that stay, by their present positions. Their controls go along."""
        scenario, chain, entries = self._document.scenario, self._chain(), self._entries()
        kept = [chain.slots[index] for index in order]
        slots = dict.fromkeys(chain.slots) | dict(zip(kept, slots_of(map(kind_of, kept)), strict=True))
        text = editing.with_value(scenario.text, self._key, [entries[index] for index in order] or None)
        self._document.edit(f"{verb} effect", control_edits.with_slots_renamed(scenario, text, chain.owner, slots))

    def _remove(self, index: int) -> None:
        self._rearrange("Remove", [other for other in range(len(self._entries())) if other != index])

    def _move_up(self, index: int) -> None:
        order = list(range(len(self._entries())))
        order.insert(index - 1, order.pop(index))
        self._rearrange("Move", order)

    def _set(self, index: int, word: str, value: Any) -> None:
        text, entry = self._document.scenario.text, self._entries()[index]
        if isinstance(entry, dict):
            text = editing.with_values(text, {(*self._key, index, word): value})
        elif value is not None:
            text = editing.with_values(text, {(*self._key, index): {"type": entry, word: value}})
        self._document.edit(f"Change {word}", text)
