import pytest

from tests.app.gui.musician import KEY, LEFT


def test_sections_are_dragged_split_relabelled_and_merged_and_the_net_follows(me):
    me.click("A_to_B")
    me.type("when", "/mine")
    me.drag(me.waveform, me.wave_at(12), me.wave_at(15.1))
    assert me.scenario.places["B"].regions_s[0] == pytest.approx((15, 24), abs=0.01)
    assert me.scenario.transitions["B_to_A"].min_s == 4

    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(42))
    me.press("Split")
    box = me.find("Material of the section")
    box.setFocus()
    me.key(KEY.Key_End)
    assert [section.label for section in me.waveform.sections] == list("ABACDA")
    assert {"C_to_D", "D_to_A"} <= me.scenario.transitions.keys() and "C_to_A" not in me.scenario.transitions

    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(38))
    me.press("Merge")
    assert "D" not in me.scenario.places and "C_to_A" in me.scenario.transitions
    me.find("Materials").setFocus()
    me.key(KEY.Key_Up)
    assert sum(place.sounds for place in me.scenario.places.values()) == 4
    assert me.scenario.transitions["A_to_B"].when == "/mine" and not me.document.problems


def test_a_click_on_the_waveform_listens_and_a_place_can_be_auditioned(me):
    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(30, y=50))
    me.until(lambda: me.transport.status and me.transport.status.playheads)
    assert 30 <= me.transport.status.playheads[0][2] < 36
    me.click("C")
    me.press("Audition")
    me.until(lambda: me.transport.status and me.transport.status.tokens == {"C": 1} and me.transport.status.playheads)
    assert 35.9 <= me.transport.status.playheads[0][2] <= 48.1
