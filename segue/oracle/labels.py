"""Label files: Audacity's, Sonic Visualiser's, Reaper's markers and `.lab`."""

import csv
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from segue.common.errors import SegueError, log
from segue.common.files import write_text
from segue.common.limits import MAX_REGIONS
from segue.common.text import STRAIGHT_QUOTES, read_text
from segue.common.times import clock_text, parse_time_s
from segue.oracle.sections import Section

_TIME = re.compile(r"[-+−]?[0-9.,:]*[0-9][0-9.,:]*(?:[eE][-+]?[0-9]{1,2})?(?: ?s)?")
_COLUMNS = {
    "start": "start begin beginning onset time from in position",
    "end": "end stop offset to out",
    "length": "length duration",
    "label": "label name section text title annotation material",
}
_SLACK_S = 0.05


@dataclass(frozen=True)
class _Row:
    line: int
    start_s: float
    end_s: float | None  # None for a marker, which lasts until the next
    label: str


def write_labels(path: str | os.PathLike[str], sections: Iterable[Section]) -> None:
    """Write `start<TAB>end<TAB>label` in seconds, as Audacity does."""
    rows = (f"{s.start_s:.3f}\t{s.end_s:.3f}\t{' '.join(s.label.split())}\n" for s in sections)
    write_text(Path(path), "".join(rows))


def read_labels(path: str | os.PathLike[str], length_s: float) -> list[Section]:
    """The sections in a label file for a recording of `length_s`. A marker lasts until the next one."""
    return parse_labels(read_text(Path(path)), length_s, str(path))


def parse_labels(text: str, length_s: float, name: str) -> list[Section]:
    rows = sorted(_rows(text, name), key=lambda row: row.start_s)
    sections = []
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        where = f"{name}, line {row.line}"
        if row.start_s > length_s + (1 if row.end_s is None else -_SLACK_S):
            raise SegueError(
                f"{where}: {clock_text(row.start_s)} is past the recording's end at {clock_text(length_s)}; "
                "check that these labels are for this recording, and in seconds."
            )
        end_s = row.end_s if row.end_s is not None else following.start_s if following else length_s
        if end_s > length_s + 1:
            log.warning(f"{where}: this section outlasts the recording, so it ends at {clock_text(length_s)}.")
        if min(end_s, length_s) - row.start_s >= _SLACK_S:
            sections.append(Section(row.start_s, min(end_s, round(length_s, 3)), row.label))
        elif following or row.end_s is not None:  # a last marker may just mark the end
            log.warning(f'{where}: "{row.label}" has no length, so it is left out.')
    if not sections:
        raise SegueError(f"{name}: there are no sections in it; write one a line, as start, end and label.")
    return sections


def _rows(text: str, name: str) -> list[_Row]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\"'\xa0")]
    # Audacity puts frequencies on a line after a backslash, and Excel may name its separator.
    # A # starts a comment, unless it is Reaper's first heading or a spreadsheet's error.
    lines = [(n, line) for n, line in lines if not re.match(r"\s*(\\|\"?sep=|#(?!\"?[,;\t]|[A-Z/0]+[!?]|N/A))", line)]
    if len(lines) > MAX_REGIONS:
        raise SegueError(f"{name}: more than the limit of {MAX_REGIONS} sections.")
    separator = _separator([line for _, line in lines])
    header: dict[str, int] = {}
    rows: list[_Row] = []
    for number, line in lines:
        try:
            cells = _cells(line, separator)
            if rows or any(_TIME.fullmatch(cell) for cell in cells[:3]):
                rows.append(_Row(number, *_read_row(cells, header, separator)))
            elif found := _header(cells):
                header = found
            elif re.search(r"[0-9][.,:][0-9]", line) and not re.search(r"(19|20)[0-9]{2}", line):
                raise SegueError("this is neither a heading nor a section; write start, end and label.")
        except (SegueError, csv.Error) as error:
            raise SegueError(f"{name}, line {number}: {error}") from None
    return rows


