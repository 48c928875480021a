"""Which column of a label file is which: by its heading, or else by what the whole column holds."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from segue.common.errors import SegueError
from segue.oracle.labels.clocks import TimeFormat, is_time

Rows = Sequence[Sequence[str]]

# Within each kind, the surer words come first.
_HEADINGS = {
    "other": "file path freq frequency view channel type color colour selection units reference date",
    "format": "format",
    "length": "length duration dur delta",
    "end": "end stop tmax xmax offset to out",
    "start": "start begin beginning onset tmin xmin in from position location timecode timestamp time seconds",
    "label": "label name annotation title material section text marker part description comment comments notes",
}
_OTHER_UNITS = {"ms", "msec", "milliseconds", "samples", "sample", "frames", "frame", "beats", "bars", "minutes"}
_MOST_TIME_COLUMNS = 5
_TOUCHING_S = 0.06


@dataclass(frozen=True)
class Columns:
    start: int
    end: int | None = None
    length: int | None = None
    label: slice | None = None
    format: int | None = None  # Audition says on each row how its times are written
    doubt: str = ""  # which of two readings this is


def cell_at(row: Sequence[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _by_kind(headings: Sequence[str]) -> dict[str, list[int]]:
    """For each kind, the columns whose headings suit it, the surest first."""
    found: dict[str, list[tuple[int, int]]] = {kind: [] for kind in _HEADINGS}
    for column, heading in enumerate(headings):
        words = set(_words(heading))
        for kind, known in _HEADINGS.items():
            if ranks := [rank for rank, word in enumerate(known.split()) if word in words]:
                is_remark = kind == "end" and words & {"start", "begin"} or kind == "length" and "start" in words
                if not is_remark:  # as "Start offset" is
                    found[kind].append((ranks[0], column))
                    break
    return {kind: [column for _, column in sorted(ranked)] for kind, ranked in found.items()}


def is_heading(cells: Sequence[str]) -> bool:
    return not any(map(is_time, cells)) and len(cells) > 1 and bool(_by_kind(cells)["start"])


def named_columns(headings: Sequence[str], rows: Rows) -> Columns:
    kinds = _by_kind(headings)

    def timed(kind: str) -> int | None:
        filled = [column for column in kinds[kind] if any(is_time(cell_at(row, column)) for row in rows)]
        filled = filled or kinds[kind][: kind == "start"]
        in_seconds = [column for column in filled if not _OTHER_UNITS & set(_words(headings[column]))]
        if filled and not in_seconds:
            raise SegueError(f'the column "{headings[filled[0]]}" is not in seconds; export the times in seconds.')
        return in_seconds[0] if in_seconds else None

    start, end = timed("start") or 0, timed("end")
    claimed = {column for kind, columns in kinds.items() for column in columns}
    width = max(map(len, rows), default=0)
    spare = [c for c in range(width) if c not in claimed and cell_at(headings, c) != "#"]
    worded = [c for c in spare if any(not is_time(cell_at(row, c) or "0") for row in rows)]
    numbered = [c for c in spare if c > start and _words(cell_at(headings, c)) in (["value"], ["class"], ["cluster"])]
    named = [c for c in kinds["label"] if not _counts([cell_at(row, c) for row in rows])]
    label = next((c for c in (*named, *worded, *kinds["label"], *numbered) if any(cell_at(r, c) for r in rows)), None)
    # The last column runs to the end of the line, since a label may hold the separator.
    cells = None if label is None else slice(label, None if label >= len(headings) - 1 else label + 1)
    return Columns(start, end, timed("length") if end is None else None, cells, next(iter(kinds["format"]), None))


def _counts(cells: Sequence[str]) -> bool:
    """Whether a column numbers its rows."""
    if not all(re.fullmatch("[0-9]{1,6}", cell) for cell in cells):
        return False
    return int(cells[0]) <= 1 and all(int(b) == int(a) + 1 for a, b in itertools.pairwise(cells))


def _values_s(rows: Rows, column: int, clock: TimeFormat) -> list[float | None]:
    def value_s(cell: str) -> float | None:
        try:
            return clock.time_s(cell)
        except SegueError:
            return None

    return [value_s(cell_at(row, column)) for row in rows]


def guessed_columns(rows: Rows, separator: str, clock: TimeFormat, has_lengths: bool = False) -> Columns:
    """The reading in which each section ends where the next starts, if there is one; or else the usual one."""
    width = min(max(map(len, rows)), 20)
    timed = [c for c in range(width) if 2 * sum(is_time(cell_at(row, c)) for row in rows) >= len(rows)] or [0]
    run = [c for n, c in enumerate(timed) if c == timed[0] + n][:_MOST_TIME_COLUMNS]
    if len(run) == 1 and len(timed) > 1 and _counts([cell_at(row, run[0]) for row in rows]) and separator != " ":
        run = timed[1:_MOST_TIME_COLUMNS]  # number, name, time
    if separator == " ":
        run = list(itertools.takewhile(lambda column: not _starts_labels(rows, run[0], column), run))
    cells = {column: [cell_at(row, column) for row in rows] for column in run}
    if separator == "," and len(run) > 3 and all(cell.isdigit() for column in run for cell in cells[column]):
        raise _two_ways()
    values_s = {column: _values_s(rows, column, clock) for column in run}
    has_words = any(cell_at(row, c) for row in rows for c in range(width) if c not in run)
    if has_lengths and len(run) > 1:
        times = Columns(run[0], length=run[1])
    elif len(run) > 1 and _is_audacitys(rows, separator):
        return Columns(0, end=1, label=slice(2, None))
    elif len(run) == 2 and run[0] == 0 and not has_words and _are_names(cells[run[1]], values_s[run[0]]):
        times = Columns(run[0])
    elif len(run) == 3 and not has_words and _usual(cells, values_s, False) == Columns(0, end=1):
        times = Columns(0, end=1)  # and a number for a label
    else:
        times = _sonic_visualisers(cells) or _touching(values_s) or _usual(cells, values_s, has_words)
    return replace(times, label=_label_cells(rows, times, run, separator))


def _starts_labels(rows: Rows, first: int, column: int) -> bool:
    """Whether its numbers are words, as in "0:12 12 bar blues": they are not written as the times are."""
    times, cells = ([cell_at(row, c) for row in rows] for c in (first, column))
    marks = ":" if all(map(is_time, cells)) else ":."
    return any(all(mark in time for time in times) and not any(mark in cell for cell in cells) for mark in marks)


def _is_audacitys(rows: Rows, separator: str) -> bool:
    """Segue's own too. Its labels may well be numbers."""
    times = [cell.replace(",", ".") for row in rows for cell in (cell_at(row, 0), cell_at(row, 1))]
    if separator != "\t" or max(map(len, rows)) > 3 or not all(re.fullmatch(r"[0-9]+\.[0-9]{3,6}", t) for t in times):
        return False
    return all(float(start) <= float(end) for start, end in zip(times[::2], times[1::2], strict=True))


