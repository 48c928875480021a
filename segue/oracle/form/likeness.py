"""The chance that two sections are one material."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.features.fitted import Evidence, evidence_of
from segue.oracle.form.frames import Frames
from segue.oracle.form.kernels import align_sections
from segue.oracle.form.repeats import Repeats

_NEIGHBOURS = 16  # with which a section is aligned, so that time stays linear
_SLIP, _MOST_UNITS = 0.6, 160


def pair_evidence(frames: Frames, repeats: Repeats, edges: np.ndarray) -> tuple[np.ndarray, Evidence]:
    """The pairs of sections that are worth comparing, and what is known of each. `edges` are cuts."""
    lengths, count = np.diff(edges), len(edges) - 1
    cover = _cover(repeats, edges)
    distances = {name: _distances(getattr(frames, name), edges) for name in ("timbre", "notes", "attacks")}
    nearest = np.argsort(distances["timbre"] + distances["notes"] - 10 * cover, axis=1, kind="stable")
    is_pair = np.zeros((count, count), bool)
    np.put_along_axis(is_pair, nearest[:, : _NEIGHBOURS + 1], True, axis=1)
    pairs = np.ascontiguousarray(np.argwhere(np.triu(is_pair | is_pair.T, 1)))
    one, other = pairs.T
    shorter, longer = np.sort(np.minimum(lengths[pairs], _MOST_UNITS), axis=1).T

    likenesses = {"cover by repeats": cover[one, other]}
    likenesses |= {f"nearness of {name}": -np.log(apart[one, other] + 0.02) for name, apart in distances.items()}
    for name in ("harmony", "progression", "groove"):
        view, scores = np.ascontiguousarray(getattr(frames, name)), np.zeros(len(pairs))
        align_sections(view, edges, pairs, _SLIP, np.zeros((2, _MOST_UNITS + 1)), scores)
        likenesses[f"alignment of {name}"] = scores / np.sqrt(shorter * longer)
    features = {
        "ratio of lengths": np.log(longer / shorter),
        "neighbours": other - one == 1,
        "at the edges": (one == 0).astype(int) + (other == count - 1),
    }
    for name, likeness in likenesses.items():
        best = np.full(count, -np.inf)
        np.maximum.at(best, pairs, likeness[:, None])
        features[name] = likeness
        features[f"{name}, against their best partners"] = likeness - best[pairs].mean(axis=1)
        features[f"{name}, usually"] = likeness.mean()
    return pairs, evidence_of(features | {"number of sections": np.log(min(count, _NEIGHBOURS))})


def same_material(frames: Frames, repeats: Repeats, edges: np.ndarray) -> np.ndarray:
    """(sections, sections), from 0 to 1."""
    chances = np.eye(len(edges) - 1)
    if len(chances) > 1:
        pairs, evidence = pair_evidence(frames, repeats, edges)
        one, other = pairs.T
        chances[one, other] = chances[other, one] = fitted.probability(fitted.log_odds("material", evidence))
    return chances


def _cover(repeats: Repeats, edges: np.ndarray) -> np.ndarray:
    """The share of each two sections that the oracle's repeats link."""
    count = len(edges) - 1
    units, partners = np.r_[repeats.late, repeats.early], np.r_[repeats.early, repeats.late]
    units, partners = np.divmod(np.unique(units * count + np.searchsorted(edges, partners, "right") - 1), count)
    cover = np.zeros((count, count))
    np.add.at(cover, (np.searchsorted(edges, units, "right") - 1, partners), 1)
    cover /= np.diff(edges)[:, None]
    return (cover + cover.T) / 2


def _distances(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Between the sections' means, squared, against the variety within a section."""
    means = np.add.reduceat(values.astype(float), edges[:-1]) / np.diff(edges)[:, None]
    variety = (values - np.repeat(means, np.diff(edges), axis=0)).var(axis=0).sum() + 1e-4
    squares = np.square(means).sum(axis=1)
    return np.maximum(squares[:, None] + squares - 2 * means @ means.T, 0) / variety
