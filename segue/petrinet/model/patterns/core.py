"""Patterns and the ways to combine them. Time is counted in cycles."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_PATTERN_DENSITY

Span = tuple[Fraction, Fraction]
_INSTANT = Fraction(1, 10**9)


class Hap(NamedTuple):
    whole: Span | None  # None for a continuous value
    part: Span  # the piece of it that lies in the query
    value: Any

    @property
    def has_onset(self) -> bool:
        return self.whole is not None and self.whole[0] == self.part[0]


@dataclass(frozen=True)
class Pattern:
    query: Callable[[Span], list[Hap]]
    density: float = 1  # a bound on the events, rests included, that one cycle's query works through
    extent: tuple[float, float] | None = None  # bounds on its values, if they are all numbers

    def __post_init__(self) -> None:
        if not self.density <= MAX_PATTERN_DENSITY:
            raise SegueError(f"the pattern could pass the limit of {MAX_PATTERN_DENSITY} events in a cycle.")

    def cycle(self, number: int) -> list[Hap]:
        return sorted(self.query((Fraction(number), Fraction(number + 1))), key=lambda event: event.part[0])


Change = Callable[[Pattern], Pattern]
SILENCE = Pattern(lambda span: [], 1, (math.inf, -math.inf))


def _cycles(span: Span) -> Iterator[tuple[int, Span]]:
    start, end = span
    while start < end:
        number = math.floor(start)
        yield number, (start, start := min(end, Fraction(number + 1)))


def _shared(a: Span, b: Span) -> Span | None:
    start, end = max(a[0], b[0]), min(a[1], b[1])
    return (start, end) if start < end else None


def _union(patterns: Sequence[Pattern]) -> tuple[float, float] | None:
    extents = [pattern.extent for pattern in patterns if pattern.extent]
    return (min(e[0] for e in extents), max(e[1] for e in extents)) if len(extents) == len(patterns) else None


def _warped(pattern: Pattern, span: Span, scale: Fraction | int, shift: Fraction | int) -> list[Hap]:
    """Query `pattern`, whose own time is `scale` times ours plus `shift`."""

    def back(inner: Span) -> Span:
        start, end = (inner[0] - shift) / scale, (inner[1] - shift) / scale
        return (start, end) if scale > 0 else (end, start)

    start, end = span[0] * scale + shift, span[1] * scale + shift
    events = pattern.query((start, end) if scale > 0 else (end, start))
    return [Hap(whole and back(whole), back(part), value) for whole, part, value in events]


def pure(value: Any) -> Pattern:
    def query(span: Span) -> list[Hap]:
        return [Hap((Fraction(number), Fraction(number + 1)), part, value) for number, part in _cycles(span)]

    return Pattern(query, 1, None if isinstance(value, str) else (float(value), float(value)))


def signal(shape: Callable[[Fraction], float]) -> Pattern:
    """From 0 to 1, sampled at the middle of the query."""
    return Pattern(lambda span: [Hap(None, span, shape((span[0] + span[1]) / 2))], 1, (0, 1))


def chance_at(time: Fraction, salt: int = 0) -> float:
    mixed = zlib.crc32(f"{time} {salt}".encode()) * 0x9E3779B97F4A7C15 % 2**64
    return ((mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 % 2**64 >> 11) / 2**53


def stack(patterns: Sequence[Pattern]) -> Pattern:
    if len(patterns) == 1:
        return patterns[0]
    density = sum(pattern.density for pattern in patterns)
    return Pattern(lambda span: [event for p in patterns for event in p.query(span)], density, _union(patterns))


def sequence(steps: Sequence[tuple[Fraction, Pattern]]) -> Pattern:
    """One cycle of each in every cycle, sharing it by their weights."""
    if len(steps) == 1:
        return steps[0][1]
    total, start, slots = sum(weight for weight, _ in steps), Fraction(0), []
    for weight, pattern in steps:
        slots.append((start, start := start + weight / total, pattern))

    def query(span: Span) -> list[Hap]:
        events = []
        for number, part in _cycles(span):
            for low, high, pattern in slots:
                if pattern is not SILENCE and (inside := _shared(part, (number + low, number + high))):
                    events += _warped(pattern, inside, 1 / (high - low), number - (number + low) / (high - low))
        return events

    return Pattern(query, sum(pattern.density for _, pattern in steps), _union([pattern for _, pattern in steps]))


def by_cycle(patterns: Sequence[Pattern], pick: Callable[[int], int]) -> Pattern:
    def query(span: Span) -> list[Hap]:
        return [event for number, part in _cycles(span) for event in patterns[pick(number)].query(part)]

    return Pattern(query, max(pattern.density for pattern in patterns), _union(patterns))


def mapped(pattern: Pattern, function: Callable[[Any], Any], extent: tuple[float, float] | None = None) -> Pattern:
    return Pattern(
        lambda span: [e._replace(value=function(e.value)) for e in pattern.query(span)], pattern.density, extent
    )


def combined(
    function: Callable[[Any, Any], Any], left: Pattern, right: Pattern, structure: Literal["both", "left", "right"]
) -> Pattern:
    """Pairs the events that overlap. `structure` says whose wholes they keep."""

    def query(span: Span) -> list[Hap]:
        events = []
        first, second = (right, left) if structure == "right" else (left, right)
        for a in first.query(span):
            others = second.query(a.part)
            if a.whole and any(b.whole is None for b in others):
                # Read in the middle of the whole, a signal gives one value however the query is cut.
                middle = (a.whole[0] + a.whole[1]) / 2
                read = next((b for b in second.query((middle - _INSTANT, middle + _INSTANT)) if not b.whole), None)
                others = [b for b in others if b.whole] + ([read._replace(part=a.part)] if read else [])
            for b in others:
                if part := _shared(a.part, b.part):
                    whole = a.whole if structure != "both" else a.whole and b.whole and _shared(a.whole, b.whole)
                    values = (b.value, a.value) if structure == "right" else (a.value, b.value)
                    events.append(Hap(whole, part, function(*values)))
        return events

    return Pattern(query, left.density * right.density)


def numbers(pattern: Pattern, low: float, high: float, what: str) -> tuple[float, float]:
    """The bounds of an argument, which must lie between `low` and `high`."""
    if pattern.extent is None or pattern.extent[0] < low or pattern.extent[1] > high:
        raise SegueError(f"{what} takes numbers from {low:g} to {high:g}.")
    return pattern.extent if pattern.extent[0] <= pattern.extent[1] else (1, 1)


def added(left: Pattern, right: Pattern, structure: Literal["both", "left", "right"]) -> Pattern:
    (a, b), (c, d) = (numbers(pattern, -1e9, 1e9, "+") for pattern in (left, right))
    total = combined(lambda x, y: x + y, left, right, structure)
    return Pattern(total.query, total.density, (a + c, b + d))


def _for_each(argument: Pattern, make: Callable[[Any], Pattern], like: Pattern, density: float) -> Pattern:
    """Tidal's inner join: during each event of `argument`, the pattern made from its value."""

    def query(span: Span) -> list[Hap]:
        return [event for chosen in argument.query(span) for event in make(chosen.value).query(chosen.part)]

    return Pattern(query, density * argument.density, like.extent)


