"""Takes: what a performer did and what was played, one JSON object a line."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError, log, near_miss
from segue.common.limits import MAX_CHANNELS, MAX_TAKE_BYTES
from segue.common.text import STRAIGHT_QUOTES, read_text
from segue.common.times import Tempo, parse_time_s
from segue.petrinet.file.played import KINDS, Entry, Played
from segue.petrinet.model.scenario import Cue
from segue.petrinet.model.settings import shown

TAKE_FORMAT = 2
WALK = 3  # raise it when the same seed comes to choose other joins
MAX_SEED = 2**63 - 1
_TYPESET_SPACE = re.compile("[\xa0\u2000-\u200a\u202f]")


@dataclass(frozen=True)
class Take:
    """A take that was typed has only cues. One that was logged also says how the engine was set, and what it played."""

    cues: tuple[Cue, ...] = ()
    seed: int | None = None
    live: bool = False
    remote: bool = False
    sample_rate: int | None = None
    channels: int | None = None
    duration_s: float | None = None
    attempt: int = 0
    length_samples: int | None = None  # absent if the performance was cut off
    walk: int = 1  # which of Segue's walks chose its joins
    fingerprints: Mapping[str, str] = field(default_factory=dict, hash=False)  # of its recordings
    played: Played | None = field(default=None, hash=False, repr=False)  # absent from format 1
    name: str = ""
    kept_s: tuple[tuple[float, float], ...] = ()  # ranges that the window's rerolls leave alone
    draft_of: str = ""  # names the scenario's text, if it is only what that text and the seed give


def checked_seed(value: Any) -> int:
    return _whole("seed", value, 0, MAX_SEED)


def checked_address(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"/[^\s\x00]*", value):
        raise SegueError(f'{shown(value)} is not an address; write one such as "/pedal", with no spaces.')
    return value


def checked_value(value: Any) -> Any:
    """A cue's value: nothing, a finite number, a boolean or text, or a list of those."""
    for item in value if isinstance(value, list) else [value]:
        if not (item is None or isinstance(item, str) or (isinstance(item, int | float) and abs(item) < 1e300)):
            raise SegueError(f"{shown(value)} cannot be sent; write a number, true, false or text in quotes.")
    return tuple(value) if isinstance(value, list) else value


def header_line(take: Take) -> str:
    header: dict[str, Any] = {"format": TAKE_FORMAT, "seed": take.seed, "live": take.live, "remote": take.remote}
    header |= {"sample_rate": take.sample_rate, "channels": take.channels}
    header |= {"duration": take.duration_s, "attempt": take.attempt, "walk": take.walk}
    header |= {
        key: own for key, own in (("name", take.name), ("kept", take.kept_s), ("draft_of", take.draft_of)) if own
    }
    return json.dumps(header | {"recordings": dict(take.fingerprints)}) + "\n"


def entry_lines(entries: Iterable[Entry]) -> Iterable[str]:
    return (json.dumps(entry) + "\n" for entry in entries)


def take_text(take: Take) -> str:
    lines = [header_line(take), *map(cue_line, take.cues), *entry_lines(take.played.entries() if take.played else ())]
    return "".join(lines) + (footer_line(take.length_samples) if take.length_samples is not None else "")


def cue_line(cue: Cue) -> str:
    return json.dumps({"at": cue.time_s, "send": cue.address, "value": cue.value}) + "\n"


def footer_line(length_samples: int) -> str:
    return json.dumps({"length": length_samples}) + "\n"


def load_take(path: str | os.PathLike[str], tempo_bpm: float | None = None) -> Take:
    """Read a take. `tempo_bpm` gives times in beats their meaning."""
    return read_take(Path(path), None if tempo_bpm is None else Tempo(tempo_bpm))


def read_take(path: Path, tempo: Tempo | None) -> Take:
    return parse_take(read_text(path, MAX_TAKE_BYTES), str(path), tempo)


