"""`segue live` as a process, with a real terminal and an independent OSC client."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from segue.petrinet import load_take
from tests.helpers import engine_of, live_process, need_program, send_osc, wait_for
from tests.improviser.performing import LOOP

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")


@pytest.fixture(autouse=True)
def piece(folder):
    Path("p.toml").write_text(LOOP, encoding="utf-8")


def recorded_s(path="r.wav"):
    return soundfile.info(path).duration


def firings():
    return [firing["transition"] for firing in json.loads(Path("t.json").read_text())["firings"]]


def test_with_no_device_it_says_so(monkeypatch, segue):
    monkeypatch.setattr("segue.improviser.io.devices._BACK_ENDS", {})
    code, printed = segue("live", "p.toml", "--record", "r.wav")
    assert code == 1 and "--output none" in printed and not Path("r.wav").exists()
    assert "none found" in segue("devices")[1]


def test_liblo_drives_it():
    need_program("oscsend")
    with live_process("p.toml", "--output", "none", "--wait", "--trace", "t.json", "--record", "r.wav") as process:
        for message in ("/segue/start I", "/pedal T", "/segue/gain d -3", "/pedal f 1.0", "/segue/go s there",
                        "/pedal h 1", "/out N"):  # fmt: skip
            subprocess.run(["oscsend", "127.0.0.1", str(process.port), *message.split()], check=True)
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 0.1)
        assert process.wait(20) == 0 and not process.stderr.read()
    assert firings() == ["there", "back", "there", "back", "out"]


@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM", "SIGHUP"])
def test_the_recording_and_the_take_survive(segue, name):
    with live_process("p.toml", "--output", "none", "--record", "r.wav", "--log", "t.jsonl") as process:
        send_osc(process.port, "/pedal", 1)
        wait_for(lambda: recorded_s() > 1.5)
        process.send_signal(getattr(signal, name))
        assert process.wait(20) == (-9 if name == "SIGKILL" else 0)
    assert segue("render", "p.toml", "--performer", "t.jsonl", "-o", "again.wav")[0] == 0
    heard = soundfile.read("r.wav")[0]
    assert np.array_equal(soundfile.read("again.wav")[0][: len(heard)], heard)
    assert name == "SIGKILL" or np.abs(heard[-20:]).max() < 1e-4


@posix_only
def test_the_space_bar_is_the_pedal_keys_are_cues_and_the_terminal_shows_the_place():
    import pty

    turn = """transitions.turn = {from = "slow é", to = "last", when = '/key == "PageDown"'}"""
    Path("p.toml").write_text(f"{LOOP}places.last.regions = [[0, 12]]\n{turn}", encoding="utf-8")
    ours, theirs = pty.openpty()
    shown = b""
    with live_process("p.toml", "--output", "none", "--trace", "t.json", stdin=theirs, stderr=theirs) as process:
        for words, key in ((b"A  |  waits for /pedal == 1; /out", b" "), (b"slow", b"\x1b[6~"), (b"last", b"q")):
            while words not in shown:
                shown += os.read(ours, 999)
            os.write(ours, key)
        assert process.wait(20) == 0
    os.close(ours)
    os.close(theirs)
    assert firings() == ["there", "turn"]


@posix_only
def test_closing_the_terminal_keeps_the_trace_and_the_end_of_the_take():
    import fcntl
    import pty
    import termios

    ours, theirs = pty.openpty()
    own_terminal = {"start_new_session": True, "preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)}
    files = "--trace", "t.json", "--log", "t.jsonl", "--record", "r.wav"
    with live_process("p.toml", "--output", "none", *files, stdin=theirs, stderr=theirs, **own_terminal) as process:
        os.write(ours, b" ")
        wait_for(lambda: recorded_s() > 0.5)
        os.close(theirs)
        os.close(ours)
        assert process.wait(20) == 0
    assert firings() == ["there"] and load_take("t.jsonl").length_samples == soundfile.info("r.wav").frames
    assert np.abs(soundfile.read("r.wav")[0][-20:]).max() < 1e-4


@pytest.mark.skipif(sys.platform != "linux", reason="finds the engine's process in /proc")
def test_if_the_engine_dies_it_says_so_and_closes_the_files():
    with live_process("p.toml", "--output", "none", "--record", "r.wav", "--log", "t.jsonl") as process:
        wait_for(lambda: recorded_s() > 0.3)
        os.kill(engine_of(process), signal.SIGKILL)
        assert process.wait(20) == 1
        assert "engine has stopped" in process.stderr.read()
    assert load_take("t.jsonl").length_samples == soundfile.info("r.wav").frames


@posix_only
@pytest.mark.parametrize("lose", [shutil.rmtree, lambda folder: folder.rename("Trash")], ids=["deleted", "moved"])
def test_files_that_go_in_mid_performance_are_written_again_whole(lose):
    options = "--output", "none", "--duration", 3, "--record", "gig/r.wav", "--log", "gig/t.jsonl"
    with live_process("p.toml", *options) as process:
        wait_for(lambda: recorded_s("gig/r.wav") > 0.5)
        process.send_signal(signal.SIGSTOP)
        start = soundfile.read("gig/r.wav", 20000)[0]
        lose(Path("gig"))
        process.send_signal(signal.SIGCONT)
        assert process.wait(30) == 0
        assert process.stderr.read().count("written it again") == 2
    sound, take = soundfile.read("gig/r.wav")[0], load_take("gig/t.jsonl")
    assert len(sound) == take.length_samples == 3 * take.sample_rate and take.played
    assert start.any() and np.array_equal(sound[:20000], start)


@posix_only
def test_with_no_output_the_piece_does_not_race_after_a_pause():
    with live_process("p.toml", "--output", "none", "--record", "r.wav") as process:
        wait_for(lambda: recorded_s() > 0.2)
        process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        played_s, start_s = recorded_s(), time.perf_counter()
        process.send_signal(signal.SIGCONT)
        wait_for(lambda: recorded_s() > played_s + 2)
        assert time.perf_counter() - start_s > 1.3  # a slow machine only makes it longer
