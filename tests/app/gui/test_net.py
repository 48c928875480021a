import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit

from segue.petrinet import load_scenario
from tests.app.gui.musician import CTRL, KEY, LEFT, SHIFT


def test_nodes_are_moved_forked_copied_renamed_and_deleted(me):
    view, before = me.net.viewport(), me.at("B")
    me.drag(view, before, before + QPoint(-150, 10))
    me.key(KEY.Key_S, CTRL)
    assert load_scenario("p.toml").places["B"].position == me.net.nodes["places", "B"].point
    assert (me.at("B") - before - QPoint(-150, 10)).manhattanLength() <= 2 and me.document.history.count() == 1

    me.drag(view, me.at("begin"), me.at("C"))
    assert me.scenario.transitions["begin"].targets == {"A": 1, "C": 1}
    me.click("B")
    me.click("B_to_A", SHIFT)
    me.key(KEY.Key_C, CTRL)
    me.key(KEY.Key_V, CTRL)
    assert me.scenario.transitions["B_to_A 2"].sources == {"B 2": 1}
    me.click("B 2")
    me.key(KEY.Key_F2)
    me.bot.keyClicks(QApplication.focusWidget(), "<b>x & y</b>")
    me.key(KEY.Key_Return)
    assert me.scenario.transitions["B_to_A 2"].sources == {"<b>x & y</b>": 1}
    me.choose(me.right_click(view, me.at("B")), "Lead To", "C")
    me.choose(me.right_click(view, me.at("B_to_C")), "Waits For", "The pedal")
    assert me.net.nodes["transitions", "B_to_C"].lines[0] == "pedal"

    me.net.fit()
    me.drag(view, QPoint(2, 2), QPoint(view.width() - 2, view.height() - 2))
    assert len(me.document.selection) == len(me.net.nodes)
    me.key(KEY.Key_Delete)
    assert not me.net.nodes
    me.bot.mouseDClick(view, LEFT, pos=QPoint(80, 80))
    assert list(me.scenario.places) == ["A"]


def test_the_keyboard_alone_links_and_moves(me):
    me.net.setFocus()
    for key, modifier in [(KEY.Key_Right, None)] * 3 + [
        (KEY.Key_Right, SHIFT),
        (KEY.Key_L, CTRL),
        (KEY.Key_Down, CTRL),
    ]:
        me.key(key, *filter(None, [modifier]))
    assert me.scenario.transitions["B_to_C"].position
    me.waveform.setFocus()
    for key, modifier in [(KEY.Key_Right, None)] * 2 + [(KEY.Key_Left, SHIFT)]:
        me.key(key, *filter(None, [modifier]))
    assert me.scenario.places["B"].regions_s[0][0] == pytest.approx(11.5, abs=0.01)
    for kind in (QAbstractButton, QComboBox, QLineEdit):
        shown = [widget for widget in me.window.findChildren(kind) if widget.isVisible()]
        assert all(widget.accessibleName() or widget.parent().accessibleName() for widget in shown)
    keys = [key.toString() for action in me.window.findChildren(QAction) for key in action.shortcuts()]
    assert len(keys) == len(set(keys))
