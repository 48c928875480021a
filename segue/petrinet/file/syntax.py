"""TOML as text: where each key stands, how to spell values, and mending what editors do to it."""

import functools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from segue.common.times import number_text
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Key

_STRING = r'''"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
_PART = r"""[A-Za-z0-9_-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_START = re.compile(rf"[ \t]*(\[\[?)?[ \t]*((?:{_PART})(?:[ \t]*\.[ \t]*(?:{_PART}))*)")
_MARK = re.compile(rf"{_STRING}|#[^\n]*|[\[\]{{}}\n]", re.DOTALL)
_PARTS = re.compile(_PART)


@dataclass(frozen=True)
class Statement:
    key: Key
    line: int
    is_header: bool


@functools.lru_cache(maxsize=4)
def statements(text: str) -> tuple[Statement, ...]:
    """Every header and `key = value` of valid TOML. Tables in an array are numbered from 0."""
    starts, depth, line = [(0, 1)], 0, 1
    for mark in _MARK.finditer(text):
        token = mark[0]
        line += token.count("\n")
        depth += (token in "[{") - (token in "]}")
        if token == "\n" and not depth:
            starts.append((mark.end(), line))
    found = []
    table: Key = ()
    counts: dict[Key, int] = {}
    for offset, line in starts:
        if start := _START.match(text, offset):
            key: Key = tuple(_unquoted(part) for part in _PARTS.findall(start[2]))
            if start[1] == "[[":
                counts[key] = counts.get(key, -1) + 1
                key = (*key, counts[key])
            if start[1]:
                table = key
            found.append(Statement(key if start[1] else table + key, line, bool(start[1])))
    return tuple(found)


def _unquoted(part: str) -> str:
    return part if part[0] not in "\"'" else part[1:-1] if "\\" not in part else tomllib.loads(f"k = {part}")["k"]


def line_of(text: str, key: Key) -> int:
    """The line of `key`, or of the nearest thing that holds it; 0 if there is none."""
    lines = _first_lines(text)
    return next((lines[key[:length]] for length in range(len(key), 0, -1) if key[:length] in lines), 0)


@functools.lru_cache(maxsize=2)
def _first_lines(text: str) -> dict[Key, int]:
    return {s.key[:length]: s.line for s in reversed(statements(text)) for length in range(1, len(s.key) + 1)}


def key_text(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)


def toml_text(value: Any) -> str:
    """One value on one line. Numbers keep six decimals."""
    value = value.text if isinstance(value, Patterned) else value
    if isinstance(value, str):
        if '"' in value and "'" not in value and value.isprintable():
            return f"'{value}'"
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda m: f"\\u{ord(m[0]):04x}", escaped) + '"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key_text(k)} = {toml_text(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    return str(value) if isinstance(value, int) else number_text(value, 6)


def mended(text: str) -> str:
    """Undo what word processors, Windows paths and decimal commas do to TOML, keeping every line in place."""
    text = re.sub(rf"(?m)^([ \t]*(?:{_PART})[ \t]*=[ \t]*)\"([^\"\n]*\\[^\"\n]*\.\w{{2,4}})\"", _forward_slashes, text)
    return re.sub(rf"{_STRING}|#[^\n]*|{_CURLY}|{_COMMA}|[\xa0\u202f\u2009−–\u200b]", _mend, text, flags=re.DOTALL)


_CURLY = r"(?P<curly>[“”„«][^\n]*?[”“»](?=[ \t\xa0]*(?:[,\]}=#\n.]|\Z))|[‘’‚][^\n]*?[’‘](?=[ \t]*(?:[,\]}=#\n]|\Z)))"
# "1,500" stays an error: it may be one and a half, or fifteen hundred.
_COMMA = r"(?P<comma>=[ \t]*[-−–]?(?![1-9][0-9]{0,2},[0-9]{3}\b)[0-9]+,[0-9]+(?=[ \t]*(?:#|\n|\Z)))"


def _forward_slashes(match: re.Match[str]) -> str:
    """A file name with single backslashes: TOML would read `\\n` and `\\t` in it as a new line and a tab."""
    unescaped = re.sub(r"\\\\|\\u00[01][0-9a-f]|\\u(?!0000)[0-9a-fA-F]{4}", "", match[2])
    return f'{match[1]}"{match[2].replace(chr(92), "/")}"' if "\\" in unescaped else match[0]


def _mend(match: re.Match[str]) -> str:
    if match["curly"]:
        return toml_text(match[0][1:-1])
    if match["comma"]:
        return re.sub("[−–]", "-", match[0].replace(",", "."))
    return {"\xa0": " ", "\u202f": " ", "\u2009": " ", "−": "-", "–": "-", "\u200b": ""}.get(match[0], match[0])
