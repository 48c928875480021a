"""Step tracks after Du Bois and Ribeiro's HMusic: `a | b` plays together, `a + b` in turn, and `3 * a` thrice."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.petrinet.file.building import table_text
from segue.petrinet.file.reading import parse_scenario
from segue.petrinet.file.syntax import key_text
from segue.petrinet.model.scenario import FORMAT, Region, Scenario

Effects = Sequence[str | Mapping[str, Any]]
_REST = "~"


@dataclass(frozen=True)
class _Line:
    instrument: str
    effects: tuple[Any, ...]
    steps: tuple[str, ...]


@dataclass(frozen=True)
class _Master:
    effects: tuple[Any, ...]
    inner: "Track"


@dataclass(frozen=True)
class Track:
    """Made by `track` and `master`."""

    _parts: tuple[_Line | _Master, ...]

    def __len__(self) -> int:
        """The steps of its longest line."""
        return max(len(part.steps if isinstance(part, _Line) else part.inner) for part in self._parts)

    def __or__(self, other: "Track") -> "Track":
        return Track(self._parts + other._parts)

    def __add__(self, other: "Track") -> "Track":
        return _followed(self, other, len(self))

    def __mul__(self, times: int) -> "Track":
        if not isinstance(times, int) or times < 1:
            raise SegueError(f"A track cannot be repeated {times} times; use a whole number from 1.")
        return _changed(self, lambda steps: _padded(steps, len(self)) * times)

    __rmul__ = __mul__

    def lines(self) -> list[tuple[str, str]]:
        """Each line's instrument and steps."""
        return [(line.instrument, " ".join(line.steps)) for line, _ in _lines(self)]

    def scenario(
        self,
        instruments: Mapping[str, tuple[str | os.PathLike[str], Sequence[Region]]],
        *,
        tempo_bpm: float = 120,
        steps_per_beat: int = 2,
        path: str | os.PathLike[str] = "scenario.toml",
    ) -> Scenario:
        """A scenario that loops this track. Each instrument is a recording, found from `path`, and its regions."""
        recordings: dict[str, str] = {}
        places: dict[str, dict[str, Any]] = {}
        groups: dict[tuple[int, ...], dict[str, Any]] = {}
        for line, masters in _lines(self):
            if line.instrument not in instruments:
                raise SegueError(f'The instrument "{line.instrument}" has no recording; add it to the instruments.')
            file, regions_s = instruments[line.instrument]
            recording = recordings.setdefault(Path(file).as_posix(), unused_name(Path(file).stem, recordings.values()))
            name, steps = unused_name(line.instrument, places), " ".join(_padded(line.steps, len(self)))
            places[name] = {"tokens": 1, "recording": recording, "regions": regions_s, "steps": steps}
            places[name] |= {"effects": line.effects} if line.effects else {}
            if masters:  # a master inside a master is one group, with the effects of both
                effects = [effect for master in reversed(masters) for effect in master.effects]
                groups.setdefault(tuple(map(id, masters)), {"places": [], "effects": effects})["places"].append(name)
        tables = [
            table_text(f"format = {FORMAT}", {"tempo": tempo_bpm}),
            table_text("[recordings]", {name: file for file, name in recordings.items()}),
            table_text("[settings]", {"cycle": len(self) / steps_per_beat}),
            *(table_text(f"[places.{key_text(name)}]", keys) for name, keys in places.items()),
            *(table_text(f"[groups.master{number}]", keys) for number, keys in enumerate(groups.values(), 1)),
        ]
        return parse_scenario("\n".join(tables), path)


def track(instrument: str, steps: str, effects: Effects = ()) -> Track:
    """`steps` has x for the next unit, a number for that unit, and ~ for a rest. `effects` are as in a scenario."""
    if not steps.split() or not all(re.fullmatch(r"x|~|[0-9]+", step) for step in steps.split()):
        raise SegueError(f'"{steps[:40]}" are not steps; write x, ~ or numbers, as in "x ~ x x".')
    return Track((_Line(instrument, tuple(effects), tuple(steps.split())),))


def master(effects: Effects, inner: Track) -> Track:
    """Effects on the sum of several tracks."""
    return Track((_Master(tuple(effects), inner),))


def _lines(whole: Track, masters: tuple[_Master, ...] = ()) -> Iterator[tuple[_Line, tuple[_Master, ...]]]:
    for part in whole._parts:
        yield from [(part, masters)] if isinstance(part, _Line) else _lines(part.inner, (*masters, part))


def _padded(steps: tuple[str, ...], length: int) -> tuple[str, ...]:
    return steps + (_REST,) * (length - len(steps))


def _changed(whole: Track, change: Any) -> Track:
    parts = (
        replace(p, steps=change(p.steps)) if isinstance(p, _Line) else replace(p, inner=_changed(p.inner, change))
        for p in whole._parts
    )
    return Track(tuple(parts))


def _are_alike(a: _Line | _Master, b: _Line | _Master) -> bool:
    """Lines merge if their instrument and effects agree; masters, if their effects and all their lines do."""
    if isinstance(a, _Line) or isinstance(b, _Line):
        return isinstance(a, _Line) and isinstance(b, _Line) and (a.instrument, a.effects) == (b.instrument, b.effects)
    ours, theirs = a.inner._parts, b.inner._parts
    return a.effects == b.effects and all(
        any(_are_alike(part, other) for other in others)
        for parts, others in ((ours, theirs), (theirs, ours))
        for part in parts
    )


def _followed(first: Track, second: Track, length: int) -> Track:
    parts, left = [], list(second._parts)
    for part in first._parts:
        twin = next((other for other in left if _are_alike(part, other)), None)
        if twin is not None:
            left.remove(twin)
        if isinstance(part, _Line) and isinstance(twin, _Line):
            part = replace(part, steps=_padded(part.steps, length) + twin.steps)
        elif isinstance(part, _Master) and isinstance(twin, _Master):
            part = replace(part, inner=_followed(part.inner, twin.inner, length))
        parts.append(part)
    return Track((*parts, *_changed(Track(tuple(left)), lambda steps: _padded((), length) + steps)._parts))
