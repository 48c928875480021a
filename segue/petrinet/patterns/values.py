"""A pattern as the value of a setting."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from segue.petrinet.patterns.core import Event
from segue.petrinet.patterns.notation import parse_pattern

_SIGNAL_STEPS = 64
_CHECKED_CYCLES, _CHECKED_EVENTS = 64, 600


class Moment(NamedTuple):
    """In cycles. The value None is a rest."""

    start: float
    length: float
    value: Any
    is_held: bool = False  # it began in an earlier cycle


@dataclass(frozen=True)
class Patterned:
    text: str

    def __str__(self) -> str:
        return self.text

    def moments(self, cycle: int) -> tuple[Moment, ...]:
        """What one cycle holds, in order. A signal is sampled 64 times."""
        return _moments(self.text, cycle)

    def some_values(self) -> Iterator[Any]:
        """The values of its first cycles."""
        count = 0.0
        for cycle in range(_CHECKED_CYCLES):
            count += parse_pattern(self.text).density + len(moments := self.moments(cycle))
            yield from (moment.value for moment in moments if moment.value is not None)
            if count > _CHECKED_EVENTS:
                return


def _plain(value: Any) -> Any:
    return value if isinstance(value, str) else int(value) if value == int(value) else float(value)


@functools.lru_cache(maxsize=4096)
def _moments(text: str, cycle: int) -> tuple[Moment, ...]:
    pattern = parse_pattern(text)
    events: list[Event] = pattern.cycle(cycle)
    if any(event.whole is None for event in events):
        edges = [cycle + Fraction(step, _SIGNAL_STEPS) for step in range(_SIGNAL_STEPS + 1)]
        events = [event for span in zip(edges, edges[1:], strict=False) for event in pattern.query(span)]
    spans = [(event.whole or event.part, event.value) for event in events if event.has_onset or event.whole is None]
    held = (event for event in events if event.whole and event.whole[0] < event.part[0] == cycle)
    moments = [Moment(cycle, float(event.part[1] - cycle), _plain(event.value), True) for event in held]
    moments += [Moment(float(start), float(end - start), _plain(value)) for (start, end), value in spans]
    covered = Fraction(cycle)
    for start, end in [*sorted(event.part for event in events), (Fraction(cycle + 1), Fraction(0))]:
        if start > covered:
            moments.append(Moment(float(covered), float(start - covered), None))
        covered = max(covered, end)
    return tuple(sorted(moments, key=lambda moment: moment.start))
