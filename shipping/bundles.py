"""`make bundles`: an installer for Windows and a folder for Linux, in `dist`. Neither needs Python."""

import sys
import tarfile
import tempfile
from pathlib import Path

from segue import __version__
from shipping.runtime import linux_runtime, windows_runtime
from shipping.tools import ROOT, build_wheel, remove, run

SETUP = ROOT / "dist" / f"Segue-{__version__}-setup.exe"
TARBALL = ROOT / "dist" / f"Segue-{__version__}-linux-x86_64.tar.gz"


def build_setup(scratch: Path, wheel: Path) -> Path:
    folder = scratch / "windows"
    windows_runtime(folder, wheel)
    remove(folder, "**/__pycache__")
    _draw_icon(folder / "segue.ico")
    facts = {"VERSION": __version__, "FOLDER": folder, "OUTPUT": SETUP, "LICENCE": ROOT / "LICENSE"}
    run("makensis", "-V2", *(f"-D{name}={value}" for name, value in facts.items()), ROOT / "shipping" / "setup.nsi")
    return SETUP


def build_tarball(scratch: Path, wheel: Path) -> Path:
    def anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)

    folder = scratch / "linux"
    linux_runtime(folder, wheel)
    remove(folder, "**/__pycache__")
    with tarfile.open(TARBALL, "w:gz", compresslevel=6) as archive:
        archive.add(folder, f"Segue-{__version__}", filter=anonymous)
    return TARBALL


def _draw_icon(path: Path) -> None:
    from PyQt6.QtCore import QSize
    from PyQt6.QtGui import QImageReader

    from segue.app.gui.widgets.icons import APP_ICON

    reader = QImageReader(str(APP_ICON))
    reader.setScaledSize(QSize(128, 128))
    if not reader.read().save(str(path)):
        raise SystemExit(f"{path}: the icon could not be drawn.")


def main(systems: list[str]) -> None:
    builders = {"linux": build_tarball, "windows": build_setup}
    SETUP.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_wheel(Path(scratch))
        for system in systems or builders:
            path = builders[system](Path(scratch), wheel)
            print(f"Wrote {path.relative_to(ROOT)} ({path.stat().st_size / 1e6:.0f} MB).")


if __name__ == "__main__":
    main(sys.argv[1:])
