"""The one exception that Segue raises for bad input, and the channels for warnings and progress."""

import difflib
import logging
from collections.abc import Callable, Iterable

log = logging.getLogger("segue")

# Called with what is going on and the share of it that is done. It may raise, to cancel the work.
Progress = Callable[[str, float], None]


class SegueError(Exception):
    """Something that the user can put right. The message names the file, the cause and the remedy."""


def no_progress(task: str, done: float) -> None:
    """The default `Progress`."""


def near_miss(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for a likely typing error, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:80], by_folded, n=1, cutoff=0.6)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""
