"""Labelled sections of a recording."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from string import ascii_uppercase

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.limits import MAX_MATERIALS
from segue.oracle.analysis import Analysis
from segue.oracle.form.asides import NAMES

ASIDES = {kind: f"({name})" for kind, name in NAMES.items()}  # the labels of sections that are no music
_HUSH_S = 2.0


@dataclass(frozen=True)
class Section:
    start_s: float
    end_s: float
    label: str


def letters() -> Iterator[str]:
    """A to Z, then AA, AB and on."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product(ascii_uppercase, repeat=length))


def lettered(edges_s: np.ndarray, kinds: Iterable[int], taken: Iterable[str] = ()) -> list[Section]:
    """Sections named by letter in order of appearance, passing over the names in `taken`."""
    used = set(taken)
    free = (name for name in letters() if name not in used)
    names: dict[int, str] = {}
    sections = []
    for start_s, end_s, kind in zip(edges_s[:-1], edges_s[1:], kinds, strict=True):
        if kind not in names:
            names[kind] = next(free)
        sections.append(Section(round(float(start_s), 3), round(float(end_s), 3), names[kind]))
    return sections


def find_sections(analysis: Analysis, materials: int | None = None, *, taken: Iterable[str] = ()) -> list[Section]:
    """The recording's sections, of `materials` kinds or as many as it seems to have. No label is in `taken`."""
    if materials is not None and not 1 <= materials <= MAX_MATERIALS:
        raise SegueError(f"{materials} materials is out of range; ask for 1 to {MAX_MATERIALS}.")
    starts_s, kinds = analysis.structure.form(materials)
    if materials and len(set(kinds)) < materials:
        log.warning(
            f"{analysis.path}: found {len(set(kinds))} materials, not {materials}: "
            "any more would be too short to improvise on."
        )
    return _with_asides(lettered(np.append(starts_s, analysis.length_s), kinds, taken), analysis.asides)


def _with_asides(sections: list[Section], asides: np.ndarray) -> list[Section]:
    for start_s, end_s, kind in asides.round(3).tolist():
        end_s = min(end_s, sections[-1].end_s)
        before = [replace(own, end_s=min(own.end_s, start_s)) for own in sections if own.start_s < start_s]
        after = [replace(own, start_s=max(own.start_s, end_s)) for own in sections if own.end_s > end_s]
        # What is left of a section beside it is only the hush before the talk, or after the applause.
        if before and before[-1].end_s - before[-1].start_s < _HUSH_S and before[-1].label not in ASIDES.values():
            start_s = before.pop().start_s
        if after and after[0].end_s - after[0].start_s < _HUSH_S:
            end_s = after.pop(0).end_s
        sections = [*before, Section(start_s, end_s, ASIDES[int(kind)]), *after]
    return sections