def parse_take(text: str, name: str, tempo: Tempo | None = None) -> Take:
    take, cues, played = Take(), [], Played()
    if not text.strip():
        raise SegueError(f"{name}: the take is empty; log it again, or type its cues.")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith(("#", "//")):
            continue
        try:
            entry = _entry(line)
            if entry is None and take.sample_rate and number == len(lines):
                log.warning(f"{name}, line {number}: the take was cut off here; playing what came before.")
            elif entry is None:
                raise SegueError('this is not a cue; write one a line, as {"at": 4.5, "send": "/pedal", "value": 1}.')
            elif entry.keys() & {"at", "send", "value"}:
                cues.append(_cue(entry, tempo))
            elif entry.keys() & KINDS:
                played.add(entry)
            else:
                take = _with_header(take, entry)
        except SegueError as error:
            raise SegueError(f"{name}, line {number}: {error}") from None
    if played.stays and not take.sample_rate:
        raise SegueError(f"{name}: the take's first line, which gives its sample rate, is missing.")
    return replace(take, cues=tuple(sorted(cues, key=lambda cue: cue.time_s)), played=played if played.stays else None)


def _entry(line: str) -> dict[str, Any] | None:
    line = _TYPESET_SPACE.sub(" ", line)  # Segue's own takes spell one as an escape, which stays
    for spelling in (line, line.translate(STRAIGHT_QUOTES)):
        try:
            entry = json.loads(spelling.strip().removesuffix(","))
        except (ValueError, RecursionError):
            continue
        return entry if isinstance(entry, dict) else None
    return None


def _only(entry: dict[str, Any], known: list[str]) -> None:
    for key in entry:
        if key not in known:
            raise SegueError(f'there is no key "{key[:40]}" in a take.{near_miss(key, known)}')


def _cue(entry: dict[str, Any], tempo: Tempo | None) -> Cue:
    _only(entry, ["at", "send", "value"])
    if not {"at", "send"} <= entry.keys():
        raise SegueError('a cue needs both "at" and "send".')
    return Cue(parse_time_s(entry["at"], tempo), checked_address(entry["send"]), checked_value(entry.get("value")))


def _with_header(take: Take, entry: dict[str, Any]) -> Take:
    if _whole("format", entry.get("format", TAKE_FORMAT), 1, math.inf) > TAKE_FORMAT:
        raise SegueError(f"format {entry['format']} comes from a newer Segue; update Segue to open it.")
    readers: dict[str, tuple[str, Any]] = {
        "seed": ("seed", checked_seed),
        "live": ("live", bool),
        "remote": ("remote", bool),
        "sample_rate": ("sample_rate", lambda v: _whole("sample_rate", v, 4000, 768_000)),
        "channels": ("channels", lambda v: _whole("channels", v, 1, MAX_CHANNELS)),
        "duration": ("duration_s", parse_time_s),
        "attempt": ("attempt", lambda v: _whole("attempt", v, 0, 10**6)),
        "walk": ("walk", lambda v: _whole("walk", v, 1, 10**6)),
        "recordings": ("fingerprints", _fingerprints),
        "name": ("name", str),
        "kept": ("kept_s", _ranges_s),
        "draft_of": ("draft_of", str),
        "length": ("length_samples", lambda v: _whole("length", v, 0, 10**12)),
    }
    _only(entry, ["format", *readers])
    return replace(
        take, **{name: read(entry[key]) for key, (name, read) in readers.items() if entry.get(key) is not None}
    )


def _ranges_s(value: Any) -> tuple[tuple[float, float], ...]:
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise SegueError(f"kept cannot be {shown(value)}; write [start, end] pairs.")
    return tuple(sorted((parse_time_s(start), parse_time_s(end)) for start, end in value))


def _fingerprints(value: Any) -> dict[str, str]:
    if not isinstance(value, dict) or not all(isinstance(mark, str) for mark in value.values()):
        raise SegueError(f"recordings cannot be {shown(value)}; remove that key.")
    return value


def _whole(name: str, value: Any, low: int, high: float) -> int:
    if type(value) is not int or not low <= value <= high:
        raise SegueError(f"{name} cannot be {shown(value)}; it takes a whole number from {low} to {high}.")
    return value
