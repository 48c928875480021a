"""The jumps that a musician has forbidden."""

from collections.abc import Iterable

import numpy as np

from segue.improviser.walk.material import Material
from segue.petrinet.model.scenario import Ban

SAME_S = 0.12  # a time this near a cut names it: joins are moved into phase, and people round


def banned(
    bans: Iterable[Ban], old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray
) -> np.ndarray | bool:
    """For each of `cuts` and each of its `targets`; just False if none is."""
    found: np.ndarray | bool = False
    own = [ban for ban in bans if ban.recording == old.source.name]
    if own:
        leaves = np.abs(_times_s(old, cuts)[:, None] - [ban.from_s for ban in own]) <= SAME_S
        for index in np.flatnonzero(leaves.any(axis=0)):
            found = found | (leaves[:, [index]] & (np.abs(_times_s(new, targets) - own[index].to_s) <= SAME_S))
    return found


def is_banned(bans: Iterable[Ban], old: Material, cut: int, new: Material, target: int) -> bool:
    return bool(bans) and bool(np.any(banned(bans, old, np.array([cut]), new, np.array([target]))))


def _times_s(material: Material, cuts: np.ndarray) -> np.ndarray:
    return material.position[cuts] * (material.source.speed / material.source.sample_rate)
