"""The one place where text files are decoded."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from segue.common.errors import SegueError, log
from segue.common.files import read_error
from segue.common.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DEVICE_NAMES = ("con", "prn", "aux", "nul", *(f"{port}{digit}" for port in ("com", "lpt") for digit in range(10)))
STRAIGHT_QUOTES = str.maketrans("“”„«»‘’‚", '"""""\'\'\'')


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise read_error(path, error) from error
    if len(data) > max_bytes:
        raise SegueError(f"{path}: larger than the limit of {max_bytes // 1024**2} MB for this kind of file.")
    return data


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    return decode_text(read_bytes(path, max_bytes), path)


def decode_text(data: bytes, path: Path) -> str:
    """Text with `\\n` line ends and no byte-order mark, however it was saved."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _western_text(data, path, line=data.count(b"\n", 0, error.start) + 1)
    if "\0" in text:
        raise SegueError(f"{path}: this is not a text file; check that it is the file you meant.")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _unmarked_encoding(data: bytes) -> str:
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _western_text(data: bytes, path: Path, line: int) -> str:
    """A code page is not marked in the file, so accept only what reads as Western text, and say so."""
    if b"\0" in data:
        raise SegueError(f"{path}: this is not a text file; check that it is the file you meant.")
    text = data.decode("cp1252", "replace")
    if "\ufffd" in text or re.search(rb"[\xc0-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}", data):
        raise SegueError(f"{path}, line {line}: the encoding of this text is unknown; save the file as UTF-8.")
    shown = text.split("\n")[line - 1].strip()[:60]
    log.warning(f"{path}, line {line}: not UTF-8, so read as Windows-1252 ({shown}). If that is wrong, save as UTF-8.")
    return text


def safe_file_names(names: Iterable[str]) -> dict[str, str]:
    """As `safe_names`, and none is a device of Windows. That holds on every system, since files travel."""
    return safe_names(names, reserved=_DEVICE_NAMES)


def safe_names(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """For each name, a form in ASCII letters, digits, `_` and `-` that no other shares, even ignoring case."""
    plain = {name: _plain(name) for name in names}
    safe: dict[str, str] = {}
    taken = set(reserved)
    for name in sorted(plain, key=lambda name: plain[name] != name):  # names that are already safe keep their form
        form, number = plain[name], 1
        while form.lower() in taken:
            number += 1
            form = f"{plain[name]}_{number}"
        safe[name] = form
        taken.add(form.lower())
    return {name: safe[name] for name in plain}


def _plain(name: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_-]+", "_", letters)[:60] or "_"


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    used = set(taken)
    name, number = wanted, 1
    while name in used:
        number += 1
        name = f"{wanted} {number}"
    return name


def listed(words: Iterable[str], last: str = "and") -> str:
    """'a, b and c'."""
    items = list(words)
    return "".join(items) if len(items) < 2 else f"{', '.join(items[:-1])} {last} {items[-1]}"


def printable(text: str) -> str:
    """One line, with a space for each character that a terminal, an SVG or other XML cannot hold."""
    return "".join(c if c.isprintable() else " " for c in text)
