"""The window, driven by mouse and key events."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from PyQt6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QFileDialog, QLineEdit, QMessageBox, QWidget

from benchmarks.signals import drum_pattern
from segue import SegueError
from segue.app.gui.window import Window
from segue.improviser import compose
from segue.petrinet import load_scenario, save_scenario
from tests.helpers import free_port, need_program, run_process, save, send_osc

LEFT, KEY = Qt.MouseButton.LeftButton, Qt.Key
CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
BUTTON = QMessageBox.StandardButton


class Musician:
    def __init__(self, qtbot, home):
        self.bot, self.window = qtbot, Window(home)
        self.document, self.transport, self.editor = self.window.document, self.window.transport, self.window.editor
        self.net, self.waveform = self.editor.net, self.editor.recording.waveform
        self.transport.rig.output, self.transport.rig.port, self.transport.rig.send_port = (
            "none",
            free_port(),
            free_port(),
        )
        with qtbot.waitActive(self.window):
            self.window.show()

    @property
    def scenario(self):
        return self.document.scenario

    def until(self, condition):
        self.bot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def find(self, name):
        def shown():
            return [widget for widget in self.window.findChildren(QWidget, name) if widget.isVisible()]

        self.until(shown)
        return shown()[-1]

    def press(self, name):
        self.bot.mouseClick(self.find(name), LEFT)

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        if not self.window.isActiveWindow():
            with self.bot.waitActive(self.window):
                self.window.activateWindow()
        self.bot.keyClick(QApplication.focusWidget() or self.window, key, modifier)

    def key_in(self, name, key):
        self.bot.keyClick(self.find(name), key)

    def type(self, name, text, enter=True):
        field = self.find(name)
        self.bot.mouseClick(field, LEFT)
        self.bot.keyClick(field, KEY.Key_A, CTRL)
        self.bot.keyClicks(field, text)
        if enter:
            self.bot.keyClick(field, KEY.Key_Return)

    def drag(self, widget, start, end):
        self.bot.mousePress(widget, LEFT, pos=start)
        for point in ((start + end) / 2, end):
            self.bot.mouseMove(widget, point)
        self.bot.mouseRelease(widget, LEFT, pos=end)

    def at(self, name):
        (item,) = (item for node, item in self.net.nodes.items() if node[1] == name)
        return self.net.mapFromScene(item.pos())

    def click(self, name, modifier=Qt.KeyboardModifier.NoModifier):
        self.bot.mouseClick(self.net.viewport(), LEFT, modifier, self.at(name))

    def wave_at(self, time_s, y=10):
        return QPoint(round(self.waveform.x_of(time_s)), y)

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(Path(path).absolute()))])
        rest = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(self.window, QDragEnterEvent(QPoint(200, 200), *rest))
        QApplication.sendEvent(self.window, QDropEvent(QPointF(200, 200), *rest))

    def told(self, words):
        self.until(lambda: self.window.banner.isVisible() and words in self.window.banner.message.text())


@pytest.fixture
def open_window(qtbot, folder):
    musicians = []

    def opened():
        musicians.append(Musician(qtbot, folder / "home"))
        return musicians[-1]

    yield opened
    for musician in musicians:
        musician.window._is_abandoned = True
        musician.window.close()
        musician.window.deleteLater()


@pytest.fixture
def me(open_window):
    """With the demo's scenario open."""
    save_scenario(compose(["demo.wav"], "p.toml"))
    musician = open_window()
    musician.drop("p.toml")
    musician.until(lambda: musician.waveform.recording)
    return musician


def answer(monkeypatch, button):
    questions = []
    monkeypatch.setattr("segue.app.gui.widgets.ask", lambda parent, question, *_: questions.append(question) or button)
    return questions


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

    me.net.fit()
    me.drag(view, QPoint(2, 2), QPoint(view.width() - 2, view.height() - 2))
    assert len(me.document.selection) == len(me.net.nodes)
    me.key(KEY.Key_Delete)
    assert not me.net.nodes
    me.bot.mouseDClick(view, LEFT, pos=QPoint(80, 80))
    assert list(me.scenario.places) == ["A"]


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


def test_the_take_follows_the_seed_and_its_cues_are_placed_and_dragged(me):
    take = me.editor.take.view
    me.type("duration", "2:00")
    me.until(lambda: take.preview.length_s == 120)
    first = take.preview
    me.press("Another take")
    me.until(lambda: take.preview != first)
    me.bot.mouseDClick(take, LEFT, pos=QPoint(round(take.x_of(30)), 10))
    me.drag(take, QPoint(round(take.x_of(30)), 10), QPoint(round(take.x_of(75)), 10))
    assert [(round(cue.time_s), cue.address) for cue in me.scenario.performer] == [(75, "/pedal")]