def _exact(value: Any) -> Fraction:
    return Fraction(value).limit_denominator(10**6)


def _at_speed(speed: Fraction, pattern: Pattern, shift: Fraction | int = 0) -> Pattern:
    return Pattern(lambda span: _warped(pattern, span, speed, shift), 1, pattern.extent) if speed else SILENCE


def fast(factor: Pattern, pattern: Pattern) -> Pattern:
    density = pattern.density * math.ceil(max(numbers(factor, 0, MAX_PATTERN_DENSITY, "fast or *")[1], 1))
    return _for_each(factor, lambda value: _at_speed(_exact(value), pattern), pattern, density)


def slow(factor: Pattern, pattern: Pattern) -> Pattern:
    density = pattern.density * math.ceil(1 / numbers(factor, 1 / MAX_PATTERN_DENSITY, 1e6, "slow or /")[0])
    return _for_each(factor, lambda value: _at_speed(1 / _exact(value), pattern), pattern, density)


def rev(pattern: Pattern) -> Pattern:
    def query(span: Span) -> list[Hap]:
        return [event for number, part in _cycles(span) for event in _warped(pattern, part, -1, 2 * number + 1)]

    return Pattern(query, pattern.density, pattern.extent)


def _per_cycle(count: Pattern, what: str, pick: Callable[[int, int, Span], list[Hap]], like: Pattern) -> Pattern:
    """`pick` is given the count, the cycle's number and the part of the query in it."""
    numbers(count, 0, 1e6, what)

    def make(value: Any) -> Pattern:
        return Pattern(lambda span: [e for number, part in _cycles(span) for e in pick(int(value), number, part)])

    return _for_each(count, make, like, like.density)


