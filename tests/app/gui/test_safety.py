"""Nothing is lost or changed that the user did not ask for."""

import random
import sys
from collections import Counter
from pathlib import Path

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QAbstractButton, QApplication, QLineEdit, QSlider

from segue import SegueError
from segue.app.section_edits import sections_of
from segue.petrinet.exchange.layout import place_colours
from tests.app.gui.musician import CTRL, KEY, LEFT, SHIFT

PLAIN = Qt.KeyboardModifier.NoModifier
SEEDS = (0, 1, 2, 38)


def test_backspace_after_a_mistake_mends_the_mistake(me):
    me.click("B")
    me.type("continuity", "0.5x")
    me.key(KEY.Key_Backspace)
    me.key(KEY.Key_Return)
    assert me.scenario.places["B"].settings == {"continuity": 0.5}
    me.key(KEY.Key_Z, CTRL)
    assert me.scenario.places["B"].settings == {}
    me.type("gain", "-3")
    me.key(KEY.Key_Space)
    assert me.transport.is_playing and me.find("gain").text() == "-3"
    for name in ("enter", "Problems", "Take", "Split"):
        me.find(name).setFocus()
        me.key(KEY.Key_Delete)
        assert "B" in me.scenario.places


def test_delete_on_the_waveform_removes_one_section_and_no_colour_changes(me):
    me.click("B")
    me.type("name", "Verse")
    me.click("C")
    me.type("name", "Chorus")
    assert {"A_to_Verse", "Chorus_to_A"} < me.scenario.transitions.keys()
    colours = place_colours(me.scenario)
    for time_s, left in ((30, ["A", "Verse", "Chorus", "A"]), (15, ["A", "Chorus", "A"])):
        me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(time_s))
        me.key(KEY.Key_Delete)
        me.key(KEY.Key_Delete)
        assert [section.label for section in me.waveform.sections] == left
        assert place_colours(me.scenario)["Chorus"] == colours["Chorus"]
    assert "Verse" in me.scenario.places  # it has a name of the composer's, so it stays, silent
    me.choose(me.right_click(me.waveform, me.wave_at(20)), "Make a Section")
    assert len(me.waveform.sections) == 4


