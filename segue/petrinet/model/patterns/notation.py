"""Reading patterns: Tidal's mini-notation, and its functions around mini-notation in quotes."""

import functools
import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from segue.common.errors import SegueError, near_miss
from segue.common.limits import MAX_PATTERN_CHARS, MAX_PATTERN_DENSITY, MAX_PATTERN_DEPTH
from segue.common.text import STRAIGHT_QUOTES
from segue.petrinet.model.patterns import core
from segue.petrinet.model.patterns.core import SILENCE, Pattern

_NUMBER = r"-?(?:[0-9]{1,9}(?:\.[0-9]{1,9})?|\.[0-9]{1,9})"
_MINI_TOKEN = re.compile(rf"\.\.|[!@?%]{_NUMBER}|{_NUMBER}|[^\W\d_][\w#♯♭]*|\S")
_CALL_TOKEN = re.compile(rf'"[^"]*"|\|\+\||\|\+|\+\||{_NUMBER}|\w+|\S')
_SUMS: dict[str, Any] = {"+": "both", "|+|": "both", "|+": "left", "+|": "right"}
_SIGNALS: dict[str, Callable[[Fraction], float]] = {
    "sine": lambda t: (math.sin(2 * math.pi * (t % 1)) + 1) / 2,
    "cosine": lambda t: (math.cos(2 * math.pi * (t % 1)) + 1) / 2,
    "saw": lambda t: float(t % 1),
    "isaw": lambda t: float(1 - t % 1),
    "tri": lambda t: float(1 - abs(2 * (t % 1) - 1)),
    "square": lambda t: float(t % 1 >= 0.5),
    "rand": core.chance_at,
}
# Each function with the kinds of its arguments: a pattern, or a function of one.
_FUNCTIONS: dict[str, tuple[Callable[..., Pattern], str]] = {
    "fast": (core.fast, "pp"),
    "slow": (core.slow, "pp"),
    "rev": (core.rev, "p"),
    "iter": (core.iterate, "pp"),
    "every": (core.every, "pfp"),
    "chunk": (core.chunk, "pfp"),
    "superimpose": (core.superimpose, "fp"),
    "range": (core.scaled, "ppp"),
    "segment": (core.segment, "pp"),
}
SIGNAL_NAMES = tuple(_SIGNALS)
Steps = list[tuple[Fraction, Pattern]]


@functools.lru_cache(maxsize=256)
def parse_pattern(text: str) -> Pattern:
    """Text with no quotes and no function's name in it is mini-notation. Raises `SegueError`."""
    if len(text) > MAX_PATTERN_CHARS:
        raise SegueError(f"the pattern is longer than the limit of {MAX_PATTERN_CHARS} characters.")
    text = text.translate(STRAIGHT_QUOTES).replace("'", '"').replace("−", "-")
    if '"' not in text and not {*_FUNCTIONS, *_SIGNALS}.intersection(re.findall(r"\w+", text)):
        return _Mini(text).whole()
    return _Calls(text).whole()


def refuse_decimal_comma(text: str, takes_fractions: bool) -> None:
    """Between digits a comma makes layers, but where a fraction may stand it could be meant as a decimal mark."""
    bare = re.sub(r"\([^()\"']*\)", "", text)  # without the numbers of Euclidean rhythms
    amounts = "" if takes_fractions else "(?<=[*/@?%])"
    if comma := re.search(amounts + "[0-9]+,[0-9]+", bare):
        raise SegueError(
            f"the pattern has {comma[0]}; write a decimal point, or a space after the comma for two layers."
        )


class _NotationParser:
    def __init__(self, text: str, token: re.Pattern[str]) -> None:
        self._tokens = token.findall(text)[::-1]

    def peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._tokens and (not wanted or self.peek() in wanted) else ""

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise self.fault(token or "the end")
        self.take()

    def fault(self, wanted: str) -> SegueError:
        return SegueError(
            f"the pattern {f'has {self.peek()[:20]}' if self.peek() else 'stops'} where it needs {wanted}."
        )

    def deeper(self, depth: int) -> int:
        if depth >= MAX_PATTERN_DEPTH:
            raise SegueError(f"the pattern is nested deeper than the limit of {MAX_PATTERN_DEPTH}.")
        return depth + 1


