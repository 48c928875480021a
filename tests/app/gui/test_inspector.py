from pathlib import Path

from tests.app.gui.musician import KEY, LEFT
from tests.helpers import send_osc


def test_the_inspector_follows_the_selection_and_typing_stays_where_it_was_meant(me):
    me.click("A")
    me.type("gain", "-5")
    me.click("B")
    assert me.find("gain").text() == "" and me.find("name").text() == "B"
    me.type("gain", "-7")
    me.type("pan", "0.5", enter=False)
    me.window.document.select([("places", "A")])
    me.editor.net.setFocus()
    assert me.find("gain").text() == "-5" and me.find("pan").text() == ""
    assert [me.scenario.places[name].settings for name in "AB"] == [{"gain": -5}, {"gain": -7, "pan": 0.5}]
    me.type("pan", "left", enter=False)
    me.click("B")
    assert '"left" had a mistake' in me.editor.inspector.help.text() and me.find("pan").text() == "0.5"
    me.type("pan", "-1", enter=False)
    me.window.document.open(text := "[places.other]\ntokens = 1\n", Path("other.toml"), False)
    assert me.find("duration").text() == "" and me.scenario.text == text


def test_a_condition_is_checked_as_it_is_typed_and_can_be_learned(me):
    me.click("A_to_B")
    me.type("when", "/pedal = 1")
    assert "write ==" in me.find("Help").text() and me.scenario.transitions["A_to_B"].when is None
    me.press("Learn")
    me.until(lambda: me.transport.is_listening)
    send_osc(me.transport.rig.port, "/foot", 3)
    me.until(lambda: me.scenario.transitions["A_to_B"].when == "/foot == 3")
    assert me.find("when").text() == "/foot == 3"


def test_a_click_on_a_problem_selects_the_culprit(me):
    me.click("finish")
    me.type("min", "99")
    me.click("A")
    problems = me.find("Problems")
    me.until(lambda: problems.count() and "above max" in problems.item(0).text())
    me.bot.mouseClick(problems.viewport(), LEFT, pos=problems.visualItemRect(problems.item(0)).center())
    assert me.document.selection == [("transitions", "finish")] and me.net.nodes["transitions", "finish"].has_problem


def test_patterns_effects_and_groups_are_edited_in_the_inspector(me):
    before = me.scenario.text
    me.click("B")
    me.type("gain", "<0 -6>")
    me.type("steps", "x ~ 2")
    me.type("channels", "<1 2>")
    me.key_in("Add to Effects", KEY.Key_R)
    me.key_in("Add to Effects", KEY.Key_L)
    me.type("lowpass/cutoff", "range 300 900 sine")
    me.press("Move lowpass up")
    me.type("group", "hall & co")
    me.key_in("Add to Group hall & co", KEY.Key_C)
    me.type("compressor/ratio", "8")
    place, group = me.scenario.places["B"], me.scenario.groups["hall & co"]
    assert place.effects == ("lowpass", "reverb") and str(place.settings["lowpass/cutoff"]) == "range 300 900 sine"
    assert [str(place.settings[name]) for name in ("gain", "steps", "channels")] == ["<0 -6>", "x ~ 2", "<1 2>"]
    assert (group.places, group.settings) == (("B",), {"compressor/ratio": 8})
    me.press("Audition")
    me.until(lambda: me.transport.status and max(me.transport.status.peaks, default=0) > 0.001)
    me.press("Remove lowpass")
    assert me.scenario.places["B"].effects == ("reverb",)
    me.document.select([])
    me.key_in("Add to Master", KEY.Key_A)
    me.type("tempo", "100")
    me.key_in("stretch", KEY.Key_T)
    assert me.scenario.master.effects == ("amp",) and me.scenario.settings["stretch"] is True
    me.document.history.setIndex(0)
    assert me.scenario.text == before and not me.document.problems
