"""From what a file marks to sections: what is a material, which names are one, and what cannot be right."""

import bisect
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from segue.common.errors import SegueError, log
from segue.common.limits import MAX_REGIONS
from segue.common.text import listed
from segue.common.times import clock_text
from segue.oracle.sections import Section

SLACK_S = 0.05
_OVERRUN_S = 1.0  # decoders disagree on a recording's length by less than this
_LONGEST_TAIL_S = 5.0  # after an end mark: more than this is probably music
_LEAST_REACH = 1 / 50  # of the recording: minutes that are read as seconds reach a sixtieth at most
_MOST_NAMED = 3
_SILENCE = re.compile(r"\W*(silence|silent|sil|stille|silencio|silenzio)[\W\d]*", re.IGNORECASE)
_END = re.compile(r"[\W_]*(end|the end|end of \w+|eof|fin|fine|ende|stop)[\W_]*", re.IGNORECASE)
# Cyrillic and Greek letters, apostrophes and dashes that cannot be told from these on a screen.
_LOOKALIKES = str.maketrans("АВЕКМНОРСТХаеорсхΑΒΕΖΗΙΚΜΝΟΡΤΧο’‘′´`ʼ‐‑–−", "ABEKMHOPCTXaeopcxABEZHIKMNOPTXo''''''----")


@dataclass(frozen=True)
class Mark:
    where: str  # in its file, such as "line 3"
    start_s: float
    end_s: float | None  # None for a marker, which lasts until the next
    label: str  # empty if it has none

    def __post_init__(self) -> None:
        if self.end_s is not None and self.end_s < self.start_s:
            raise SegueError(
                "the section ends before it starts; if that column is a length, add a first line naming it."
            )


def sections_of(marks: Sequence[Mark], length_s: float, name: str) -> list[Section]:
    """In order. An unnamed section has an empty label."""
    marks = _without_stray_markers(_distinct(_respelled(marks)), name)
    if len(marks) > MAX_REGIONS:
        raise SegueError(f"{name}: more than the limit of {MAX_REGIONS} sections.")
    starts_s, sections = [mark.start_s for mark in marks], []
    for mark in marks:
        where, later = f"{name}, {mark.where}", bisect.bisect_right(starts_s, mark.start_s)
        end_s = mark.end_s if mark.end_s is not None else starts_s[later] if later < len(marks) else length_s
        if _SILENCE.fullmatch(word := unicodedata.normalize("NFKC", mark.label)):
            continue
        if _END.fullmatch(word) and (mark.end_s is None or end_s - mark.start_s < _OVERRUN_S):
            if end_s - mark.start_s > _LONGEST_TAIL_S:
                log.warning(
                    f'{where}: "{mark.label}" is taken as an end mark, so {clock_text(mark.start_s)} to '
                    f"{clock_text(end_s)} is left out. If it is a section, give it another name."
                )
            continue
        if mark.start_s > length_s + (_OVERRUN_S if mark.end_s is None else -SLACK_S):
            raise SegueError(
                f"{where}: {clock_text(mark.start_s)} is past the recording's end at {clock_text(length_s)}; "
                "check that these labels are for this recording, and in seconds, not milliseconds, samples or frames."
            )
        if end_s > length_s + _OVERRUN_S:
            log.warning(f"{where}: this section outlasts the recording, so it ends at {clock_text(length_s)}.")
        if min(end_s, length_s) - mark.start_s >= SLACK_S:
            sections.append(Section(mark.start_s, min(end_s, round(length_s, 3)), mark.label))
        elif later < len(marks) or mark.end_s is not None:  # a last marker may just mark the end
            log.warning(f'{where}: "{mark.label}" has no length, so it is left out.')
    if not sections:
        raise SegueError(f"{name}: there are no sections in it; write one a line, as start, end and label.")
    _warn_of_case(sections, name)
    if len(marks) > 2 and (reach_s := max(mark.end_s or mark.start_s for mark in marks)) < length_s * _LEAST_REACH:
        log.warning(
            f"{name}: all its times lie in the first {clock_text(reach_s)} of {clock_text(length_s)}; "
            "check that they are in seconds."
        )
    return sections


def _respelled(marks: Sequence[Mark]) -> list[Mark]:
    """Labels that look the same take the spelling of the first."""
    spellings: dict[str, str] = {}
    respelled = []
    for mark in marks:
        label = " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\u2060\ufeff\xad]", "", mark.label)).split())
        visible = "".join(c for c in label if unicodedata.category(c) not in ("Cf", "Cc"))
        look = "".join(
            unicodedata.normalize("NFKC", c) if unicodedata.east_asian_width(c) == "F" else c for c in visible
        )
        respelled.append(replace(mark, label=look and spellings.setdefault(look.translate(_LOOKALIKES), label)))
    return respelled


def _distinct(marks: Sequence[Mark]) -> list[Mark]:
    """In order, and each once: Raven lists a selection for every view and channel."""
    once: dict[tuple[float, float | None, str], Mark] = {}
    for mark in marks:
        end_s = None if mark.end_s == mark.start_s else mark.end_s
        once.setdefault((mark.start_s, end_s, mark.label), replace(mark, end_s=end_s))
    named = {(mark.start_s, mark.end_s) for mark in once.values() if mark.label}
    regions = {mark.start_s for mark in once.values() if mark.end_s is not None}
    # A marker at the start of a region says nothing more.
    kept = [m for m in once.values() if m.label or (m.start_s, m.end_s) not in named]
    return sorted((m for m in kept if m.end_s is not None or m.start_s not in regions), key=lambda m: m.start_s)


def _without_stray_markers(marks: list[Mark], name: str) -> list[Mark]:
    """Inside a region, a marker is a note to oneself, such as "fix this", and no section. `marks` are in order."""
    kept: list[Mark] = []
    strays: list[Mark] = []
    covered_s = 0.0
    for mark in marks:
        is_stray = mark.end_s is None and mark.start_s < covered_s - SLACK_S
        (strays if is_stray else kept).append(mark)
        covered_s = max(covered_s, mark.end_s or 0)
    if strays:
        named = listed(f'"{mark.label}" at {clock_text(mark.start_s)}' for mark in strays[:_MOST_NAMED])
        more = f", and {len(strays) - _MOST_NAMED} more" * (len(strays) > _MOST_NAMED)
        log.warning(f"{name}: markers inside a region are left out: {named}{more}. Give one an end to keep it.")
    return kept


def _warn_of_case(sections: Sequence[Section], name: str) -> None:
    by_case: dict[str, dict[str, None]] = {}
    for section in sections:
        if re.search(r"[^\W\d_]{3}", section.label):  # A and a, or II and ii, differ on purpose
            by_case.setdefault(re.sub(r"[ _.-]", "", section.label.casefold()), {})[section.label] = None
    for spellings in by_case.values():
        if len(spellings) > 1:
            quoted = listed(f'"{label}"' for label in spellings)
            log.warning(
                f"{name}: {quoted} differ only in case or punctuation, and are separate materials. "
                "Spell them alike to join them."
            )
