"""Times as musicians write them."""

import math
import re
from typing import NamedTuple

from segue.common.errors import SegueError
from segue.common.limits import MAX_TIME_S

_NUMBER = r"(?:[0-9]{1,12}(?:[.,][0-9]*)?|\.[0-9]+)"
_CLOCK = re.compile(r"(?:([0-9]{1,4}):)?([0-9]{1,6}):([0-5][0-9](?:[.,][0-9]+)?)")
_AMOUNT = re.compile(rf"({_NUMBER})\s*(s|secs?|seconds?|ms|min|minutes?|beats?|bars?)?", re.IGNORECASE)


class Tempo(NamedTuple):
    """What gives beats and bars their length."""

    bpm: float
    metre: int = 4  # beats in a bar

    @property
    def bar_s(self) -> float:
        return self.metre * 60 / self.bpm


def musical_unit(value: object) -> str | None:
    """Either "beats" or "bars", for a time that is written in them."""
    amount = _AMOUNT.fullmatch(value.strip()) if isinstance(value, str) else None
    return {"bea": "beats", "bar": "bars"}.get((amount[2] or "").lower()[:3]) if amount else None


def parse_time_s(value: object, tempo: Tempo | None = None) -> float:
    """Seconds from a number, "m:ss", "h:mm:ss", "16 beats" or "8 bars"."""
    if isinstance(value, str):
        seconds = _from_text(value.strip(), tempo)
    elif isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        seconds = value
    else:
        raise SegueError(f'{value!r} is not a time; write seconds (90), "1:30", "16 beats" or "8 bars".')
    if not 0 <= seconds <= MAX_TIME_S:
        raise SegueError(f"{value} is out of range; a time lies between 0 and {MAX_TIME_S // 3600} hours.")
    return float(seconds)


def _from_text(text: str, tempo: Tempo | None) -> float:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = clock.groups("0")
        return int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    amount = _AMOUNT.fullmatch(text)
    if not amount:
        raise SegueError(f'"{text[:40]}" is not a time; write seconds (90), "1:30", "16 beats" or "8 bars".')
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", amount[1]):
        raise SegueError(f'"{text}" could be read two ways; write a decimal point, or no comma.')
    number, unit = float(amount[1].replace(",", ".")), (amount[2] or "s").lower()
    if unit.startswith("b"):
        if tempo is None:
            raise SegueError(
                f'"{text}" needs a tempo; put a line such as tempo = 120 at the top of the scenario, or keep the '
                "[rhythm] table that segue analyze writes for a recording with a pulse."
            )
        return number * (tempo.metre if unit.startswith("bar") else 1) * 60 / tempo.bpm
    return number / 1000 if unit == "ms" else number * 60 if unit.startswith("min") else number


def clock_text(time_s: float) -> str:
    """'1:03.5', to a tenth of a second."""
    if math.isinf(time_s):
        return "no limit"
    minutes, tenths = divmod(round(time_s * 10), 600)
    return f"{minutes}:{tenths // 10:02d}" + (f".{tenths % 10}" if tenths % 10 else "")


def number_text(value: float, places: int = 3) -> str:
    """'12' or '12.5': no trailing zeros and no exponent."""
    return f"{value:.{places}f}".rstrip("0").rstrip(".")
