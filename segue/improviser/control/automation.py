"""Playing the patterns: each becomes a lane of timed values."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from segue.common.errors import SegueError
from segue.improviser.sound.effects import RACK_SAMPLES
from segue.improviser.sound.routing import GLIDE_S, MIXED
from segue.improviser.voices.clock import Metronome
from segue.petrinet.file.played import NEVER
from segue.petrinet.model.effects import setting_named
from segue.petrinet.model.patterns.values import Moment, Patterned, Question
from segue.petrinet.model.settings import Setting

# A value is set early, so that it has taken hold by its beat: a walk chooses well ahead, and a gain glides.
_WALK_LEAD_S, _STEP_LEAD_S = 0.19, 0.012


@dataclass
class _Count:
    metronome: Metronome
    origin_beat: float


@dataclass
class _Lane:
    owner: str
    setting: Setting
    pattern: Patterned
    number: int
    cycle: int = 0  # the next to fetch
    waiting: deque[Moment] = field(default_factory=deque)
    due: int = NEVER


class Automation:
    """`settings` holds the present values by owner."""

    def __init__(self, settings: Mapping[str, Mapping[str, Any]], sample_rate: int) -> None:
        self._settings, self._rate = settings, sample_rate
        self._lanes: dict[tuple[str, str], _Lane] = {}
        self._counts: dict[str, _Count] = {}
        self._count = 0
        self.moves_levels = False  # whether a gain, a pan or channels have ever had a pattern
        self.next_time = NEVER

    @property
    def running(self) -> set[str]:
        return set(self._counts)

    def assign(self, owner: str, name: str, value: Any, now: int) -> Any:
        """Give a setting a pattern, or take its pattern away. Returns its plain value as of now."""
        old = self._lanes.pop((owner, name), None)
        if isinstance(value, Patterned) and (setting := setting_named(name)):
            self._count += 1
            lane = self._lanes[owner, name] = (
                old if old and old.pattern == value else _Lane(owner, setting, value, self._count)
            )
            value = self._settings[owner].get(name, setting.default) if lane is old else self._wind(lane, now)
        self.moves_levels |= name in MIXED and (owner, name) in self._lanes
        if old or self._lanes:
            self._find_next()
        return value

    def drop(self, keeps: Callable[[str, str], bool]) -> None:
        self._lanes = {key: lane for key, lane in self._lanes.items() if keeps(*key)}
        self._find_next()

    def first_values(self, owner: str) -> dict[str, Any]:
        lanes = (lane for lane in self._lanes.values() if lane.owner == owner)
        return {lane.setting.name: self._value_at(lane, 0.0) for lane in lanes}

    def start(self, owner: str, metronome: Metronome, time: int, now: int) -> None:
        """Cycle 0 of all its patterns begins at sample `time`."""
        self._counts[owner] = _Count(metronome, metronome.beat_at(time))
        self.rewind(owner, now)

    def rewind(self, owner: str, now: int) -> None:
        for lane in self._lanes.values():
            if lane.owner == owner:
                self._wind(lane, now)
        self._find_next()

    def wind_all(self, now: int) -> list[tuple[str, str, Any]]:
        """Go straight to `now`. Returns each running lane's owner, setting and value."""
        lanes = [lane for lane in self._lanes.values() if lane.owner in self._counts]
        values = [(lane.owner, lane.setting.name, self._wind(lane, now)) for lane in lanes]
        self._find_next()
        return values

    def stop(self, owner: str) -> None:
        self._counts.pop(owner, None)
        self.retime()

    def hand_over(self, metronome: Metronome, now: int, keeps_phase: bool) -> None:
        """A piece that had no tempo has been given one, which its patterns follow from now on."""
        for owner, clock in self._counts.items():
            beats_in = clock.metronome.beat_at(now) - clock.origin_beat
            self._counts[owner] = _Count(metronome, metronome.beat_at(now) - beats_in if keeps_phase else 0.0)
            self.rewind(owner, now)

    def follow_leap(self, beats: float, now: int) -> None:
        """The metronome's count has leapt. Patterns take its new phase, and go on from the cycle that they were in."""
        for owner, clock in self._counts.items():
            cycle = self._settings[owner]["cycle"]
            clock.origin_beat += math.floor(beats / cycle) * cycle
            self.rewind(owner, now)

    def retime(self) -> None:
        """After the metronome has changed."""
        for lane in self._lanes.values():
            self._schedule(lane)
        self._find_next()

    def coming_cycles(self) -> set[Question]:
        """What the lanes will soon ask of their patterns."""
        lanes = self._lanes.values()
        return {(lane.pattern.text, cycle) for lane in lanes for cycle in (0, lane.cycle, lane.cycle + 1)}

    def present_cycles(self, now: int) -> set[int]:
        return {math.floor(self._cycle_at(owner, now)) for owner in self._counts}

    def next_cycle(self, owner: str, now: int) -> int | None:
        return self._sample_at(owner, math.ceil(self._cycle_at(owner, now))) if owner in self._counts else None

    def _cycle_at(self, owner: str, sample: int) -> float:
        clock = self._counts[owner]
        return (clock.metronome.beat_at(sample) - clock.origin_beat) / self._settings[owner]["cycle"]

    def _sample_at(self, owner: str, cycle: float) -> int:
        clock = self._counts[owner]
        return clock.metronome.sample_at(clock.origin_beat + cycle * self._settings[owner]["cycle"])

    def _value_at(self, lane: _Lane, cycle: float) -> Any:
        if lane.setting.kind == "steps":
            return lane.pattern.text
        begun = [moment for moment in lane.pattern.moments(math.floor(cycle)) if moment.start <= cycle]
        value = self._value(lane, begun[-1]) if begun else None
        return self._settings[lane.owner].get(lane.setting.name, lane.setting.default) if value is None else value

    def _value(self, lane: _Lane, moment: Moment) -> Any:
        """A rest silences a gain and lifts a chord; any other setting keeps its value."""
        if moment.value is None:
            return {"gain": lane.setting.low, "chord": ""}.get(lane.setting.name)
        if moment.is_held and lane.setting.kind == "steps":
            return None
        try:
            return lane.setting.step_value(moment.value)
        except SegueError:  # further into the pattern than the check looks
            return None

    def _wind(self, lane: _Lane, now: int) -> Any:
        cycle = max(self._cycle_at(lane.owner, now - 1), 0.0) if lane.owner in self._counts else 0.0
        lane.cycle = math.floor(cycle) + 1
        lane.waiting = deque(moment for moment in lane.pattern.moments(lane.cycle - 1) if moment.start >= cycle)
        self._schedule(lane)
        return self._value_at(lane, cycle)

    def _ahead_of(self, lane: _Lane, cycle: float, lead_s: float) -> int:
        """On the effects' grid, since every further sample at which something happens splits a block's mixing."""
        return (self._sample_at(lane.owner, cycle) - round(lead_s * self._rate)) // RACK_SAMPLES * RACK_SAMPLES

    def _fetch_time(self, lane: _Lane) -> int:
        """Well before a cycle is needed, and in another block than the other lanes."""
        early_s = 2 * _WALK_LEAD_S + 0.011 * (lane.number % 32)
        return self._ahead_of(lane, lane.cycle, early_s)

    def _schedule(self, lane: _Lane) -> None:
        lane.due = self._fetch_time(lane) if lane.owner in self._counts else NEVER
        if lane.waiting and lane.due != NEVER:
            name, has_steps = lane.setting.name, self._settings[lane.owner].get("steps")
            lead_s = (
                _STEP_LEAD_S
                if name == "steps"
                else GLIDE_S
                if has_steps or name in MIXED or "/" in name
                else _WALK_LEAD_S
            )
            lane.due = min(lane.due, self._ahead_of(lane, lane.waiting[0].start, lead_s))

    def _find_next(self) -> None:
        self.next_time = min((lane.due for lane in self._lanes.values()), default=NEVER)

    def due(self, now: int) -> list[tuple[str, str, Any, int, int]]:
        """Each value whose time has come: its owner, setting, value, and first and last sample. Steps come last."""
        lanes, values = [lane for lane in self._lanes.values() if lane.due <= now], []
        for lane in sorted(lanes, key=lambda lane: lane.setting.kind == "steps"):
            while lane.due <= now:
                if self._fetch_time(lane) <= now:
                    # After a leap of the clock, go on from here and not through every cycle between.
                    lane.cycle = max(lane.cycle, math.floor(self._cycle_at(lane.owner, now)))
                    lane.waiting += lane.pattern.moments(lane.cycle)
                    lane.cycle += 1
                elif (value := self._value(lane, moment := lane.waiting.popleft())) is not None:
                    start, end = (
                        self._sample_at(lane.owner, cycle) for cycle in (moment.start, moment.start + moment.length)
                    )
                    values.append((lane.owner, lane.setting.name, value, start, end))
                self._schedule(lane)
        self._find_next()
        return values