class _Mini(_NotationParser):
    def __init__(self, text: str) -> None:
        super().__init__(text, _MINI_TOKEN)

    def whole(self, depth: int = 0) -> Pattern:
        return self.group("", depth)

    def group(self, closer: str, depth: int) -> Pattern:
        layers = [self.choice(depth)]
        while self.take(","):
            layers.append(self.choice(depth))
        self.expect(closer)
        lengths = [sum(weight for weight, _ in steps) for steps in layers]
        patterns = [core.sequence(steps) for steps in layers]
        if closer == ">":
            patterns = [core.slow(core.pure(length), p) for p, length in zip(patterns, lengths, strict=True)]
        elif closer == "}":  # every layer moves at the first one's pace, or at the pace after %
            pace = self.amount("%", 0.001, MAX_PATTERN_DENSITY) if self.peek().startswith("%") else lengths[0]
            patterns = [core.fast(core.pure(pace / length), p) for p, length in zip(patterns, lengths, strict=True)]
        return core.stack(patterns)

    def amount(self, sign: str, low: float, high: float) -> Fraction:
        if len(self.peek()) < 2 or not low <= Fraction(self.peek()[1:]) <= high:
            raise self.fault(f"{sign} and a number from {low:g} to {high:g}")
        return Fraction(self.take()[1:])

    def choice(self, depth: int) -> Steps:
        """`a b | c`: either, by chance."""
        options = self.parted("|", self.feet, depth)
        if len(options) == 1:
            return options[0]
        return [(Fraction(1), core.chosen([core.sequence(steps) for steps in options], -1 - len(self._tokens)))]

    def feet(self, depth: int) -> Steps:
        """`a b . c` is `[a b] [c]`."""
        feet = self.parted(".", self.steps, depth)
        return feet[0] if len(feet) == 1 else [(Fraction(1), core.sequence(steps)) for steps in feet]

    def parted(self, sign: str, read: Callable[[int], Steps], depth: int) -> list[Steps]:
        parts = [read(depth)]
        while self.take(sign):
            parts.append(read(depth))
        return parts

    def steps(self, depth: int) -> Steps:
        steps: Steps = []
        while not steps or self.peek() not in ("", ",", "|", ".", "]", ">", "}", ")"):
            if steps and self.take("!"):
                steps.append(steps[-1])
            elif steps and self.take("_"):
                steps[-1] = (steps[-1][0] + 1, steps[-1][1])
            else:
                steps += self.step(depth)
        return steps

    def step(self, depth: int) -> Steps:
        pattern, weight, copies = self.term(depth), Fraction(1), 1
        if self.take(".."):
            pattern = core.run(pattern, self.term(depth))
        while (sign := self.peek()[:1]) and sign in "*/(?@!" and self.peek() != "!":
            depth = self.deeper(depth)
            if sign == "@":
                weight = self.amount("@", 0.001, 1000)
            elif sign == "!":
                copies = int(self.amount("!", 1, MAX_PATTERN_DENSITY))
            elif sign == "?":
                odds = 0.5 if self.take("?") else float(self.amount("?", 0, 1))
                pattern = core.degraded(odds, pattern, len(self._tokens))
            elif self.take() == "(":
                pattern = self.euclid(pattern, depth)
            else:
                pattern = (core.fast if sign == "*" else core.slow)(self.term(depth), pattern)
        return [(weight, pattern)] * copies

    def euclid(self, pattern: Pattern, depth: int) -> Pattern:
        hits = core.sequence(self.steps(depth))
        self.expect(",")
        steps = core.sequence(self.steps(depth))
        turn = core.sequence(self.steps(depth)) if self.take(",") else core.pure(0)
        self.expect(")")
        return core.euclid(hits, steps, turn, pattern)

    def term(self, depth: int) -> Pattern:
        if opener := self.take("[", "<", "{"):
            return self.group({"[": "]", "<": ">", "{": "}"}[opener], self.deeper(depth))
        if self.take("~"):
            return SILENCE
        if re.fullmatch(_NUMBER, self.peek()):
            number = Fraction(self.take())
            return core.pure(number / self.amount("%", 0.001, 1e6) if self.peek().startswith("%") else number)
        if not self.peek()[:1].isalpha():
            raise self.fault("a value, ~ or a bracket")
        return core.pure(self.take())


class _Partial:
    """A function that waits for more arguments."""

    def __init__(self, name: str, function: Callable[..., Pattern], kinds: str, given: tuple[Any, ...] = ()) -> None:
        self.name, self._function, self.kinds, self._given = name, function, kinds, given

    def __call__(self, argument: Any) -> Any:
        is_function = isinstance(argument, _Partial)
        if is_function != (self.kinds[0] == "f") or (is_function and argument.kinds != "p"):
            wanted = "a function, such as rev or (fast 2)," if self.kinds[0] == "f" else "a pattern in quotes"
            raise SegueError(f"{self.name} needs {wanted} as its argument number {len(self._given) + 1}.")
        given = (*self._given, argument)
        return _Partial(self.name, self._function, self.kinds[1:], given) if self.kinds[1:] else self._function(*given)


class _Calls(_NotationParser):
    def __init__(self, text: str) -> None:
        super().__init__(text, _CALL_TOKEN)

    def whole(self) -> Pattern:
        pattern = self.pattern(self.expression(0))
        self.expect("")
        return pattern

    def pattern(self, value: Any) -> Pattern:
        if isinstance(value, _Partial):
            raise SegueError(f"{value.name} needs {len(value.kinds)} more argument{'s' * (len(value.kinds) > 1)}.")
        return value

    def applied(self, function: Any, argument: Any) -> Any:
        if not isinstance(function, _Partial):
            raise SegueError('two patterns stand side by side; put mini-notation in quotes, as in fast 2 "0 1".')
        return function(argument)

    def expression(self, depth: int) -> Any:
        value = self.call(depth)
        while sign := self.take(*_SUMS):
            depth = self.deeper(depth)
            value = core.added(self.pattern(value), self.pattern(self.call(depth)), _SUMS[sign])
        return self.applied(value, self.expression(self.deeper(depth))) if self.take("$") else value

    def call(self, depth: int) -> Any:
        value = self.atom(depth)
        while self.peek() not in ("", ")", "$", *_SUMS):
            value = self.applied(value, self.atom(depth))
        return value

    def atom(self, depth: int) -> Any:
        word = self.peek()
        if self.take("("):
            sign, value = self.take(*_SUMS), self.expression(self.deeper(depth))
            self.expect(")")
            if sign:  # (+ 12)
                addend = self.pattern(value)
                return _Partial(sign, lambda pattern: core.added(pattern, addend, _SUMS[sign]), "p")
            return value
        if len(word) > 1 and word[0] == '"':
            return _Mini(self.take()[1:-1]).whole(depth)
        if re.fullmatch(_NUMBER, word):
            return core.pure(Fraction(self.take()))
        if word in _SIGNALS:
            return core.signal(_SIGNALS[self.take()])
        if word in _FUNCTIONS:
            return _Partial(word, *_FUNCTIONS[self.take()])
        hint = near_miss(word, [*_FUNCTIONS, *_SIGNALS])
        raise SegueError(f"{self.fault('a function, a number or a pattern in quotes')}{hint}")
