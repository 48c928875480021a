"""Examples of boundaries, sections and materials, and the fitting of the model that divides a recording."""

import numpy as np
from scipy.optimize import minimize

from fitting.models import written
from segue.oracle.form.boundaries import boundary_chances, likely_spans, ranked_boundaries, span_chances
from segue.oracle.form.comparisons import comparisons_of
from segue.oracle.form.likeness import pair_evidence
from segue.oracle.form.novelty import cut_evidence
from segue.oracle.form.structure import likely_edges

_EXACT_S, _NEAR_S = 0.5, 3.0  # the two tolerances by which boundaries are judged
_DECAY = 3.0


def _boundaries_s(piece):
    return piece.sections[0][1:, 0]


def cut_examples(heard, rng):
    """The cut nearest to each labelled boundary is one, and the others within half a second are left out."""
    piece, frames = heard.piece, heard.frames
    apart_s = np.abs(frames.cuts_s[:-1, None] - np.r_[0, _boundaries_s(piece)])
    truth = np.isin(np.arange(len(frames)), apart_s.argmin(axis=0))
    is_clear = (truth | (apart_s.min(axis=1) > _EXACT_S)) & (frames.cuts_s[:-1] > _EXACT_S)
    return {"cut": (cut_evidence(frames, comparisons_of(frames)).of(is_clear), truth[is_clear])}


def span_examples(heard, rng):
    """The spans, and which lie between two candidates that stand for labelled boundaries."""
    piece, frames = heard.piece, heard.frames
    spans = likely_spans(frames)
    apart_s = np.abs(frames.cuts_s[spans.cuts, None] - _boundaries_s(piece))
    chosen = np.unique([0, *apart_s.argmin(axis=0)[apart_s.min(axis=0) < _NEAR_S], len(spans.cuts) - 1])
    truth = np.isin(spans.first * len(spans.cuts) + spans.last, chosen[:-1] * len(spans.cuts) + chosen[1:])
    return {"span": (spans, truth)} if truth.sum() == len(chosen) - 1 else {}  # else a section is too long


def fit_spans(examples):
    """The weights that make the labelled divisions likeliest. scikit-learn has no model of a whole sequence."""
    all_spans, truths = zip(*examples, strict=True)
    spread = np.concatenate([spans.evidence.values for spans in all_spans]).std(axis=0) + 1e-6
    scaled = [(spans.evidence.values / spread).astype(float) for spans in all_spans]
    seen = sum(evidence[truth].sum(axis=0) for evidence, truth in zip(scaled, truths, strict=True))

    def loss(weights):
        value, slope = _DECAY / 2 * weights @ weights - seen @ weights, _DECAY * weights - seen
        for spans, evidence in zip(all_spans, scaled, strict=True):
            chances, total = span_chances(spans, evidence @ weights)
            value, slope = value + total, slope + chances @ evidence
        return value, slope

    weights = minimize(loss, np.zeros(len(spread)), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return written(all_spans[0].evidence.names, [(weights / spread)[:, None]], [[0.0]])


def material_examples(heard, rng):
    """Pairs of the sections that Segue itself finds, and whether most of both has one label."""
    piece, frames = heard.piece, heard.frames
    edges = likely_edges(frames, ranked_boundaries(boundary_chances(frames), frames.cuts_s))
    if len(edges) < 3:
        return {}
    (spans_s, labels), edges_s = piece.sections, frames.cuts_s[edges, None]
    overlaps_s = (np.minimum(edges_s[1:], spans_s[:, 1]) - np.maximum(edges_s[:-1], spans_s[:, 0])).clip(min=0)
    shares = overlaps_s / np.diff(edges_s, axis=0)
    same = shares @ np.equal.outer(labels, labels) @ shares.T
    pairs, evidence = pair_evidence(frames, heard.repeats, edges)
    return {"material": (evidence, same[tuple(pairs.T)] > 0.5)}
