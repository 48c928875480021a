"""Which sections are one material: spectral clustering of the oracle's graph, gathered by section."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from segue.common.limits import MAX_MATERIALS

_NEIGHBOURS = 12
_MOST_BY_DEFAULT = 12
_DENSE_BELOW = 3 * MAX_MATERIALS  # ARPACK needs far more rows than eigenvectors


def section_graph(edges: np.ndarray, repeats: Any, features: Sequence[np.ndarray], nearness: float) -> Any:
    """Sections are linked by the share of each that repeats the other, or by sounding alike."""
    from scipy import sparse

    lengths = np.diff(edges)
    count = len(lengths)
    member = sparse.csr_array((np.ones(edges[-1]), (np.arange(edges[-1]), np.repeat(np.arange(count), lengths))))
    cover = member.T @ ((repeats @ member) * 3).minimum(1) / lengths[:, None]
    cover = ((cover + cover.T) / 2).tocsr()

    scaled = []
    for frames in features:
        means = member.T @ frames / lengths[:, None]
        variety = (member.T @ (frames**2).sum(axis=1) / lengths - (means**2).sum(axis=1)).mean()
        scaled.append(means / np.sqrt(abs(variety) + 1e-6))
    means = np.hstack(scaled)
    # Neighbours differ by construction, so they set the scale of "alike".
    scale = nearness * np.median((np.diff(means, axis=0) ** 2).sum(axis=1)) + 1e-9
    alike = sparse.lil_array((count, count))
    for row, mean in enumerate(means):
        distances = ((means - mean) ** 2).sum(axis=1)
        nearest = np.argsort(distances, kind="stable")[: _NEIGHBOURS + 1]
        alike[row, nearest] = np.exp(-distances[nearest] / scale)
    alike = alike.tocsr()
    return (cover**2).maximum(alike.maximum(alike.T)).maximum(sparse.eye_array(count))


def spectrum(graph: Any) -> tuple[np.ndarray, np.ndarray]:
    """The leading eigenvalues of the normalised graph, falling, and their vectors."""
    from scipy import sparse

    scale = sparse.diags_array(graph.sum(axis=1) ** -0.5)
    normal = scale @ graph @ scale
    if graph.shape[0] < _DENSE_BELOW:
        values, vectors = np.linalg.eigh(normal.toarray())
    else:
        from scipy.sparse.linalg import eigsh

        start = np.random.default_rng(0).random(graph.shape[0])
        values, vectors = eigsh(normal, MAX_MATERIALS, which="LA", v0=start, ncv=_DENSE_BELOW - 1, tol=1e-6)
    return values[::-1], vectors[:, ::-1]


def natural_count(values: np.ndarray, separation: float) -> int:
    """A group that keeps to itself has an eigenvalue near 1. Three sections or more are never all one material."""
    return int(np.clip((values > separation).sum(), 1 + (len(values) > 2), _MOST_BY_DEFAULT))


def kinds_of(vectors: np.ndarray, count: int) -> np.ndarray:
    """Exactly `count` kinds, by pivoted QR (Damle, Minden and Ying), which draws nothing at random."""
    from scipy.linalg import qr

    leading = vectors[:, :count]
    pivots = qr(leading.T, pivoting=True, mode="r")[1][:count]
    left, _, right = np.linalg.svd(leading[pivots].T)
    kinds = np.abs(leading @ left @ right).argmax(axis=1)
    kinds[pivots] = np.arange(count)
    return kinds
