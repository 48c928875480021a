"""Reading the values of a scenario's tables, and collecting what is wrong with them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from segue.common.errors import SegueError, near_miss
from segue.common.times import Tempo, number_text, parse_time_s
from segue.petrinet.model.scenario import Key, Problem
from segue.petrinet.model.settings import shown

PLAIN_KEYS = "format duration seed tempo ending soundfont"
T = TypeVar("T")


class Checker:
    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.tempo: Tempo | None = None  # of the table being read

    def error(self, key: Key, message: str) -> None:
        owner = (
            f'{str(key[0]).removesuffix("s")} "{key[1]}": '
            if key[:1] in (("places",), ("transitions",), ("groups",)) and key[1:]
            else ""
        )
        self.problems.append(Problem("error", owner + message, key))

    def get(self, table: Mapping[str, Any], key: Key, read: Callable[[Any], T], default: T) -> T:
        if key[-1] not in table:
            return default
        try:
            return read(table[str(key[-1])])
        except SegueError as error:
            named = str(error).startswith((f"{key[-1]} ", "the condition", "the pattern"))
            self.error(key, str(error) if named else f"{key[-1]}: {error}")
            return default

    def table(self, value: Any, key: Key, known: Iterable[str] | None = None) -> dict[str, Any]:
        if not isinstance(value, dict):
            self.error(key, f"{key[-1]} must be a table; write [{'.'.join(map(str, key))}] on a line of its own.")
            return {}
        names = list(value if known is None else known)
        for name in value if known is not None else ():
            if name not in names:
                misplaced = key and name in PLAIN_KEYS.split()
                hint = " It belongs at the top, above every [heading]." if misplaced else self.hint(name, names)
                self.error(
                    (*key, name), f'there is no key "{name}" here.{hint or f" Known keys: {chr(32).join(names)}."}'
                )
        return value

    def hint(self, word: str, known: Iterable[str]) -> str:
        return near_miss(word, known) if len(self.problems) < 100 else ""

    def time_s(self, value: Any) -> float:
        return parse_time_s(value, self.tempo)

    def name(self, value: Any, kind: str, known: Mapping[str, Any]) -> str:
        if not isinstance(value, str):
            raise SegueError(f"{shown(value)} is not the name of a {kind}; write the name in quotes.")
        if value not in known:
            raise SegueError(f'there is no {kind} called "{value}".{self.hint(value, known)}')
        return value


def checked_number(value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise SegueError(f"{shown(value)} is not a number from {number_text(low)} to {number_text(high)}.")
    return float(value)


def checked_whole(value: Any, low: int, high: int) -> int:
    if checked_number(value, low, high) % 1:
        raise SegueError(f"{shown(value)} is not a whole number.")
    return int(value)
