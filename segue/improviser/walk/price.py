"""The one price of a jump: a sum of named terms, which every search uses.

All are on the scale of a risk, on which 2 is a join that surely stumbles. To add a term, write one function here
under one of the four decorators. A term gives 0 when the wish that it stands for is absent.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from segue.common.lazy import cached_property
from segue.improviser.walk.bans import banned
from segue.improviser.walk.following import Ear, chord_misfits, melodic_share
from segue.improviser.walk.jumps import Jumps, table_of
from segue.improviser.walk.material import PREROLL_S, Material
from segue.improviser.walk.memory import Memory, Wear
from segue.oracle.jumps.flaws import BAR, CHORD, LINE, NOTE, PHRASE, WORD
from segue.oracle.jumps.graph import NO_JUMP, SHORTEST_JUMP_S
from segue.oracle.rhythm.units import NO_BEAT
from segue.petrinet.model.scenario import Ban
from segue.petrinet.model.settings import DEFAULTS

FORBIDDEN = 1000.0  # more than all else together, so it is taken only where there is no other way
MISFIT_COST = 0.4  # of playing a unit that is plainly another sound than the one that is wanted
COURSE_SLACK = 0.1  # what a voice may give up of its course, for the freedom to improvise
_BAR_COST = 18.0  # more than any misfit can outweigh
_MOST_MISFIT = 4.0
_STEERED_CARE = 0.2  # for the melody: with more, a voice follows less closely
_FITTED_CARE = 3.0  # a fit should pass for the song itself
_RUT_COSTS = np.array([0, 0, 0.3, 4 * _BAR_COST])  # by how often it has lately landed there
_SHORTEST_FREE_S = 4.0  # a shorter material is meant as a loop
# In usual pieces: how long chance waits for a flawless jump, and for the singer to breathe.
_PATIENCE, _LONG_PATIENCE = 1.3, 4.0
Cost = Any  # an array that broadcasts against the jumps, or a number


class Detours(Protocol):
    def detours(self, cuts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """How much more the rest of the way costs after each jump."""


@dataclass(eq=False)
class Wishes:
    """What is asked of a jump into `material`. A search gives what it knows."""

    material: Material
    settings: Mapping[str, Any] = field(default_factory=lambda: DEFAULTS)
    bans: Sequence[Ban] = ()
    join_cost: float = 0.0  # of any join at all
    is_wild: bool = False  # the point is to cut, so pieces may be short
    keeps_count: bool = False  # bars are being counted, or shared with other voices
    is_guided: bool = False  # by a guide that is known to its end, whose fit the search adds itself
    fills_gap: bool = False  # between two kept parts of another sound, whose bars are not the material's
    is_fitted: bool = False  # the whole recording is being made longer or shorter
    # Of a voice that is playing:
    memory: Memory | None = None
    ear: Ear | None = None
    now: int = 0
    settled: int = 0  # the first cut at which its piece is long enough
    waited: float = np.inf  # since chance asked for a jump, in usual pieces
    course: Detours | None = None
    beat: int | None = None  # the position in the bar at which the other voices will be
    # Of a crossing:
    by_phrase: bool = False
    on_bar_lines: bool = False
    into_silence: bool = False
    elsewhere: bool = False  # not into the very same moment

    @cached_property
    def wear(self) -> Wear | None:
        return Wear(self.memory, self.material, self.settings["taboo"], self.now) if self.memory else None

    @cached_property
    def misfits(self) -> np.ndarray | None:
        """For each cut, how much worse its unit suits this moment than the best one. None if nothing steers."""
        found = [costs for term in _UNIT_TERMS if (costs := term(self)) is not None]
        if not found:
            return None
        total = np.sum(found, axis=0)
        misfits = np.full(len(self.material.cut), _MOST_MISFIT)
        misfits[self.material.targets] = _MOST_MISFIT * np.tanh((total - total.min()) / _MOST_MISFIT)
        return misfits

    @property
    def is_steered(self) -> bool:
        return self.is_guided or self.misfits is not None

    @cached_property
    def bar_share(self) -> float:
        """From 1 down to 0, where a melody is picked note by note and no bar of the recording is left to keep."""
        if self.fills_gap:
            return 0.0
        return 1 - melodic_share(self.material, self.settings) if self.is_steered else 1.0


class _Term(NamedTuple):
    cost: Callable[[Jumps, Wishes], Cost]
    needs_join: bool  # it costs nothing where the recording itself goes on
    is_refused: Callable[[Wishes], bool]  # by chance, which would rather play on


class Price(NamedTuple):
    total: np.ndarray
    is_refused: np.ndarray


_TERMS: list[_Term] = []
_UNIT_TERMS: list[Callable[[Wishes], np.ndarray | None]] = []


def price(jumps: Jumps, wishes: Wishes) -> Price:
    """Infinite where there is no jump."""
    total = np.where(jumps.targets == NO_JUMP, np.inf, 0.0)
    of_joins = np.zeros(total.shape)
    is_refused = jumps.targets == NO_JUMP
    for term in _TERMS:
        cost = term.cost(jumps, wishes)
        if isinstance(cost, np.ndarray) or cost:
            np.add(own := of_joins if term.needs_join else total, cost, out=own)
            if term.is_refused(wishes):
                is_refused |= cost > 0
    return Price(total + of_joins * ~jumps.is_natural, is_refused)


def fault(is_refused: Callable[[Wishes], bool] = lambda wishes: True) -> Callable[[Any], None]:
    """Something that is wrong with a join. While it `is_refused`, chance waits for a jump without it."""
    return lambda cost: _TERMS.append(_Term(cost, True, is_refused))


def blemish(cost: Callable[[Jumps, Wishes], Cost]) -> None:
    """What makes one join a little worse than another."""
    _TERMS.append(_Term(cost, True, lambda wishes: False))


def placing(cost: Callable[[Jumps, Wishes], Cost]) -> None:
    """What it costs to leave or to land just there, even with no join."""
    _TERMS.append(_Term(cost, False, lambda wishes: False))


def steering(costs: Callable[[Wishes], np.ndarray | None]) -> None:
    """What each of the material's targets costs to play now. A voice jumps as soon as that pays."""
    _UNIT_TERMS.append(costs)


