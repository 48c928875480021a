from pathlib import Path

from PyQt6.QtWidgets import QWidget

from benchmarks.signals import drum_pattern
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
    me.press("Loop")
    me.type("Sound to loop", "in.wav", enter=False)
    me.key_in("Sound to loop", KEY.Key_Tab)
    view = me.find("Kept parts")
    me.until(lambda: len(view.kept_s) > 3)
    me.find("Keep").setCurrentText("ends:1")
    me.until(lambda: len(view.kept_s) == 2 and view.kept_s[0] == (0, 1))
    me.bot.mouseClick(me.window.dialog.findChild(QWidget, "Loop"), LEFT)
    me.until(lambda: "Wrote p-loop.wav" in me.find("Result").text())


def test_a_place_is_set_to_learn_and_a_render_takes_a_guide(me):
    me.click("B")
    me.type("follow", "loudness, pitch")
    me.click("C")
    me.key_in("recording", KEY.Key_End)
    assert me.scenario.places["C"].learns and me.scenario.places["B"].settings["follow"] == ("loudness", "pitch")
    me.press("Render")
    me.type("Guide", str(save("guide.wav", drum_pattern(bars=4)[0])))
    me.until(lambda: "(0:08.4)" in me.find("Result").text())
