"""What surrounds each cut. Two cuts with like surroundings lie alike in the bar, whatever the count says."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segue.oracle.features.curves import smoothed
from segue.oracle.features.spectra import LEVEL_S, Spectra
from segue.oracle.jumps.views import Views
from segue.oracle.rhythm.units import NO_BEAT, Units

_LEAD_IN_S, _LEAD_IN_FLOOR_DB = 0.05, -30


class Melody(NamedTuple):
    """For each cut, the chance that it lies inside a sung word or a melody's note, and inside a line of them."""

    in_word: np.ndarray
    in_line: np.ndarray


@dataclass(frozen=True)
class Contexts:
    """Each array has a row for each cut."""

    views: np.ndarray  # those of VIEWS side by side, in bytes
    view_scales: np.ndarray  # for each view, what brings its bytes to length 1
    view_sizes: np.ndarray  # and the length that it had
    sureness: np.ndarray  # how much more the counted downbeats around it sound like downbeats than the other beats
    lead_in_db: np.ndarray  # the level of the last 50 ms before it; 0 is that of the loud passages
    in_word: np.ndarray
    in_line: np.ndarray
    in_section: np.ndarray  # the units since its section began, and until it ends


def contexts_of(spectra: Spectra, units: Units, views: Views, melody: Melody, starts_s: np.ndarray) -> Contexts:
    """`starts_s` are those of the sections."""
    is_downbeat = (units.beat == 0).astype(np.float32)
    sureness = smoothed(units.stress * (is_downbeat - smoothed(is_downbeat, 33)), 33) * (units.beat != NO_BEAT)
    return Contexts(
        *views,
        sureness.astype(np.float32),
        _lead_in_db(spectra.levels, units.cuts_s),
        *melody,
        _in_section(units, starts_s),
    )


def _in_section(units: Units, starts_s: np.ndarray) -> np.ndarray:
    cuts = np.arange(len(units.cuts_s))
    edges = np.r_[np.searchsorted(units.cuts_s, starts_s - 0.001), len(cuts)]
    section = np.searchsorted(edges, cuts, "right") - 1
    edges[0] = min(np.argmax(units.beat == 0), edges[1])  # the first is counted from its first bar line
    return np.column_stack([cuts - edges[section], edges[section + 1] - cuts]).astype(np.int32)


def _lead_in_db(levels: np.ndarray, cuts_s: np.ndarray) -> np.ndarray:
    power = smoothed(levels, round(_LEAD_IN_S / LEVEL_S) | 1)
    loud = np.quantile(power[power >= power.max() * 1e-5], 0.9) + 1e-30
    cells = np.rint((cuts_s - _LEAD_IN_S / 2) / LEVEL_S - 1).astype(int)
    before = power.take(cells, mode="clip") * (cuts_s > 0)
    return np.maximum(10 * np.log10(np.maximum(before / loud, 1e-9)), _LEAD_IN_FLOOR_DB).astype(np.float32)
