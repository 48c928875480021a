"""Nothing is lost to a kill, a full disk, Ctrl-C or a second process, and past a limit Segue refuses at once."""

import contextlib
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from segue.app.cli.terminal import progress_bar
from segue.oracle import analyze
from tests.helpers import SEGUE, live_process, one_place, run_process, send_osc, wait_for
from tests.processes import resource


def limited(kind, most):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (most, most))}


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_an_interrupted_render_leaves_the_old_file(folder, name):
    Path("p.toml").write_text(one_place())
    Path("out.flac").write_text("yesterday")
    with subprocess.Popen(
        [*SEGUE, "render", "p.toml", "-o", "out.flac", "--duration", "9:00:00"], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: any(part.stat().st_size > 1e5 for part in folder.glob(".out*.part")), 100)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read() and process.wait(20) != 0
    assert Path("out.flac").read_text() == "yesterday" and (name == "SIGKILL" or not list(folder.glob(".*.part")))


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_an_interrupted_analysis_spoils_neither_scenario_nor_cache(own_cache, segue, name):
    Path("demo.toml").write_text("mine")
    with subprocess.Popen([*SEGUE, "analyze", "demo.wav", "--force"], stderr=subprocess.PIPE) as process:
        wait_for(lambda: list(own_cache.glob(".*.part")), 100)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read() and process.wait(60) in (130, -9)
    assert Path("demo.toml").read_text() == "mine"
    assert "A B A C A" in segue("analyze", "demo.wav", "--force")[1]


def test_a_ctrl_c_that_a_library_swallows_still_stops_the_work():
    with pytest.raises(KeyboardInterrupt), progress_bar() as progress:
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        progress("Listening", 0.5)
        pytest.fail("it went on")


@pytest.mark.parametrize("hook", ["__del__", "__set_name__"])
def test_a_ctrl_c_that_python_forgets_or_disguises_stops_the_work_quietly(monkeypatch, hook):
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    unlucky = type("Unlucky", (), {hook: lambda *_: signal.raise_signal(signal.SIGINT)})
    with pytest.raises(KeyboardInterrupt), progress_bar():
        unlucky()
        type("Loading", (), {"part": unlucky()} if hook == "__set_name__" else {})
    assert not printed


@pytest.mark.parametrize("harm", ["os.kill(os.getpid(), 9)", "signal.raise_signal(signal.SIGINT)"])
def test_a_save_that_is_cut_off_leaves_the_old_file(folder, harm):
    Path("p.toml").write_text("mine")
    script = f"import os, signal\nfrom segue import petrinet as p\nos.fsync = lambda _: {harm}\n"
    script += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a background job inherits it ignored
    script += f"p.save_scenario(p.parse_scenario({one_place()!r}, 'p.toml'))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode < 0
    assert Path("p.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments, room, is_cached",
    [
        ("analyze demo.wav -o old.toml --force", 200, True),
        ("analyze demo.wav -o old.toml --force", 10**6, False),
        ("render demo.wav -o old.wav", 10**5, True),
        ("render demo.wav -o old.flac", 10**5, True),
        ("render demo.wav -o old.ogg", 10**5, True),
    ],
)
def test_a_full_disk_is_named_and_leaves_the_old_file(own_cache, arguments, room, is_cached):
    if is_cached:
        analyze("demo.wav")
    old = Path(arguments.split()[3])
    old.write_text("mine")
    result = run_process(*arguments.split(), **limited(resource.RLIMIT_FSIZE, room))
    assert result.returncode == 1 and "full" in result.stderr and "Traceback" not in result.stderr
    assert old.read_text() == "mine" and not list(Path().rglob("*.part"))


def test_a_full_disk_ends_a_live_recording_and_not_the_music(folder):
    Path("p.toml").write_text(one_place())
    analyze("demo.wav")
    with live_process("p.toml", "--output", "none", "--record", "r.wav", "--wait") as process:
        # Only now, since this limit also caps the shared memory that a full disk leaves alone.
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (300_001, 300_001))
        send_osc(process.port, "/segue/start")
        assert "the disk is full" in process.stderr.readline() and process.poll() is None
        send_osc(process.port, "/segue/stop")
        assert process.wait(20) == 0
    assert 1 < len(soundfile.read("r.wav")[0]) / 44100 < 1.2


def test_with_no_sound_library_all_but_playing_works(folder, segue, monkeypatch):
    monkeypatch.setitem(sys.modules, "miniaudio", None)
    assert segue("render", "demo.wav", "--duration", 2)[0] == 0
    code, printed = segue("live", "demo.wav")
    assert code == 1 and "miniaudio is missing" in printed
