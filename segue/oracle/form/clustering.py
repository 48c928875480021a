"""Which sections are one material: spectral clustering of the graph of their likeness."""

import numpy as np

_MOST_BY_DEFAULT = 12
# A short recording has little to go by, and a scenario needs materials, so there a doubtful pair stays apart.
_LENGTHS_S, _LEAST_CHANCES = (60, 120), (0.58, 0.5)
_FEW_SECTIONS = 8
_SHARPNESS = 2  # many doubtful links must not outweigh one that is sure


def spectrum(chances: np.ndarray) -> np.ndarray:
    """The eigenvectors of the normalised graph, the smoothest first."""
    graph = chances**_SHARPNESS
    scale = graph.sum(axis=1) ** -0.5
    return np.linalg.eigh(graph * scale * scale[:, None])[1][:, ::-1]


def kinds_of(vectors: np.ndarray, count: int) -> np.ndarray:
    """Exactly `count` kinds, by pivoted QR (Damle, Minden and Ying), which draws nothing at random."""
    leading = vectors[:, :count]
    rest, pivots = leading.copy(), []
    for _ in range(count):
        pivots.append(int(np.square(rest).sum(axis=1).argmax()))
        axis = rest[pivots[-1]] / np.linalg.norm(rest[pivots[-1]])
        rest -= np.outer(rest @ axis, axis)
    left, _, right = np.linalg.svd(leading[pivots].T)
    kinds = np.abs(leading @ left @ right).argmax(axis=1)
    kinds[pivots] = np.arange(count)
    return kinds


def natural_kinds(chances: np.ndarray, lengths_s: np.ndarray) -> np.ndarray:
    """The clustering that agrees best with the chances. Three sections or more are never all one material."""
    least = np.interp(lengths_s.sum(), _LENGTHS_S, _LEAST_CHANCES)
    vectors, gains = spectrum(chances), (chances - least) * lengths_s * lengths_s[:, None]
    counts = range(1 + (len(chances) > 2), min(len(chances), _MOST_BY_DEFAULT) + 1)
    found = (_polished(kinds_of(vectors, count), gains) for count in counts)
    return max(found, key=lambda kinds: gains[kinds[:, None] == kinds].sum())


def _polished(kinds: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The spectrum of a few sections is coarse, so each in turn goes where it fits best."""
    for section, own in enumerate(gains - np.diag(np.diag(gains)) if len(kinds) <= _FEW_SECTIONS else ()):
        if np.count_nonzero(kinds == kinds[section]) > 1:
            kinds[section] = np.bincount(kinds, own).argmax()
    return kinds