def _unless_wild(wishes: Wishes) -> bool:
    return not wishes.is_wild


@fault()
def ban(jumps: Jumps, wishes: Wishes) -> Cost:
    return FORBIDDEN * banned(wishes.bans, jumps.old, jumps.cuts, jumps.new, jumps.targets)


@fault()
def count(jumps: Jumps, wishes: Wishes) -> Cost:
    """It changes the position in the bar, which is being counted or shared."""
    if wishes.beat is not None:
        return 2 * _BAR_COST * (jumps.new.beat[jumps.targets] != wishes.beat)
    return wishes.keeps_count and 2 * _BAR_COST * wishes.bar_share * jumps.miscounts


@fault(_unless_wild)
def bar(jumps: Jumps, wishes: Wishes) -> Cost:
    """It may well lose the beat or the bar. A planned crossing has few ways, and is held only to its risk."""
    table = table_of(jumps.new)
    if table is None or wishes.beat is not None or (wishes.memory is None and jumps.is_crossing):
        return 0
    return _BAR_COST * wishes.bar_share * (jumps.flaws[..., BAR] > table.unsafe_bar)


@fault(_unless_wild)
def stutter(jumps: Jumps, wishes: Wishes) -> Cost:
    return not jumps.is_crossing and _BAR_COST * wishes.bar_share * (np.abs(jumps.back_s) < SHORTEST_JUMP_S)


@fault(_unless_wild)
def short_piece(jumps: Jumps, wishes: Wishes) -> Cost:
    """It leaves a piece so short that it is heard as a stumble, before it or after it."""
    is_cramped = jumps.new.settled[jumps.targets] == jumps.new.run_end[jumps.targets]
    return not wishes.is_wild and 0.7 * wishes.bar_share * (is_cramped | (jumps.cuts[:, None] < wishes.settled))


@fault(_unless_wild)
def cut_off(jumps: Jumps, wishes: Wishes) -> Cost:
    """One side is sounding and the other is not. Between the notes of a melody that is to be expected."""
    return (0.06 + 0.54 * wishes.bar_share) * jumps.cuts_off


@fault(_unless_wild)
def bare(jumps: Jumps, wishes: Wishes) -> Cost:
    """It lands at the very start of the recording, where there is nothing to fade in from."""
    if wishes.fills_gap:  # there is no bar for whose sake to land on a first beat
        return 2.5 * (jumps.new.position[jumps.targets] < PREROLL_S * jumps.new.source.sample_rate)
    return 2.5 * jumps.new.is_bare[jumps.targets]


