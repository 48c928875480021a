"""What a voice follows: the player as heard so far, a guide known to its end, or a chord."""

import functools
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from segue.improviser.walk.material import Material
from segue.oracle.features.contours import LOUDNESS, PITCH, VOICED
from segue.oracle.features.spectra import FRAME_S
from segue.petrinet.model.chords import pitch_classes
from segue.petrinet.model.settings import FOLLOWED

# What a dB of loudness and a semitone of brightness or pitch cost, on the scale of the seams.
COSTS = np.array([1 / 5, 1 / 4, 1 / 5], np.float32)
FAINTEST_DB = -60.0  # below this, all is equally silent
_CHORD_COST, _CHROMA_COST = 7.0, 1.5
_ONE_LINE = (0.3, 0.6)  # the clarity of pitch over which chords give way to a melody
_SHORTEST_SKETCH_S, _FORGET_S, _MEMORY = 0.15, 2.0, 1500


@dataclass(frozen=True, eq=False)
class Guide:
    contour: np.ndarray  # frame k is centred on k * FRAME_S
    chroma: np.ndarray

    @property
    def length_s(self) -> float:
        return len(self.contour) * FRAME_S


def weights_of(settings: Mapping[str, Any]) -> np.ndarray:
    """For loudness, brightness, pitch and chroma."""
    return np.array([*COSTS, _CHROMA_COST], np.float32) * [name in settings["follow"] for name in FOLLOWED]


def strength_of(settings: Mapping[str, Any]) -> float:
    """From 0, through 1 at an amount of a half, to 10."""
    return 1.25 * settings["follow_amount"] / (1.125 - settings["follow_amount"])


@functools.lru_cache(maxsize=64)
def _chord_chroma(name: str) -> np.ndarray:
    chroma = np.zeros(12, np.float32)
    chroma[list(pitch_classes(name))] = 1
    return (chroma - chroma.mean()) / np.linalg.norm(chroma - chroma.mean())


def chord_misfits(material: Material, chord: str) -> np.ndarray:
    return _CHORD_COST * (1 - np.einsum("ij,j->i", material.target_chroma, _chord_chroma(chord)))


def melodic_share(material: Material, settings: Mapping[str, Any]) -> float:
    """1 where single notes are picked for their pitch, and 0 for chords or where no pitch is asked for."""
    if not (settings["chord"] or ("pitch" in settings["follow"] and settings["follow_amount"])):
        return 0.0
    return float(np.interp(material.pitch_clarity, _ONE_LINE, (0, 1)))


def spread_of(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation of loudness, brightness and pitch, where there is sound."""
    heard = outlines[outlines[:, LOUDNESS] > max(outlines[:, LOUDNESS].max() - 35, FAINTEST_DB)]
    heard = heard if len(heard) else outlines
    return heard[:, :VOICED].mean(axis=0), heard[:, :VOICED].std(axis=0) + 0.5


def matched(
    values: np.ndarray, own: tuple[np.ndarray, np.ndarray], wanted: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """`values` moved from one spread to another. A narrow range is not blown up more than threefold."""
    return (values - own[0]) * np.minimum(wanted[1] / own[1], 3) + wanted[0]


class Ear:
    """What the listener's cues have said lately."""

    def __init__(self, guide: Guide | None = None) -> None:
        self.guide = guide
        self._now = np.array([np.nan, np.nan, np.nan, 0], np.float32)
        self._chroma: np.ndarray | None = None
        self._chroma_s = self._voiced_s = -np.inf
        self._past: deque[tuple[float, np.ndarray]] = deque(maxlen=_MEMORY)
        self._spread: tuple[float, Any] = (-np.inf, None)

    def hear(self, name: str, value: Any, time_s: float) -> None:
        if name == "chroma":
            self._chroma, self._chroma_s = np.array(value, np.float32), time_s
            return
        column = FOLLOWED.index(name)
        self._now[column] = 69 + 12 * np.log2(max(value, 20) / 440) if name == "brightness" else value
        self._voiced_s = time_s if column == PITCH else self._voiced_s
        self._now[VOICED] = time_s - self._voiced_s < 0.25
        if self._past and time_s - self._past[-1][0] < FRAME_S:
            time_s = self._past.pop()[0]
        self._past.append((time_s, self._now.copy()))

    def misfits(self, material: Material, settings: Mapping[str, Any], time_s: float) -> np.ndarray | None:
        """How far each of the material's targets is from the player, or None if nothing is followed."""
        heard_s = max(self._chroma_s, self._past[-1][0] if self._past else -np.inf)
        if not settings["follow"] or not settings["follow_amount"] or time_s - heard_s >= _FORGET_S:
            return None
        weights, errors = weights_of(settings), np.zeros(len(material.targets), np.float32)
        if self._chroma is not None and weights[3] and time_s - self._chroma_s < _FORGET_S:
            errors += weights[3] * (1 - np.einsum("ij,j->i", material.target_chroma, self._chroma))
        if self._past and time_s - self._past[-1][0] < _FORGET_S:
            wanted = self._wanted(material, settings, time_s)
            weights = weights[:VOICED] * np.isfinite(wanted[:VOICED])
            weights[1:] *= (wanted[LOUDNESS] > FAINTEST_DB) | np.isnan(wanted[LOUDNESS])
            weights[PITCH] *= wanted[VOICED] * material.pitch_clarity
            errors += np.abs(material.target_outlines[:, :VOICED] - np.nan_to_num(wanted[:VOICED])) @ weights
        return errors * strength_of(settings)

    def _wanted(self, material: Material, settings: Mapping[str, Any], time_s: float) -> np.ndarray:
        since_s, rows = time_s - max(settings["sketch"], _SHORTEST_SKETCH_S), []
        for heard_s, row in reversed(self._past):
            rows.append(row)
            if heard_s <= since_s:
                break
        lately = np.sort(rows[:: 1 + len(rows) // 32], axis=0)
        wanted = lately[len(lately) // 2]
        if settings["follow_range"] == "matched":
            if time_s - self._spread[0] > 1:
                past = np.array([row for _, row in list(self._past)[:: 1 + len(self._past) // 200]])
                self._spread = (time_s, spread_of(np.where(np.isnan(past), np.nan_to_num(self._now), past)))
            wanted[:VOICED] = matched(wanted[:VOICED], self._spread[1], spread_of(material.target_outlines))
        return wanted
