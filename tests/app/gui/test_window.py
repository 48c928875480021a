"""The window, driven by mouse and key events."""

from pathlib import Path

import soundfile
from PyQt6.QtWidgets import QFileDialog, QWidget

from benchmarks.signals import drum_pattern
from segue.petrinet import load_scenario
from tests.app.gui.musician import CTRL, KEY, LEFT
from tests.helpers import save


def test_from_a_dropped_recording_to_a_wav_and_a_score(open_window, monkeypatch):
    me = open_window()
    me.drop("demo.wav")
    me.until(lambda: me.waveform.recording)
    assert [section.label for section in me.waveform.sections] == list("ABACA") and me.window.isWindowModified()

    me.key(KEY.Key_Space)
    me.until(lambda: me.transport.status and me.transport.status.playheads and max(me.find("Levels").levels) > 0.3)
    assert me.net.nodes["places", "A"].tokens == 1 and me.net.nodes["transitions", "A_to_B"].pending

    me.drag(me.net.viewport(), me.at("B"), me.at("C"))
    assert me.scenario.transitions["B_to_C"].targets == {"C": 1}
    me.click("A_to_C")
    me.type("min", "0")
    me.type("when", "/pedal == 1")
    me.press("/pedal == 1")  # the edit is heard without stopping: its cue is now a button
    me.until(lambda: me.net.nodes["places", "C"].tokens == 1)
    me.key(KEY.Key_Space)
    assert not me.transport.is_playing

    me.press("Render")
    me.type("Duration", "0:20", enter=False)
    me.type("File", "out.wav")
    me.until(lambda: "Wrote out.wav" in me.find("Result").text())
    me.press("Close")
    assert soundfile.info("out.wav").duration == 20
    me.key(KEY.Key_E, CTRL)
    me.bot.mouseClick(me.window.dialog.findChild(QWidget, "Export"), LEFT)
    me.until(lambda: "Wrote demo.score" in me.find("Result").text())
    me.press("Close")
    assert "B_to_C" in Path("demo.score").read_text()

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(Path("sub/piece").absolute()), ""))
    me.key(KEY.Key_S, CTRL)
    assert not me.window.isWindowModified() and me.window.windowTitle().startswith("piece.toml")
    assert load_scenario("sub/piece.toml").recordings["demo"].exists()
    me.key(KEY.Key_Z, CTRL)
    assert me.scenario.recordings["demo"].exists() and me.scenario.transitions["A_to_C"].when is None


def test_the_demo_opens_and_an_analysis_can_be_cancelled(open_window):
    me = open_window()
    me.drop(save("new.wav", drum_pattern(seed=11)[0]))
    me.press("Cancel")
    assert not me.window.job.is_running and not me.document.is_open
    me.press("Try the demo")
    me.until(lambda: me.waveform.recording)
    assert list(me.scenario.recordings) == ["demo"]
