"""One material more or fewer, without undoing what the composer has done to the sections."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from segue.app import section_edits
from segue.common.errors import SegueError
from segue.common.limits import MAX_MATERIALS
from segue.oracle.analysis import Analysis
from segue.oracle.sections import Section, lettered
from segue.petrinet import Scenario

_SHORTEST_PART_S = 2.0  # of a section that has to be divided


def with_more(scenario: Scenario, recording: str, analysis: Analysis) -> list[Section]:
    """Some sections of one material become a new one. Only if each has a material to itself is one divided."""
    sections, name = section_edits.sections_of(scenario, recording), section_edits.new_label(scenario)
    count = len({section.label for section in sections})
    if _is_untouched(scenario, sections, analysis) and _count(finer := _form(analysis, count + 1)) > count:
        return section_edits.named_after(scenario, recording, finer)
    for asked in range(2, MAX_MATERIALS + 1):
        if odd := _odd_ones(sections, _form(analysis, asked)):
            return [Section(s.start_s, s.end_s, name) if s in odd else s for s in sections]
    # A boundary of the natural form that is missing now was moved or merged away on purpose, so it comes last.
    natural_s = {section.start_s for section in _form(analysis, None)}
    starts_s = (section.start_s for asked in range(2, MAX_MATERIALS + 1) for section in _form(analysis, asked))
    for time_s in dict.fromkeys(start_s for start_s in starts_s if start_s not in natural_s):
        for index, section in enumerate(sections):
            if section.start_s + _SHORTEST_PART_S < time_s < section.end_s - _SHORTEST_PART_S:
                return section_edits.with_label(section_edits.with_split(sections, index, time_s), index + 1, name)
    raise SegueError("Segue hears no further material here. Split a section, and give one half a new material.")


def with_fewer(scenario: Scenario, recording: str, analysis: Analysis) -> list[Section]:
    """The two that sound most alike become one. A material that holds the composer's work is never the one to go."""
    sections = section_edits.sections_of(scenario, recording)
    labels = list(dict.fromkeys(section.label for section in sections))
    if _is_untouched(scenario, sections, analysis) and _count(coarser := _form(analysis, len(labels) - 1)) < len(
        labels
    ):
        return section_edits.named_after(scenario, recording, coarser)
    pairs = [pair for pair in itertools.permutations(labels[::-1], 2) if section_edits.is_plain(scenario, pair[0])]
    if not pairs:
        raise SegueError("Every material has settings or cues of yours. Give the sections of one to another instead.")
    forms = [_form(analysis, asked) for asked in range(2, len(labels) + 3)]
    shares = {label: [_shares([s for s in sections if s.label == label], form) for form in forms] for label in labels}

    def likeness(pair: tuple[str, str]) -> float:
        return sum((a & b).total() for a, b in zip(shares[pair[0]], shares[pair[1]], strict=True))

    going, staying = max(pairs, key=likeness)
    return [Section(s.start_s, s.end_s, staying) if s.label == going else s for s in sections]


def _form(analysis: Analysis, materials: int | None) -> list[Section]:
    starts_s, kinds = analysis.structure.form(materials)
    return lettered(np.append(starts_s, analysis.length_s), kinds)


def _count(sections: Sequence[Section]) -> int:
    return len({section.label for section in sections})


def _is_untouched(scenario: Scenario, sections: Sequence[Section], analysis: Analysis) -> bool:
    """Whether the sections and their places are all as the analysis made them, so that nothing can be lost."""
    found = _form(analysis, _count(sections))
    if [(s.start_s, s.end_s) for s in sections] != [(s.start_s, s.end_s) for s in found]:
        return False
    pairs = {(own.label, other.label) for own, other in zip(sections, found, strict=True)}
    return len(pairs) == _count(sections) == _count(found) and all(
        section_edits.is_plain(scenario, n) for n, _ in pairs
    )


def _shares(sections: Sequence[Section], form: Sequence[Section]) -> Counter[str]:
    """How many thousandths of `sections` each material of `form` covers."""
    total_s, shares = sum(s.end_s - s.start_s for s in sections), Counter[str]()
    for own, other in itertools.product(sections, form):
        overlap_s = min(own.end_s, other.end_s) - max(own.start_s, other.start_s)
        shares[other.label] += round(1000 * max(overlap_s, 0) / total_s)
    return shares


def _odd_ones(sections: Sequence[Section], form: Sequence[Section]) -> list[Section]:
    """Sections of one material that `form` sets apart from its first."""
    heard = {section: _shares([section], form).most_common(1)[0][0] for section in sections}
    first: dict[str, str] = {}
    for section in sections:
        if first.setdefault(section.label, heard[section]) != heard[section]:
            return [s for s in sections if (s.label, heard[s]) == (section.label, heard[section])]
    return []
