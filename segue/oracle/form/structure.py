"""A recording's form: its sections for every number of materials, and the number that suits it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from segue.common.limits import MAX_MATERIALS
from segue.oracle.features.curves import smoothed
from segue.oracle.features.descriptors import SILENCE_DB, describe, unit_rows
from segue.oracle.features.spectra import Spectra
from segue.oracle.form import boundaries, clustering
from segue.oracle.form.boundaries import STEP_S
from segue.oracle.form.repeats import find_repeats, repeat_graph

SHORTEST_MATERIAL_S = 8.0
_USUAL_SECTION_S = 22.0


@dataclass(frozen=True)
class Tuning:
    """The parameters that were chosen on labelled pieces. The benchmark cross-validates them."""

    repeat_weight: float = 1.1  # of the ends of repeats, against changes of sound
    threshold: float = 2.0  # the evidence that a boundary needs
    length_spread: float = 0.6  # of the logarithm of a section's length
    nearness: float = 0.25  # how alike two sections of one material sound, against two neighbours
    separation: float = 0.55  # the least eigenvalue that counts as a material


@dataclass(frozen=True)
class Evidence:
    """What is known of each step of `STEP_S`, before any tuning."""

    cuts_s: np.ndarray
    features: tuple[np.ndarray, ...]  # timbre and harmony
    sounding_s: np.ndarray  # how much of the time up to it is not silence
    graph: Any  # sparse links to its repeats
    change: np.ndarray  # of the sound, over many seconds
    ends: np.ndarray  # of repeats, blurred
    sharp: np.ndarray  # both at their sharpest, for placing a boundary once it is chosen


@dataclass(frozen=True)
class Structure:
    sections: np.ndarray  # rows of (materials asked for, start_s, kind); 0 materials stands for the natural number

    def form(self, materials: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The sections' starts in seconds and their kinds, for as near to that many materials as there can be."""
        rows = self.sections[self.sections[:, 0] == min(materials or 0, self.sections[:, 0].max())]
        return rows[:, 1], rows[:, 2].astype(int)


def gather_evidence(spectra: Spectra, reference: float, cuts_s: np.ndarray) -> Evidence:
    times_s = np.arange(0, cuts_s[-1] - STEP_S / 2, STEP_S)
    heard = describe(spectra, reference, times_s - STEP_S / 2, times_s + 1.5 * STEP_S)
    timbre = np.column_stack([heard.timbre, heard.loudness_db])
    timbre = (timbre - timbre.mean(axis=0)) / (timbre.std(axis=0) + 0.1)
    # Less what the surrounding seconds hold, so that a repeat is the same notes in turn, not just the same key.
    motion = heard.notes - np.column_stack([smoothed(band, 33) for band in heard.notes.T])
    repeats = find_repeats(motion / (np.linalg.norm(motion, axis=1, keepdims=True) + 0.05), timbre)
    graph = repeat_graph(repeats, len(times_s))
    features = timbre, unit_rows(heard.notes)
    change, ends = boundaries.sound_change(features), boundaries.repeat_ends(repeats, graph)
    sudden = np.sum([boundaries.contrast(frames, 8) for frames in features], axis=0)
    sharp = change + sudden / (sudden.std() + 1e-6) + boundaries.shared(boundaries.blurred(ends, 0.5), graph)
    return Evidence(
        cuts_s,
        features,
        np.cumsum(heard.loudness_db > SILENCE_DB) * STEP_S,
        graph,
        change,
        boundaries.blurred(ends, 2.0),
        sharp,
    )


def _edges_s(evidence: Evidence, tuning: Tuning, eagerness: int = 0) -> np.ndarray:
    """Each step of `eagerness` accepts weaker boundaries and shorter sections."""
    curve = boundaries.shared(evidence.change + tuning.repeat_weight * evidence.ends, evidence.graph)
    usual_s = _USUAL_SECTION_S * min(1, evidence.cuts_s[-1] / 100) * 0.85**eagerness
    steps = boundaries.pick_boundaries(curve, tuning.threshold - 0.4 * eagerness, usual_s, tuning.length_spread)
    heard_s, kept = evidence.sounding_s, [0]
    for step in steps:  # a silence is no section: it belongs to its neighbour
        if min(heard_s[step] - heard_s[kept[-1]], heard_s[-1] - heard_s[step]) > boundaries.SHORTEST_SECTION_S / 2:
            kept.append(step)
    return boundaries.snapped(np.array(kept[1:], int), evidence.cuts_s, evidence.sharp)


def _spectrum(evidence: Evidence, tuning: Tuning, edges_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(edges_s) == 2:
        return np.ones(1), np.ones((1, 1))
    edges = np.r_[np.round(edges_s[:-1] / STEP_S).astype(int), len(evidence.change)]
    return clustering.spectrum(clustering.section_graph(edges, evidence.graph, evidence.features, tuning.nearness))


def natural_form(evidence: Evidence, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
    """The sections' edges in seconds, and their kinds."""
    edges_s = _edges_s(evidence, tuning)
    values, vectors = _spectrum(evidence, tuning, edges_s)
    kinds = clustering.kinds_of(vectors, clustering.natural_count(values, tuning.separation))
    # A material too short to improvise on joins its neighbour.
    while len(edges_s) > 2 and (totals_s := np.bincount(kinds, np.diff(edges_s))[kinds]).min() < SHORTEST_MATERIAL_S:
        sliver = int(totals_s.argmin())
        edges_s, kinds = np.delete(edges_s, max(sliver, 1)), np.delete(kinds, sliver)
    return edges_s, kinds


def find_structure(evidence: Evidence) -> Structure:
    tuning = Tuning()
    edges_s, kinds = natural_form(evidence, tuning)
    forms = {0: (edges_s, kinds)}
    vectors, eagerness = _spectrum(evidence, tuning, edges_s)[1], 0
    for count in range(1, MAX_MATERIALS + 1):
        while len(edges_s) <= count and eagerness < 8:  # needs more sections
            eagerness += 1
            edges_s = _edges_s(evidence, tuning, eagerness)
            vectors = _spectrum(evidence, tuning, edges_s)[1]
        if len(edges_s) <= count:
            break
        forms[count] = forms[0] if count == len(set(kinds)) else (edges_s, clustering.kinds_of(vectors, count))
    rows = [(count, *row) for count, (edges_s, kinds) in forms.items() for row in zip(edges_s[:-1], kinds, strict=True)]
    return Structure(np.array(rows, float))


def repeated_cuts(evidence: Evidence) -> np.ndarray:
    steps = np.column_stack(evidence.graph.nonzero())
    return np.minimum(np.searchsorted(evidence.cuts_s, steps * STEP_S - 0.1), len(evidence.cuts_s) - 1)
