"""What a voice has played, which keeps it from repeating itself."""

from collections import deque

import numpy as np

from segue.improviser.walk.material import Material

_MOST_TABOO = 0.55  # of a material, so that some of a short one is always free
# A unit is worn out when it has been played this much more than the usual one, which ends a rut.
_WORN_TIMES, _WORN_PLAYS = 1.5, 3
_RECENT_JUMPS = 8


class Memory:
    """When and how often one voice played each unit of one recording."""

    def __init__(self, units: int) -> None:
        self.last_played = np.full(units, -(2**62))
        self.plays = np.zeros(units)
        self.leaps: deque[int] = deque(maxlen=_RECENT_JUMPS)  # the length in units of each, either way
        self.landings: deque[int] = deque(maxlen=_RECENT_JUMPS)

    def add_jump(self, cut: int, landing: int) -> None:
        self.leaps.append(abs(landing - cut))
        self.landings.append(landing)

    def forget_jump(self) -> None:
        self.leaps.pop()
        self.landings.pop()

    def times_landed(self, cuts: np.ndarray) -> np.ndarray:
        return (cuts[..., None] == np.array(self.landings, int)).sum(axis=-1)

    def times_leapt(self, leaps: np.ndarray) -> np.ndarray:
        return (np.abs(leaps)[..., None] == np.array(self.leaps, int)).sum(axis=-1)

    def add(self, unit: int, until: int) -> None:
        self.last_played[unit] = until
        self.plays[unit] += 1


class Wear:
    """The memory as it bears on each cut of one material, at sample `now`."""

    def __init__(self, memory: Memory, material: Material, taboo_s: float, now: int) -> None:
        self.is_taboo = memory.last_played[material.unit] > taboo_from(material, taboo_s, now)
        plays = memory.plays[material.unit]
        usual = float(plays.sum()) / len(plays)
        self.is_stale = self.is_taboo | (plays > _WORN_TIMES * usual + _WORN_PLAYS)
        self.plays = plays / (usual + 0.5)
        cuts = np.arange(len(plays))
        walls = np.minimum.accumulate(np.where(self.is_taboo, cuts, material.run_end)[::-1])[::-1]
        self.room_units = walls - cuts  # that can be played from there on


def taboo_from(material: Material, taboo_s: float, now: int) -> float:
    """What was played after this sample is taboo."""
    return now - min(taboo_s * material.source.sample_rate, _MOST_TABOO * material.length_samples)
