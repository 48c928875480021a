from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtWidgets import QWidget

from benchmarks.signals import drum_pattern
from segue.petrinet import run_scenario
from tests.app.gui.musician import KEY, LEFT
from tests.helpers import save


def test_a_cancelled_render_leaves_no_file(me):
    me.press("Render")
    me.type("Duration", "20:00:00", enter=False)
    me.type("File", "long.flac")
    me.until(lambda: "Rendering" in me.find("Result").text())
    me.press("Close")
    me.until(lambda: not list(Path().glob("*long*")))
    assert me.find("Result").text() == "Cancelled."


def test_the_loop_dialog_shows_what_is_kept_and_makes_the_loop(me):
    save("in.wav", drum_pattern(bars=4)[0])
    me.press("Tape loop")
    me.type("Sound to loop", "in.wav", enter=False)
    me.key_in("Sound to loop", KEY.Key_Tab)
    view = me.find("Kept parts")
    me.until(lambda: len(view.kept_s) > 3)
    me.find("Keep").setCurrentText("the first and last second")
    me.until(lambda: len(view.kept_s) == 2 and view.kept_s[0] == (0, 1))
    me.bot.mouseClick(me.window.dialog.findChild(QWidget, "Make the loop"), LEFT)
    me.until(lambda: "Wrote p-loop.wav" in me.find("Result").text())


def test_a_place_is_set_to_learn_and_a_render_takes_a_guide(me):
    me.click("B")
    me.press("follow loudness")
    me.press("follow pitch")
    me.click("C")
    me.pick("recording", "the player")
    assert me.scenario.places["C"].learns and me.scenario.places["B"].settings["follow"] == ("loudness", "pitch")
    me.press("Render")
    me.type("Guide", str(save("guide.wav", drum_pattern(bars=4)[0])))
    me.until(lambda: "(0:08.4)" in me.find("Result").text())


def test_a_fixed_form_takes_three_clicks_and_a_length_and_its_twin_follows_the_waveform(me):
    me.press("Fixed form")
    for name in "AB":
        me.press(f"Add {name}")
    me.type("Length of part 1", "16 bars", enter=False)
    me.press("Add A")
    me.press("Make the form")
    firings = run_scenario(me.scenario, seed=1).firings
    assert [round(firing.time_s) for firing in firings] == [0, 32, 48, 80] and me.document.history.count() == 1
    assert me.net.nodes["transitions", "A_to_B"].lines == ["16 bars"]
    assert [section.label for section in me.waveform.sections] == list("ABACA")
    assert me.net.nodes["places", "A 2"].fill == me.net.nodes["places", "A"].fill
    me.drag(me.waveform, me.wave_at(12), me.wave_at(14))
    assert me.scenario.places["A 2"].regions_s == me.scenario.places["A"].regions_s
    assert run_scenario(me.scenario, seed=1).firings == firings

    me.press("Fixed form")
    assert me.find("Length of part 3").currentText() == "16 bars"
    me.type("Length of part 2", "a while", enter=False)
    me.press("Make the form")
    assert me.find("Result").text().startswith("Part 2:")
    me.pick("Length of part 2", "until pedal")
    me.press("Remove part 3")
    me.press("Repeat")
    me.press("Make the form")
    assert me.scenario.transitions["B_to_A"].when == "/pedal == 1" and list(me.scenario.places) == ["start", *"ABC"]


def test_the_manual_opens_under_help(me):
    me.key(KEY.Key_F1)
    assert me.find("Page").toPlainText().startswith("The window") and me.find("Pages").count() > 8
    me.find("Page").anchorClicked.emit(QUrl("scenario.md#settings"))
    assert me.find("Page").toPlainText().startswith("The scenario file")
