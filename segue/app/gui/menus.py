"""The menu bar. Every command has an entry here, so all of them can be reached from the keyboard."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PyQt6.QtGui import QAction, QActionGroup, QKeySequence

from segue.app.gui.widgets import literal

if TYPE_CHECKING:
    from segue.app.gui.window import Window

_KEY = QKeySequence.StandardKey
Entry = tuple[str, Any, Callable[[], object]] | None
_ALWAYS = ("&Open…", "Try the &Demo", "&Quit", "&Shortcuts", "&About Segue")


def build_menus(window: "Window") -> list[QAction]:
    """Returns the actions that need an open scenario."""
    files, document, editor = window.files, window.document, window.editor
    net, history = editor.net, document.history
    menus: dict[str, list[Entry]] = {
        "&File": [
            ("&Open…", _KEY.Open, files.choose),
            ("Try the &Demo", None, files.try_demo),
            ("Add Re&cording…", "Ctrl+Shift+O", files.add_recordings),
            None,
            ("&Save", _KEY.Save, files.save),
            ("Save &As…", "Ctrl+Shift+S", files.save_as),
            None,
            ("&Render…", "Ctrl+R", window.open_render),
            ("Tape &Loop…", None, window.open_loop),
            ("&Export…", "Ctrl+E", window.open_export),
            None,
            ("&Quit", "Ctrl+Q", window.close),
        ],
        "&Edit": [
            None,
            ("Cu&t", _KEY.Cut, net.cut),
            ("&Copy", _KEY.Copy, net.copy),
            ("&Paste", _KEY.Paste, net.paste),
            ("&Delete", ["Del", "Backspace"], document.delete_selection),
            ("Select &All", _KEY.SelectAll, lambda: document.select(list(net.nodes))),
            ("Re&name", "F2", editor.inspector.start_renaming),
            None,
            ("Add P&lace", "Ctrl+Shift+P", net.add_place),
            ("Lin&k Selection", "Ctrl+L", net.link_selection),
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
            ("&Play or Stop", "Space", window.space_bar),
            ("&Audition Place", "Ctrl+Return", editor.audition),
            ("Another &Take", "Ctrl+N", document.draw_seed),
            None,
            ("Per&form", "F11", window.toggle_performing),
        ],
        "&Help": [("&Shortcuts", "F1", window.show_shortcuts), ("&About Segue", None, window.show_about)],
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
            action = _action(window, *entry)
            menu.addAction(action)
            dependent += [action] * (entry[0] not in _ALWAYS)
            if title == "&Play":
                window.addAction(action)  # the stage has no menu bar
            elif entry[0] == "&Open…":
                _add_recent(window, menu.addMenu("Open Recen&t"))
        if title == "&View":
            _add_themes(window, menu.addMenu("T&heme"))
    return dependent


def _action(window: "Window", text: str, keys: Any, run: Callable[[], object]) -> QAction:
    def triggered() -> None:
        window.editor.inspector.commit()
        run()

    action = QAction(text, window)
    action.setObjectName(text.replace("&", "").rstrip("…"))
    if keys:
        action.setShortcuts(
            keys if isinstance(keys, _KEY) else [QKeySequence(k) for k in ([keys] if isinstance(keys, str) else keys)]
        )
    action.triggered.connect(triggered)
    return action


def _add_recent(window: "Window", menu: Any) -> None:
    def fill() -> None:
        menu.clear()
        for path in window.files.recent:
            menu.addAction(literal(path.name)).triggered.connect(lambda _, path=path: window.files.open([path]))
        for orphan in window.files.recovery.orphans():
            menu.addAction(literal(f"Recover {orphan.path.name}")).triggered.connect(
                lambda _, o=orphan: window.files.recover(o)
            )

    menu.aboutToShow.connect(fill)


def _add_themes(window: "Window", menu: Any) -> None:
    group = QActionGroup(menu)
    for name in ("system", "light", "dark"):
        action = _action(window, f"&{name.capitalize()}", None, lambda name=name: window.set_theme(name))  # type: ignore[misc]
        action.setCheckable(True)
        action.setChecked(window.settings.value("theme", "system") == name)
        menu.addAction(group.addAction(action))
