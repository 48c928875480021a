from pathlib import Path

import pytest
from PyQt6.QtWidgets import QFileDialog

from segue.petrinet import check_net
from tests.app.gui.musician import CTRL, KEY, LEFT


def test_sections_are_dragged_split_relabelled_and_merged_and_the_net_follows(me):
    me.click("A_to_B")
    me.type("when", "/mine")
    me.drag(me.waveform, me.wave_at(12), me.wave_at(15.1))
    assert me.scenario.places["B"].regions_s[0] == pytest.approx((15, 24), abs=0.01)
    assert me.scenario.transitions["B_to_A"].min_s == 4

    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(42))
    me.press("Split")
    me.choose("Give to", "A New")
    assert [section.label for section in me.waveform.sections] == list("ABACDA")
    assert {"C_to_D", "D_to_A"} <= me.scenario.transitions.keys() and "C_to_A" not in me.scenario.transitions

    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(38))
    me.press("Merge")
    assert "D" not in me.scenario.places and "C_to_A" in me.scenario.transitions
    edges_s = [section.start_s for section in me.waveform.sections]
    me.press("More materials")
    assert [section.start_s for section in me.waveform.sections] == edges_s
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


def test_the_tempo_and_the_bar_lines_are_corrected_and_undone(me):
    assert me.find("Tempo and metre").text() == "120 BPM in 4/4"
    me.choose(me.right_click(me.waveform, me.wave_at(5)), "Tempo and Metre", "Half")
    me.until(lambda: me.find("Tempo and metre").text() == "60 BPM in 4/4")
    assert me.scenario.tempo_of("A").bar_s == pytest.approx(4, abs=0.01)
    me.key(KEY.Key_Z, CTRL)
    assert me.find("Tempo and metre").text() == "120 BPM in 4/4"


def test_labels_are_imported_and_exported(me, monkeypatch):
    Path("in.txt").write_text("0\t24\tVerse\n24\t60\tend\n")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("in.txt", ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("out.txt", ""))
    me.choose(me.right_click(me.waveform, me.wave_at(5)), "Import Labels")
    me.until(lambda: list(me.scenario.places) == ["start", "end", "Verse", "end 2"])
    me.choose(me.right_click(me.waveform, me.wave_at(5)), "Export Labels")
    assert [line.split("\t")[2] for line in Path("out.txt").read_text().splitlines()] == ["Verse", "end 2"]
    assert not check_net(me.scenario).problems


def test_jumps_shows_those_of_the_picked_section_or_of_the_take(me):
    me.press("Jumps")
    me.bot.mouseClick(me.waveform, LEFT, pos=me.wave_at(42))
    assert me.waveform.leaps() and all(any(35.9 < time_s < 48.1 for time_s in leap) for leap in me.waveform.leaps())
    me.document.show_jumps([("demo", 30.0, 6.0, True), ("other", 1.0, 2.0, False)])
    assert me.waveform.leaps() == [(30, 6)]
