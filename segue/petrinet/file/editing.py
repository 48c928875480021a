"""Edits to a scenario's text that keep its comments and order. Each takes text and returns text."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from segue.common.files import relative_text, write_text
from segue.petrinet.file.building import arcs_value, table_text
from segue.petrinet.file.syntax import key_text, statements, toml_text
from segue.petrinet.model.scenario import Key, Scenario

_TABLE_ORDER = (
    "recordings",
    "settings",
    "places",
    "groups",
    "master",
    "transitions",
    "controls",
    "performer",
    "rhythm",
    "fingerprints",
    "banned",
)


def save_scenario(scenario: Scenario, path: str | os.PathLike[str] | None = None) -> None:
    """Write a scenario's text, atomically. In another folder, it still finds its recordings."""
    target = scenario.path if path is None else Path(path)
    write_text(target, moved_text(scenario, target.parent))


def moved_text(scenario: Scenario, folder: Path) -> str:
    text = scenario.text
    if folder.resolve() != scenario.path.parent.resolve():
        for name, path in scenario.recordings.items():
            text = with_value(text, ("recordings", name), relative_text(path, folder))
    return text


def _lines(text: str) -> list[str]:
    return [line + "\n" for line in text.removesuffix("\n").split("\n")]


def _blocks(text: str) -> list[tuple[Key, int, int]]:
    """Each heading's key, first line and end. Comments that lead into the next heading are not its own."""
    lines = _lines(text)
    heads = [((), 0), *((s.key, s.line - 1) for s in statements(text) if s.is_header)]
    blocks = []
    for (key, first), (_, end) in zip(heads, [*heads[1:], ((), len(lines))], strict=True):
        while first + bool(key) < end < len(lines) and lines[end - 1].lstrip().startswith("#"):
            end -= 1
        blocks.append((key, first, end))
    return blocks


def _edit_blocks(text: str, edits: Mapping[Key, Callable[[Any], object]]) -> str:
    """Give each edit the table that holds its key. tomlkit is slow, so it sees only those tables' lines."""
    import tomlkit

    lines, spans = _lines(text), {head: (first + bool(head), end) for head, first, end in _blocks(text)}
    owned: dict[Key, list[Key]] = {}
    for key in edits:
        owned.setdefault(next(key[:n] for n in reversed(range(len(key))) if key[:n] in spans), []).append(key)
    for head in sorted(owned, key=spans.__getitem__, reverse=True):
        body = "".join(lines[slice(*spans[head])])
        kept = body.rstrip("\n")
        document = tomlkit.parse(kept + "\n" if kept else "")
        for key in owned[head]:
            table: Any = document
            for part in key[len(head) : -1]:
                if isinstance(part, str) and part not in table:
                    table[part] = tomlkit.inline_table()
                table = table[part]
            edits[key](table)
        lines[slice(*spans[head])] = [tomlkit.dumps(document) + "\n" * (len(body) - len(kept) - bool(kept))]
    return "".join(lines)


def _setter(name: str | int, value: Any) -> Callable[[Any], object]:
    import tomlkit

    if value is None:
        return lambda table: table.pop(name) if isinstance(name, int) else table.pop(name, None)
    item = tomlkit.value(toml_text(value))
    return lambda table: table.append(item) if name == len(table) else table.__setitem__(name, item)


def with_values(text: str, values: Mapping[Key, Any]) -> str:
    """Like `with_value`, at once, for plain keys of tables that exist."""
    return _edit_blocks(text, {key: _setter(key[-1], value) for key, value in values.items()})


def _exists(text: str, key: Key) -> bool:
    return any(s.key[: len(key)] == key or (not s.is_header and s.key == key[: len(s.key)]) for s in statements(text))


def with_value(text: str, key: Key, value: Any) -> str:
    """Set one key, or remove it if `value` is None."""
    if value is None:
        return without(text, key)
    if any(block[0][: len(key)] == key for block in _blocks(text)):
        text = without(text, key)
    if key[:-1] and not _exists(text, key[:-1]):
        return with_table(text, key[:-1], {str(key[-1]): value})
    return with_values(text, {key: value})


def _without_blocks(text: str, keys: Iterable[Key]) -> str:
    lines, doomed = _lines(text), set(keys)
    for head, first, end in reversed(_blocks(text)):
        if any(head[:length] in doomed for length in range(1, len(head) + 1)):
            del lines[first:end]
    return "".join(lines)


def without(text: str, key: Key) -> str:
    """Remove a key or a whole table."""
    if (shorter := _without_blocks(text, [key])) != "".join(_lines(text)):
        return shorter
    if not _exists(text, key):
        return text
    return with_values(text, {key: None})


