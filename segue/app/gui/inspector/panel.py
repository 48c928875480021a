"""The properties of what is selected, or of the whole piece."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QStackedWidget, QWidget

from segue.app import control_edits, net_edits
from segue.app.gui.inspector.condition import ConditionField
from segue.app.gui.inspector.effects import Chain, EffectsPanel, written_effects
from segue.app.gui.inspector.sheet import SettingsSheet
from segue.app.gui.state.document import Document
from segue.app.gui.state.learning import ControlLearner
from segue.app.gui.state.transport import Transport
from segue.app.gui.widgets.basic import column, hint, label, named, restyle, row
from segue.app.gui.widgets.fields import ArcsField, ChoiceField, TextField, typed_value, value_text
from segue.app.gui.widgets.icons import IconButton
from segue.app.section_edits import with_colours_kept
from segue.common.errors import SegueError
from segue.common.times import Tempo, number_text, parse_time_s
from segue.petrinet.exchange.layout import is_generated, route_text, shortened
from segue.petrinet.file import editing
from segue.petrinet.file.building import arcs_value
from segue.petrinet.file.reading import checked_number, checked_whole, raw_value
from segue.petrinet.file.takes import checked_address, checked_seed
from segue.petrinet.model.addresses import ROOT, prefixes
from segue.petrinet.model.scenario import INPUT, MASTER, Key, group_owner
from segue.petrinet.model.settings import DEFAULTS, SETTINGS

_KINDS: dict[Key, str] = {(): "Piece", ("places",): "Place", ("transitions",): "Transition", ("performer",): "Cue"}
_ENDINGS = {"recording": "as the recording does", "fade": "with a fade"}
_MAIN_SETTINGS = ("continuity", "gain", "pan", "enter", "fade")
_FOLDED_SETTINGS = {
    "Jumps and repeats": ("lrs", "taboo"),
    "Following the player": ("follow", "follow_amount", "follow_range", "sketch", "chord"),
    "Pitch, time and steps": ("transpose", "speed", "stretch", "steps", "cycle"),
}
_UNSET = {"channels": "the first ones", "chord": "any", "steps": "none"}


class Inspector(QWidget):
    def __init__(self, document: Document, transport: Transport, learner: ControlLearner) -> None:
        super().__init__()
        self._document, self._transport, self._learner = document, transport, learner
        self._key: Key = ()
        self._kind, self._about = label("", "title"), hint()
        self.help = named(label("", "hint", wrap=True), "Help")
        self._stack, self._sheets = QStackedWidget(), {kind: SettingsSheet(document, learner) for kind in _KINDS}
        for sheet in self._sheets.values():
            self._stack.addWidget(sheet)
            sheet.said.connect(self._say)
        self.setLayout(column(row(self._kind, (self._about, 1)), (self._stack, 1), self.help))
        self.setMinimumWidth(316)
        document.opened.connect(self._drop_typing)
        document.selected.connect(self._follow_selection)
        document.changed.connect(self._show)
        self._follow_selection()  # the first is the slowest, and should not add to the opening of a piece

    @property
    def _sheet(self) -> SettingsSheet:
        return self._sheets[self._key[:1]]

    @property
    def _name(self) -> str:
        return str(self._key[1])

    def commit(self) -> None:
        """Take what is being typed, as before saving."""
        for field in self.findChildren(TextField):
            if field.line.hasFocus():
                field.commit()

    def start_renaming(self) -> None:
        for field in self._sheet.findChildren(TextField):
            if field.line.objectName() == "name":
                field.line.setFocus()
                field.line.selectAll()

    def _drop_typing(self) -> str:
        """Returns a notice if there was any."""
        fields = ((field.line.accessibleName(), field.revert()) for field in self.findChildren(TextField))
        return " ".join(
            f'{name}: "{shortened(typed)}" had a mistake, and was not kept.' for name, typed in fields if typed
        )

    def _follow_selection(self) -> None:
        if not self._key or self._document.has(self._key):
            self.commit()
        notice = self._drop_typing()
        selection = self._document.selection
        self._key = selection[0] if len(selection) == 1 and selection[0][:1] in _KINDS else ()
        if self._stack.currentWidget() is not self._sheet:
            self._stack.setCurrentWidget(self._sheet)
        self._kind.setText(_KINDS[self._key[:1]])
        self._show()
        self._say(notice, "error")

    def _show(self) -> None:
        if self._key and self._key not in self._document.selection:  # the selection is about to change
            return
        shape = [(c.title, c.slots, len(written_effects(self._document, c.table))) for c in self._chains()]
        if shape != self._sheet.shape:
            builders = {"places": self._place, "transitions": self._transition, "performer": self._cue}
            self._sheet.rebuild(shape, builders[str(self._key[0])] if self._key else self._piece)
        for show in self._sheet.shows:
            show()
        scenario, about = self._document.scenario, "" if self._key else "Select a place or a transition for its own."
        if self._key[:1] == ("transitions",):
            about = route_text(scenario.transitions[self._name])
        self._about.setText(shortened(self._name) if self._key[:1] == ("places",) else about)

    def _say(self, text: str, role: str = "hint") -> None:
        restyle(self.help, "role", role)
        self.help.setText(text[:1].upper() + text[1:])
        self.help.setVisible(bool(text))

    def _at(self, word: str) -> Callable[[], Key]:
        return lambda: (*self._key, word)

    def _tempo(self) -> Tempo | None:
        """That of the selected place, or of the place that the selected transition leaves."""
        scenario, places = self._document.scenario, [self._name] if self._key[:1] == ("places",) else []
        if self._key[:1] == ("transitions",):
            places = [name for name in scenario.transitions[self._name].sources if scenario.places[name].regions_s]
        return scenario.tempo_of(next(iter(places), None))

    def _add_text(
        self, title: str, word: str, help_text: str, check: Callable[[Any], Any], blank: Any = None, unit: str = ""
    ) -> None:
        def read(text: str) -> Any:
            check(value := typed_value(text))
            return value

        self._sheet.add(title, TextField(word, help_text, read, unit), self._at(word), lambda: blank)

    def _add_time(self, title: str, word: str, help_text: str, blank: Any) -> None:
        help_text += " Type seconds, 1:30, 16 beats or 8 bars."
        self._add_text(title, word, help_text, lambda value: parse_time_s(value, self._tempo()), blank, "s")

    def _add_name(self) -> None:
        kind, scenario = str(self._key[0]), lambda: self._document.scenario

        def own() -> str | None:
            return None if kind == "transitions" and is_generated(self._name) else self._name

        def read(name: str) -> str:
            if name != self._name and self._document.has((kind, name)):
                raise SegueError(f'The name "{name}" is taken; choose another.')
            return name

        def rename(name: str | None) -> None:
            if name := name or (kind == "transitions" and net_edits.made_name(scenario(), self._name)) or None:
                self._document.edit("Rename", net_edits.renamed(scenario(), (kind, self._name), name), [(kind, name)])
            else:
                self._show()

        field = TextField("name", "Any text.", read)
        self._sheet.add("Name", field, lambda: (f"[{kind}.NAME]",), lambda: "none", own=own, commit=rename)

    def _add_settings(self, names: tuple[str, ...]) -> None:
        def key(name: str) -> Key:
            return (*(self._key or ("settings",)), name)

        def inherited(name: str) -> Any:
            shared = raw_value(self._document.scenario.text, ("settings", name)) if self._key else None
            return _UNSET.get(name, DEFAULTS[name]) if shared is None else shared

        def prefix() -> str:
            return prefixes(self._document.scenario)[self._name] if self._key else ROOT

        for name in names:
            self._sheet.add_setting(SETTINGS[name], partial(key, name), partial(inherited, name), prefix, self._tempo)

    def _add_sound(self) -> None:
        """What a place and the whole piece have in common."""
        self._add_settings(_MAIN_SETTINGS)
        for index in range(len(self._chains())):
            EffectsPanel(self._document, self._sheet, partial(lambda index: self._chains()[index], index)).build()
        for title, names in _FOLDED_SETTINGS.items():
            self._sheet.fold(title)
            self._add_settings(names)

    def _chains(self) -> list[Chain]:
        """Each chain of effects that belongs with the selection."""
        scenario, place = self._document.scenario, self._name if self._key[:1] == ("places",) else None
        own = [Chain("Effects", self._key, place, scenario.places[place].effects)] if place is not None else []
        groups = [
            Chain(f"Group {shortened(name)}", ("groups", name), group_owner(name), group.effects)
            for name, group in scenario.groups.items()
            if not self._key or place in group.places
        ]
        master = [] if self._key else [Chain("Master effects", ("master",), MASTER, scenario.master.effects)]
        return [*own, *groups, *master]

    def _piece(self) -> None:
        def check_duration(value: Any) -> None:
            if not parse_time_s(value, self._tempo()):
                raise SegueError("A piece needs a length above 0. Empty this, and the net decides.")

        help_text = "How long the piece lasts. Type seconds, 3:00 or 64 bars."
        self._add_text("Length", "duration", help_text, check_duration, "as the net decides", "s")
        endings = ChoiceField("ending", "Close with the recording's own last seconds, or fade out.", lambda: _ENDINGS)
        self._sheet.add("Ends", endings, self._at("ending"), lambda: "fade")
        self._sheet.fold("Every place", is_open=True)
        self._add_sound()
        self._sheet.fold("Tempo, seed and outputs")
        help_text = "The tempo of patterns, and of places that are locked to it."
        self._add_text("Tempo", "tempo", help_text, lambda v: checked_number(v, 1, 1000), "the recording's", "BPM")
        self._add_text("Seed", "seed", "The same seed gives the same piece.", checked_seed, "any")
        self._add_settings(("channels",))

    def _place(self) -> None:
        document, sheet = self._document, self._sheet
        self._add_name()
        audition = IconButton(
            "play", "Audition", lambda: self._transport.audition(self._name), "Hear this place alone."
        )
        sheet.shows.append(lambda: audition.setEnabled(document.scenario.places[self._name].sounds))
        sheet.form.addRow("", audition)
        self._add_sound()
        sheet.fold("Source and routing")
        help_text = "The recording that it plays, or what the player has played so far."
        sheet.add(
            "Plays",
            ChoiceField("recording", help_text, self._sources),
            self._at("recording"),
            lambda: "nothing",
            own=lambda: document.scenario.places[self._name].recording,
            commit=self._set_recording,
        )
        field = TextField("regions", "The parts of it to play, as in 0-21.4; 1:03-1:20.", self._read_regions, "s")
        sheet.add(
            "Sections",
            field,
            self._at("regions"),
            lambda: "none, so silent",
            own=self._regions,
            commit=self._set_regions,
        )
        self._add_text("Voices at start", "tokens", "The voices that start here.", lambda v: checked_whole(v, 0, 64), 0)
        self._add_settings(("channels",))
        sheet.add(
            "Group",
            TextField("group", "Places with the same group share its effects.", str),
            lambda: ("[groups.NAME]",),
            lambda: "none",
            own=lambda: next((g for g, group in document.scenario.groups.items() if self._name in group.places), None),
            commit=self._set_group,
        )

    def _edit(self, name: str, text: str) -> None:
        scenario = self._document.scenario
        self._document.edit(name, with_colours_kept(scenario, control_edits.following(scenario, text)))

    def _sources(self) -> dict[str, str]:
        return {INPUT: "the player's input"} | {name: name for name in self._document.scenario.recordings}

    def _set_recording(self, recording: str | None) -> None:
        scenario = self._document.scenario
        if recording in self._sources():
            changes: dict[Key, Any] = {(*self._key, "recording"): recording}
            if recording == INPUT and INPUT not in scenario.recordings:
                changes[*self._key, "regions"] = None
            self._edit("Change recording", editing.with_values(scenario.text, changes))

    def _read_regions(self, text: str) -> list[list[Any]]:
        pairs = [[typed_value(time.strip()) for time in re.split("[-–]", part)] for part in re.split(r";|,\s", text)]
        times_s = [[parse_time_s(time, self._tempo()) for time in pair] for pair in pairs]
        if any(len(pair) != 2 or pair[1] - pair[0] < 0.1 for pair in times_s):
            raise SegueError("write each section as start-end, as in 0-21.4; 1:03-1:20.")
        return pairs

    def _regions(self) -> str:
        scenario = self._document.scenario
        if not scenario.places[self._name].regions_s:
            return ""
        pairs = raw_value(scenario.text, (*self._key, "regions"))
        return "; ".join("–".join(number_text(t) if isinstance(t, float) else value_text(t) for t in p) for p in pairs)

    def _set_regions(self, regions: Any) -> None:
        scenario = self._document.scenario
        text = editing.with_value(scenario.text, (*self._key, "regions"), regions)
        if regions and len(scenario.recordings) > 1 and scenario.places[self._name].recording is None:
            text = editing.with_value(text, (*self._key, "recording"), next(iter(scenario.recordings)))
        self._edit("Change sections", text)

    def _set_group(self, group: str | None) -> None:
        self._edit("Change group", editing.with_place_grouped(self._document.scenario, self._name, group))

    def _transition(self) -> None:
        document, sheet = self._document, self._sheet

        def arcs(side: str) -> Any:
            return getattr(document.scenario.transitions[self._name], side)

        def set_arcs(word: str, arcs: dict[str, int] | None) -> None:
            if arcs or (arcs is not None and word == "to"):  # it may lead nowhere, but must come from somewhere
                document.set_value((*self._key, word), arcs_value(arcs))

        for word, side, help_text in (
            ("from", "sources", "The place that it leaves. Several make a join."),
            ("to", "targets", "The place that it leads to. Several make a fork."),
        ):
            field = ArcsField(word, help_text, lambda: list(document.scenario.places))
            sheet.add(word.capitalize(), field, self._at(word), own=partial(arcs, side), commit=partial(set_arcs, word))
        condition = ConditionField(self._learner)
        condition.said.connect(self._say)
        sheet.add("Waits for", condition, self._at("when"))
        self._add_time("No sooner than", "min", "It may fire this long after the voice has arrived.", 0)
        self._add_time("No later than", "max", "It fires by then, cue or no cue.", "no limit")
        help_text = "Against the other ways out of its place: 2 is twice as likely as 1."
        self._add_text("Odds", "weight", help_text, lambda v: checked_number(v, 0, 1e6), 1)
        self._add_name()

    def _cue(self) -> None:
        self._add_time("Time", "at", "When it is sent.", None)
        self._add_text("Message", "send", "Its address, such as /pedal.", checked_address)
        self._add_text("Value", "value", "A number, true, false or text.", str, "none")
