"""How a recording ends: when its final chord is struck, when that has faded, and when the last echo has died away."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.curves import smoothed
from segue.oracle.features.descriptors import onset_strength
from segue.oracle.features.spectra import FRAME_S, Spectra

# Against the loud passages. An echo is followed down to the first, but for no longer than this after the second.
_ECHO_DB, _FAINT_DB, _FAINT_S = -60, -46, 1.5
_FADED_DB = -35
_LAST_S = 20.0  # against which the end is judged. In a shorter recording every sound is needed
_RINGS_S = (0.7, 12.0)  # a last stroke that is shorter is a loop's, and one that is longer is a drone
_DIES_BY_DB, _STRUCK_DB = 12, 10  # under the last seconds' level: the end lies further, and the chord less far
_CLEAR = 0.45  # of the last seconds' strong attacks


@dataclass(frozen=True)
class Ending:
    closing_s: float  # the final chord; where there is none, the same as the next
    faded_s: float
    ending_s: float


def find_ending(spectra: Spectra, reference: float, length_s: float, notes_end_s: float = np.inf) -> Ending:
    level_db = 10 * np.log10(spectra.mel.sum(axis=1) / reference + 1e-10)
    echo_s, faint_s, faded_s = (
        float(np.flatnonzero(level_db > db).max(initial=0) + 2) * FRAME_S for db in (_ECHO_DB, _FAINT_DB, _FADED_DB)
    )
    ending_s = min(echo_s, faint_s + _FAINT_S, length_s)
    faded_s = min(faded_s, notes_end_s, ending_s)
    return Ending(_closing_s(spectra, reference, level_db, ending_s) or ending_s, faded_s, ending_s)


def _closing_s(spectra: Spectra, reference: float, level_db: np.ndarray, ending_s: float) -> float | None:
    if ending_s < _LAST_S:
        return None
    last = slice(round((ending_s - _LAST_S) / FRAME_S), round(ending_s / FRAME_S))
    after_db = level_db[last.stop :].min(initial=0)
    level_db, usual_db = smoothed(level_db[last], 5), np.quantile(level_db[last], 0.75)
    strength = smoothed(onset_strength(spectra, reference, frames=last), 3)
    is_peak = (strength > np.roll(strength, 1)) & (strength >= np.roll(strength, -1))
    is_struck = (
        is_peak & (strength > _CLEAR * np.quantile(strength, 0.98)) & (np.roll(level_db, -3) > usual_db - _STRUCK_DB)
    )
    struck_s = (last.start + np.flatnonzero(is_struck).max(initial=0)) * FRAME_S
    has_died = min(level_db[-1], after_db) < usual_db - _DIES_BY_DB
    return float(struck_s) if has_died and _RINGS_S[0] < ending_s - struck_s < _RINGS_S[1] else None