def _are_names(cells: Sequence[str], starts_s: Sequence[float | None]) -> bool:
    """Whole numbers after the starts name the markers, unless each is where its own row or the next one starts."""
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    rows = zip(map(int, cells), starts_s, [*starts_s[1:], int(cells[-1])], strict=True)
    are_ends = all(number in (start_s, next_s) and number >= (start_s or 0) for number, start_s, next_s in rows)
    return len(cells) == 1 or not are_ends


def _sonic_visualisers(cells: dict[int, list[str]]) -> Columns | None:
    """A time, a value and perhaps a duration. It writes times with nine decimals, and values never."""
    first = next(iter(cells))
    is_timed = [all(re.fullmatch(r"[0-9]+[.,][0-9]{9}", cell) for cell in column) for column in cells.values()]
    if is_timed[:2] != [True, False]:
        return None
    return Columns(first, length=first + 2 if is_timed[2:3] == [True] else None)


def _two_ways() -> SegueError:
    return SegueError(
        "these columns could be read two ways; write start, end and label with decimal points, "
        "or add a first line that names them."
    )


def _touching(values_s: dict[int, list[float | None]]) -> Columns | None:
    best, most = None, 0.0
    for (start, starts_s), (other, others_s) in itertools.combinations(values_s.items(), 2):
        pairs = sorted({(a, b) for a, b in zip(starts_s, others_s, strict=True) if a is not None and b is not None})
        for reading, spans in (
            (Columns(start, end=other), pairs),
            (Columns(start, length=other), [(a, a + b) for a, b in pairs]),
        ):
            count = sum(
                a[0] < b[0] and (abs(a[1] - b[0]) < _TOUCHING_S or (reading.end is not None and a[0] == a[1]))
                for a, b in itertools.pairwise(spans)
            )
            # After a column of values, an end that equals its start is more likely a length.
            score = count - 0.5 * (other > start + 1 and any(a == b for a, b in spans))
            if score > most and 2 * count >= len(spans) - 1 and all(a <= b for a, b in spans):
                best, most = reading, score
                if reading.length == start + 1 and all(a <= b for a, b in pairs):  # ends with gaps would look the same
                    best = Columns(start, end=other, doubt="the times after the starts are taken as ends, not lengths")
    return best