@fault()
def off_course(jumps: Jumps, wishes: Wishes) -> Cost:
    """The voice would then come badly to the exit that it is heading for. A steered one pays only the detour."""
    if wishes.course is None or wishes.misfits is not None:
        return 0
    return 0.9 * (wishes.course.detours(jumps.cuts, jumps.targets) > COURSE_SLACK)


@fault()
def stale(jumps: Jumps, wishes: Wishes) -> Cost:
    """It lands on what is taboo or worn out, or on what will be played on the way to it."""
    if wishes.wear is None:
        return 0
    is_stale = wishes.wear.is_stale[jumps.targets]
    if wishes.settings["taboo"] and not jumps.is_crossing:
        is_stale |= (jumps.targets >= jumps.cuts[0]) & (jumps.targets < jumps.cuts[:, None])
    return 0.45 * is_stale


@fault(lambda wishes: not wishes.is_wild and wishes.waited < _PATIENCE)
def doubt(jumps: Jumps, wishes: Wishes) -> Cost:
    """It is not among the material's safe jumps. On the way to an exit its risk says enough."""
    table = table_of(jumps.new)
    if table is None or jumps.is_crossing or not (wishes.memory or wishes.is_guided):
        return 0
    is_doubtful = jumps.flaws[..., BAR] > table.safe_bar if wishes.is_steered else jumps.risk > table.safe_risk
    return 0.2 * wishes.bar_share * is_doubtful


@fault(lambda wishes: not wishes.is_wild and wishes.waited < _LONG_PATIENCE)
def singer(jumps: Jumps, wishes: Wishes) -> Cost:
    """It is likelier than the material's better jumps to cut into what is sung."""
    table = table_of(jumps.new)
    if table is None or jumps.is_crossing or not wishes.memory or wishes.is_steered:
        return 0
    return 0.1 * (jumps.minded(BAR, WORD, LINE) > table.sung_risk)


@fault()
def rut(jumps: Jumps, wishes: Wishes) -> Cost:
    """It would start the same piece yet again. Even a stumble is better than a fourth time."""
    if not wishes.memory or not wishes.settings["taboo"] or wishes.settings["continuity"] == 1:
        return 0
    if jumps.new.length_samples < _SHORTEST_FREE_S * jumps.new.source.sample_rate:
        return 0
    return _RUT_COSTS.take(wishes.memory.times_landed(jumps.new.cut[jumps.targets]), mode="clip")


@fault(lambda wishes: wishes.waited < _PATIENCE * (not wishes.is_wild) + max(wishes.settings["lrs"] - 2, 0) / 2)
def past(jumps: Jumps, wishes: Wishes) -> Cost:
    """Its two sides do not share `lrs` units of past. Only a voice that improvises cares."""
    source, length = jumps.new.source, wishes.settings["lrs"]
    if not length or wishes.memory is None or jumps.old.source.symbols is not source.symbols:
        return 0
    pasts = source.pasts(length)
    return 0.04 * (pasts[jumps.new.cut[jumps.targets]] != pasts[jumps.old.cut[jumps.cuts], None])


@blemish
def join(jumps: Jumps, wishes: Wishes) -> Cost:
    return wishes.join_cost


@blemish
def lost_bar(jumps: Jumps, wishes: Wishes) -> Cost:
    return wishes.bar_share * jumps.minded(BAR)


@blemish
def lost_phrase(jumps: Jumps, wishes: Wishes) -> Cost:
    return not wishes.is_steered and wishes.bar_share * jumps.minded(PHRASE)


@blemish
def lost_chord(jumps: Jumps, wishes: Wishes) -> Cost:
    """A voice that is steered jumps in order to sound otherwise."""
    return not wishes.is_steered and jumps.minded(CHORD)


@blemish
def broken_melody(jumps: Jumps, wishes: Wishes) -> Cost:
    """It cuts a word, a line or a held note in two."""
    care = _STEERED_CARE if wishes.is_steered else _FITTED_CARE if wishes.is_fitted else 1
    return care * jumps.minded(WORD, LINE, NOTE)


@blemish
def lost_time(jumps: Jumps, wishes: Wishes) -> Cost:
    """A recording that is fitted to a length had best lose its gaps before its music, and never repeat one."""
    if not wishes.is_fitted or not (silent_s := jumps.new.silent_s).any():
        return 0
    gap_s = silent_s[jumps.cuts, None] - silent_s[jumps.targets]
    return 0.02 * np.where(jumps.back_s > 0, gap_s, gap_s - jumps.back_s)


