"""The one exception that Segue raises for bad input, and the channels for warnings and progress."""

import difflib
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger("segue")

# Called with what is going on and the share of it that is done. It may raise, to cancel the work.
Progress = Callable[[str, float], None]


class Remedy(NamedTuple):
    """What to do about it: with a command or in the file, and in the window."""

    typed: str
    in_window: str


@dataclass(frozen=True)
class Notice:
    """An error or a warning in its parts, so that the window can say it in its own terms."""

    cause: str
    remedy: Remedy | None = None
    file: Path | None = None
    line: int = 0
    key: tuple[str | int, ...] = ()  # the way to what is at fault in a scenario

    def sentence(self, in_window: bool) -> str:
        if self.remedy is None:
            return self.cause
        return f"{self.cause}; {self.remedy.in_window if in_window else self.remedy.typed}."

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}: " if self.line else f"{self.file}: "
        return place * (self.file is not None) + self.sentence(in_window=False)


class SegueError(Exception):
    """Something that the user can put right. Its text, or its notices, name the file, the cause and the remedy."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.args if all(isinstance(own, Notice) for own in self.args) else (Notice(str(self)),)


def no_progress(task: str, done: float) -> None:
    """The default `Progress`."""


def near_miss(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for a likely typing error, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:80], by_folded, n=1, cutoff=0.6)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""
