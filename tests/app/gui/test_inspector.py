from pathlib import Path

from segue.petrinet.check.report import Report
from segue.petrinet.model.scenario import Control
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


def test_a_condition_is_chosen_typed_or_learned(me):
    me.click("A_to_B")
    me.type("when", "/pedal = 1")
    assert "write ==" in me.find("Help").text() and me.scenario.transitions["A_to_B"].when is None
    me.key(KEY.Key_Escape)
    me.pick("Kind of cue", "a MIDI note")
    me.pick("Which cue", "D4")
    assert me.scenario.transitions["A_to_B"].when == me.find("when").text() == "/midi/note/62 > 0"
    assert me.net.nodes["transitions", "A_to_B"].lines[0] == "note D4"
    me.press("Learn")
    me.key(KEY.Key_PageDown)
    assert me.scenario.transitions["A_to_B"].when == '/key == "PageDown"'
    assert me.find("Kind of cue").currentText() == "a key" and not me.find("Learn").isChecked()
    me.press("Learn")
    me.until(lambda: me.transport.is_listening)
    send_osc(me.transport.rig.port, "/foot", 3)
    me.until(lambda: me.scenario.transitions["A_to_B"].when == "/foot == 3")
    me.type("max", "8 bars")
    assert me.find("max").parent().unit.text() == "" and me.find("min").parent().unit.text() == "s"


def test_a_slider_learns_a_control_which_follows_its_place_and_its_effect(me):
    me.click("B")
    for _ in range(2):
        me.choose("Add to Effects", "Low-pass")
    me.until(lambda: not me.find("lowpass2/resonance").visibleRegion().isEmpty())
    me.press("Learn lowpass2/cutoff")
    me.until(lambda: me.transport.is_listening)
    send_osc(me.transport.rig.port, "/fader", 0.5)
    me.type("lowpass2/cutoff highest", "900")
    me.press("Remove lowpass")
    me.type("name", "Slow part")
    assert me.scenario.controls == (Control("/fader", "/segue/place/Slow_part/lowpass/cutoff", (100, 900), (0, 1)),)
    me.click("Slow part")
    me.key(KEY.Key_Delete)
    assert not me.scenario.controls and not me.document.problems


def test_an_error_points_at_its_node_and_goes_when_it_is_mended(me):
    me.click("A_to_C")
    me.type("min", "99")
    me.click("B")
    me.window.say((me.document.problems[0].notice(me.document.path),))
    me.told("Transition A → C: min")
    me.press("Show")
    assert me.document.selection == [("transitions", "A_to_C")]
    me.window.say("Mend this first.")
    me.bot.wait(1)
    me.type("min", "3")
    assert not me.window.banner.isVisible()


def test_a_net_that_is_too_large_to_check_never_reads_as_free_of_problems(me):
    me.editor.problems.show_report(Report((), complete=False))
    assert me.find("Count of problems").text() == "not fully checked"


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
    me.choose("Add to Effects", "Reverb")
    me.choose("Add to Effects", "Low-pass")
    me.type("lowpass/cutoff", "range 300 900 sine")
    me.press("Move lowpass up")
    me.type("group", "hall & co")
    me.choose("Add to Group hall & co", "Compressor")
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
    me.choose("Add to Master effects", "Amp")
    me.type("tempo", "100")
    me.press("stretch")
    assert me.scenario.master.effects == ("amp",) and me.scenario.settings["stretch"] is True
    me.document.history.setIndex(0)
    assert me.scenario.text == before and not me.document.problems
