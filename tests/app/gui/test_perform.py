from pathlib import Path

import soundfile
from PyQt6.QtWidgets import QFileDialog

from tests.app.gui.musician import KEY
from tests.helpers import one_place, send_osc


def cards(me):
    return [(card.voice.place, card.left, card.coming) for card in me.window.perform.board.cards]


def test_each_voice_has_its_own_count_and_a_key_the_fader_and_the_fade_out_are_heard(me):
    text = me.scenario.text.split("[transitions.")[0] + "[rhythm.demo]\ntempo = 120\n[transitions]\n"
    text += 'begin = { from = "start", to = ["A", "B"] }\n'
    text += 'a = { from = "A", to = "end", min = "16 bars", max = "16 bars" }\n'
    me.document.edit("", text + "b = { from = 'B', to = 'C', when = '/key == \"PageDown\"' }")
    me.press("Perform")
    me.press("Start")
    me.until(lambda: len(cards(me)) == 2 and me.window.perform.board.cards[0].voice.bar)
    first = me.window.perform.board.cards[0]
    assert first.bar.endswith(" of 16") and first.coming == "then the end" and first.voice.metre == 4
    assert cards(me)[1] == ("B", "On cue", "then C")
    me.find("Length of the fade-out").setFocus()  # which must swallow neither a page-turner nor the space bar
    me.key(KEY.Key_Space)
    me.until(lambda: "pedal" in me.find("Incoming messages").text())
    me.key(KEY.Key_PageDown)
    me.until(lambda: cards(me)[1] == ("C", "Stays", ""))
    me.key_in("volume slider", KEY.Key_Home)
    me.until(lambda: max(me.transport.status.peaks) < 1e-5)
    assert me.find("Master level").text() == "silent"
    me.find("Length of the fade-out").setValue(1)
    me.press("Fade out")
    me.until(lambda: not me.transport.is_playing)


def test_on_stage_the_space_bar_is_the_pedal_and_it_records(me):
    me.document.set_value(("transitions", "begin", "when"), "/pedal == 1")
    me.press("Perform")
    assert me.window.isFullScreen()
    me.press("Record")
    me.key(KEY.Key_Space)
    me.until(lambda: cards(me) == [("start", "On cue", "then A")])
    assert me.find("/pedal == 1").text() == "To A\npedal"
    me.key(KEY.Key_Space)
    me.until(lambda: cards(me)[0][0] == "A" and me.transport.status.time_s > 1.5)
    assert "pedal" in me.find("Incoming messages").text()
    me.key(KEY.Key_Escape)
    assert not me.window.isFullScreen() and me.transport.is_playing
    me.transport.close()
    (recording,) = Path().glob("p 2*.wav")
    assert soundfile.read(recording)[0].std() > 0.01


def test_with_no_such_device_play_says_so_and_with_a_busy_port_it_plays_on(me):
    import socket

    me.document.set_value(("transitions", "A_to_B", "when"), "/pedal == 1")  # so that Play listens for cues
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


def test_a_voice_that_waits_for_a_cue_counts_down_to_the_end_of_the_piece(me):
    me.document.set_value(("transitions", "begin", "when"), "/pedal == 1")
    me.document.set_value(("duration",), 100)
    me.press("Perform")
    me.press("Start")
    me.until(lambda: cards(me) == [("start", "1:39", "then the end, or A on cue")])


def test_faders_that_were_moved_before_start_count_from_the_first_sample(me):
    recording = me.scenario.recordings["demo"].as_posix()
    me.document.edit("", one_place(recording) + '\n[[controls]]\nfrom = "/fader"\nto = "/segue/pan"\nrange = [-1, 1]')
    me.press("Perform")
    me.until(lambda: me.transport.is_listening)
    send_osc(me.transport.rig.port, "/fader", 1.0)
    me.until(lambda: "fader" in me.find("Incoming messages").text())
    me.find("volume slider").moved.emit(-40)
    for name in ("Record", "Start"):
        me.press(name)
    me.until(lambda: me.transport.status and me.transport.status.time_s > 1)
    me.transport.close()
    left, right = abs(soundfile.read(next(Path().glob("p 2*.wav")))[0]).max(axis=0)
    assert left < 1e-4 and 1e-3 < right < 0.015
