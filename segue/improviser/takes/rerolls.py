"""What a composer can ask to have played anew: a range, all the rest, or one join. What is kept stays."""

from collections.abc import Sequence
from dataclasses import replace

from segue.common.errors import SegueError, log
from segue.common.times import clock_text
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.takes.joins import Join, banned_joins, is_same_jump, joins_of
from segue.improviser.takes.reroll_form import rerolled_form
from segue.improviser.takes.reroll_range import Landing, rerolled_range
from segue.improviser.walk.bans import SAME_S
from segue.petrinet.file.takes import Take

Span = tuple[float, float | None]  # with no end, the form is drawn anew too
_BEFORE_S, _AFTER_S = 4.0, 10.0  # of a join that is replaced: room to find another way, and to come back
_JUST_BEFORE_S = 0.06
_SPILL_S = 1.0  # a reroll may change this much on either side of its range


def free_spans(span: Span, kept_s: Sequence[tuple[float, float]]) -> list[Span]:
    """What is left of `span` around the ranges that are kept."""
    (start_s, end_s), spans = span, list[Span]()
    for first_s, last_s in sorted(kept_s):
        if first_s - _SPILL_S > start_s and (end_s is None or end_s > start_s):
            spans.append((start_s, first_s - _SPILL_S if end_s is None else min(first_s - _SPILL_S, end_s)))
        start_s = max(start_s, last_s + _SPILL_S)
    return spans + [(start_s, end_s)] * (end_s is None or end_s > start_s)


def rerolled(loaded: LoadedScenario, take: Take, span: Span, seed: int) -> Take:
    """With no end, the take comes to last its `duration_s`, which may be longer than it was."""
    assert take.length_samples
    length_s, (start_s, end_s) = take.length_samples / loaded.sample_rate, span
    is_longer = end_s is None and (take.duration_s or 0) > length_s + _SPILL_S
    if not 0 <= start_s < length_s + _SPILL_S * is_longer or (end_s is not None and end_s <= start_s):
        raise SegueError(f"The range to reroll must lie inside the take, which lasts {clock_text(length_s)}.")
    new = take
    for first_s, last_s in free_spans(span, take.kept_s):
        if last_s is None and (first_s < length_s - _SPILL_S or is_longer):
            new = rerolled_form(loaded, new, first_s, seed)
        elif last_s is not None and first_s < length_s:
            new = rerolled_range(loaded, new, (first_s, last_s), seed)
            for join in banned_joins(new, loaded.scenario.bans, first_s, last_s):
                log.warning(f"The banned jump at {clock_text(join.time_s)} is still there; reroll more around it.")
    if new.played == take.played:
        log.warning("That range stays as it was: it is kept, too short, or only steps, the input or the ending.")
    return new


def _room(take: Take, join: Join, before_s: float) -> tuple[float, float]:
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
    new = rerolled_range(loaded, take, span, seed)
    if _has(new, join) and all(last_s < join.time_s for _, last_s in take.kept_s):  # as on the way into the ending
        new = rerolled_form(loaded, take, _room(take, join, _AFTER_S)[0], seed)
    if _has(new, join):
        raise SegueError("Segue found no other way through there; reroll a longer range around it.")
    done_s = -1.0
    while other := next((o for o in joins_of(new) if o.time_s > done_s and is_same_jump(o.jump, join.jump)), None):
        done_s = other.time_s
        if not any(first_s <= done_s <= last_s for first_s, last_s in new.kept_s):
            new = rerolled(loaded, new, (max(done_s - _BEFORE_S, 0), done_s + _AFTER_S), seed)
    return new


def with_landing(loaded: LoadedScenario, take: Take, join: Join, to_s: float, seed: int) -> Take:
    """The jump lands at `to_s` instead, and the voice then finds its way back."""
    new = rerolled_range(loaded, take, _room(take, join, _JUST_BEFORE_S), seed, Landing(join.voice, to_s))
    is_playing_on = abs(to_s - join.jump.from_s) <= SAME_S
    if _has(new, join) or not (is_playing_on or _has(new, join._replace(jump=replace(join.jump, to_s=to_s)))):
        raise SegueError("From there the voice cannot get back in time; choose another, or ban this jump.")
    return new
