"""The ways in which label files write time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from segue.common.errors import SegueError
from segue.common.text import STRAIGHT_QUOTES
from segue.common.times import parse_time_s

_TIME = re.compile(r"'?[-+−]?[.,]?[0-9][0-9.,:;]{0,40}(?:[eE][-+]?[0-9]{1,2})?(?: ?(?:s|secs?))?")
_SPOKEN = re.compile(r"([0-9]{1,4}) ?(?:m|min|['’′]) ?([0-5]?[0-9](?:[.,][0-9]+)?) ?(?:s|[\"”″]|'')?")  # 1m30s, 1'30"
_TIMECODE = re.compile(r"(?:([0-9]{1,2})[:;])?([0-9]{1,3})[:;]([0-9]{2})[:;]([0-9]{2,3})")
_ROUNDING_S = 0.001  # a time this far before 0 is 0


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell) or _SPOKEN.fullmatch(cell))


@dataclass(frozen=True)
class TimeFormat:
    """Seconds and m:ss, unless the file gives one of these rates."""

    frames_per_s: float = 0
    drops_frames: bool = False
    samples_per_s: int = 0

    def time_s(self, cell: str) -> float:
        if spoken := _SPOKEN.fullmatch(cell):
            return 60 * int(spoken[1]) + float(spoken[2].replace(",", "."))
        cell = cell.translate(STRAIGHT_QUOTES).strip("'").removeprefix("+")
        if (code := _TIMECODE.fullmatch(cell)) and (code[1] or self.frames_per_s):
            return self._timecode_s(cell, *map(int, code.groups("0")))
        if self.samples_per_s and re.fullmatch("[0-9]{1,12}", cell):
            return parse_time_s(int(cell) / self.samples_per_s)
        if re.fullmatch(r"[0-9]+\.[0-9]+\.[0-9]+(\.[0-9]+)?", cell):
            raise SegueError(f'"{cell}" is in bars and beats; set the ruler to seconds and export again.')
        cell = cell.replace(",", ".") if "." not in cell else cell  # in a column of seconds it is the decimal mark
        if re.fullmatch(r"-?[0-9]{1,12}\.?[0-9]*([eE][-+]?[0-9]{1,2})?", cell):
            return parse_time_s(0 if -_ROUNDING_S < float(cell) <= 0 else float(cell))
        return parse_time_s(cell)

    def _timecode_s(self, cell: str, hours: int, minutes: int, seconds: int, frames: int) -> float:
        if not self.frames_per_s:
            raise SegueError(
                f'"{cell}" is a timecode, which counts frames, and the file does not give the frame rate; '
                'export the times in seconds, or add a first line such as "25 fps".'
            )
        counted, minutes = round(self.frames_per_s), 60 * hours + minutes
        if frames >= counted:
            raise SegueError(f'"{cell}" has too many frames for {self.frames_per_s:.5g} fps; check the frame rate.')
        number = (60 * minutes + seconds) * counted + frames
        if counted != self.frames_per_s and (self.drops_frames or ";" in cell):
            number -= counted // 15 * (minutes - minutes // 10)  # numbers skipped in nine minutes out of ten
        return parse_time_s(round(number / self.frames_per_s, 6))


def stated_clock(words: str) -> TimeFormat | None:
    """What words such as "CD 75 fps", "29.97 Drop Frame" or "48000 Hz" say."""
    words, number = words.lower(), r"(?<![0-9.,])([1-9][0-9]{1,2}(?:[.,][0-9]{1,6})?)(?![0-9])"
    rate = re.search(rf"{number} ?(?:fps|(?:non.?)?(?:drop.)?frame\b)|(?:frame.?rate|fps)\W{{0,4}}{number}", words)
    if rate:
        per_s = float((rate[1] or rate[2]).replace(",", "."))
        exact = per_s if per_s == round(per_s) else round(per_s) * 1000 / 1001
        return TimeFormat(exact, drops_frames=bool(re.search(r"(?<!non.)(?<!non)drop|\bdf\b", words)))
    if rate := re.fullmatch(r"([1-9][0-9]{3,5}) ?hz", words):
        return TimeFormat(samples_per_s=int(rate[1]))
    return TimeFormat() if words == "decimal" else None


def look_like_minutes(cells: Sequence[str], length_s: float) -> bool:
    """Whether times such as 1.30 would fit the recording as 1:30. A spreadsheet makes that one 1.3."""
    found = [re.fullmatch(r"([0-9]{1,3})(?:[.,]([0-5][0-9]?))?", cell) for cell in cells]
    times = [match.groups("") for match in found if match]
    if len(times) < len(cells) or not any(len(seconds) == 2 for _, seconds in times):
        return False
    return 0 < max(60 * int(minutes) + int(seconds.ljust(2, "0")) for minutes, seconds in times) <= length_s + 2
