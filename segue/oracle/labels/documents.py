"""Label files that have a structure of their own: JAMS and other JSON, subtitles, cue sheets and Praat's grids."""

import html
import json
import re
from collections.abc import Iterator
from typing import Any

from segue.common.errors import SegueError, log
from segue.common.times import parse_time_s
from segue.oracle.labels.clocks import TimeFormat
from segue.oracle.labels.columns import cell_at, is_heading, named_columns
from segue.oracle.labels.marks import Mark
from segue.oracle.labels.tables import located

_CD_CLOCK = TimeFormat(frames_per_s=75)
_CUE_TIMES = re.compile(r" *(\S+) +--> +(\S+)((?: +\S+:\S+)*) *")  # perhaps with settings such as align:start


def document_marks(text: str, name: str) -> list[Mark] | None:
    """None if the text is of none of these kinds."""
    lines = text.split("\n")
    if re.match(r"\s*(?:(?://|#|```).*\n\s*)?(\{|\[\s*[{\]])", text):
        return _json_marks(text, name)
    if re.match(r"\s*<[?!A-Za-z]", text):
        raise SegueError(f"{name}: this is XML, such as a project or a layer; export its labels as text or CSV.")
    if "ooTextFile" in text[:100]:
        return _praat_marks(text, name)
    if text.lstrip().startswith("WEBVTT") or any(_CUE_TIMES.fullmatch(line) for line in lines[:20]):
        return list(_subtitle_marks(lines, name))
    if re.search(r"^[ \t]*INDEX 01 ", text, re.MULTILINE):
        return list(_cue_sheet_marks(lines, name))
    return None


def _json_marks(text: str, name: str) -> list[Mark]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise SegueError(f"{name}, line {error.lineno}: this JSON is broken ({error.msg}); export it again.") from None
    except (ValueError, RecursionError):
        raise SegueError(f"{name}: this JSON is too deep or its numbers too long; export it again.") from None
    if isinstance(document, dict) and "annotations" in document:
        document = _jams_entries(document["annotations"], name)
    elif isinstance(document, dict):
        document = next((value for value in document.values() if _are_entries(value)), None)
    if not _are_entries(document) or not is_heading(keys := list({key: None for entry in document for key in entry})):
        raise SegueError(f"{name}: this JSON has no list of sections; each needs a start and a label.")
    rows = [["" if entry.get(key) is None else str(entry[key]) for key in keys] for entry in document]
    with located(name):
        columns = named_columns(keys, rows)
    marks, time_s = [], TimeFormat().time_s
    for number, row in enumerate(rows, 1):
        with located(f"{name}, entry {number}"):
            start_s, end, length = time_s(row[columns.start]), cell_at(row, columns.end), cell_at(row, columns.length)
            end_s = time_s(end) if end else round(start_s + time_s(length), 9) if length else None
            marks.append(Mark(f"entry {number}", start_s, end_s, row[columns.label.start] if columns.label else ""))
    return marks


def _are_entries(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(entry, dict) for entry in value)


def _jams_entries(annotations: Any, name: str) -> Any:
    every = annotations if _are_entries(annotations) else []
    found = [one for one in every if "segment" in str(one.get("namespace")) and one.get("data")]
    if not found:
        kinds = ", ".join(sorted({str(one.get("namespace"))[:40] for one in every})) or "none"
        raise SegueError(f"{name}: it has no annotation of segments (its kinds: {kinds}); use one that has.")
    # SALAMI's lower case letters are phrases, not sections.
    chosen = min(found, key=lambda one: str(one["namespace"]).endswith("lower"))
    if len(found) > 1:
        number = every.index(chosen) + 1
        log.warning(
            f"{name}: it has {len(found)} annotations of segments; using number {number}, {chosen['namespace']}."
        )
    data = chosen["data"]
    if isinstance(data, dict) and all(isinstance(column, list) for column in data.values()):  # the dense form
        data = [dict(zip(data, row, strict=False)) for row in zip(*data.values(), strict=False)]
    entries = []
    for entry in data if _are_entries(data) else []:
        value = entry.get("value")
        level, label = (value.get("level"), value.get("label")) if isinstance(value, dict) else (0, value)
        if not level:  # of nested segments, the largest
            entries.append({"time": entry.get("time"), "duration": entry.get("duration"), "label": label})
    return entries


def _subtitle_marks(lines: list[str], name: str) -> Iterator[Mark]:
    timed = [index for index, line in enumerate(lines) if "-->" in line]
    for index, following in zip(timed, [*timed[1:], len(lines) + 1], strict=False):
        paragraph = (
            "\n".join(line.strip() for line in lines[index + 1 : following]).strip().split("\n\n")[0].split("\n")
        )
        if following < len(lines) and paragraph[-1].isdigit() and paragraph[-1] == lines[following - 1].strip():
            paragraph.pop()  # the next one's number
        label = html.unescape(re.sub(r"<[^<>]*>|\{\\[^{}]*\}", "", " ".join(paragraph)))
        start, _, end = lines[index].partition("-->")
        with located(f"{name}, line {index + 1}"):
            yield Mark(f"line {index + 1}", parse_time_s(start), parse_time_s("".join(end.split()[:1])), label)


def _cue_sheet_marks(lines: list[str], name: str) -> Iterator[Mark]:
    if sum(line.split()[:1] == ["FILE"] for line in lines) > 1:
        raise SegueError(f"{name}: this cue sheet is for several files; use one for this recording alone.")
    title = ""
    for number, line in enumerate(lines, 1):
        match line.split():
            case ["TRACK", *_]:
                title = ""
            case ["TITLE", *words]:
                title = " ".join(words).strip('"“”')
            case ["INDEX", "01", time]:
                with located(f"{name}, line {number}"):
                    yield Mark(f"line {number}", _CD_CLOCK.time_s(time), None, title)


def _praat_marks(text: str, name: str) -> list[Mark]:
    """The first tier that has a label. An interval with none is a gap."""
    entry = r'(?:xmin = (\S+)\s+xmax|number|time) = (\S+)\s+(?:text|mark) = "((?:[^"]|"")*)"'
    tiers = [[found for found in re.findall(entry, tier) if found[2].strip()] for tier in re.split(r"item \[", text)]
    if not (tiers := [tier for tier in tiers if tier]):
        raise SegueError(f'{name}: no labels were found in this TextGrid; in Praat, use "Save as text file".')
    if len(tiers) > 1:
        log.warning(f"{name}: it has {len(tiers)} tiers of labels; using the first.")
    marks, time_s = [], TimeFormat().time_s
    for number, (start, end, label) in enumerate(tiers[0], 1):
        with located(f"{name}, label {number}"):
            marks.append(Mark(f"label {number}", time_s(start or end), time_s(end), label.replace('""', '"')))
    return marks