def iterate(count: Pattern, pattern: Pattern) -> Pattern:
    """Each cycle starts one `count`th later in the pattern, which, as in Tidal, moves on only after all the turns."""

    def pick(n: int, number: int, part: Span) -> list[Hap]:
        return _warped(pattern, part, 1, number // n - number + Fraction(number % n, n) if n else 0)

    return _per_cycle(count, "iter", pick, pattern)


def every(count: Pattern, change: Change, pattern: Pattern) -> Pattern:
    both = [pattern, change(pattern)]
    like = by_cycle(both, int)
    return _per_cycle(count, "every", lambda n, number, part: both[n > 0 and number % n == 0].query(part), like)


def chunk(count: Pattern, change: Change, pattern: Pattern) -> Pattern:
    """Changes one `count`th of each cycle, the next one each time. The pattern moves on as in `iterate`."""
    changed = change(pattern)

    def pick(n: int, number: int, part: Span) -> list[Hap]:
        def is_inside(event: Hap) -> bool:
            return n > 0 and math.floor((event.whole or event.part)[0] % 1 * n) == number % n

        inside, outside = (_warped(p, part, 1, number // n - number if n else 0) for p in (changed, pattern))
        return [*filter(is_inside, inside), *(event for event in outside if not is_inside(event))]

    return _per_cycle(count, "chunk", pick, stack([pattern, changed]))


def superimpose(change: Change, pattern: Pattern) -> Pattern:
    return stack([pattern, change(pattern)])


def degraded(odds: float, pattern: Pattern, salt: int) -> Pattern:
    def query(span: Span) -> list[Hap]:
        return [e for e in pattern.query(span) if chance_at((e.whole or e.part)[0], salt) >= odds]

    return Pattern(query, pattern.density, pattern.extent)


def chosen(patterns: Sequence[Pattern], salt: int) -> Pattern:
    """One of them in each cycle, by chance."""
    return by_cycle(patterns, lambda number: int(chance_at(Fraction(number), salt) * len(patterns)))


def run(first: Pattern, last: Pattern) -> Pattern:
    """From one number to the other in steps of 1, upwards or downwards, within one cycle."""
    (a, b), (c, d) = (numbers(end, -1e6, 1e6, "..") for end in (first, last))

    def make(ends: tuple[Any, Any]) -> Pattern:
        count, step = math.floor(abs(ends[1] - ends[0])) + 1, 1 if ends[1] >= ends[0] else -1
        return sequence([(Fraction(1), pure(ends[0] + step * index)) for index in range(count)])

    like = Pattern(first.query, max(d - a, b - c) + 1, (min(a, c), max(b, d)))
    return _for_each(combined(lambda *ends: ends, first, last, "both"), make, like, like.density)


def scaled(low: Pattern, high: Pattern, pattern: Pattern) -> Pattern:
    """Tidal's `range`: 0 becomes `low` and 1 becomes `high`."""
    lows, highs, shares = (numbers(p, -1e9, 1e9, "range") for p in (low, high, pattern))
    corners = [a + (b - a) * share for a in lows for b in highs for share in shares]
    ends = combined(lambda a, b: (a, b), low, high, "both")
    result = combined(lambda share, end: end[0] + (end[1] - end[0]) * share, pattern, ends, "left")
    return Pattern(result.query, result.density, (min(corners), max(corners)))


def segment(count: Pattern, pattern: Pattern) -> Pattern:
    result = combined(lambda _, value: value, fast(count, pure(1)), pattern, "left")
    return Pattern(result.query, result.density, pattern.extent)


def bjorklund(hits: int, steps: int) -> list[bool]:
    """`hits` spread as evenly as can be over `steps`, starting with one."""
    ones, zeros = [[True]] * min(hits, steps), [[False]] * max(steps - hits, 0)
    while len(zeros) > 1 and ones:
        pairs = min(len(ones), len(zeros))
        ones, zeros = [a + b for a, b in zip(ones, zeros, strict=False)], ones[pairs:] or zeros[pairs:]
    return [step for group in ones + zeros for step in group]


def euclid(hits: Pattern, steps: Pattern, turn: Pattern, pattern: Pattern) -> Pattern:
    what = "a Euclidean rhythm"
    numbers(hits, -MAX_PATTERN_DENSITY, MAX_PATTERN_DENSITY, what)
    numbers(turn, -1e6, 1e6, what)
    most = numbers(steps, 1, MAX_PATTERN_DENSITY, what)[1]

    def make(values: tuple[Any, ...]) -> Pattern:
        # Fewer hits than none stand for the rests of that rhythm.
        rhythm = [is_hit != (values[0] < 0) for is_hit in bjorklund(abs(int(values[0])), int(values[1]))]
        turned = (rhythm[(index + int(values[2])) % len(rhythm)] for index in range(len(rhythm)))
        return sequence([(Fraction(1), pattern if is_hit else SILENCE) for is_hit in turned])

    arguments = combined(lambda pair, c: (*pair, c), combined(lambda a, b: (a, b), hits, steps, "both"), turn, "both")
    return _for_each(arguments, make, pattern, pattern.density * most)