def test_on_stage_the_space_bar_is_the_pedal_and_it_records(me):
    me.document.set_value(("transitions", "begin", "when"), "/pedal == 1")
    me.press("Perform")
    assert me.window.isFullScreen()
    me.press("Record")
    me.key(KEY.Key_Space)
    me.until(lambda: me.window.stage.board.texts() == (["start"], "Waiting for a cue"))
    me.key(KEY.Key_Space)
    me.until(lambda: me.window.stage.board.texts()[0] == ["A"] and me.transport.status.time_s > 1.5)
    assert "/pedal 1" in me.find("Incoming messages").text()
    me.key(KEY.Key_Escape)
    assert not me.window.isFullScreen() and me.transport.is_playing
    me.transport.close()
    (recording,) = Path().glob("p 2*.wav")
    assert soundfile.read(recording)[0].std() > 0.01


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


def test_with_no_such_device_play_says_so_and_with_a_busy_port_it_plays_on(me):
    import socket

    me.transport.rig.output = "a device that is not there"
    me.key(KEY.Key_Space)
    me.told("No sound outputs match")
    me.until(lambda: not me.transport.is_playing)
    me.transport.rig.output = "none"
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", me.transport.rig.port))
        me.key(KEY.Key_Space)
        me.told(f"Port {me.transport.rig.port} is in use")
        me.until(lambda: me.transport.status)


def test_a_cancelled_render_leaves_no_file(me):
    me.press("Render")
    me.type("Duration", "20:00:00", enter=False)
    me.type("File", "long.flac")
    me.until(lambda: "Rendering" in me.find("Result").text())
    me.press("Close")
    me.until(lambda: not list(Path().glob("*long*")))
    assert me.find("Result").text() == "Cancelled."


def test_any_run_of_edits_undone_restores_the_file(me):
    original, panel, net = Path("p.toml").read_bytes(), me.editor.recording, me.net

    def edit(kind, a, b):
        nodes, sections = list(net.nodes) or [("places", "")], me.waveform.sections
        me.document.select([nodes[a % len(nodes)], nodes[b % len(nodes)]])
        me.waveform.index = a % len(sections) if sections else None
        [
            me.document.delete_selection,
            net.link_selection,
            net.add_place,
            net.save_positions,
            net.tidy,
            lambda: (net.copy(), net.paste()),
            panel.split,
            panel.merge,
            lambda: panel._relabel(b % panel._label.count()),
            lambda: panel._set_materials(1 + b % 6),
            me.editor.take.add_cue,
            lambda: me.document.set_value(("settings", "gain"), -a),
        ][kind]()

    @settings(max_examples=15)
    @given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 40), st.integers(0, 40)), min_size=3, max_size=9))
    def run(edits):
        for kind, a, b in edits:
            steps = me.document.history.index()
            try:
                edit(kind, a, b)
            except SegueError:
                assert me.document.history.index() == steps
            assert me.document.history.index() <= steps + 1
            QApplication.processEvents()
        edited = me.scenario.text
        steps = me.document.history.index()
        me.document.history.setIndex(0)
        assert me.window.files.save() and Path("p.toml").read_bytes() == original
        me.document.history.setIndex(steps)
        assert me.scenario.text == edited
        me.document.history.setIndex(0)

    run()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
@pytest.mark.parametrize("display", [None, ":4321"])
def test_with_no_display_it_prints_the_remedy(display):
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    result = run_process(env=environment | ({"DISPLAY": display} if display else {}))
    assert result.returncode == 1 and "libxcb-cursor0" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the library is Linux's")
def test_without_the_cursor_library_it_names_the_package(tmp_path):
    need_program("xvfb-run")
    import subprocess

    (tmp_path / "libxcb-cursor.so.0").write_text("not a library")
    environment = {**os.environ, "LD_LIBRARY_PATH": str(tmp_path), "QT_QPA_PLATFORM": "xcb"}
    command = ["xvfb-run", "-a", sys.executable, "-m", "segue"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1 and "apt install libxcb-cursor0." in result.stdout + result.stderr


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


def test_the_understudy_plays_on_stage_and_a_recording_comes_with_its_take(me, monkeypatch):
    Path("t.jsonl").write_text('{"at": 0.5, "send": "/segue/pan", "value": 0.25}')
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(Path("t.jsonl").absolute())], ""))
    me.press("Perform")
    for name in ("Understudy", "Record", "Start"):
        me.press(name)
    me.until(lambda: "understudy: /segue/pan 0.25" in me.find("Incoming messages").text())
    me.until(lambda: any("/segue/pan" in path.read_text() for path in Path().glob("p *.jsonl")))
