"""Opening the window, or saying why it cannot open. Qt would abort instead."""

import ctypes
import os
import signal
import subprocess
import sys
from pathlib import Path

from segue.common.cpp_runtime import require_cpp_runtime
from segue.common.errors import SegueError

_STILL = "The other commands, such as segue render, work without it."
_X_LIBRARIES = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-shape.so.0": "libxcb-shape0",
}
_ERROR_ICON = 0x10
_PROBE = (
    "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
    "from PyQt6.QtGui import QGuiApplication; QGuiApplication([])"
)


def _is_loadable(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def check_display() -> None:
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform in ("win32", "darwin") or chosen.startswith(("offscreen", "minimal")):
        return
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") or chosen not in ("", "xcb", "wayland")):
        raise SegueError(
            "The window needs a display, and there is none; run Segue on a desktop, where it also needs the package "
            f"libxcb-cursor0. {_STILL}"
        )
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode:
        missing = [package for library, package in _X_LIBRARIES.items() if not _is_loadable(library)]
        if missing:
            raise SegueError(f"The window needs a system library: sudo apt install {' '.join(missing)}. {_STILL}")
        raise SegueError(
            "The window cannot reach the display; check DISPLAY, and that libxcb-cursor0, libegl1 and libgl1 are "
            f"installed. {_STILL}"
        )


def _is_wine() -> bool:
    return sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def run(path: Path | None) -> int:
    require_cpp_runtime()
    check_display()
    try:
        from PyQt6.QtCore import QTimer
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise SegueError(f"Qt cannot be loaded ({error}); on Linux, install libegl1 and libgl1. {_STILL}") from None
    import platformdirs

    from segue.app.gui.finder import FileOpener
    from segue.app.gui.window import Window

    QApplication.setDesktopSettingsAware(not _is_wine())  # Qt aborts when Wine cannot give it the desktop's colours
    application = QApplication(["Segue"])
    application.setApplicationName("Segue")
    application.setDesktopFileName("segue")
    if sys.platform == "win32":  # or the taskbar shows Python's icon
        ctypes.windll.shell32.SetCurrentProcessExplicitAppUserModelID("Segue")
    sys.setswitchinterval(0.001)  # painting must not queue behind a check
    window = Window(platformdirs.user_data_path("segue", appauthor=False))
    sys.excepthook = lambda kind, error, trace: window.report_fault(error)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.abandon))  # not in the middle of other work
    if sys.platform == "darwin":
        FileOpener(application, window.files.open)
    window.show()
    if path:
        QTimer.singleShot(0, lambda: window.files.open([path]))
    return application.exec()


def main() -> int:
    """`segue-window [FILE]`, which on Windows has no console, and so no streams to write to."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115 - for the program's life
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return run(Path(sys.argv[1]) if sys.argv[1:] else None)
    except SegueError as error:
        if sys.platform == "win32":
            ctypes.windll.user32.MessageBoxW(None, str(error), "Segue", _ERROR_ICON)
        sys.exit(str(error))
