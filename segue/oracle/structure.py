"""Boundaries and kinds of section, by spectral clustering of the oracle's graph."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features import describe
from segue.oracle.markov import fitted_oracle
from segue.oracle.pulse import smoothed
from segue.oracle.spectra import Spectra

STEP_S = 0.5
SHORTEST_SECTION_S = 4.0


@dataclass(frozen=True)
class Structure:
    boundaries_s: np.ndarray  # candidates, the clearest first
    clear: int  # how many of them stand by default
    embedding: np.ndarray  # (steps, dimensions): near rows are one kind of music


def find_structure(spectra: Spectra, reference: float, cuts_s: np.ndarray) -> Structure:
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    starts_s = np.arange(0, cuts_s[-1], STEP_S)
    heard = describe(spectra, reference, starts_s, starts_s + 2 * STEP_S)
    count = len(starts_s)
    graph = sparse.diags(np.ones(count - 1), 1).tocsr()
    for frames in (heard.chroma, heard.timbre):
        oracle = fitted_oracle(frames)
        linked = np.flatnonzero(oracle.suffix[1:] > 0)
        weights = np.minimum(oracle.lrs[1:][linked], 4) / 4
        graph += sparse.csr_matrix((weights, (linked, oracle.suffix[1:][linked] - 1)), (count, count))
    graph = graph + graph.T
    scale = sparse.diags(np.asarray(graph.sum(axis=1)).ravel() ** -0.5)
    _, vectors = eigsh(scale @ graph @ scale, min(8, count - 2), which="LA", v0=np.ones(count))
    embedding = np.column_stack([smoothed(column, 9) for column in (scale @ vectors).T])
    change = np.linalg.norm(np.roll(embedding, 4, axis=0) - np.roll(embedding, -4, axis=0), axis=1)
    chosen = [0.0, cuts_s[-1]]
    for step in np.argsort(-change):
        time_s = cuts_s[np.abs(cuts_s - starts_s[step]).argmin()]
        if np.abs(np.array(chosen) - time_s).min() > 2 * SHORTEST_SECTION_S:
            chosen.append(time_s)
    return Structure(np.array(chosen[2:]), round(cuts_s[-1] / 25), embedding)


def group_sections(structure: Structure, length_s: float, materials: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The sections' edges in seconds, and a kind for each section."""
    from sklearn.cluster import AgglomerativeClustering

    inner = structure.boundaries_s[: max(structure.clear, (materials or 1) - 1)]
    edges_s = np.concatenate([[0], np.sort(inner), [length_s]])
    if not len(inner):
        return edges_s, np.zeros(1, int)
    means = [part.mean(axis=0) for part in np.split(structure.embedding, (edges_s[1:-1] / STEP_S).astype(int))]
    return edges_s, AgglomerativeClustering(min(materials or 4, len(means))).fit_predict(means)