@blemish
def roughness(jumps: Jumps, wishes: Wishes) -> Cost:
    """Where there is no bar to keep, the sound is all that is left to judge by."""
    return (MISFIT_COST - 0.3 * wishes.bar_share) * jumps.roughness


@blemish
def rest(jumps: Jumps, wishes: Wishes) -> Cost:
    return wishes.memory is not None and 0.07 * jumps.new.is_rest[jumps.targets]


@blemish
def loop(jumps: Jumps, wishes: Wishes) -> Cost:
    """It goes back so little that the repeat is noticed. For a voice with a memory, taboo sees to that."""
    if wishes.memory or jumps.is_crossing or not wishes.settings["taboo"]:
        return 0
    return (0.1 + 0.9 * wishes.bar_share) * np.interp(jumps.back_s, (0, 2, 8), (0.5, 0.2, 0), left=0)


@blemish
def wear(jumps: Jumps, wishes: Wishes) -> Cost:
    return wishes.wear is not None and 0.02 * wishes.wear.plays[jumps.targets]


@blemish
def way_out(jumps: Jumps, wishes: Wishes) -> Cost:
    """With little room to play on, one jump forces the next. A search of the whole path sees that by itself."""
    if wishes.wear is None:
        return 0
    cost = 0.25 * np.maximum(1 - wishes.wear.room_units / 12, 0)
    if table := table_of(jumps.new):
        cost += 0.7 * wishes.bar_share * table.exit_risk[jumps.new.settled]
    return cost[jumps.targets]


@blemish
def habit(jumps: Jumps, wishes: Wishes) -> Cost:
    """Hopping to and fro between two verses only replays the song."""
    if wishes.memory is None or jumps.is_crossing:
        return 0
    return 0.01 * wishes.memory.times_leapt(jumps.new.cut[jumps.targets] - jumps.old.cut[jumps.cuts, None])


@placing
def detour(jumps: Jumps, wishes: Wishes) -> Cost:
    return wishes.course is not None and np.minimum(wishes.course.detours(jumps.cuts, jumps.targets), 2.0)


@placing
def misfit(jumps: Jumps, wishes: Wishes) -> Cost:
    """Of the piece that it starts, by all that steers."""
    return wishes.memory is not None and wishes.misfits is not None and misfits_ahead(wishes, jumps.targets)


@placing
def phrase(jumps: Jumps, wishes: Wishes) -> Cost:
    """A crossing had best go from the end of a section to the start of one."""
    if not wishes.by_phrase:
        return 0
    old, cuts = jumps.old, jumps.cuts[:, None]
    leaving = 0.08 * ~old.ends_section[cuts] * np.where(old.beat[cuts] > 0, 2, 1)
    if wishes.into_silence:
        return leaving
    return leaving * ~jumps.is_natural + 0.9 * ~jumps.new.starts_section[jumps.targets]


@placing
def bar_line(jumps: Jumps, wishes: Wishes) -> Cost:
    """A bar line was asked for, and it leaves elsewhere."""
    beat = jumps.old.beat
    if not (wishes.on_bar_lines and (beat == 0).any()):
        return 0
    return np.select([beat == 0, beat == NO_BEAT], [0, 1.5], 3.0)[jumps.cuts, None]


@placing
def swell(jumps: Jumps, wishes: Wishes) -> Cost:
    """A long fade into the very same sound would only swell."""
    return wishes.elsewhere and 3.0 * jumps.is_natural


@steering
def chord(wishes: Wishes) -> np.ndarray | None:
    name = wishes.settings["chord"]
    return MISFIT_COST * chord_misfits(wishes.material, name) if name else None


@steering
def player(wishes: Wishes) -> np.ndarray | None:
    time_s = wishes.now / wishes.material.source.sample_rate
    misfits = wishes.ear.misfits(wishes.material, wishes.settings, time_s) if wishes.ear else None
    return None if misfits is None else MISFIT_COST * misfits


def misfits_ahead(wishes: Wishes, cuts: np.ndarray) -> np.ndarray:
    """Of playing on from each cut: its unit's misfit and a little of the next one's, as if for a whole bar.

    In a melody only the first counts.
    """
    assert wishes.misfits is not None
    following = np.minimum(cuts + 1, wishes.material.run_end[cuts] - 1)
    share = wishes.bar_share * 0.6
    return (4 - share) * wishes.misfits[cuts] + share * wishes.misfits[following]
