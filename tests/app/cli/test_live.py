"""`segue live` as a process, with a real sound server, a real terminal and an independent OSC client."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.helpers import free_port, live_process, need_program, run_process, send_osc, wait_for
from tests.improviser.performing import LOOP

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")


@pytest.fixture(autouse=True)
def piece(folder):
    Path("p.toml").write_text(LOOP, encoding="utf-8")


def recorded_s(path="r.wav"):
    return soundfile.info(path).duration


def firings():
    return [firing["transition"] for firing in json.loads(Path("t.json").read_text())["firings"]]


@contextlib.contextmanager
def sound_server(home):
    """PulseAudio with a null sink at 48 kHz, on a socket of its own."""
    need_program("pulseaudio")
    environment = {**os.environ, "PULSE_SERVER": f"unix:{home}/socket", "PULSE_RUNTIME_PATH": home, "HOME": home}
    modules = ["module-null-sink sink_name=hall rate=48000 format=float32le norewinds=1",
               f"module-native-protocol-unix socket={home}/socket auth-anonymous=1"]  # fmt: skip
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *(f"--load={m}" for m in modules)]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(lambda: subprocess.run(["pactl", "info"], env=environment, capture_output=True).returncode == 0)
            yield environment
        finally:
            server.terminate()


@pytest.fixture
def home():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        yield folder


def test_what_a_sound_server_receives_is_what_was_recorded(home):
    from scipy.signal import correlate

    with sound_server(home) as environment, Path("heard.raw").open("wb") as heard:
        assert "Null Output" in run_process("devices", env=environment).stdout
        command = ["parec", "-d", "hall.monitor", "--format=float32le", "--rate=48000", "--latency-msec=50"]
        with subprocess.Popen(command, env=environment, stdout=heard) as microphone:
            options = "--output", "null", "--buffer", 400, "--duration", 4, "--record", "r.wav"
            result = run_process(
                "live", "p.toml", "--port", 0, "--send", f"127.0.0.1:{free_port()}", *options, env=environment
            )
            microphone.terminate()
    assert result.returncode == 0, result.stderr
    ours, rate = soundfile.read("r.wav")
    theirs = np.fromfile("heard.raw", "<f4")
    theirs = theirs[: len(theirs) // 2 * 2].reshape(-1, 2)
    assert rate == 48000 and len(ours) == 4 * rate
    middle = ours[rate // 2 : 3 * rate]
    start = correlate(theirs[:, 0], middle[:, 0], "valid").argmax()
    assert np.abs(theirs[start : start + len(middle)] - middle).max() < 1e-4


def test_when_the_device_goes_the_recording_goes_on_and_it_reconnects(home):
    with contextlib.ExitStack() as server:
        environment = server.enter_context(sound_server(home))
        with live_process("p.toml", "--record", "r.wav", env=environment) as process:
            wait_for(lambda: recorded_s() > 0.5)
            server.close()
            assert "Lost the default output" in process.stderr.readline()
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 0.5)
            with sound_server(home):
                assert "again" in process.stderr.readline()
                send_osc(process.port, "/segue/stop")
                assert process.wait(20) == 0


def test_it_hears_a_real_input(home):
    Path("p.toml").write_text(LOOP.replace("/out", "/listen/loudness > -30"), encoding="utf-8")
    with sound_server(home) as environment:
        with live_process(
            "p.toml", "--output", "none", "--input", "monitor", "--trace", "t.json", env=environment
        ) as process:
            with subprocess.Popen(["paplay", "demo.wav"], env=environment) as player:
                try:
                    assert process.wait(30) == 0
                finally:
                    player.terminate()
    assert firings() == ["out"]


def test_with_no_device_it_says_so(monkeypatch, segue):
    monkeypatch.setattr("segue.improviser.io.outputs.sound_devices", lambda inputs=False: [])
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
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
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
def test_the_space_bar_is_the_pedal_and_the_terminal_shows_the_place():
    import pty

    ours, theirs = pty.openpty()
    shown = b""
    with live_process("p.toml", "--output", "none", "--trace", "t.json", stdin=theirs, stderr=theirs) as process:
        for words, key in ((b"A  |  waits for /pedal == 1; /out", b" "), (b"slow", b"q")):
            while words not in shown:
                shown += os.read(ours, 999)
            os.write(ours, key)
        assert process.wait(20) == 0
    os.close(ours)
    os.close(theirs)
    assert firings() == ["there"]
