"""An installed Segue, with a screen and a sound server of its own."""

import contextlib
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benchmarks.servers import pulse_server, running

_DEVELOPERS_OWN = ("PYTHONPATH", "VIRTUAL_ENV", "NUMBA_CACHE_DIR", "QT_QPA_PLATFORM", "XDG_CACHE_HOME")


@dataclass
class Installed:
    segue: list
    window: list
    environment: dict
    python: list

    def start(self, *command, **changes):
        # Under Wine, Python starts only if all three streams are pipes.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(list(map(str, command)), env=self.environment | changes, errors="replace", **pipes)

    def call(self, *command, **changes):
        """Its exit code, and all that it printed."""
        with self.start(*command, **changes) as process:
            try:
                printed = process.communicate(timeout=300)[0]
            finally:
                process.kill()
        return process.returncode, printed

    def run(self, *arguments):
        code, printed = self.call(*self.segue, *arguments)
        assert code == 0, printed
        return printed


@contextlib.contextmanager
def desktop(home: Path):
    """Yields the environment of a new user."""
    reading, writing = os.pipe()
    screen = ["Xvfb", "-displayfd", writing, "-screen", 0, "1400x900x24", "-nolisten", "tcp", "-noreset"]
    with pulse_server(home) as environment, running(screen, pass_fds=[writing], stderr=subprocess.DEVNULL):
        os.close(writing)
        with os.fdopen(reading) as told:
            display = f":{told.readline().strip()}"
        own = {name: value for name, value in environment.items() if name not in _DEVELOPERS_OWN}
        yield own | {"DISPLAY": display}


@contextlib.contextmanager
def windows_desktop(home: Path, prefix: Path):
    """The same under Wine, whose own C runtime lacks what NumPy calls."""
    overrides = "mscoree,mshtml=;winemenubuilder.exe,winedbg.exe=d;ucrtbase=n,b"
    with desktop(home) as environment:
        environment |= {"WINEPREFIX": str(prefix), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": overrides}
        quietly = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        prefix.mkdir()
        subprocess.run(["wineserver", "--persistent"], check=True, **quietly)
        try:
            subprocess.run(["wineboot", "--init"], check=True, **quietly)
            subprocess.run(["wine", "winecfg", "-v", "win10"], check=True, **quietly)
            yield environment
        finally:
            subprocess.run(["wineserver", "--kill"], **quietly)  # this prefix's alone


def under_wine(folder: Path, environment):
    programs = (folder / "segue.exe", folder / "segue-window.exe", folder / "python" / "python.exe")
    segue, window, python = (["wine", program] for program in programs)
    return Installed(segue, window, environment, python)
