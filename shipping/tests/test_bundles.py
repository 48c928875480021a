"""What `make bundles` wrote, as installed."""

import subprocess
import time
from pathlib import Path

import pytest

from shipping.bundles import SETUP, TARBALL
from shipping.tests.desktop import Installed, desktop, under_wine, windows_desktop
from shipping.tests.journey import Journey
from tests.helpers import wait_for


def assert_licensed(folder):
    for name in ("segue", "python", "numpy", "PyQt6", "PyQt6-Qt6", "av", "pedalboard", "llvmlite", "soundfile"):
        assert len(list((folder / "licences" / name).iterdir())) > 1, name


@pytest.mark.xdist_group("linux")
class TestTarball(Journey):
    @pytest.fixture(scope="class")
    @classmethod
    def installed(cls, home):
        (home / "my programs").mkdir()
        subprocess.run(["tar", "-xf", TARBALL, "-C", home / "my programs"], check=True)
        (program,) = home.glob("my programs/*/segue")
        (home / "bin").mkdir()
        for tool in ("dirname", "readlink", "xdotool", "parec"):  # and no Python
            (home / "bin" / tool).symlink_to(Path("/usr/bin", tool))
        with desktop(home) as environment:
            own = {"PATH": str(home / "bin"), "PYTHONHOME": "/some/other/python"}
            yield Installed([program], [program, "edit"], environment | own, [])

    def test_it_is_small_and_licensed(self, installed):
        assert TARBALL.stat().st_size < 250e6
        assert_licensed(installed.segue[0].parent)


@pytest.mark.xdist_group("windows")
class TestSetup(Journey):
    @pytest.fixture(scope="class")
    @classmethod
    def installed(cls, home):
        with windows_desktop(home, home / "wine") as environment:
            subprocess.run(["wine", SETUP, "/S"], env=environment, check=True)
            (folder,) = home.glob("wine/drive_c/users/*/AppData/Local/Programs/Segue")
            yield under_wine(folder, environment)

    def test_it_is_small_and_licensed_and_needs_no_administrator(self, installed):
        assert SETUP.stat().st_size < 250e6 and b'level="asInvoker"' in SETUP.read_bytes()[:1_000_000]
        assert_licensed(installed.segue[1].parent)

    def test_last_of_all_it_leaves_the_menu_and_keeps_the_users_files(self, installed, home):
        folder = installed.segue[1].parent
        (entry,) = home.glob("wine/drive_c/users/*/AppData/Roaming/**/Programs/Segue.lnk")
        assert b"segue-window.exe" in entry.read_bytes()
        (folder / "my piece.toml").write_text("mine")

        def is_uninstalled():
            """It refuses while the window's last processes are still ending."""
            installed.call("wine", folder / "uninstall.exe", "/S")
            time.sleep(10)
            return not entry.exists()

        wait_for(is_uninstalled, 60)
        assert [path.name for path in folder.iterdir()] == ["my piece.toml"]
