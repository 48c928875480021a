"""A recording's form: its sections for every number of materials, and the number that suits it."""

from dataclasses import dataclass

import numpy as np

from segue.common.limits import MAX_MATERIALS
from segue.oracle.form import clustering
from segue.oracle.form.boundaries import SHORTEST_SECTION_S, ranked_boundaries, settled
from segue.oracle.form.frames import FAINTEST_DB, Frames
from segue.oracle.form.likeness import same_material
from segue.oracle.form.repeats import Repeats

SHORTEST_MATERIAL_S = 8.0
# A boundary this likely adds to the expected F-measure. A short recording has fewer repeats to be sure by.
_LENGTHS_S, _LEAST_CHANCES = (60, 180), (0.15, 0.33)
# Inside one material a boundary must be likelier than that, once there are enough sections to tell materials by.
_INNER_LENGTHS_S, _LEAST_INNER_CHANCES = (60, 120), (0.0, 0.45)
_PHRASE_S = 7.0  # two shorter sections of one kind are a phrase and its repeat
_MORE_SECTIONS = 1.5  # times as many are taken whenever more materials are asked for than there are sections


@dataclass(frozen=True)
class Structure:
    sections: np.ndarray  # rows of (materials asked for, start_s, kind); 0 materials stands for the natural number

    def form(self, materials: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The sections' starts in seconds and their kinds, for as near to that many materials as there can be."""
        rows = self.sections[self.sections[:, 0] == min(materials or 0, self.sections[:, 0].max())]
        return rows[:, 1], rows[:, 2].astype(int)


def edges_at(frames: Frames, boundaries: np.ndarray) -> np.ndarray:
    """In order, with the start and the end. A silence is no section: it belongs to its neighbour."""
    heard_s, kept = np.r_[0, np.cumsum(frames.length_s * (frames.loudness_db > FAINTEST_DB))], [0]
    for cut in np.sort(boundaries):
        if min(heard_s[cut] - heard_s[kept[-1]], heard_s[-1] - heard_s[cut]) > SHORTEST_SECTION_S / 2:
            kept.append(cut)
    return settled(frames, np.array([*kept, len(frames)]))


def likely_edges(frames: Frames, ranked: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return edges_at(frames, ranked[0][ranked[1] >= np.interp(frames.cuts_s[-1], _LENGTHS_S, _LEAST_CHANCES)])


def natural_form(frames: Frames, repeats: Repeats, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A material too short to improvise on takes the kind of the section that is most like it."""
    chances, lengths_s = same_material(frames, repeats, edges), np.diff(frames.cuts_s[edges])
    kinds = clustering.natural_kinds(chances, lengths_s)
    while len(set(kinds)) > 1 and (totals_s := np.bincount(kinds, lengths_s)[kinds]).min() < SHORTEST_MATERIAL_S:
        sliver = int(totals_s.argmin())
        kinds[kinds == kinds[sliver]] = kinds[np.where(kinds == kinds[sliver], -1, chances[sliver]).argmax()]
    return edges, kinds


def without_doubtful_repeats(
    cuts_s: np.ndarray, ranked: tuple[np.ndarray, np.ndarray], edges: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The edges, but for those between two sections of one kind that may as well be one section."""
    cuts, chances = ranked
    own = np.array([chances[np.abs(cuts - edge).argmin()] for edge in edges[1:-1]])  # an edge may have been settled
    is_doubtful = own < np.interp(cuts_s[-1], _INNER_LENGTHS_S, _LEAST_INNER_CHANCES)
    lengths_s = np.diff(cuts_s[edges])
    is_doubtful |= np.maximum(lengths_s[1:], lengths_s[:-1]) < _PHRASE_S
    return np.delete(edges, 1 + np.flatnonzero(is_doubtful & (kinds[1:] == kinds[:-1])))


def find_structure(frames: Frames, repeats: Repeats, chances: np.ndarray) -> Structure:
    """`chances` are those of a boundary at each cut."""
    ranked = ranked_boundaries(chances, frames.cuts_s)
    edges, kinds = natural_form(frames, repeats, likely_edges(frames, ranked))
    if len(fewer := without_doubtful_repeats(frames.cuts_s, ranked, edges, kinds)) < len(edges):
        edges, kinds = natural_form(frames, repeats, fewer)
    forms, taken = {0: (edges, kinds)}, len(edges) - 2
    vectors = clustering.spectrum(same_material(frames, repeats, edges))
    for count in range(1, MAX_MATERIALS + 1):
        while len(edges) <= count and taken < len(ranked[0]):
            taken = max(round(taken * _MORE_SECTIONS), taken + 1)
            edges = edges_at(frames, ranked[0][:taken])
            vectors = clustering.spectrum(same_material(frames, repeats, edges))
        if len(edges) <= count:
            break
        forms[count] = forms[0] if count == len(set(kinds)) else (edges, clustering.kinds_of(vectors, count))
    cuts_s = frames.cuts_s
    rows = [(n, *row) for n, (edges, kinds) in forms.items() for row in zip(cuts_s[edges[:-1]], kinds, strict=True)]
    return Structure(np.array(rows, float))
