"""When a voice crosses to its next place or to the ending, and where it lands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from segue.common.times import Tempo
from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.voices.cursor import Cursor
from segue.improviser.walk.approach import TICK_S, Approach, Course, Timing
from segue.improviser.walk.bans import is_banned
from segue.improviser.walk.exits import FULL_ENDING_S, Exits, exits_into, exits_to_ending, last_chance
from segue.improviser.walk.material import Material
from segue.oracle.jumps.graph import NO_JUMP
from segue.petrinet.model.scenario import Ban

ENDING = "\0ending"  # as a place: the recording's own last seconds
PLANNED = ("bar", "phrase")  # the ways to enter that are steered towards
# An ending is over up to this long before its time, and rather sooner than not at all.
_ENDING_TIMING = Timing((-2.8, -0.4, -TICK_S - 0.02), (0.5, 0, 0))
_FREE_BAR_S = 2.0  # what stands for a bar where there is no pulse
_LATE_COST = 0.01  # for each second past the first bar, on the scale of a risk
_ON_TIME_S = 0.03
_CUE_WAIT_S = 1.0  # where there is no bar to wait for


class Count(NamedTuple):
    """A time in the music that a voice has played on its place, which is not the clock's where the players drift."""

    unit: str  # "beats" or "bars"
    tempo: Tempo  # by which the net reckons it in seconds
    due_s: float


@dataclass(frozen=True)
class Heading:
    """Where a voice goes next."""

    place: str
    time: int  # the sample of the firing, or at which the ending should be over
    count: Count | None = None  # stands in for `time`
    patience_s: float = 0.0  # how late it may cross, to finish its phrase
    is_cue: bool = False  # it was not known beforehand
    passes: str | None = None  # on the way to the ending, the place that there is no time left for


class Destination(NamedTuple):
    place: str
    material: Material | None  # None for silence
    enter: str
    elsewhere: bool = False  # a long fade into the very same sound would only swell


class Exit(NamedTuple):
    """Leave at the next cut. With no `target`, the new walk chooses where to land."""

    target: int | None = None
    is_natural: bool = False


def destination_of(place: str, materials: Mapping[str, Material], settings: Mapping[str, Any]) -> Destination:
    """It has no material where a voice does not walk: in silence, or in steps."""
    material = None if settings.get("steps") else materials.get(place)
    fade_s = settings.get("fade")
    return Destination(
        place, material, str(settings.get("enter", "beat")), isinstance(fade_s, float) and fade_s > JOIN_S
    )


def exits_for(material: Material, to: Destination, is_counted: bool) -> Exits:
    if to.enter == ENDING and to.material:
        return exits_to_ending(material, to.material)
    return exits_into(material, _planned(to).material, to.enter, is_counted or to.enter == "bar", to.elsewhere)


def _planned(to: Destination) -> Destination:
    """The input is another material at each unit, so only the leaving is planned, and its walk chooses the landing."""
    is_growing = to.material is not None and to.material.source.graph is None
    return to._replace(place="", material=None if is_growing else to.material)


def approach_for(material: Material, to: Destination, count: Count | None, patience_s: float) -> Approach:
    bar_s = count.tempo.bar_s if count else material.bar_s or _FREE_BAR_S
    if to.enter == ENDING:
        timing = _ENDING_TIMING
    elif count or to.enter == "bar" or patience_s <= bar_s:
        # The bar line at the firing or else the next: never both, and always one, even in a bar that is longer.
        timing = Timing((-TICK_S, bar_s - 1.5 * TICK_S, bar_s - TICK_S, 1.5 * bar_s), (0, 0.01, 2, 2))
    else:
        timing = Timing((-TICK_S, bar_s, patience_s), (0, 0.01, 0.01 + _LATE_COST * (patience_s - bar_s)))

    def make() -> Approach:
        clock_s = (
            material.counted_s(count.unit, count.tempo) if count else material.position / material.source.sample_rate
        )
        return Approach(material, exits_for(material, to, bool(count)), timing, clock_s, bool(count))

    return material.recall(("approach", _planned(to), timing, count and (count.unit, count.tempo)), make)


def steer(cursor: Cursor, heading: Heading, to: Destination, has_fired: bool) -> Exit | Course | None:
    """At the cursor's next cut: leave, keep to a course, or walk freely."""
    material, cut = cursor.material, cursor.cut
    count = None if to.enter == ENDING else heading.count
    if count:
        to_go_s = count.due_s - cursor.counted_s(count.unit, count.tempo)
    else:
        to_go_s = (heading.time - cursor.cut_time) / material.source.sample_rate
    if to.enter not in (*PLANNED, ENDING) or material.source.graph is None:
        return Exit() if (has_fired or (count and to_go_s <= _ON_TIME_S)) else None
    if not heading.is_cue:
        approach = approach_for(material, to, count, heading.patience_s)
        if course := approach.course(cut, to_go_s):
            choice = course.exit_at(cut) if cursor.walk.may_leave(cut) or count else None
            return course if choice is None else _exit(approach.exits, cut, choice)
        if to.enter == ENDING and to.material and not has_fired and to_go_s < FULL_ENDING_S:
            return Exit(last_chance(material, cut, to.material, to_go_s))
    return _within_a_bar(cursor, exits_for(material, to, bool(count)), -to_go_s) if has_fired else None


def _exit(exits: Exits, cut: int, choice: int) -> Exit:
    target = int(exits.targets[cut, choice])
    return Exit(None if target == NO_JUMP else target, bool(exits.is_natural[cut, choice]))


def allowed_exit(way: Exit, bans: Sequence[Ban], old: Material, cut: int, to: Destination) -> Exit:
    """In place of a banned one, the new walk chooses; an ending is entered a bar later."""
    new, target = to.material, way.target
    if new is None or target is None or way.is_natural or not is_banned(bans, old, cut, new, target):
        return way
    later = new.targets[(new.targets > target) & (new.target_beat == new.beat[target])]
    return Exit(int(later[0])) if to.enter == ENDING and len(later) else Exit()


def _within_a_bar(cursor: Cursor, exits: Exits, waited_s: float) -> Exit | None:
    """Leave now unless a better exit comes before the cue has waited a bar."""
    material, cut, rate = cursor.material, cursor.cut, cursor.material.source.sample_rate
    metre = int(material.source.units.metre[material.cut[cut]])
    cuts = np.arange(cut, min(cut + max(metre, 4), material.run_end[cut] + 1))
    waits_s = waited_s + (material.position[cuts] - material.position[cut]) / rate
    beat_s = (cursor.cut_time - cursor.last_cut_time) / rate
    # A player who drags has a longer bar, so its line is always waited for.
    is_in_time = waits_s <= (metre * beat_s if cursor.on_beat else _CUE_WAIT_S)
    is_in_time |= (material.beat[cuts] == 0) & (waited_s < beat_s * (metre - (cuts - cut)) + _ON_TIME_S)
    costs = np.where(is_in_time | (cuts == cut), exits.costs[cuts, 0], np.inf)
    return _exit(exits, cut, 0) if costs.argmin() == 0 else None


def exit_just_passed(cursor: Cursor, to: Destination, now: int) -> Exit | None:
    """For a cue that comes when a bar line has been decided on, and has yet to sound."""
    material, cut = cursor.material, cursor.cut - 1
    if to.enter not in PLANNED or cursor.last_cut_time <= now or material.beat[cut] != 0:
        return None
    return _exit(exits_for(material, to, False), cut, 0)