def _separator(lines: list[str]) -> str:
    """What follows the first time on most lines."""
    pattern = r"\s*\"?[^\t;|]*?[0-9]\"? *"
    for mark in "\t;|":
        if 2 * sum(bool(re.match(pattern + re.escape(mark), line[:200])) for line in lines) >= len(lines):
            return mark
    spaced = sum(bool(re.match(r"\s*[0-9.:]+(,[0-9]+)?\s+[^\s,]", line)) for line in lines)
    return " " if 2 * spaced >= len(lines) else ","


def _cells(line: str, separator: str) -> list[str]:
    line = line.replace("\xa0", " ")
    if separator == " ":
        cells = line.split()
    elif separator == "\t":  # Audacity quotes nothing, so a quote may be part of a label
        cells = [re.sub(r'^"(.*)"$', lambda m: m[1].replace('""', '"'), cell.strip()) for cell in line.split("\t")]
    else:
        straight = re.sub(rf"(?:^|(?<=[{separator}])) *[“„]|[”“] *(?=[{separator}]|$)", '"', line)
        cells = next(csv.reader([straight], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header(cells: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, cell in enumerate(cells):
        words = re.findall(r"[a-z]+", cell.lower())
        kinds = [kind for word in words for kind, names in _COLUMNS.items() if word in names.split()]
        if kinds and {"ms", "milliseconds", "samples", "frames", "beats", "bars"} & set(words):
            raise SegueError(f'the column "{cell}" is not in seconds; export the times in seconds.')
        if kinds:
            found.setdefault(kinds[0], index)
    return found if "start" in found else {}


def _read_row(cells: list[str], header: dict[str, int], separator: str) -> tuple[float, float | None, str]:
    def cell(kind: str) -> str:
        return cells[header[kind]] if header.get(kind, len(cells)) < len(cells) else ""

    if "label" in header and separator != " ":
        start, end, length, label = cell("start"), cell("end"), cell("length"), cell("label")
        if separator == "," and _TIME.fullmatch(label) and len(cells) > max(header.values()) + 1:
            raise SegueError("there are more values than headings; write decimal points, or separate with tabs.")
    else:
        cells = cells[next((i for i, cell in enumerate(cells) if cell), 0) :]
        times = 2 if len(cells) > 2 and _TIME.fullmatch(cells[1]) else 1
        if len(cells) == 2 and re.fullmatch(r"[0-9]+[.,:][0-9.,:]+", cells[1]):
            times = 2  # a region whose label is missing, not a marker called "12.5"
        start, end, length = cells[0] if cells else "", cells[1] if times == 2 else "", ""
        if "length" in header and "end" not in header:
            end, length = "", end
        if len(cells) > times + 1 and _TIME.fullmatch(cells[times]):
            raise SegueError(
                "these columns could be read two ways; write start, end and label with decimal points, "
                "or add a first line that names them."
            )
        if times == 1 and len(cells) > 2 and cells[1][:1].isdigit() and separator != " ":
            _time_s(cells[1])
        label = (", " if separator == "," else " ").join(filter(None, cells[times:]))
    start_s = _time_s(start)
    end_s = _time_s(end) if end else start_s + _time_s(length) if length else None
    if end_s is not None and end_s < start_s:
        raise SegueError("the section ends before it starts; if that column is a length, add a first line naming it.")
    if not label:
        raise SegueError("the section has no label; give it one, such as A.")
    return start_s, None if end_s == start_s else end_s, label


def _time_s(cell: str) -> float:
    cell = cell.translate(STRAIGHT_QUOTES).strip("'").removeprefix("+")
    if re.fullmatch(r"[0-9]+\.[0-9]+\.[0-9]+", cell):
        raise SegueError(f'"{cell}" is in bars and beats; set the ruler to seconds and export again.')
    # In a column of seconds a comma is the decimal mark.
    cell = cell.replace(",", ".") if "." not in cell else cell
    is_plain = re.fullmatch(r"[0-9]+\.?[0-9]*[eE][-+]?[0-9]{1,2}", cell)
    return parse_time_s(float(cell) if is_plain else cell)
