"""Label files with a section on each line. What the whole file is comes first: its separator, heading, columns and
way of writing time. Only then are its rows read."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from segue.common.errors import SegueError, log
from segue.common.limits import MAX_REGIONS
from segue.oracle.labels.cells import cells_of, numbered_lines, separator_of, split_ranges, without_dashes
from segue.oracle.labels.clocks import TimeFormat, is_time, look_like_minutes, stated_clock
from segue.oracle.labels.columns import Columns, cell_at, guessed_columns, is_heading, named_columns
from segue.oracle.labels.marks import Mark

_LONGEST_LINE = 2000
_LONGEST_PREAMBLE = 40  # lines
_YEAR = re.compile(r"(?:(?<![0-9.,:])|\.[0-9]{1,2}\.)(?:19|20)[0-9]{2}(?![0-9])")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)
_FIRST_HOUR_S = 3600  # where a video editor's timeline starts
# Audacity puts frequencies on a line after a backslash, and Excel may name its separator.
# A # starts a comment, unless it is Reaper's first heading, a row's number or a spreadsheet's error.
_ASIDE = re.compile(r"\s*(\\|\"?sep=|//|```|#(?! *\"?[,;\t]|[A-Z/0]+[!?]|N/A)|[-=|:+ ]+$)")


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    try:
        yield
    except SegueError as error:
        raise SegueError(f"{where}: {error}") from None


def table_marks(text: str, length_s: float, name: str) -> list[Mark]:
    filled = {n: line for n, line in numbered_lines(text) if line.strip(" \t,;|\"'\xa0")}
    lines = {number: line for number, line in filled.items() if not _ASIDE.match(line) and not _only_states_rate(line)}
    if len(lines) > 4 * MAX_REGIONS:
        raise SegueError(f"{name}: more than the limit of {MAX_REGIONS} sections.")
    if long := next((number for number, line in lines.items() if len(line) > _LONGEST_LINE), None):
        raise SegueError(f"{name}, line {long}: this is too long for a label; check that it is the file you meant.")
    with located(name):
        separator = separator_of(list(lines.values()))
    rows = {}
    for number, line in lines.items():
        with located(f"{name}, line {number}"):
            rows[number] = cells_of(line, separator)
    heading_line, body = _heading_and_body(lines, rows, separator, name)
    if len(body) > 2 and any(_TOTAL.fullmatch(cell) for cell in body[max(body)]):
        log.warning(f"{name}, line {body.popitem()[0]}: this looks like a spreadsheet's total, so it is left out.")
    if not body:
        return []
    preamble = [line for number, line in filled.items() if number < min(body)]
    clock = next(filter(None, map(stated_clock, preamble)), TimeFormat())

    with located(f"{name}, line {heading_line or min(body)}"):
        if heading_line and separator != " ":
            columns = named_columns(rows[heading_line], list(body.values()))
        else:
            body = dict(zip(body, split_ranges(list(body.values())), strict=True))
            has_lengths = bool(heading_line) and _names_lengths(lines[heading_line])
            columns = guessed_columns(list(body.values()), separator, clock, has_lengths)
    marks = []
    for number, row in body.items():
        with located(f"{name}, line {number}"):
            if heading_line and separator == "," and len(row) > len(rows[heading_line]):
                _check_surplus(row, columns)
            marks.append(_mark(f"line {number}", row, columns, clock, separator))
    if columns.doubt:
        log.warning(f"{name}: {columns.doubt}. If that is wrong, add a first line that names the columns.")
    times = [cell for row in body.values() for c in (columns.start, columns.end) if (cell := cell_at(row, c))]
    return _plausible(marks, times, length_s, name)


def _heading_and_body(
    lines: dict[int, str], rows: dict[int, list[str]], separator: str, name: str
) -> tuple[int, dict[int, list[str]]]:
    """The line that names the columns, or 0; and the rows, without any title or a repeat of the heading."""
    words = {n: re.sub(r"\(.*?\)", "", lines[n]).split() if separator == " " else row for n, row in rows.items()}
    timed = [n for n, row in rows.items() if any(map(is_time, split_ranges([row])[0]))]
    heading = 0
    for number in list(rows)[:_LONGEST_PREAMBLE]:
        # Lines such as "SAMPLE RATE: 48000" may come before it, but no row may.
        if number in timed and not re.match(r"[^0-9]+:\s", lines[number]) and not _is_title(lines[number], separator):
            break
        heading = number if is_heading(words[number]) else heading
    body: dict[int, list[str]] = {}
    for number, row in rows.items():
        if number <= heading or (heading and row == rows[heading]):
            continue
        if body or (number in timed and not _is_title(lines[number], separator, rows[timed[-1]])):
            body[number] = row
        elif re.search(r"[0-9][.,:][0-9]", lines[number]) and not _is_title(lines[number], separator):
            raise SegueError(
                f"{name}, line {number}: this is neither a heading nor a section; write start, end and label."
            )
    return heading, body


def _only_states_rate(line: str) -> bool:
    return len(re.findall(r"[0-9][0-9.]*", line)) == 1 and stated_clock(line) is not None


def _is_title(line: str, separator: str, last_row: Sequence[str] | None = None) -> bool:
    """Whether a line that has numbers in it is nonetheless no row."""
    if _YEAR.search(line) and not re.match(r"\W*[0-9.,:]+[\s,;|]", line):
        return last_row is None or is_time(last_row[0]) or separator not in line
    # "Take 2", above rows that start with their times
    return separator == " " and bool(last_row and is_time(last_row[0]) and re.match(r"[^\W\d][^:.]*$", line))


def _names_lengths(heading: str) -> bool:
    headings = re.sub(r"\s+(?=\()", "", heading).split()
    return named_columns(headings, [["0"] * len(headings)]).length is not None


def _check_surplus(row: Sequence[str], columns: Columns) -> None:
    if columns.label is None or is_time(row[columns.label.start]) or columns.label.start < columns.start:
        raise SegueError("there are more values than headings; write decimal points, or separate with tabs.")


def _mark(where: str, row: Sequence[str], columns: Columns, clock: TimeFormat, separator: str) -> Mark:
    words = cell_at(row, columns.format)
    if "beats" in words.lower():
        raise SegueError("the times are in bars and beats; set the ruler to seconds and export again.")
    clock = stated_clock(words) or clock
    end, length, label = cell_at(row, columns.end), cell_at(row, columns.length), columns.label or slice(0, 0)
    is_label_next = label == slice((columns.end or 0) + 1, None) and (separator == " " or len(row) == label.start)
    if is_label_next and re.match(r"[^\W\d]", end):  # a marker among regions
        end, label = "", slice(columns.end, None)
    if not (start := cell_at(row, columns.start)):
        raise SegueError("this row has no start time; give it one, or remove the row.")
    start_s = clock.time_s(start)
    end_s = clock.time_s(end) if end else round(start_s + clock.time_s(length), 9) if length else None
    text = (", " if separator == "," else " ").join(filter(None, row[label]))
    return Mark(where, start_s, end_s, without_dashes(text) if separator == " " else text)


def _plausible(marks: list[Mark], times: Sequence[str], length_s: float, name: str) -> list[Mark]:
    if look_like_minutes(times, length_s):
        example = max(times, key=lambda cell: (len(cell), cell))
        meant = re.sub("[.,]", ":", example)
        raise SegueError(
            f'{name}: these times look like minutes and seconds; write "{example}" as "{meant}". '
            "If they are seconds, give one of them three decimals."
        )
    is_late = max(mark.start_s for mark in marks) > length_s + 1
    if is_late and all(re.fullmatch(r"[0-9]{1,2}:[0-9]{2}:00", cell) for cell in times):
        raise SegueError(
            f'{name}: "{times[-1]}" is past the end of the recording. A spreadsheet turns minutes and seconds into '
            'hours and minutes; remove the last ":00" of each time.'
        )
    starts_s = [mark.start_s - _FIRST_HOUR_S for mark in marks]
    if length_s < _FIRST_HOUR_S and min(starts_s) >= 0 and max(starts_s) <= length_s + 1 and ":" in times[0]:
        log.warning(
            f"{name}: the times start at one hour, as a timeline's do, so that is taken as the recording's start."
        )
        return [
            replace(mark, start_s=start_s, end_s=mark.end_s and mark.end_s - _FIRST_HOUR_S)
            for mark, start_s in zip(marks, starts_s, strict=True)
        ]
    return marks
