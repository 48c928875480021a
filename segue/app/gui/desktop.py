"""Segue's entry in the desktop's menu, for this user alone."""

import os
import plistlib
import re
import shlex
import sys
import sysconfig
from pathlib import Path

import platformdirs
from PyQt6.QtCore import QFile
from PyQt6.QtGui import QImage, QImageReader

from segue import __version__
from segue.app.gui.widgets.icons import APP_ICON
from segue.common.errors import SegueError
from segue.common.files import write_error, write_text

_ABOUT = "Structured machine improvisation"
_MAC_IDENTIFIER = "segue.Segue"  # by which macOS remembers that it may use the microphone
_TYPES = "audio/x-wav;audio/flac;audio/x-aiff;audio/ogg;audio/mpeg;application/toml;"


def add_to_menu(system: str = sys.platform) -> Path:
    """Returns the entry's file, which can simply be deleted."""
    try:
        return {"win32": _start_menu_link, "darwin": _application_bundle}.get(system, _desktop_entry)()
    except OSError as error:
        raise write_error(Path(error.filename or "the desktop's menu"), error) from None


def _exec_argument(text: str) -> str:
    """Quoted as the Desktop Entry Specification asks: once for the command, and once more for the file."""
    return '"' + re.sub(r'["`$\\]', r"\\\g<0>", text).replace("\\", "\\\\").replace("%", "%%") + '"'


def _desktop_entry() -> Path:
    path = platformdirs.user_data_path() / "applications" / "segue.desktop"
    keys = {
        "Type": "Application",
        "Name": "Segue",
        "Comment": _ABOUT,
        "Exec": f"{_exec_argument(sys.executable)} -m segue edit %f",
        "Icon": APP_ICON,
        "Terminal": "false",
        "Categories": "AudioVideo;Audio;Music;",
        "MimeType": _TYPES,
        "StartupWMClass": "Segue",
    }
    write_text(path, "[Desktop Entry]\n" + "".join(f"{key}={value}\n" for key, value in keys.items()))
    return path


def _start_menu_link() -> Path:
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = [Path(sysconfig.get_path("scripts", scheme)) for scheme in schemes]
    programs = (folder / "segue-window.exe" for folder in (*folders, Path(sys.prefix).parent))  # the last: a bundle's
    if (program := next((program for program in programs if program.exists()), None)) is None:
        raise SegueError("segue-window.exe is missing; install Segue again with pip.")
    path = Path(os.environ["APPDATA"]) / "Microsoft" / "Windows" / "Start Menu" / "Programs" / "Segue.lnk"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    if not QFile.link(str(program), str(path)):
        raise SegueError(f"{path}: cannot make this shortcut; make one to {program} by hand.")
    return path


def _document_type(name: str, role: str, **kinds: list[str]) -> dict[str, object]:
    """Segue is offered under Open With, and takes no file from another program."""
    return {"CFBundleTypeName": name, "CFBundleTypeRole": role, "LSHandlerRank": "Alternate", **kinds}


def _application_bundle() -> Path:
    path = Path.home() / "Applications" / "Segue.app"
    program, picture = path / "Contents" / "MacOS" / "Segue", path / "Contents" / "Resources" / "Segue.icns"
    write_text(program, f"#!/bin/sh\nexec {shlex.quote(sys.executable)} -m segue\n")
    program.chmod(0o755)
    picture.parent.mkdir(exist_ok=True)
    image: QImage = QImageReader(str(APP_ICON)).read()
    image.save(str(picture))
    facts = {
        "CFBundleName": "Segue",
        "CFBundleIdentifier": _MAC_IDENTIFIER,
        "CFBundleShortVersionString": __version__,
        "CFBundleDocumentTypes": [
            _document_type("Scenario", "Editor", CFBundleTypeExtensions=["toml"]),
            _document_type("Recording", "Viewer", LSItemContentTypes=["public.audio", "public.midi-audio"]),
        ],
        "LSAppNapIsDisabled": True,
        "CFBundleExecutable": program.name,
        "CFBundleIconFile": picture.name,
        "CFBundlePackageType": "APPL",
        "NSMicrophoneUsageDescription": "Segue listens to the player, to follow and to learn.",
    }
    write_text(path / "Contents" / "Info.plist", plistlib.dumps(facts).decode())
    return path
