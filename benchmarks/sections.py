"""How well sections are found, by mir_eval. No weight was fitted on any of these pieces."""

import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor

import mir_eval
import numpy as np

from benchmarks.timing import Row
from fitting.corpus import GENRES, pieces_in, rwc_pieces
from segue.oracle import analyze, find_sections
from segue.oracle.paper import paper_sections

MEASURES = "F at 3 s / at 0.5 s / pairwise / entropy"


def intervals(starts_s, labels, length_s):
    """First and last sections under 1 s are merged into their neighbour."""
    kept = [(0, labels[0]), *(row for row in zip(starts_s, labels, strict=True) if 1 <= row[0] <= length_s - 1)]
    return np.array(list(itertools.pairwise([*(start_s for start_s, _ in kept), length_s]))), [str(n) for _, n in kept]


def scores(truth, starts_s, labels, frame_s=0.2):
    length_s = truth[0][-1, 1]
    true, found = intervals(truth[0][:, 0], truth[1], length_s), intervals(starts_s, labels, length_s)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            *(mir_eval.segment.detection(true[0], found[0], window, trim=True)[2] for window in (3, 0.5)),
            mir_eval.segment.pairwise(*true, *found, frame_s)[2],
            mir_eval.segment.nce(*true, *found, frame_s)[2],
        ]


def measured(piece, find=find_sections):
    found = find(analyze(piece.path))
    return scores(piece.sections, [section.start_s for section in found], [section.label for section in found])


def blind(piece):
    """The baseline: a new section every 20 s."""
    starts_s = np.arange(0, piece.sections[0][-1, 1], 20)
    return scores(piece.sections, starts_s, range(len(starts_s)))


def text(table):
    return " / ".join(f"{value:.2f}" for value in np.mean(table, axis=0))


def rows(folder):
    rwc, labelled = rwc_pieces(), pieces_in("labelled")
    with ProcessPoolExecutor() as pool:
        found = dict(zip(rwc + labelled, pool.map(measured, rwc + labelled), strict=True))
        recipes = dict(zip(labelled, pool.map(measured, labelled, itertools.repeat(paper_sections)), strict=True))
    groups = {
        f"all 70: {MEASURES}": rwc[:70],
        **{name: [piece for piece in rwc[:70] if piece.name[0] == key] for key, name in GENRES.items()},
        "degraded": rwc[70:],
    }
    for name, own in groups.items():
        baseline = f"every 20 s: {text([blind(piece) for piece in own])}"
        yield Row(f"Sections, RWC, {name}", text([found[piece] for piece in own]), peer=baseline)
    for kind in ("real", "collage"):
        own = [piece for piece in labelled if piece.name.startswith(kind)]
        yield Row(f"The {len(own)} {kind} pieces", text([found[p] for p in own]), peer=text([recipes[p] for p in own]))
