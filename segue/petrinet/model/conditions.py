"""Conditions on cues, such as `/pedal == 1 and not /hold`. They are parsed here and never run as Python."""

import math
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from segue.common.errors import SegueError
from segue.common.limits import MAX_CONDITION_CHARS, MAX_CONDITION_DEPTH

Value = bool | int | float | str | None
ADDRESS = re.compile(r"""(?:/[^\s/#*,?\[\]{}()=!<>"'“”‘’&|\x00-\x1f]+)+""")
_OPERATORS: dict[str, Any] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_TOKEN = re.compile(
    rf"""(?P<address>{ADDRESS.pattern})
    |(?P<number>[-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?(?![\w.]))
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[“„][^“”]*[”“]|‘[^’]*’)
    |(?P<word>\w+)
    |(?P<sign>[=!<>]=|[<>()]|&&|\|\||\S)""",
    re.VERBOSE | re.DOTALL,
)
_HINTS = {
    "=": "write == to compare",
    "&&": "write and",
    "||": "write or",
    "!": "write not",
    ",": "write a decimal point",
}


@dataclass(frozen=True)
class Test:
    """Any message to `address` when `sign` is empty; otherwise a comparison with its last value."""

    address: str
    sign: str = ""
    value: Value = None


@dataclass(frozen=True)
class Logic:
    word: str  # and, or, not
    parts: tuple["Condition", ...]


Condition = Test | Logic


def holds(condition: Condition, heard: Mapping[str, Value]) -> bool:
    """Whether it is true of the last values `heard`. A comparison on an address not heard is false."""
    if isinstance(condition, Logic):
        results = (holds(part, heard) for part in condition.parts)
        return all(results) if condition.word == "and" else any(results) != (condition.word == "not")
    if not condition.sign:
        return condition.address in heard
    value: Any = heard.get(condition.address)
    if value is None:
        return False
    if isinstance(value, str) != isinstance(condition.value, str):
        return condition.sign == "!="
    return bool(_OPERATORS[condition.sign](value, condition.value))


def tests_in(condition: Condition) -> Iterator[Test]:
    if isinstance(condition, Test):
        yield condition
    else:
        for part in condition.parts:
            yield from tests_in(part)


def bare_addresses(condition: Condition) -> list[str]:
    """Those on which any message will do, so that letting a pedal go counts as much as pressing it."""
    tests = list(tests_in(condition))
    compared = {test.address for test in tests if test.sign}
    return [address for address in dict.fromkeys(_awaited(condition)) if address not in compared]


def _awaited(condition: Condition) -> Iterator[str]:
    if isinstance(condition, Test):
        yield condition.address
    elif condition.word != "not":
        for part in condition.parts:
            yield from _awaited(part)


def sends_release(address: str) -> bool:
    """Whether it is one of Segue's own that gives 0 when a pedal, a key or a button is let go."""
    return bool(re.fullmatch(r"/pedal|/midi/(note|cc)/[0-9]+", address))


def release_advice(address: str) -> str:
    return (
        f'Any message to {address} will do, so one press can move two steps; for presses alone, write "{address} > 0".'
    )


def releasing_cues(condition: Condition) -> dict[str, Value] | None:
    """Messages that would make it true, or None if a short search finds none."""
    options: dict[str, list[Value]] = {}
    tests = list(tests_in(condition))
    for test in tests:
        values = options.setdefault(test.address, [])
        if isinstance(test.value, str):
            values += [test.value, test.value + "x", ""]
        elif test.value is not None:
            others = [t.value for t in tests if t.address == test.address and isinstance(t.value, int | float)]
            between = [(test.value + other) / 2 for other in others if other != test.value]
            values += [test.value, test.value + 1, test.value - 1, *between]
        else:
            values.append(1)
    found: list[dict[str, Value]] = [{}]
    for address, values in options.items():
        found = (found + [{**heard, address: value} for heard in found for value in dict.fromkeys(values)])[:2000]
    return min((heard for heard in found if holds(condition, heard)), key=len, default=None)


def value_text(value: Value) -> str:
    """A value as a condition spells it."""
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return str(value).lower()


def parse_condition(text: str) -> Condition:
    """Raises `SegueError`, naming what was expected and where."""
    if len(text) > MAX_CONDITION_CHARS:
        raise SegueError(f"the condition is longer than the limit of {MAX_CONDITION_CHARS} characters.")
    parser = _Parser(text)
    condition = parser.joined("or", 0)
    if parser.tokens:
        raise parser.expected("and, or, or the end")
    return condition


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_TOKEN.finditer(text))[::-1]

    def take(self, *wanted: str) -> str:
        """The next token, if it is one of these words, signs or `<kinds>`."""
        if self.tokens and (self.tokens[-1][0].lower() in wanted or f"<{self.tokens[-1].lastgroup}>" in wanted):
            return self.tokens.pop()[0]
        return ""

    def expected(self, what: str) -> SegueError:
        if not self.tokens:
            return SegueError(f"the condition stops where it needs {what}.")
        found = self.tokens[-1]
        hint = f"; {_HINTS[found[0]]}" if found[0] in _HINTS else ""
        return SegueError(f"the condition has {found[0][:30]} at character {found.start() + 1}, not {what}{hint}.")

    def joined(self, word: str, depth: int) -> Condition:
        parts = []
        while True:
            parts.append(self.joined("and", depth) if word == "or" else self.single(depth))
            if not self.take(word):
                return parts[0] if len(parts) == 1 else Logic(word, tuple(parts))

    def single(self, depth: int) -> Condition:
        if depth > MAX_CONDITION_DEPTH:
            raise SegueError(f"the condition is nested deeper than the limit of {MAX_CONDITION_DEPTH}.")
        if self.take("not"):
            return Logic("not", (self.single(depth + 1),))
        if self.take("("):
            inner = self.joined("or", depth + 1)
            if not self.take(")"):
                raise self.expected("a closing bracket")
            return inner
        if not (address := self.take("<address>")):
            raise self.expected("an address such as /pedal")
        sign = self.take(*_OPERATORS)
        return Test(address, sign, self.value()) if sign else Test(address)

    def value(self) -> Value:
        if word := self.take("true", "false"):
            return word.lower() == "true"
        if text := self.take("<text>"):
            return re.sub(r"""\\([\\"'])""", r"\1", text[1:-1])
        if number := self.take("<number>").replace("−", "-"):
            if not math.isfinite(float(number)):
                raise SegueError(f"the number {number[:30]} in the condition is too large.")
            return int(number) if number.lstrip("+-").isdigit() else float(number)
        raise self.expected("a number, true, false or text in quotes")
