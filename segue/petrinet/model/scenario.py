"""A scenario: a Time Petri Net whose places are musical materials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from segue.common.errors import Notice
from segue.common.lazy import cached_property
from segue.common.times import Tempo
from segue.petrinet.model.conditions import Condition, Value, parse_condition
from segue.petrinet.model.effects import defaults_of
from segue.petrinet.model.settings import DEFAULTS

FORMAT = 1
ENDINGS = ("fade", "recording")
INPUT = "input"  # as a recording, unless the scenario has one of that name: what the player has played so far
Key = tuple[str | int, ...]  # the way to something in the file, such as ("places", "A", "gain")
Region = tuple[float, float]
Point = tuple[float, float]


@dataclass(frozen=True)
class Place:
    name: str
    tokens: int = 0
    recording: str | None = None
    regions_s: tuple[Region, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    position: Point | None = None
    learns: bool = False  # it plays the input
    effects: tuple[str, ...] = ()  # their parameters are among its settings
    colour: str | None = None  # as #RRGGBB

    @property
    def sounds(self) -> bool:
        return bool(self.regions_s) or self.learns


@dataclass(frozen=True)
class Group:
    """Effects on the sum of several places, or on the master."""

    places: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


def group_owner(name: str) -> str:
    """Groups and the master own settings as places do, under names that are in practice no place's."""
    return f"\0group {name}"


MASTER = "\0master"


@dataclass(frozen=True)
class Transition:
    """`sources` and `targets` map places to the tokens taken or given."""

    name: str
    sources: Mapping[str, int]
    targets: Mapping[str, int]
    min_s: float = 0.0
    max_s: float = math.inf
    when: str | None = None
    weight: float = 1.0
    position: Point | None = None
    counted: str | None = None  # "beats" or "bars", if its window is in those of the recording that it leaves

    @cached_property
    def condition(self) -> Condition | None:
        return None if self.when is None else parse_condition(self.when)

    @property
    def by_chance(self) -> bool:
        return self.when is None and self.weight > 0


@dataclass(frozen=True)
class Cue:
    """A message from the performer. Several arguments are a tuple."""

    time_s: float
    address: str
    value: Value | tuple[Value, ...] = None


@dataclass(frozen=True)
class Ban:
    """A jump that no voice may take: from a time in `recording`, to a time in it or in another."""

    recording: str
    from_s: float
    to_s: float


@dataclass(frozen=True)
class Control:
    """A knob or a fader that moves a setting. Both ends are addresses."""

    source: str
    target: str
    span: tuple[float, float]
    source_span: tuple[float, float]


@dataclass(frozen=True)
class Rhythm:
    """What a scenario knows of a recording's pulse, without opening it."""

    tempo: Tempo | None = None
    beats_s: tuple[float, ...] = ()  # the user's own
    bar_lines_s: tuple[float, ...] = ()


def tempo_in(rhythms: Mapping[str, Rhythm], recording: str | None, tempo_bpm: float | None) -> Tempo | None:
    """The scenario's own tempo if it has one; else that of `recording`, or of the first one if that is None."""
    tempos = (rhythm.tempo for name, rhythm in rhythms.items() if rhythm.tempo and recording in (None, name))
    own = next(tempos, None)
    return own if tempo_bpm is None else Tempo(tempo_bpm, own.metre) if own else Tempo(tempo_bpm)


@dataclass(frozen=True)
class Scenario:
    """Made by `load_scenario` or `parse_scenario`."""

    places: Mapping[str, Place]
    transitions: Mapping[str, Transition]
    recordings: Mapping[str, Path] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    performer: tuple[Cue, ...] = ()
    duration_s: float | None = None
    seed: int | None = None
    tempo_bpm: float | None = None
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    path: Path = field(default=Path("scenario.toml"), compare=False)
    text: str = field(default="", compare=False, repr=False)
    groups: Mapping[str, Group] = field(default_factory=dict)
    master: Group = field(default_factory=Group)
    ending: str = "fade"
    rhythms: Mapping[str, Rhythm] = field(default_factory=dict)
    bans: tuple[Ban, ...] = ()
    controls: tuple[Control, ...] = ()
    soundfont: Path | None = None  # for its MIDI recordings

    @property
    def plays_ending(self) -> bool:
        return self.ending == "recording"

    @property
    def learns(self) -> bool:
        return any(place.learns for place in self.places.values())

    def tempo_of(self, place: str | None = None) -> Tempo | None:
        """What gives beats and bars their length on a place, or in the piece as a whole."""
        own = self.places.get(place or "")
        return tempo_in(self.rhythms, own.recording if own and own.regions_s else None, self.tempo_bpm)

    @cached_property
    def counted(self) -> list[tuple[str, Transition]]:
        """The transitions that count a voice's beats or bars, each with that voice's place."""
        return [(next(iter(t.sources)), t) for t in self.transitions.values() if t.counted]

    @cached_property
    def owners(self) -> Mapping[str, Place | Group]:
        """All that has settings, in the order in which sound flows through it."""
        return {**self.places, **{group_owner(name): group for name, group in self.groups.items()}, MASTER: self.master}

    def settings_of(self, owner: str) -> dict[str, Any]:
        """Every setting of a place: its own, else the scenario's, else the default."""
        own, shared = self.owners[owner], {**DEFAULTS, **self.settings}
        inherited = shared if isinstance(own, Place) else {"cycle": shared["cycle"]}
        return {**inherited, **defaults_of(own.effects), **own.settings}

    @cached_property
    def exits(self) -> Mapping[str, list[Transition]]:
        """The transitions that take from each place, in the file's order."""
        exits: dict[str, list[Transition]] = {name: [] for name in self.places}
        for transition in self.transitions.values():
            for place in transition.sources:
                exits[place].append(transition)
        return exits

    def is_end(self, place: str) -> bool:
        return not self.places[place].sounds and not self.exits[place]

    @cached_property
    def is_sequential(self) -> bool:
        """Whether one token travels alone."""
        arcs = (arcs for t in self.transitions.values() for arcs in (t.sources, t.targets))
        return sum(p.tokens for p in self.places.values()) == 1 and all(sum(a.values()) == 1 for a in arcs)


@dataclass(frozen=True)
class Problem:
    severity: Literal["error", "warning"]
    message: str
    key: Key = ()
    line: int = 0

    def notice(self, path: Path) -> Notice:
        return Notice(self.message, file=path, line=self.line, key=self.key)

    def text(self, path: Path) -> str:
        return str(self.notice(path))
