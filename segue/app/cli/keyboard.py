"""The keys pressed in a terminal, by name."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator

SPACE = " "
_ARROWS = {"A": "Up", "B": "Down", "C": "Right", "D": "Left"}
_NAMES = {"\r": "Enter", "\n": "Enter", "\r\n": "Enter", "\x1bOM": "Enter", "\x1b[5~": "PageUp", "\x1b[6~": "PageDown"}
_NAMES |= {f"\x1b{mode}{letter}": name for mode in "[O" for letter, name in _ARROWS.items()}
# Windows sends one of two prefixes, and then these.
_WINDOWS_NAMES = {"H": "Up", "P": "Down", "M": "Right", "K": "Left", "I": "PageUp", "Q": "PageDown"}
# Any escape sequence is one key, or F2, which ends in Q, would stop the piece.
_KEY = re.compile(r"\x1b\[\[?[0-?]*[ -/]*[@-~]|\x1bO.|\x1b[^\x1b]|\r\n|.", re.DOTALL)
_UNFINISHED = re.compile(r"\x1b(\[\[?[0-?]*|O)?\Z")


def key_names(typed: str) -> list[str]:
    """Space, lower-case letters, digits, and the keys that a page turner sends. Others are left out."""
    names = (_NAMES.get(key) or re.fullmatch("[a-z0-9 ]", key.lower()) and key.lower() for key in _KEY.findall(typed))
    return [name for name in names if name]


class KeyReader:
    """`read` returns what has been typed since, without waiting. It may cut a key's sequence in two."""

    def __init__(self, read: Callable[[], str]) -> None:
        self._read, self._unfinished = read, ""

    def __call__(self) -> list[str]:
        fresh = self._read()
        typed = self._unfinished + fresh if fresh else ""  # with nothing after it, that was the Escape key
        cut = match.start() if (match := _UNFINISHED.search(typed)) else len(typed)
        self._unfinished = typed[cut:]
        return key_names(typed[:cut])


@contextlib.contextmanager
def keyboard() -> Iterator[Callable[[], list[str]] | None]:
    """Yields a function that names the keys pressed since it was last called, or None if there is no terminal."""
    if sys.stdin is None or not sys.stdin.isatty():
        yield None
    elif sys.platform == "win32":
        import msvcrt

        def pressed() -> list[str]:
            typed = msvcrt.getwch() if msvcrt.kbhit() else ""
            if typed in ("\0", "\xe0"):
                return [name] if (name := _WINDOWS_NAMES.get(msvcrt.getwch())) else []
            return key_names(typed)

        yield pressed
    else:
        import select
        import termios
        import tty

        terminal = sys.stdin.fileno()
        with contextlib.suppress(OSError):
            if os.tcgetpgrp(terminal) != os.getpgrp():  # touching it from the background would suspend the sound
                terminal = -1
        if terminal < 0:
            yield None
            return

        def read() -> str:
            return os.read(terminal, 64).decode(errors="ignore") if select.select([terminal], [], [], 0)[0] else ""

        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal)
        try:
            yield KeyReader(read)
        finally:
            with contextlib.suppress(termios.error):  # it has been closed
                termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
