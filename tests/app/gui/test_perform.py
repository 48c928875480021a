from pathlib import Path

import soundfile
from PyQt6.QtWidgets import QFileDialog

from tests.app.gui.musician import KEY


def test_on_stage_the_space_bar_is_the_pedal_and_it_records(me):
    me.document.set_value(("transitions", "begin", "when"), "/pedal == 1")
    me.press("Perform")
    assert me.window.isFullScreen()
    me.press("Record")
    me.key(KEY.Key_Space)
    me.until(lambda: me.window.perform.board.texts() == (["start"], "Waiting for a cue"))
    me.key(KEY.Key_Space)
    me.until(lambda: me.window.perform.board.texts()[0] == ["A"] and me.transport.status.time_s > 1.5)
    assert "/pedal 1" in me.find("Incoming messages").text()
    me.key(KEY.Key_Escape)
    assert not me.window.isFullScreen() and me.transport.is_playing
    me.transport.close()
    (recording,) = Path().glob("p 2*.wav")
    assert soundfile.read(recording)[0].std() > 0.01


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


def test_the_understudy_plays_on_stage_and_a_recording_comes_with_its_take(me, monkeypatch):
    Path("t.jsonl").write_text('{"at": 0.5, "send": "/segue/pan", "value": 0.25}')
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(Path("t.jsonl").absolute())], ""))
    me.press("Perform")
    for name in ("Understudy", "Record", "Start"):
        me.press(name)
    me.until(lambda: "understudy: /segue/pan 0.25" in me.find("Incoming messages").text())
    me.until(lambda: any("/segue/pan" in path.read_text() for path in Path().glob("p *.jsonl")))
