import json
import shutil
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QMessageBox

from benchmarks.signals import drum_pattern
from segue.petrinet import load_scenario
from tests.app.gui.musician import CTRL, KEY
from tests.helpers import save

BUTTON = QMessageBox.StandardButton


def answer(monkeypatch, button):
    questions = []
    monkeypatch.setattr(
        "segue.app.gui.widgets.basic.ask", lambda parent, question, *_: questions.append(question) or button
    )
    return questions


def test_a_second_recording_joins_and_a_moved_one_is_located(me, monkeypatch):
    me.drop(save("drums.wav", drum_pattern()[0]))
    me.until(lambda: me.waveform.name == "drums" and me.waveform.recording)
    me.until(lambda: me.editor.problems.report.complete)
    assert not me.editor.problems.report.problems and me.scenario.places["D"].recording == "drums"
    me.key(KEY.Key_S, CTRL)
    shutil.move("drums.wav", "moved.wav")
    me.drop("p.toml")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(Path("moved.wav").absolute())], ""))
    me.press("Locate")
    me.until(lambda: me.waveform.recording)
    assert me.scenario.recordings["drums"].name == "moved.wav"


def test_outside_changes_are_loaded_or_offered_and_never_overwritten_unasked(me, monkeypatch):
    Path("p.toml").write_text(me.scenario.text.replace("lrs = 2", "lrs = 5"))
    me.until(lambda: me.scenario.settings["lrs"] == 5)
    assert not me.window.isWindowModified()
    me.type("lrs", "6")
    Path("p.toml").write_text(me.scenario.text.replace("lrs = 6", "lrs = 7"))
    me.told("another program")
    questions = answer(monkeypatch, BUTTON.Cancel)
    me.key(KEY.Key_S, CTRL)
    assert questions and load_scenario("p.toml").settings["lrs"] == 7
    me.press("Load that version")
    assert me.scenario.settings["lrs"] == 7


def test_closing_asks_first_and_the_layout_is_remembered(me, open_window, monkeypatch):
    me.type("gain", "-3,5")
    answer(monkeypatch, BUTTON.Cancel)
    assert not me.window.close()
    me.editor.splitters[0].setSizes([300, 200, 100])
    sizes = me.editor.splitters[0].saveState()
    answer(monkeypatch, BUTTON.Save)
    assert me.window.close() and load_scenario("p.toml").settings["gain"] == -3.5
    again = open_window()
    assert again.window.settings.value("splitters/Left") == sizes and not again.window.files.recovery.orphans()
    again.press("p.toml")
    assert again.scenario.settings["gain"] == -3.5


def test_a_fault_is_a_message_and_unsaved_work_is_recovered(me, open_window):
    me.type("pan", "0.25")
    me.window.report_fault(ZeroDivisionError("oops"))
    me.told("oops")
    (backup,) = Path("home/recovery").glob("*.json")
    assert "pan = 0.25" in json.loads(backup.read_text())["text"]
    assert not open_window().window.files.recovery.orphans()  # its window is still open
    me.window.files.recovery.release()
    again = open_window()
    again.press("Recover p.toml")
    assert again.scenario.settings["pan"] == 0.25 and again.window.isWindowModified()
