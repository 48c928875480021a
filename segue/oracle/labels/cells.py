"""Lines of a label file cut into cells, by the one separator that the whole file uses."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from segue.common.errors import SegueError
from segue.oracle.labels.clocks import is_time

_TIMECODE = re.compile(r"(?<![0-9;.,])([0-9]{2});([0-9]{2});([0-9]{2});([0-9]{2})(?![0-9;.])")
_CLOCK = r"[0-9][0-9.,:]{0,20}s?"
_RANGE = rf"({_CLOCK}) ?(?:-+>?|[–—→]|to) ?({_CLOCK})"
# A line that starts with a digit is a row: Audacity quotes nothing, so its labels may have quotes with no partner.
_QUOTED = re.compile(r'(?<![^\t,;\n])"(?:[^"\n]|""|\n(?![0-9])){0,2000}+"(?![^\t,;\n])')
_DASHES = "-–—:|=•*>→@"


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """A spreadsheet's cell in quotes may hold tabs and line ends, which become spaces."""
    joined = _QUOTED.sub(lambda cell: cell[0].replace("\t", " ").replace("\n", "\0"), text)
    number = 1
    for line in joined.split("\n"):
        yield number, line.replace("\0", " ")
        number += 1 + line.count("\0")


def separator_of(lines: Sequence[str]) -> str:
    """A space stands for any white space."""

    def is_usual(found: Sequence[object]) -> bool:
        return 2 * sum(map(bool, found)) >= sum(bool(re.search("[0-9]", line)) for line in lines) and any(found)

    def parts_times(mark: str) -> bool:
        rows = [_TIMECODE.sub("0", line[:400]).split(mark) for line in lines]
        return is_usual([len(row) > 1 and any(_holds_time(cell.strip(' "“”„\xa0')) for cell in row) for row in rows])

    if mark := next(filter(parts_times, "\t;|"), None):
        return mark
    for mark in "\t;":  # a long preamble, such as Pro Tools writes, may outnumber the rows
        if any(line.count(mark) > 2 and re.search(r"(?i)\b(location|start)\b", line) for line in lines):
            return mark
    if is_usual([re.match(r"\s*[0-9.:]+(,[0-9]+)?\s+[^\s,]", line) for line in lines]) or not parts_times(","):
        return " "
    return " " if _ends_in_decimal_commas(lines) else ","


def _holds_time(cell: str) -> bool:
    return is_time(cell) or bool(re.fullmatch(_RANGE, cell))


def _ends_in_decimal_commas(lines: Sequence[str]) -> bool:
    """In "Verse 12,5" the time may be 12.5, or the name "Verse 12"."""
    found = [re.fullmatch(r"[^,]*\s([0-9:]{1,9}),([0-9]{1,9})\s*", line) for line in lines]
    pairs = [(int(match[1].replace(":", "") or 0), int(match[2])) for match in found if match]
    if len(pairs) < len(lines) or any(a[0] >= b[0] for a, b in itertools.pairwise(pairs)):
        return False
    if all(a[1] < b[1] for a, b in itertools.pairwise(pairs)):
        if all(b[0] == a[0] + 1 for a, b in itertools.pairwise(pairs)):
            return False  # Marker 1, Marker 2
        raise SegueError("its commas could be read two ways, as separators or as decimal marks; separate with tabs.")
    return True


def cells_of(line: str, separator: str) -> list[str]:
    line = line.replace("\xa0", " ")
    if separator == " ":
        return _words(line)
    if separator == "\t":  # Audacity quotes nothing, so a quote may be part of a label
        cells = [re.sub(r'^"(.*)"$', lambda m: m[1].replace('""', '"'), cell.strip()) for cell in line.split("\t")]
    else:
        straight = re.sub(rf"(?:^|(?<=[{separator}])) *[“„]|[”“] *(?=[{separator}]|$)", '"', line)
        straight = _TIMECODE.sub(r"\1:\2:\3:\4", straight) if separator == ";" else straight
        try:
            cells = next(csv.reader([straight], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise SegueError(f"{error}.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_ranges(rows: Sequence[list[str]]) -> list[list[str]]:
    """A column of "0:00 - 0:12" becomes two, in a table that has no other times."""
    if any(is_time(cell) for row in rows for cell in row):
        return list(rows)
    return [[part for cell in row for part in _ends(cell)] for row in rows]


def _ends(cell: str) -> Sequence[str]:
    span = re.fullmatch(_RANGE, cell)
    return span.groups() if span else [cell]


def _words(line: str) -> list[str]:
    """A line as people type it. A name that comes first is one cell."""
    line = " ".join(line.split())
    line = re.sub(rf"^(?:[-*•] |[0-9]{{1,3}}[.)] (?=.*[0-9]))|[\[(](?={_CLOCK}(?: ?\S+ ?{_CLOCK})?[\])])", "", line)
    line = re.sub(r"(?<=[0-9]:[0-9]{2})((?:[.,][0-9]+)?)[\])]|^([0-9.,]+)[\])]", r"\1\2 ", line)
    line = re.sub(rf"^{_RANGE}|{_RANGE} ?$", lambda span: " ".join(filter(None, span.groups())), line)
    line = re.sub(rf"^({_CLOCK})[-–—](?=[^\W\d])|(?<=[^\W\d])[-–—](?=[0-9]+:{_CLOCK}$)", r"\1 ", line)
    words = [re.sub(r"^([0-9][0-9.,:]*?):$", r"\1", word) for word in line.split()]
    words = [
        word for before, word in itertools.pairwise(["", *words]) if not (is_time(before) and word in ("s", "sec"))
    ]
    if not words or is_time(words[0]):
        return words
    times = list(itertools.takewhile(is_time, reversed(words)))[::-1]
    if times and not times[-1].isdigit():  # then a whole number before the times belongs to the name
        times = list(itertools.dropwhile(lambda word: word.isdigit() and word != "0", times))
    return [" ".join(words[: len(words) - len(times)]), *times]


def without_dashes(label: str) -> str:
    """Without what parts it from its time in "0:12 - Verse" or "Verse: 0:12"."""
    return re.sub(rf"^[{_DASHES}]+( |$)|( [{_DASHES}]+|:| ?\.{{3,}})$", "", label)
