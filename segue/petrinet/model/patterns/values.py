"""A pattern as the value of a setting."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from segue.petrinet.model.patterns.core import Hap
from segue.petrinet.model.patterns.notation import parse_pattern

_SIGNAL_STEPS = 64
_REACH = {"near": (64, 600), "far": (256, 20_000)}  # cycles, and events worked through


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
        return tuple(map(Moment._make, worked_out((self.text, cycle))))

    def some_values(self, far: bool = False) -> tuple[Any, ...]:
        """The values of its first cycles, each once; with `far`, of many more."""
        return worked_out((self.text, "far" if far else "near"))


Question = tuple[str, int | str]  # a pattern's text, and a cycle or how far to look for values
# Only plain tuples are kept, which the garbage collector never has to walk through.
_answers: OrderedDict[Question, tuple[Any, ...]] = OrderedDict()
_MOST_ANSWERS = 1024


def worked_out(question: Question) -> tuple[Any, ...]:
    text, asked = question
    if (answer := _answers.get(question)) is None:
        answer = _values(text, *_REACH[asked]) if isinstance(asked, str) else tuple(map(tuple, _moments(text, asked)))
    keep_answer(question, answer)
    return answer


def keep_answer(question: Question, answer: tuple[Any, ...]) -> None:
    """Also for one that another process has worked out."""
    _answers.pop(question, None)
    _answers[question] = answer
    if len(_answers) > _MOST_ANSWERS:
        _answers.popitem(last=False)


def unanswered(questions: Iterable[Question]) -> list[Question]:
    return [question for question in questions if question not in _answers]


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


def _moments(text: str, cycle: int) -> tuple[Moment, ...]:
    pattern = parse_pattern(text)
    events: list[Hap] = pattern.cycle(cycle)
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
