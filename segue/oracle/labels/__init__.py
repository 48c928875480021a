"""Labels from other programs, and for them."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from segue.common.errors import SegueError, log
from segue.common.exports import export_text
from segue.common.text import read_text, unused_name
from segue.oracle.analysis import Analysis
from segue.oracle.labels.documents import document_marks
from segue.oracle.labels.embedded import embedded_marks
from segue.oracle.labels.lettering import lettered_by_sound, lettered_in_turn
from segue.oracle.labels.marks import Mark, sections_of
from segue.oracle.labels.tables import table_marks
from segue.oracle.sections import Section

__all__ = ["LABEL_PATTERNS", "import_labels", "read_labels", "write_labels"]

LABEL_PATTERNS = "*.txt *.lab *.csv *.tsv *.jams *.json *.srt *.vtt *.cue *.TextGrid *.wav *.aif *.aiff"


def write_labels(path: str | os.PathLike[str], sections: Iterable[Section]) -> None:
    """Write `start<TAB>end<TAB>label` in seconds, as Audacity does."""
    rows = (f"{s.start_s:.3f}\t{s.end_s:.3f}\t{' '.join(s.label.split())}\n" for s in sections)
    export_text(Path(path), "".join(rows))


def read_labels(path: str | os.PathLike[str], length_s: float) -> list[Section]:
    """The sections in a label file, or a WAV's markers, for a recording of `length_s`.

    A marker lasts until the next one. If none has a name, each gets a letter of its own.
    """
    return _without_sound(_read_marks(Path(path), length_s), length_s, str(path))


def parse_labels(text: str, length_s: float, name: str) -> list[Section]:
    return _without_sound(_text_marks(text, length_s, name), length_s, name)


def import_labels(path: Path, analysis: Analysis, taken: Iterable[str] = ()) -> list[Section]:
    """As `read_labels`, but unnamed sections are lettered by how they sound, and no label is one in `taken`."""
    used = set(taken)
    sections = sections_of(_read_marks(path, analysis.length_s), analysis.length_s, str(path))
    if 0 < (unnamed := sum(not section.label for section in sections)) < len(sections):
        log.warning(f"{path}: no label on {unnamed} of the {len(sections)} sections; lettering by how they sound.")
    return _apart(lettered_by_sound(sections, analysis, used) if unnamed else sections, used)


def _read_marks(path: Path, length_s: float) -> list[Mark]:
    marks = embedded_marks(path)
    return _text_marks(read_text(path), length_s, str(path)) if marks is None else marks


def _text_marks(text: str, length_s: float, name: str) -> list[Mark]:
    marks = document_marks(text, name)
    return table_marks(text, length_s, name) if marks is None else marks


def _without_sound(marks: Sequence[Mark], length_s: float, name: str) -> list[Section]:
    sections = sections_of(marks, length_s, name)
    if not any(section.label for section in sections):
        return lettered_in_turn(sections)
    if unnamed := next((section for section in sections if not section.label), None):
        where = next(mark.where for mark in marks if mark.start_s == unnamed.start_s)
        raise SegueError(f"{name}, {where}: the section has no label; give it one, such as A.")
    return sections


def _apart(sections: Sequence[Section], taken: set[str]) -> list[Section]:
    own = {section.label for section in sections}
    names: dict[str, str] = {}
    for label in sorted(own & taken):
        names[label] = unused_name(label, [*taken, *own, *names.values()])
    return [replace(section, label=names.get(section.label, section.label)) for section in sections]
