"""A folder that holds Python, Segue and its libraries, and depends on nothing outside it."""

import io
import shutil
import zipfile
from pathlib import Path

import distlib

from shipping import licences
from shipping.tools import LINUX, LOCK, ONLY_WHEELS, WINDOWS, fetch_python, remove, resolve, run, uv

PYTHON = "3.12"
# The bundles reach further back than the newest Qt does: on Windows to Wine, where they are tried, and on Linux to
# glibc 2.28.
_QT = "pyqt6==6.9.1\npyqt6-qt6==6.9.2\n"
_QT_MODULES = ("Core", "Gui", "Widgets", "Svg", "DBus")
_QT_FOR_PLUG_INS = ("XcbQpa", "OpenGL", "WaylandClient", "WlShellIntegration")
_QT_PLUG_INS = ("platform", "styles", "imageformats", "iconengines", "wayland-shell", "wayland-decoration")
_X_HELPERS = ("xcb-util-cursor", "xcb-util-wm", "xcb-util-keysyms")  # Qt needs them, and many desktops lack them
_X_LIBRARIES = ("cursor", "icccm", "keysyms", "image", "render-util", "util")
_UNUSED_IN_PYTHON = ("test", "idlelib", "tkinter", "turtledemo", "ensurepip", "lib2to3", "pydoc_data", "config-*")
_LINUX_LAUNCHER = """#!/bin/sh
here=$(dirname "$(readlink -f "$0")")
exec "$here/python/bin/python%s" -m segue "$@"
"""


def windows_runtime(folder: Path, wheel: Path) -> None:
    """`segue.exe` and `segue-window.exe`, beside `python` and `licences`."""
    python = folder / "python"
    fetch_python(python, PYTHON, "win-64")
    site = python / "Lib" / "site-packages"
    _install(wheel, site, WINDOWS)
    licences.gather(python, site, folder / "licences")
    remove(python, "Library/bin/t[ck]*.dll")
    for library in (python / "Library" / "bin").glob("*.dll"):
        shutil.move(library, python / library.name)  # or they would have to be on PATH
    remove(python, "Library", "Scripts", "Tools", "bin", "conda-meta", "etc", "include", "lib", "libs", "share")
    remove(python, "**/*.pdb", "DLLs/_tkinter.pyd", "DLLs/_test*.pyd")
    remove(python, "DLLs/_wmi.pyd")  # Python does without it, and it hangs under Wine
    remove(python / "Lib", *_UNUSED_IN_PYTHON)
    (python / f"python{PYTHON.replace('.', '')}._pth").write_text(".\nDLLs\nLib\nLib\\site-packages\n")
    _windows_launcher(folder / "segue.exe", "t64.exe", "python.exe", "segue.app.cli")
    _windows_launcher(folder / "segue-window.exe", "w64.exe", "pythonw.exe", "segue.app.gui.launch")


def linux_runtime(folder: Path, wheel: Path) -> None:
    """`segue`, beside `python` and `licences`."""
    python = folder / "python"
    fetch_python(python, PYTHON, "linux-64", *_X_HELPERS)
    standard = python / "lib" / f"python{PYTHON}"
    site = standard / "site-packages"
    remove(site, "*")
    _install(wheel, site, LINUX)
    licences.gather(python, site, folder / "licences")
    for name in _X_LIBRARIES:
        shutil.copy(next((python / "lib").glob(f"libxcb-{name}.so.?")), site / "PyQt6" / "Qt6" / "lib")
    program = python / "bin" / f"python{PYTHON}"
    _keep_only(python, "bin", "lib")
    _keep_only(python / "bin", program.name)
    remove(python / "lib", "*.a", "libpython*", "libt[ck]*", "t[ck]*", "libxcb*", "libX*", "pkgconfig", "terminfo")
    remove(standard, *_UNUSED_IN_PYTHON, "lib-dynload/_tkinter*", "lib-dynload/_test*")
    run("strip", "--strip-debug", program, *(standard / "lib-dynload").glob("*.so"))
    paths = (standard, standard / "lib-dynload", site)
    program.with_name(f"{program.name}._pth").write_text("".join(f"../{p.relative_to(python)}\n" for p in paths))
    (folder / "segue").write_text(_LINUX_LAUNCHER % PYTHON)
    (folder / "segue").chmod(0o755)


def _install(wheel: Path, site: Path, platform: str) -> None:
    """The locked versions, without what Segue never loads."""
    lock = "".join(line for line in LOCK.read_text().splitlines(True) if not line.startswith(("pyqt6=", "pyqt6-qt6=")))
    pins = resolve(PYTHON, "--python-platform", platform, "--extra", "link", "--constraints", "-", input=lock + _QT)
    target = "--target", site, "--python-platform", platform, "--python-version", PYTHON, "--link-mode", "copy"
    uv("pip", "install", *target, *ONLY_WHEELS, "--no-deps", "--requirements", "-", wheel, input=pins)
    remove(site, "bin", "*/**/tests", "**/*.lib", "**/*.a", "*.dist-info/direct_url.json")
    _trim_qt(site / "PyQt6")


def _trim_qt(qt: Path) -> None:
    _keep_only(qt, "__init__.py", "sip.*", "Qt6", *(f"Qt{name}.*" for name in _QT_MODULES))
    _keep_only(qt / "Qt6", "bin", "lib", "plugins")
    _keep_only(qt / "Qt6" / "plugins", *(f"{kind}*" for kind in _QT_PLUG_INS))
    remove(qt / "Qt6", "plugins/imageformats/*pdf*")
    for folder in (qt / "Qt6").glob("[bl]i[nb]"):
        _keep_only(folder, "libicu*", *(f"*Qt6{name}.*" for name in _QT_MODULES + _QT_FOR_PLUG_INS))


def _keep_only(folder: Path, *patterns: str) -> None:
    remove(folder, *(path.name for path in folder.iterdir() if not any(map(path.match, patterns))))


def _windows_launcher(path: Path, stub: str, python: str, module: str) -> None:
    """As pip makes one: distlib's program, the interpreter that it starts, and a zip of the script."""
    script = io.BytesIO()
    with zipfile.ZipFile(script, "w") as archive:
        start = f"if __name__ == '__main__':\n    from {module} import main\n    raise SystemExit(main())\n"
        archive.writestr("__main__.py", start)
    program = (Path(distlib.__file__).parent / stub).read_bytes()
    path.write_bytes(program + f"#!<launcher_dir>\\python\\{python}\n".encode() + script.getvalue())
