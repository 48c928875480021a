"""A pattern as the value of a setting."""

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from segue.petrinet.model.patterns.core import Event
from segue.petrinet.model.patterns.notation import parse_pattern

_SIGNAL_STEPS = 64
_NEAR, _FAR = (64, 600), (256, 20_000)  # cycles, and events worked through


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

    def some_values(self, far: bool = False) -> tuple[Any, ...]:
        """The values of its first cycles, each once; with `far`, of many more."""
        return _values(self.text, *(_FAR if far else _NEAR))


@functools.lru_cache(maxsize=1024)
def _values(text: str, most_cycles: int, most_events: int) -> tuple[Any, ...]:
    count, values = 0.0, dict[Any, None]()
    for cycle in range(most_cycles):
        count += parse_pattern(text).density + len(moments := _moments(text, cycle))
        values.update({moment.value: None for moment in moments if moment.value is not None})
        if count > most_events:
            break
    return tuple(values)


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
