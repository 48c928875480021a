"""The wheel, installed as users would have it: with the newest of everything, with the oldest, and on Windows."""

from pathlib import Path

import pytest
import soundfile

from segue.petrinet import load_take
from shipping.runtime import windows_runtime
from shipping.tests.desktop import Installed, desktop, under_wine, windows_desktop
from shipping.tests.journey import Journey
from shipping.tools import ONLY_WHEELS, WINDOWS, fetch_python, resolve, uv
from tests.helpers import free_port, one_place

OLDEST_PYTHON, NEWEST_PYTHON = "3.11", "3.14"


def installed_in(folder, python, environment, *requirements, **options):
    uv("venv", "--python", python, folder)
    uv("pip", "install", "--python", folder, *requirements, **options)
    return Installed([folder / "bin/segue"], [folder / "bin/segue-window"], environment, [folder / "bin/python"])


@pytest.mark.xdist_group("linux")
class TestNewest(Journey):
    @pytest.fixture(scope="class")
    @classmethod
    def installed(cls, wheel, home):
        fetch_python(home / "python", NEWEST_PYTHON)
        with desktop(home) as environment:
            yield installed_in(home / "tool", home / "python/bin/python", environment, wheel)


@pytest.mark.xdist_group("linux")
class TestOldest(Journey):
    @pytest.fixture(scope="class")
    @classmethod
    def installed(cls, wheel, home):
        fetch_python(home / "python", OLDEST_PYTHON)
        pins = resolve(OLDEST_PYTHON, "--resolution", "lowest-direct")
        with desktop(home) as environment:
            python = home / "python/bin/python"
            yield installed_in(home / "tool", python, environment, *ONLY_WHEELS, wheel, "-r", "-", input=pins)


HOLD_OPEN = "import sys; files = list(map(open, sys.argv[1:])); print(flush=True); sys.stdin.read()"
# Windows runs CtrlRoutine on a new thread of each process whose console is closed.
CLOSE_CONSOLE = """
import ctypes, os, sys, threading, time
from segue.app.cli import main

def close_console():
    while not os.path.exists("live.wav") or os.path.getsize("live.wav") < 300_000:
        time.sleep(0.1)
    ctypes.windll.kernel32.CreateThread(None, 0, ctypes.windll.kernelbase.CtrlRoutine, 2, 0, None)

threading.Thread(target=close_console, daemon=True).start()
main(sys.argv[1:])
"""


@pytest.mark.xdist_group("windows")
class TestWindows(Journey):
    @pytest.fixture(scope="class")
    @classmethod
    def installed(cls, wheel, home):
        windows_runtime(home / "Segue", wheel)
        with windows_desktop(home, home / "wine") as environment:
            yield under_wine(home / "Segue", environment | {"SEGUE_CACHE": f"Z:{home}/cache"})

    def test_files_that_another_program_has_open_cost_no_work(self, installed, home):
        installed.run("render", "song.wav", "-o", "out.wav", "--duration", 2)
        for analysis in (home / "cache").glob("*.npz"):
            analysis.unlink()  # so that the sound is stored again
        held = [f"Z:{path}" for path in (Path("out.wav").absolute(), *(home / "cache").glob("*.pcm"))]
        with installed.start(*installed.python, "-c", HOLD_OPEN, *held) as player:
            player.stdout.readline()
            assert "Wrote out-new-1.wav" in installed.run("render", "song.wav", "-o", "out.wav", "--duration", 3)
            assert "in use, and kept" in installed.run("cache", "--clear")
        assert [soundfile.info(name).duration for name in ("out.wav", "out-new-1.wav")] == [2, 3]

    def test_closing_the_console_fades_out_and_ends_the_take(self, installed):
        Path("p.toml").write_text(one_place("song.wav", "[[0, 12]]"))
        options = "--output", "none", "--port", 0, "--send", f"127.0.0.1:{free_port()}"
        files = "--record", "live.wav", "--log", "take.jsonl"
        installed.call(*installed.python, "-c", CLOSE_CONSOLE, "live", "p.toml", *options, *files)
        sound = soundfile.read("live.wav")[0]
        assert load_take("take.jsonl").length_samples == len(sound) and abs(sound[-20:]).max() < 1e-3 < sound.std()

    @pytest.mark.parametrize("command", ["render", "live"])
    def test_a_missing_or_old_cpp_runtime_is_named(self, installed, home, tmp_path, command):
        def said(override):
            overrides = f"{installed.environment['WINEDLLOVERRIDES']};msvcp140={override}"
            code, printed = installed.call(*installed.segue, command, "song.mp3", WINEDLLOVERRIDES=overrides)
            assert code == 1 and "Visual C++ Redistributable" in printed and "Traceback" not in printed
            return printed

        assert "msvcp140.dll is missing" in said("d")
        uv("pip", "install", "--target", tmp_path, "--python-platform", WINDOWS, "pyqt6-qt6==6.7.3")
        runtime = home / "Segue/python/msvcp140.dll"
        own = runtime.read_bytes()
        runtime.write_bytes((tmp_path / "PyQt6/Qt6/bin/msvcp140.dll").read_bytes())
        try:
            assert "version 14.26" in said("n")
        finally:
            runtime.write_bytes(own)


SYSTEMS = ["aarch64-apple-darwin", "x86_64-apple-darwin", WINDOWS, "x86_64-manylinux_2_34", "aarch64-manylinux_2_39"]


@pytest.mark.xdist_group("linux")
@pytest.mark.parametrize("system", SYSTEMS)
def test_what_an_installer_chooses_needs_no_compiler(system, monkeypatch):
    """Told to take only wheels, it would go back to older versions. A user does not tell it so."""
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", "13.0")
    versions = ["3.11", "3.12", "3.13", "3.14"]
    assert (versions[0], versions[-1]) == (OLDEST_PYTHON, NEWEST_PYTHON)
    for version in versions[:-1] if system == "x86_64-apple-darwin" else versions:  # Numba has left the Intel Mac
        options = "--python-platform", system, "--extra", "link"
        assert resolve(version, *options) == resolve(version, *options, *ONLY_WHEELS)
