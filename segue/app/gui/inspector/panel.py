"""The properties of what is selected, or of the whole piece."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from PyQt6.QtCore import QEvent, QObject, QTimer
from PyQt6.QtWidgets import QFormLayout, QFrame, QScrollArea, QScrollBar, QStackedWidget, QWidget

from segue.app import net_edits
from segue.app.gui.inspector.effects import EffectsPanel, written_effects
from segue.app.gui.state.document import Document
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import STRETCH, boxed, button, column, hint, label, named, restyle, row
from segue.app.gui.widgets.fields import ArcsField, ChoiceField, Field, TextField, setting_field, typed_value
from segue.common.errors import SegueError
from segue.common.times import number_text, parse_time_s
from segue.petrinet.exchange.layout import shortened
from segue.petrinet.file import editing
from segue.petrinet.file.building import arcs_value
from segue.petrinet.file.reading import checked_number, checked_whole, raw_value
from segue.petrinet.file.takes import checked_address, checked_seed
from segue.petrinet.model.conditions import ADDRESS, parse_condition, value_text
from segue.petrinet.model.scenario import ENDINGS, INPUT, Key
from segue.petrinet.model.settings import DEFAULTS, SETTINGS

_KINDS: dict[Key, str] = {
    (): "the whole piece",
    ("places",): "a place",
    ("transitions",): "a transition",
    ("performer",): "a cue",
}
_HEADINGS = {"continuity": "Walk", "gain": "Mix", "follow": "Following", "steps": "Steps, pitch and time"}


def condition_for(address: str, value: Any) -> str:
    """What a musician most likely means by this message."""
    value = value[0] if isinstance(value, tuple) else value
    if value is None:
        return address
    if address.startswith(("/midi/note/", "/midi/cc/")):
        return f"{address} > {0 if 'note' in address else 63}"
    is_continuous = isinstance(value, float) and value != int(value)
    return f"{address} >= {number_text(value)}" if is_continuous else f"{address} == {value_text(value)}"


class _Page(QScrollArea):
    """The form for one kind of selection."""

    def __init__(self) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.empty()

    def empty(self) -> None:
        self.shows: list[Callable[[], None]] = []
        self.shape: list[tuple[Any, ...]] | None = None
        for field in self.findChildren(Field):
            field.blockSignals(True)
        if old := self.takeWidget():
            old.deleteLater()


class Inspector(QWidget):
    def __init__(self, document: Document, transport: Transport) -> None:
        super().__init__()
        self._document, self._transport = document, transport
        self._key: Key = ()
        self._kind, self.help = hint(), named(label("", "hint", wrap=True), "Help")
        self._stack, self._pages = QStackedWidget(), {kind: _Page() for kind in _KINDS}
        for page in self._pages.values():
            self._stack.addWidget(page)
        self._learn: Any = None
        self.setLayout(column(row(label("Inspector", "title"), (self._kind, 1)), (self._stack, 1), self.help))
        self.setMinimumWidth(290)
        document.opened.connect(self._drop_typing)
        document.selected.connect(self._follow_selection)
        document.changed.connect(self._show)
        transport.heard.connect(self._heard)
        transport.mode_changed.connect(lambda: self._learn and not transport.mode and self._learn.setChecked(False))
        self._follow_selection()  # the first is the slowest, and should not add to the opening of a piece

    @property
    def _page(self) -> _Page:
        return self._pages[self._key[:1]]

    @property
    def _name(self) -> str:
        return str(self._key[1])

    def commit(self) -> None:
        """Take what is being typed, as before saving."""
        for field in self.findChildren(TextField):
            if field.line.hasFocus():
                field.commit()

    def start_renaming(self) -> None:
        if field := next(
            (f for f in self.findChildren(TextField) if f.line.objectName() == "name" and f.isVisible()), None
        ):
            field.line.setFocus()
            field.line.selectAll()

    def _drop_typing(self) -> str:
        """Returns a notice if there was any."""
        fields = ((field.line.objectName(), field.revert()) for field in self.findChildren(TextField))
        return " ".join(
            f'The {name} "{shortened(typed)}" had a mistake, and was not kept.' for name, typed in fields if typed
        )

    def _follow_selection(self) -> None:
        """Building is slow, so a page serves all of its kind."""
        if not self._key or self._document.has(self._key):
            self.commit()
        notice = self._drop_typing()
        if self._transport.mode == "learning":
            self._transport.stop()
        if self._learn:
            self._learn.setChecked(False)
        selection = self._document.selection
        self._key = selection[0] if len(selection) == 1 else ()
        self._stack.setCurrentWidget(self._page)
        self._kind.setText(_KINDS[self._key[:1]])
        self._show()
        self._say(notice, "error")

    def _build(self) -> None:
        page, bar = self._page, cast(QScrollBar, self._page.verticalScrollBar())
        top = bar.value()
        page.empty()
        self._form = QFormLayout()
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        builders = {"places": self._place, "transitions": self._transition, "performer": self._cue}
        (builders[str(self._key[0])] if self._key else self._piece)()
        page.shape = self._shape()
        page.setWidget(boxed(column(self._form, STRETCH, margin=2)))
        QTimer.singleShot(0, lambda: bar.setValue(top))  # once it has its new height

    def _show(self) -> None:
        if self._key and self._key not in self._document.selection:  # the selection is about to change
            return
        if self._shape() != self._page.shape:
            self._build()
        for show in self._page.shows:
            show()

    def _say(self, text: str, role: str = "hint") -> None:
        restyle(self.help, "role", role)
        self.help.setText(text[:1].upper() + text[1:])
        self.help.setVisible(bool(text))

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() == QEvent.Type.FocusIn and isinstance(watched, QWidget):
            self._say(watched.accessibleDescription())
        return False

    def _add(
        self,
        name: str,
        field: Field,
        inherited: Callable[[], Any] = lambda: None,
        *,
        table: Callable[[], Key] | None = None,
        own: Callable[[], Any] | None = None,
        commit: Callable[[Any], None] | None = None,
    ) -> None:
        """By default the field shows and sets the key `name` of the selected table."""

        def key() -> Key:
            return (*(table() if table else self._key), name)

        title = label(name)
        title.setBuddy(field.focus)
        self._form.addRow(title, field)
        field.focus.installEventFilter(self)
        field.judged.connect(
            lambda text: self._say(text, "error") if text else self._say(field.focus.accessibleDescription())
        )
        field.committed.connect(commit or (lambda value: self._document.set_value(key(), value)))
        self._page.shows.append(
            lambda: field.show_value(own() if own else raw_value(self._document.scenario.text, key()), inherited())
        )

    def _add_text(
        self, name: str, help_text: str, check: Callable[[Any], Any], blank: Any = None, unit: str = ""
    ) -> None:
        def read(text: str) -> Any:
            check(value := typed_value(text))
            return value

        self._add(name, TextField(name, help_text, read, unit), lambda: blank)

    def _add_time(self, name: str, help_text: str, blank: Any) -> None:
        self._add_text(
            name,
            f"{help_text} Seconds, m:ss or beats.",
            lambda v: parse_time_s(v, self._document.scenario.tempo_of()),
            blank,
            "s",
        )

    def _add_name(self) -> None:
        kind = str(self._key[0])

        def rename(name: str | None) -> None:
            text = net_edits.renamed(self._document.scenario, (kind, self._name), name or "")
            self._document.edit("Rename", text, [(kind, name or "")])

        self._add("name", TextField("name", "Any text.", str), own=lambda: self._name, commit=rename)

    def _add_settings(self) -> None:
        for name, setting in SETTINGS.items():

            def inherited(name: str = name) -> Any:
                shared = raw_value(self._document.scenario.text, ("settings", name)) if self._key else None
                return DEFAULTS[name] if shared is None else shared

            if name in _HEADINGS:
                self._form.addRow(label(_HEADINGS[name], "heading"))
            field = setting_field(setting, lambda: self._document.scenario.tempo_of())
            self._add(name, field, inherited, table=lambda: self._key or ("settings",))

    def _chains(self) -> list[tuple[str, Key, tuple[str, ...]]]:
        """The title, table and effects of each chain that belongs with the selection."""
        scenario, place = self._document.scenario, str(self._key[1]) if self._key[:1] == ("places",) else None
        own = [("Effects", self._key, scenario.places[place].effects)] if place is not None else []
        groups = [
            (f"Group {shortened(name)}", ("groups", name), group.effects)
            for name, group in scenario.groups.items()
            if not self._key or place in group.places
        ]
        return [*own, *groups, *([] if self._key else [("Master", ("master",), scenario.master.effects)])]

    def _shape(self) -> list[tuple[Any, ...]]:
        """All that decides which rows the effects have."""
        return [(title, slots, len(written_effects(self._document, table))) for title, table, slots in self._chains()]

    def _add_effects(self) -> None:
        for index, (title, _, slots) in enumerate(self._chains()):
            table = partial(lambda index: self._chains()[index][1], index)
            EffectsPanel(self._document, table, self._form, self._add).build(title, slots)

    def _piece(self) -> None:
        self._add_time("duration", "How long the piece lasts.", "left to chance")
        endings = ChoiceField(
            "ending", "Close with the recording's own last seconds, or fade out.", lambda: list(ENDINGS)
        )
        self._add("ending", endings, lambda: "fade")
        self._add_text("seed", "The same seed gives the same piece.", checked_seed, "any")
        self._add_text(
            "tempo", "Gives times in beats their length.", lambda v: checked_number(v, 1, 1000), "none", "BPM"
        )
        self._form.addRow(label("The rest is for every place, and takes patterns.", "hint", wrap=True))
        self._add_settings()
        self._add_effects()

    def _place(self) -> None:
        document = self._document
        self._add_name()
        self._add_text("tokens", "The voices that start here.", lambda v: checked_whole(v, 0, 64), 0)

        def read_regions(text: str) -> list[list[Any]]:
            pairs = [
                [typed_value(time.strip()) for time in re.split("[-–]", part)] for part in re.split(r";|,\s", text)
            ]
            times_s = [[parse_time_s(time, document.scenario.tempo_of()) for time in pair] for pair in pairs]
            if any(len(pair) != 2 or pair[1] - pair[0] < 0.1 for pair in times_s):
                raise SegueError("write each region as start-end, as in 0-21.4; 1:03-1:20.")
            return pairs

        def regions_text() -> str:
            return "; ".join(
                "–".join(map(number_text, region)) for region in document.scenario.places[self._name].regions_s
            )

        def set_regions(regions: Any) -> None:
            text, recordings = (
                editing.with_value(document.scenario.text, ("places", self._name, "regions"), regions),
                document.scenario.recordings,
            )
            if regions and len(recordings) > 1 and document.scenario.places[self._name].recording is None:
                text = editing.with_value(text, ("places", self._name, "recording"), next(iter(recordings)))
            document.edit("Change regions", text)

        field = TextField("regions", "The parts of the recording to play, as in 0-21.4; 1:03-1:20.", read_regions, "s")
        self._add("regions", field, lambda: "none, so silent", own=regions_text, commit=set_regions)

        def set_recording(recording: str | None) -> None:
            changes: dict[Key, Any] = {("places", self._name, "recording"): recording}
            if recording == INPUT and INPUT not in document.scenario.recordings:
                changes["places", self._name, "regions"] = None
            document.edit("Change recording", editing.with_values(document.scenario.text, changes))

        help_text = 'The recording that it plays; "input" is what the player has played so far.'
        choice = ChoiceField(
            "recording", help_text, lambda: list(dict.fromkeys([*document.scenario.recordings, INPUT]))
        )
        self._add(
            "recording", choice, lambda: document.scenario.places[self._name].recording or "none", commit=set_recording
        )
        audition = button("Audition", lambda: self._transport.audition(self._name), "Hear this place alone.")
        self._page.shows.append(lambda: audition.setEnabled(document.scenario.places[self._name].sounds))
        self._form.addRow("", audition)
        self._add(
            "group",
            TextField("group", "Places with the same group share its effects.", str),
            lambda: "none",
            own=lambda: next((g for g, group in document.scenario.groups.items() if self._name in group.places), None),
            commit=lambda group: document.edit(
                "Change group", editing.with_place_grouped(document.scenario, self._name, group)
            ),
        )
        self._add_settings()
        self._add_effects()

    def _transition(self) -> None:
        document = self._document
        self._add_name()
        for word, side, help_text in (
            ("from", "sources", "Several places make a join."),
            ("to", "targets", "Several places make a fork."),
        ):
            self._add(
                word,
                ArcsField(word, help_text, lambda: list(document.scenario.places)),
                own=lambda side=side: getattr(document.scenario.transitions[self._name], side),  # type: ignore[misc]
                commit=lambda arcs, word=word: document.set_value((*self._key, word), arcs_value(arcs)),  # type: ignore[misc]
            )
        self._add_time("min", "It may fire this long after its places have their tokens.", 0)
        self._add_time("max", "It must fire by then.", "no limit")
        field = TextField(
            "when",
            "The cue to wait for, such as /pedal == 1. Without one, chance decides.",
            lambda t: parse_condition(t) and t,
        )
        self._learn = button("Learn", self._toggle_learning, "Fill this in from the next OSC or MIDI message.")
        self._learn.setCheckable(True)
        field.parts.insertWidget(1, self._learn)
        self._add("when", field, lambda: "by chance")
        self._add_text("weight", "Its odds against its rivals.", lambda v: checked_number(v, 0, 1e6), 1)

    def _cue(self) -> None:
        self._add_time("at", "When it is sent.", None)
        self._add_text("send", "Its address, such as /pedal.", checked_address)
        self._add_text("value", "A number, true, false or text.", str, "none")

    def _toggle_learning(self) -> None:
        if self._learn.isChecked():
            self._transport.learn()
            self._say(
                f"Press the pedal or key, or send OSC to port {self._transport.rig.port}. Choose MIDI under Perform."
            )
        elif self._transport.mode == "learning":
            self._transport.stop()

    def _heard(self, address: str, value: Any) -> None:
        is_cue = (
            ADDRESS.fullmatch(address) and not address.startswith(("/segue/", "/listen/")) and address != "/midi/cc/64"
        )
        if self._learn and self._learn.isChecked() and is_cue:
            self._learn.setChecked(False)
            self._toggle_learning()
            self._say("")
            self._document.set_value((*self._key, "when"), condition_for(address, value))