def _numbers_rows(cells: Sequence[str], next_values_s: Sequence[float | None], has_more: bool) -> bool:
    """Small whole numbers, perhaps with gaps where rows were deleted, before a column of rising times."""
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return False
    times_s = [time_s for time_s in next_values_s if time_s is not None]
    rises = all(a < b for a, b in itertools.pairwise(times_s)) and max(times_s, default=0) > max(map(int, cells)) + 1
    is_small = max(map(int, cells)) <= 2 * len(cells) and (has_more or "0" not in cells)
    return _counts(cells) or (is_small and rises)


def _usual(cells: dict[int, list[str]], values_s: dict[int, list[float | None]], has_words: bool) -> Columns:
    def all_match(column: int, pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in cells[column])

    first, *rest = cells
    if not rest:
        return Columns(first)
    second, count = rest[0], len(cells[first])
    is_clock = all_match(second, ".*:.*") and all_match(first, "[0-9]+") and count * ["0"] != cells[first]
    if is_clock or _numbers_rows(cells[first], values_s[second], len(rest) > 1):
        later = _usual({c: cells[c] for c in rest}, values_s, has_words)
        is_sure = is_clock or len(rest) > 1
        return later if is_sure else replace(later, doubt="the first column is taken to number the rows")
    if all_match(first, ".*:.*") and not any(":" in cell for cell in cells[second]):
        return Columns(first)
    if len(rest) > 1 and has_words:
        spans = zip(values_s[first], values_s[second], values_s[rest[1]], strict=True)
        if not all(a is not None and b and c and abs(b - a - c) < _TOUCHING_S for a, b, c in spans):
            raise _two_ways()
    pairs = zip(values_s[first], values_s[second], strict=True)
    if 2 * sum(a is not None and b is not None and b < a for a, b in pairs) > count - (not has_words):
        doubt = "the second column cannot be the ends, and is not taken as lengths: each section lasts until the next"
        return Columns(first, doubt=doubt * has_words)
    return Columns(first, end=second)


def _label_cells(rows: Rows, times: Columns, run: Sequence[int], separator: str) -> slice | None:
    """A name before the times, or else what follows them."""
    before = [c for c in range(times.start) if c not in run]
    for column in before:
        cells = [cell_at(row, column) for row in rows]
        is_last = all(len(row) <= run[-1] + 1 for row in rows)
        is_code = all(re.fullmatch(r"[MR#]?[0-9]*\W?", cell) for cell in cells)  # Reaper's M1 and R1, or a number
        if any(cells) and (is_last and column == before[-1] or not is_code and (is_last or len(set(cells)) > 1)):
            return slice(column, times.start if separator == " " else column + 1)
    after = max(column for column in (times.start, times.end, times.length) if column is not None) + 1
    has_words = any(len(row) > run[-1] + 1 for row in rows)
    return slice(run[-1] + 1 if has_words and separator != " " else after, None)
