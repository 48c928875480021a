import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QFileDialog, QInputDialog

from segue.common.times import clock_text
from segue.improviser.takes.joins import is_same_jump
from tests.app.gui.musician import CTRL, KEY, LEFT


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


def lane_at(view, time_s):
    return QPoint(round(view.x_of(time_s)), view.height() - 30)


def take_after(me, action):
    before = me.document.take
    action()
    me.until(lambda: me.document.take and me.document.take != before and me.editor.take.view.take is me.document.take)
    return me.document.take


def rendered(me, name):
    me.key(KEY.Key_R, CTRL)
    me.type("File", name)
    me.until(lambda: "Wrote" in me.find("Result").text())
    me.press("Close")
    return soundfile.read(name)[0]


def test_a_song_is_composed_by_ear_and_is_the_same_when_reopened(open_window, monkeypatch):
    me = open_window()
    me.drop("demo.wav")
    view, rate = me.editor.take.view, 44100
    me.until(lambda: view.take)
    me.bot.mouseClick(view, LEFT, pos=lane_at(view, 120))
    me.until(
        lambda: (
            me.transport.status
            and 119.5 < me.transport.status.time_s < 130
            and max(me.transport.status.peaks, default=0)
        )
    )
    me.key(KEY.Key_Space)
    assert not me.transport.is_playing and 119.5 < me.transport.cursor_s < 135

    join = next(join for join in view.joins if join.time_s > 100 and not join.is_crossing)
    me.bot.mouseClick(view, LEFT, pos=view.mark_of(join).toPoint())
    assert view.join == join and me.document.shown_jumps == [("demo", join.jump.from_s, join.jump.to_s, True)]
    first, text = me.document.take, me.scenario.text
    banned = take_after(me, lambda: me.press("Ban"))
    assert me.scenario.bans == (join.jump,) and not any(is_same_jump(own.jump, join.jump) for own in view.joins)
    me.key(KEY.Key_Z, CTRL)
    me.until(lambda: me.document.take == first and me.scenario.text == text)
    me.document.history.redo()
    assert me.document.take == banned
    me.transport.stop()

    me.drag(view, lane_at(view, 60), lane_at(view, 80))
    take_after(me, lambda: me.press("Keep"))
    before = rendered(me, "before.wav")
    take_after(me, lambda: me.press("Reroll"))
    heard = rendered(me, "heard.wav")
    changed_s = np.flatnonzero((heard != before).any(axis=1)) / rate
    assert changed_s[0] < 50 and changed_s[-1] > 100 and not ((changed_s > 60.2) & (changed_s < 79.8)).any()

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("song.toml", ""))
    me.key(KEY.Key_S, CTRL)
    me.key(KEY.Key_Q, CTRL)
    assert not me.window.isVisible()
    me = open_window()
    me.drop("song.toml")
    assert np.array_equal(rendered(me, "again.wav"), heard) and me.document.take.kept_s


def test_takes_are_named_compared_looped_recovered_and_collected(me, open_window, monkeypatch):
    view = me.editor.take.view
    me.type("duration", "1:00")
    me.until(lambda: view.take and view.length_s == 60)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("calm / é", True))
    calm = take_after(me, lambda: me.press("Name"))
    other = take_after(me, lambda: me.press("Another take"))
    me.key(KEY.Key_Z, CTRL)
    assert me.document.take == calm != other and me.scenario.duration_s == 60

    join = next(own for own in view.joins[1:] if len(me.editor.take.bench.alternatives(own)) > 1 and own.time_s < 40)
    me.bot.mouseClick(view, LEFT, pos=view.mark_of(join).toPoint())
    to_s = next(to_s for to_s, _ in me.editor.take.bench.alternatives(join) if abs(to_s - join.jump.from_s) > 1)
    chosen = take_after(me, lambda: me.choose("Instead", f"To {clock_text(round(to_s, 1))} "))
    assert (view.join.time_s, view.join.jump.to_s) == pytest.approx((join.time_s, to_s), abs=0.05)

    me.drag(view, lane_at(view, 30), lane_at(view, 31))
    me.press("Loop range")
    times_s = []
    me.transport.status_changed.connect(lambda: me.transport.status and times_s.append(me.transport.status.time_s))
    me.until(lambda: np.count_nonzero(np.diff([t for t in times_s if 29 < t < 32]) < -0.5) >= 2)
    me.pick("Takes", "calm")
    assert me.document.take == calm and me.transport.is_playing
    assert [take.played for take in me.document.takes.named] == [calm.played, chosen.played]

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("away", ""))
    me.window.files.collect()
    me.told("Collected")
    me.window._is_abandoned = True
    me.window.close()
    me = open_window()
    me.press("Recover p.toml")
    assert me.document.take == calm and len(me.document.takes.named) == 2
    Path("demo.wav").unlink()
    me.window.files.finish(keep_backup=False)
    me = open_window()
    me.drop(Path("away").rename("moved") / "p.toml")
    me.until(lambda: me.waveform.recording)
    assert me.document.take == calm


def test_locate_finds_the_other_recordings_beside_the_first(open_window, monkeypatch):
    Path("new").mkdir()
    for name in "ab":
        shutil.copy("demo.wav", f"new/{name}.wav")
    Path("p.toml").write_text('recordings = {a = "old/a.wav", b = "old/b.wav"}\nplaces.A.tokens = 1')
    me = open_window()
    me.drop("p.toml")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(Path("new/a.wav").absolute())], ""))
    me.window.files.locate("a")
    assert all(path.is_file() for path in me.scenario.recordings.values()) and me.document.history.count() == 1
