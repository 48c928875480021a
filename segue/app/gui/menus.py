"""The menu bar. Every command has an entry here, so all of them can be reached from the keyboard."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMainWindow

from segue.app.gui.editor_page import EditorPage
from segue.app.gui.state.document import Document
from segue.app.gui.state.files import Files
from segue.app.gui.widgets import basic
from segue.app.gui.widgets.basic import fill_menu, literal

_KEY = QKeySequence.StandardKey
Entry = tuple[str, Any, Callable[[], object]] | None
_ALWAYS = ("&Open…", "Try the &Demo", "&Quit", "&Manual", "&Shortcuts", "Add to the &Desktop's Menu", "&About Segue")


@dataclass(frozen=True)
class WindowCommands:
    """What the menus ask of the window itself."""

    open_render: Callable[[], None]
    open_loop: Callable[[], None]
    open_export: Callable[[], None]
    open_form: Callable[[], None]
    fade_out: Callable[[], None]
    list_devices: Callable[[], None]
    device_entries: Callable[[str], list[basic.Entry]]
    show_manual: Callable[[], None]
    add_to_desktop: Callable[[], None]
    space_bar: Callable[[], None]
    toggle_performing: Callable[[], None]
    show_shortcuts: Callable[[], None]
    show_about: Callable[[], None]
    set_theme: Callable[[str], None]


def build_menus(
    window: QMainWindow, commands: WindowCommands, files: Files, document: Document, editor: EditorPage, theme: str
) -> list[QAction]:
    """Returns the actions that need an open scenario."""
    net, history = editor.net, document.history
    menus: dict[str, list[Entry]] = {
        "&File": [
            ("&Open…", _KEY.Open, files.choose),
            ("Try the &Demo", None, files.try_demo),
            ("Add Re&cording…", "Ctrl+Shift+O", files.add_recordings),
            ("&Import Labels…", None, editor.recording.labels.read),
            ("Export La&bels…", None, editor.recording.labels.write),
            None,
            ("&Save", _KEY.Save, files.save),
            ("Save &As…", "Ctrl+Shift+S", files.save_as),
            ("Co&llect…", None, files.collect),
            None,
            ("&Render…", "Ctrl+R", commands.open_render),
            ("Tape &Loop…", None, commands.open_loop),
            ("&Export…", "Ctrl+E", commands.open_export),
            None,
            ("&Quit", "Ctrl+Q", window.close),
        ],
        "&Edit": [
            None,
            ("Cu&t", _KEY.Cut, editor.cut),
            ("&Copy", _KEY.Copy, net.copy),
            ("&Paste", _KEY.Paste, net.paste),
            ("&Delete", ["Del", "Backspace"], editor.delete),
            ("Select &All", _KEY.SelectAll, editor.select_all),
            ("Re&name", "F2", editor.inspector.start_renaming),
            None,
            ("Add P&lace", "Ctrl+Shift+P", net.add_place),
            ("Lin&k Selection", "Ctrl+L", net.link_selection),
            ("Fi&xed Form…", "Ctrl+F", commands.open_form),
            ("Add C&ue", "Ctrl+K", editor.take.add_cue),
            ("&Split Section", "Ctrl+T", editor.recording.split),
            ("&Merge with Next Section", "Ctrl+J", editor.recording.merge),
        ],
        "&View": [
            ("Zoom &In", ["Ctrl++", "Ctrl+="], lambda: editor.zoomable().zoom(1.4)),
            ("Zoom &Out", "Ctrl+-", lambda: editor.zoomable().zoom(1 / 1.4)),
            ("&Fit", "Ctrl+0", lambda: editor.zoomable().fit()),
            ("&Tidy the Net", None, net.tidy),
            ("Show &Jumps", None, editor.recording.arcs.click),
            None,
        ],
        "&Play": [
            ("&Play or Stop", "Space", commands.space_bar),
            ("&Audition Place", "Ctrl+Return", editor.audition),
            ("Fade &Out", "Ctrl+.", commands.fade_out),
            None,
            ("Per&form", "F11", commands.toggle_performing),
        ],
        "&Take": [*editor.take.menu_entries(), ("&Open Take…", None, files.open_take)],
        "&Help": [
            ("&Manual", "F1", commands.show_manual),
            ("&Shortcuts", "Shift+F1", commands.show_shortcuts),
            None,
            ("Add to the &Desktop's Menu", None, commands.add_to_desktop),
            ("&About Segue", None, commands.show_about),
        ],
    }
    bar: Any = window.menuBar()
    dependent = []
    for title, entries in menus.items():
        menu = bar.addMenu(title)
        if title == "&Edit":
            for action, keys in (
                (history.createUndoAction(window), _KEY.Undo),
                (history.createRedoAction(window), _KEY.Redo),
            ):
                assert action
                action.setShortcuts(keys)
                menu.addAction(action)
        for entry in entries:
            if entry is None:
                menu.addSeparator()
                continue
            action = _action(window, editor, *entry)
            menu.addAction(action)
            dependent += [action] * (entry[0] not in _ALWAYS)
            if title == "&Play":
                window.addAction(action)  # the page for performing has no menu bar
            elif entry[0] == "&Open…":
                _add_recent(files, menu.addMenu("Open Recen&t"))
        if title == "&Edit":
            _add_changing(menu, "Temp&o and Metre", editor.recording.rhythm_entries)
        if title == "&Play":
            menu.addSeparator()
            menu.aboutToShow.connect(commands.list_devices)
            for text, field in (("&Sound Output", "output"), ("Sound &Input", "input"), ("&MIDI Input", "midi")):
                _add_changing(menu, text, functools.partial(commands.device_entries, field))
        if title == "&View":
            _add_themes(window, editor, menu.addMenu("T&heme"), theme, commands.set_theme)
    return dependent


def _action(window: QMainWindow, editor: EditorPage, text: str, keys: Any, run: Callable[[], object]) -> QAction:
    def triggered() -> None:
        editor.commit_typing()
        run()

    action = QAction(text, window)
    action.setObjectName(text.replace("&", "").rstrip("…"))
    if keys:
        action.setShortcuts(
            keys if isinstance(keys, _KEY) else [QKeySequence(k) for k in ([keys] if isinstance(keys, str) else keys)]
        )
    action.triggered.connect(triggered)
    return action


def _add_changing(parent: Any, title: str, entries: Callable[[], list[basic.Entry]]) -> None:
    menu = parent.addMenu(title)
    menu.aboutToShow.connect(menu.clear)
    menu.aboutToShow.connect(lambda: fill_menu(menu, entries()))


def _add_recent(files: Files, menu: Any) -> None:
    def fill() -> None:
        menu.clear()
        for path in files.recent:
            menu.addAction(literal(path.name)).triggered.connect(lambda _, path=path: files.open([path]))
        for orphan in files.recovery.orphans():
            menu.addAction(literal(f"Recover {orphan.path.name}")).triggered.connect(
                lambda _, o=orphan: files.recover(o)
            )

    menu.aboutToShow.connect(fill)


def _add_themes(window: QMainWindow, editor: EditorPage, menu: Any, chosen: str, choose: Callable[[str], None]) -> None:
    group = QActionGroup(menu)
    for name in ("system", "light", "dark"):
        action = _action(window, editor, f"&{name.capitalize()}", None, functools.partial(choose, name))
        action.setCheckable(True)
        action.setChecked(chosen == name)
        menu.addAction(group.addAction(action))
