"""Files of beats: a time on each line, and perhaps its position in the bar."""

import re
from pathlib import Path

from segue.common.errors import SegueError, log
from segue.common.limits import MAX_BEATS
from segue.common.text import STRAIGHT_QUOTES, read_text
from segue.common.times import clock_text, parse_time_s
from segue.oracle.rhythm.own_beats import OwnBeats

_FORM = "write a time in seconds on each line, and if you like its position in the bar, from 1."
_BAR_S = 1.3  # marks with no positions that lie further apart than this are bar lines
_CLOSEST_S = 0.1
_DOWNBEAT = re.compile(r"db|down|down[-_]?beat|bar|bar[-_]?line|measure|one|strong", re.IGNORECASE)
_COLUMN = re.compile(r"time|sec|beat|position|label|start|onset|bar", re.IGNORECASE)


def read_beats(path: Path, length_s: float) -> OwnBeats:
    return parse_beats(read_text(path), length_s, str(path))


def parse_beats(text: str, length_s: float, name: str) -> OwnBeats:
    """Also takes Audacity's labels, and Sonic Visualiser's instants counted as bar.beat."""
    rows = _rows(text, name)
    if not 2 <= len(rows) <= MAX_BEATS:
        raise SegueError(f"{name}: it has {len(rows)} beats, and 2 to {MAX_BEATS} are needed; {_FORM}")
    for (_, last_s, _), (line, time_s, _) in zip([(0, -1.0, ""), *rows], rows, strict=False):
        if time_s - last_s < _CLOSEST_S:
            raise SegueError(f"{name}, line {line}: this is not a tenth of a second after the last beat; {_FORM}")
        if time_s > length_s + 10:
            raise SegueError(
                f"{name}, line {line}: {clock_text(time_s)} is past the recording's end at {clock_text(length_s)}; "
                "check that these beats are for this recording, and in seconds."
            )
    times_s, positions = tuple(round(time_s, 3) for _, time_s, _ in rows), _positions(rows, name)
    lines_s = tuple(time_s for time_s, position in zip(times_s, positions, strict=True) if position == 1)
    usual_s = sorted(b - a for a, b in zip(times_s, times_s[1:], strict=False))[len(rows) // 2 - 1]
    if len(lines_s) == len(rows) or (len(lines_s) < 2 and usual_s > _BAR_S):
        return OwnBeats((), times_s)
    return OwnBeats(times_s, lines_s if len(lines_s) > 1 else ())


def _rows(text: str, name: str) -> list[tuple[int, float, str]]:
    """Each beat's line, time and label."""
    lines = [(n, line.translate(STRAIGHT_QUOTES).replace('"', "")) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if re.search(r"\w", line) and not re.match(r"\s*(#|\\|```)", line)]
    heading = ""
    while lines and re.match(r"\W*[^\W\d]", lines[0][1]):  # a title or a heading
        number, heading = lines.pop(0)
        if not _COLUMN.search(heading):
            log.warning(f'{name}, line {number}: "{heading.strip()[:40]}" is not a time, so it is taken for a title.')
    table = _cells([line for _, line in lines], heading)
    is_twice = all(cells[:1] == cells[1:2] for cells in table)  # as Audacity gives a point's time
    rows = []
    for (number, line), (time, *rest) in zip(lines, table, strict=True):
        if line[0] in "\t;," and not all(other[0] == line[0] for _, other in lines[:20]):
            raise SegueError(f"{name}, line {number}: its first column is empty; {_FORM}")
        plain = time.replace(",", ".")
        try:
            time_s = parse_time_s(float(plain) if re.fullmatch(r"[0-9](\.[0-9]*)?[eE][-+]?[0-9]+", plain) else plain)
        except SegueError:
            raise SegueError(f'{name}, line {number}: "{time[:40]}" is not a time; {_FORM}') from None
        rest = rest[1:] if is_twice else rest
        if len(rest) > 1:
            raise SegueError(f"{name}, line {number}: there are more than two columns; {_FORM}")
        rows.append((number, time_s, rest[0] if rest else ""))
    return rows


def _cells(lines: list[str], heading: str) -> list[list[str]]:
    """The time first. A heading that names its column may put it elsewhere, among any others."""
    mark = next((mark for mark in "\t;," if mark in heading), "\t")
    headings, table = heading.lower().split(mark), [[cell.strip() for cell in line.split(mark)] for line in lines]
    time, position = (
        next((n for n, words in enumerate(headings) if re.search(pattern, words)), None)
        for pattern in ("time|second", "position|label|^ *beat *$")
    )
    if time is not None and position not in (None, time) and all(len(row) == len(headings) for row in table):
        return [[row[time], row[position or 0]] for row in table]
    # A comma separates only where nothing else does, and it cannot be the decimal mark.
    by_comma = all(re.match(r"\s*[^\s;|,]+,", line) for line in lines) and any(
        "." in line.split(",")[0] for line in lines
    )
    return [[cell for cell in re.split(r"[\s;|,]+" if by_comma else r"[\s;|]+", line) if cell] for line in lines]


def _positions(rows: list[tuple[int, float, str]], name: str) -> list[int | None]:
    """None throughout if the labels are no positions: absent, or names that are not those of a downbeat."""
    if any(_DOWNBEAT.fullmatch(label) for *_, label in rows):
        return [1 if _DOWNBEAT.fullmatch(label) else None for *_, label in rows]
    counts = [re.fullmatch(r"(?:[0-9]+[.,:|](?=[0-9]*[1-9]))?([0-9]{1,5})(?:[.,]0+)?", label) for *_, label in rows]
    if not any(counts):
        if len({label for *_, label in rows}) > 1:
            log.warning(f'{name}: its labels are no positions, so Segue finds the bars. Mark each downbeat 1 or "db".')
        return [None] * len(rows)
    positions: list[int | None] = []
    for (line, _, label), count in zip(rows, counts, strict=True):
        if not count or not int(count[1]):
            raise SegueError(f'{name}, line {line}: "{label[:40]}" is no position in the bar; {_FORM}')
        positions.append(int(count[1]))
    return positions