def with_table(text: str, key: Key, keys: Mapping[str, Any], comment: str = "") -> str:
    """Add a table after the others of its kind. A key that ends in a number adds to an array of tables."""
    if key[1:] and any(not s.is_header and s.key == key[:1] for s in statements(text)):  # written inline
        return with_values(text, {key: keys})
    header = f"[[{key[0]}]]" if isinstance(key[-1], int) else f"[{'.'.join(key_text(str(part)) for part in key)}]"
    lines, blocks = _lines(text), _blocks(text)
    earlier = _TABLE_ORDER[: _TABLE_ORDER.index(str(key[0]))]
    ends = [end for head, _, end in blocks if head[:1] == key[:1]]
    at = max(ends or [end for head, _, end in blocks if not head or head[0] in earlier])
    before, after = "".join(lines[:at]).rstrip("\n"), "".join(lines[at:])
    table = table_text(header, keys, {"": comment} if comment else None)
    return (before + "\n\n" if before else "") + table + ("\n" + after if after else "")


def _renamed_tables(text: str, kind: str, names: Mapping[str, str]) -> str:
    lines, inline = _lines(text), dict(names)
    for head, first, _ in _blocks(text):
        if head[:1] == (kind,) and head[1:] and head[1] in names:
            inline.pop(str(head[1]), None)
            comment = re.search(
                r"""\][ \t]*(#.*)?$""",
                re.sub(r""""(?:[^"\\]|\\.)*"|'[^']*'""", lambda m: "_" * len(m[0]), lines[first]),
            )
            parts = (kind, names[str(head[1])], *head[2:])
            lines[first] = (
                "[" + ".".join(key_text(str(p)) for p in parts) + lines[first][comment.start() if comment else -1 :]
            )
    text = "".join(lines)
    for old, new in inline.items():
        text = with_table(without(text, (kind, old)), (kind, new), tomllib.loads(text)[kind][old])
    return text


def with_transitions_renamed(scenario: Scenario, names: Mapping[str, str]) -> str:
    """No new name may be in use."""
    text = _renamed_tables(scenario.text, "transitions", names)
    for index, cue in enumerate(scenario.performer):
        if cue.address == "/segue/go" and isinstance(cue.value, str) and cue.value in names:
            text = with_value(text, ("performer", index, "value"), names[cue.value])
    return text


def with_place_renamed(scenario: Scenario, old: str, new: str) -> str:
    text = _renamed_tables(scenario.text, "places", {old: new})
    arcs: dict[Key, Any] = {
        ("transitions", t.name, word): arcs_value({new if place == old else place: n for place, n in side.items()})
        for t in scenario.transitions.values()
        for word, side in (("from", t.sources), ("to", t.targets))
        if old in side
    }
    for name, group in scenario.groups.items():
        if old in group.places:
            arcs["groups", name, "places"] = [new if place == old else place for place in group.places]
    return with_values(text, arcs)


def with_place_grouped(scenario: Scenario, place: str, group: str | None) -> str:
    """A group that is left with no place and no effect goes."""
    text = scenario.text
    for name, old in scenario.groups.items():
        if place in old.places and name != group:
            others = [other for other in old.places if other != place]
            key = ("groups", name)
            text = with_value(text, (*key, "places"), others) if others or old.effects else without(text, key)
    if group is None:
        return text
    members = scenario.groups[group].places if group in scenario.groups else ()
    return with_value(text, ("groups", group, "places"), list(dict.fromkeys([*members, place])))


def without_nodes(scenario: Scenario, places: Iterable[str], transitions: Iterable[str]) -> str:
    """A transition goes too if it loses all its inputs or all its outputs."""
    gone, dropped = set(places), set(transitions)
    doomed: list[Key] = [("places", name) for name in sorted(gone)]
    arcs: dict[Key, Any] = {}
    for name, t in scenario.transitions.items():
        sides = {"from": t.sources, "to": t.targets}
        if name in dropped or any(side and gone.issuperset(side) for side in sides.values()):
            doomed.append(("transitions", name))
            continue
        for word, side in sides.items():
            if gone.intersection(side):
                arcs["transitions", name, word] = arcs_value({p: n for p, n in side.items() if p not in gone})
    for name, group in scenario.groups.items():
        if gone.intersection(group.places):
            arcs["groups", name, "places"] = [place for place in group.places if place not in gone]
    text = _without_blocks(with_values(scenario.text, arcs), doomed)
    left = tomllib.loads(text)
    for key in doomed:
        if key[1] in left.get(str(key[0]), ()):  # written inline
            text = without(text, key)
    return text