class Fidget:
    """Makes one real gesture at random. Each returns what it may remove: nodes, "section", "material" or "cue"."""

    def __init__(self, me, rng):
        self.me, self.rng = me, rng

    def point(self, widget):
        return QPoint(self.rng.randrange(widget.width()), self.rng.randrange(widget.height()))

    def node(self):
        items = list(self.me.net.nodes.values())
        return self.me.net.mapFromScene(self.rng.choice(items).pos()) if items else QPoint(9, 9)

    def shown(self, kind, parent):
        return [widget for widget in parent.findChildren(kind) if widget.isVisible() and widget.isEnabled()]

    def click_net(self):
        self.me.bot.mouseClick(self.me.net.viewport(), LEFT, self.rng.choice([PLAIN, PLAIN, SHIFT]), self.node())

    def drag_in_net(self):
        view = self.me.net.viewport()
        self.me.drag(view, *(self.rng.choice([self.node(), self.point(view)]) for _ in range(2)))

    def click_section(self):
        self.me.bot.mouseClick(self.me.waveform, LEFT, pos=QPoint(self.point(self.me.waveform).x(), 10))

    def drag_boundary(self):
        start_s = self.rng.choice([section.start_s for section in self.me.waveform.sections] or [0])
        self.me.drag(self.me.waveform, self.me.wave_at(start_s), self.me.wave_at(start_s + self.rng.uniform(-9, 9)))

    def click_take(self):
        self.me.bot.mouseClick(self.me.editor.take.view, LEFT, pos=self.point(self.me.editor.take.view))

    def type_in_field(self):
        if fields := self.shown(QLineEdit, self.me.editor.inspector):
            self.me.bot.mouseClick(field := self.rng.choice(fields), LEFT)
            self.me.bot.keyClick(field, KEY.Key_A, CTRL)
            self.me.bot.keyClicks(field, self.rng.choice(["0.5x", "1", "-3", "4 bars", "/pedal", "<0 1>", "A", "1e9"]))
            self.me.key(self.rng.choice([KEY.Key_Return, KEY.Key_Tab, KEY.Key_Escape]))

    def use_inspector(self):
        widgets = self.shown(QAbstractButton, self.me.editor.inspector) + self.shown(QSlider, self.me.editor.inspector)
        silent = [
            w for w in widgets if w.property("role") != "menu" and not w.objectName().startswith(("Learn", "Aud"))
        ]
        if silent:
            self.me.bot.mouseClick(widget := self.rng.choice(silent), LEFT, pos=QPoint(8, widget.height() // 2))

    def recount(self):
        self.me.press(name := self.rng.choice(["More materials", "Fewer materials"]))
        return {"material"} if name.startswith("Fewer") else {"boundaries"}

    def press_key(self):
        keys = [KEY.Key_Left, KEY.Key_Right, KEY.Key_Tab, KEY.Key_Escape, KEY.Key_F2]
        commands = [KEY.Key_A, KEY.Key_C, KEY.Key_V, KEY.Key_L, KEY.Key_T, KEY.Key_K, KEY.Key_Down]
        if self.rng.random() < 0.6:
            self.me.key(self.rng.choice(commands), CTRL)
        elif not QApplication.focusWidget().inherits("QComboBox"):
            self.me.key(self.rng.choice(keys), self.rng.choice([PLAIN, SHIFT]))

    def merge(self):
        self.me.key(KEY.Key_J, CTRL)
        return {"section"}

    def delete(self):
        me = self.me
        named = {me.net: set(me.document.selection), me.waveform: {"section"}, me.editor.take.view: {"cue"}}
        allowed = named.get(QApplication.focusWidget(), set())
        me.key(*self.rng.choice([(KEY.Key_Delete,), (KEY.Key_Backspace,), (KEY.Key_X, CTRL)]))
        return allowed


def check_losses(old, new, allowed):
    """A node that has only changed its name is not lost."""
    gone = old.places.keys() - new.places.keys() if len(new.places) < len(old.places) else set()
    sections = len(sections_of(old, "demo")) - len(sections_of(new, "demo"))
    if allowed & {"section", "material", "boundaries"}:
        is_hers = [name for name in gone if old.places[name].settings or old.places[name].effects]
        assert "section" in allowed or not is_hers
        assert "section" not in allowed or (sections <= 1 and len({old.places[name].regions_s for name in gone}) <= 1)
        return
    assert gone <= {name for kind, name in allowed - {"cue"} if kind == "places"}
    if len(new.transitions) < len(old.transitions):
        for name in old.transitions.keys() - new.transitions.keys():
            t = old.transitions[name]
            assert ("transitions", name) in allowed or gone.intersection([*t.sources, *t.targets])
    assert len(new.performer) >= len(old.performer) - ("cue" in allowed)
    before, after = place_colours(old), place_colours(new)
    assert all(
        after[name] == before[name]
        for name in before.keys() & after.keys()
        if old.places[name].sounds == new.places[name].sounds
    )


def test_random_gestures_raise_no_fault_remove_only_what_they_name_and_are_all_undone(me, monkeypatch):
    original, history, faults, done = Path("p.toml").read_bytes(), me.document.history, [], Counter()
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: faults.append(error))
    monkeypatch.setattr(me.transport, "_begin", lambda *_: None)  # no sound is needed
    for seed in SEEDS:
        fidget = Fidget(me, rng := random.Random(seed))
        names = "click_net click_net drag_in_net click_section drag_boundary click_take type_in_field type_in_field "
        for name in rng.choices(
            (names + "use_inspector recount press_key press_key merge delete delete delete").split(), k=40
        ):
            me.editor.commit_typing()
            old, steps = me.scenario, history.index()
            allowed = getattr(fidget, name)() or set()
            QApplication.processEvents()
            for fault in faults:
                if not isinstance(fault, SegueError):
                    raise fault
            assert history.index() <= steps + 1, (seed, name)
            check_losses(old, me.scenario, allowed)
            done[name] += history.index() > steps
        me.net.setFocus()
        edited = me.scenario.text
        for key, modifiers in ((KEY.Key_Z, CTRL), (KEY.Key_Z, CTRL | SHIFT)):
            me.key(key, modifiers)
        assert me.scenario.text == edited
        while history.canUndo():
            me.key(KEY.Key_Z, CTRL)
        assert me.window.files.save() and Path("p.toml").read_bytes() == original
    assert all(done[name] for name in ("delete", "type_in_field", "recount", "drag_in_net", "drag_boundary"))
