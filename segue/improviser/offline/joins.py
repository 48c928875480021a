"""The joins of a take, and changing one of them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from segue.common.errors import SegueError
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.offline.rerolling import Span, rerolled_in
from segue.improviser.walk.bans import SAME_S
from segue.petrinet.file.played import Stay, Stretch
from segue.petrinet.file.takes import Take
from segue.petrinet.model.scenario import Ban

_BEFORE_S, _AFTER_S = 4.0, 10.0  # of a join that is replaced: room to find another way, and to come back
_JUST_BEFORE_S = 0.06
_SPILL_S = 1.0  # a reroll may change this much on either side of its range


class Join(NamedTuple):
    time_s: float
    voice: int
    place: str
    jump: Ban
    landing: str  # the recording
    risk: float
    is_crossing: bool  # from another place


def joins_of(take: Take) -> list[Join]:
    """In order of time. Where the recording itself goes on, there is none."""
    assert take.played and take.sample_rate
    found, rate = [], take.sample_rate
    leaving = {(stay.voice, stay.fall[0]): stay for stay in take.played.stays if stay.fall and stay.role != "step"}

    def pairs(stay: Stay) -> Iterator[tuple[Stay, Stretch, Stretch]]:
        if old := leaving.get((stay.voice, stay.rise[0])):
            yield old, next((p for p in reversed(old.pieces) if p.start < stay.start), old.pieces[0]), stay.pieces[0]
        yield from ((stay, *pair) for pair in itertools.pairwise(stay.pieces))

    for stay in take.played.stays:
        for old, before, piece in pairs(stay):
            from_s, to_s = ((piece.start + p.offset) * s.speed / rate for s, p in ((old, before), (stay, piece)))
            is_heard = piece.start < min(stay.end, take.length_samples or stay.end)
            if is_heard and (old.recording != stay.recording or abs(from_s - to_s) > SAME_S):
                jump = Ban(old.recording, round(from_s, 3), round(to_s, 3))
                found.append(
                    Join(piece.start / rate, stay.voice, stay.place, jump, stay.recording, piece.risk, old is not stay)
                )
    return sorted(found, key=lambda join: join[:2])


def is_same_jump(one: Ban, other: Ban) -> bool:
    return (
        one.recording == other.recording and max(abs(one.from_s - other.from_s), abs(one.to_s - other.to_s)) <= SAME_S
    )


def free_spans(span: Span, kept_s: Sequence[tuple[float, float]]) -> list[Span]:
    """What is left of `span` around the ranges that are kept."""
    (start_s, end_s), spans = span, list[Span]()
    for first_s, last_s in sorted(kept_s):
        if first_s - _SPILL_S > start_s and (end_s is None or end_s > start_s):
            spans.append((start_s, first_s - _SPILL_S if end_s is None else min(first_s - _SPILL_S, end_s)))
        start_s = max(start_s, last_s + _SPILL_S)
    return spans + [(start_s, end_s)] * (end_s is None or end_s > start_s)


def rerolled_around_kept(loaded: LoadedScenario, take: Take, span: Span, seed: int) -> Take:
    assert take.sample_rate and take.length_samples
    length_s = take.length_samples / take.sample_rate
    for own in free_spans(span, take.kept_s):
        if own[0] < length_s - _SPILL_S:
            take = rerolled_in(loaded, take, own, seed)
    return take


def _room(take: Take, join: Join, before_s: float) -> Span:
    spans = free_spans((max(join.time_s - before_s, 0), join.time_s + _AFTER_S), take.kept_s)
    for start_s, end_s in spans:
        if end_s and start_s < join.time_s < end_s:
            return start_s, end_s
    raise SegueError("This join lies in a range that is kept, or within a second of it; let go of that first.")


def _has(take: Take, join: Join) -> bool:
    return any(abs(own.time_s - join.time_s) < SAME_S and is_same_jump(own.jump, join.jump) for own in joins_of(take))


def without_jump(loaded: LoadedScenario, take: Take, join: Join, seed: int) -> Take:
    """`loaded` bans it already. Elsewhere in the take it goes too, except from ranges that are kept."""
    span = _room(take, join, _BEFORE_S)
    new = rerolled_in(loaded, take, span, seed)
    if _has(new, join) and all(last_s < join.time_s for _, last_s in take.kept_s):  # as on the way into the ending
        new = rerolled_in(loaded, take, (_room(take, join, _AFTER_S)[0], None), seed)
    if _has(new, join):
        raise SegueError("Segue found no other way through there; reroll a longer range around it.")
    done_s = -1.0
    while other := next((o for o in joins_of(new) if o.time_s > done_s and is_same_jump(o.jump, join.jump)), None):
        done_s = other.time_s
        if not any(first_s <= done_s <= last_s for first_s, last_s in new.kept_s):
            new = rerolled_around_kept(loaded, new, (max(done_s - _BEFORE_S, 0), done_s + _AFTER_S), seed)
    return new


def with_landing(loaded: LoadedScenario, take: Take, join: Join, to_s: float, seed: int) -> Take:
    """The jump lands at `to_s` instead, and the voice then finds its way back."""
    new = rerolled_in(loaded, take, _room(take, join, _JUST_BEFORE_S), seed, (join.voice, to_s))
    is_playing_on = abs(to_s - join.jump.from_s) <= SAME_S
    if _has(new, join) or not (is_playing_on or _has(new, join._replace(jump=replace(join.jump, to_s=to_s)))):
        raise SegueError("From there the voice cannot get back in time; choose another, or ban this jump.")
    return new
