import os
import plistlib
import sys
from pathlib import Path

import pytest
from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtGui import QPixmap

from segue.app.gui.desktop import add_to_menu
from segue.app.gui.finder import FileOpener
from tests.helpers import need_program, run_process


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


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep their menus elsewhere")
def test_it_adds_itself_to_the_desktops_menu(qapp, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/my 100% $own/python")
    keys = dict(line.split("=", 1) for line in add_to_menu().read_text().splitlines()[1:])
    assert keys["Exec"] == r'"/my 100%% \\$own/python" -m segue edit %f' and not QPixmap(keys["Icon"]).isNull()
    assert (tmp_path / "applications" / "segue.desktop").exists()
    contents = add_to_menu("darwin") / "Contents"
    assert os.access(
        contents / "MacOS" / plistlib.loads((contents / "Info.plist").read_bytes())["CFBundleExecutable"], os.X_OK
    )
    facts = plistlib.loads((contents / "Info.plist").read_bytes())
    assert facts["CFBundleIdentifier"] and "public.audio" in facts["CFBundleDocumentTypes"][1]["LSItemContentTypes"]


def test_files_that_the_finder_sends_together_are_opened_together(qtbot):
    class Sent:  # PyQt cannot make a QFileOpenEvent
        def __init__(self, name):
            self.file = lambda: name
            self.type = lambda: QEvent.Type.FileOpen

    opened, application = [], QObject()
    opener = FileOpener(application, opened.append)
    assert opener.eventFilter(application, Sent("a.wav")) and opener.eventFilter(application, Sent("b.wav"))
    assert not opener.eventFilter(application, QEvent(QEvent.Type.Show))
    qtbot.waitUntil(lambda: opened == [[Path("a.wav"), Path("b.wav")]])
