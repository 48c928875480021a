"""A recording's usual tempo and metre."""

import numpy as np

from segue.common.times import Tempo
from segue.oracle.rhythm.units import NO_BEAT, Units

_LEAST_SHARE = 0.25  # of the recording that must have a pulse


def usual_tempo(units: Units) -> Tempo | None:
    """Those of most of its beats. None if it has little pulse."""
    beats = np.flatnonzero((units.beat[:-1] != NO_BEAT) & (units.beat[1:] != NO_BEAT))
    lengths_s = np.diff(units.cuts_s)[beats]
    if not len(beats) or (lengths_s.sum() < _LEAST_SHARE * units.cuts_s[-1] and not units.is_given):
        return None
    usual_s = lengths_s[np.abs(np.log(lengths_s / np.sort(lengths_s)[len(beats) // 2])) < 0.15]
    return Tempo(round(60 / float(usual_s.mean()), 2), int(np.bincount(units.metre[beats]).argmax()))


def tempo_text(units: Units) -> str:
    """Such as '120 BPM in 4/4', with any other metre that lasts for several bars."""
    if (tempo := usual_tempo(units)) is None:
        return "no steady pulse"
    bars = np.bincount(units.metre[units.beat == 0], minlength=1)
    others = [_signature(metre) for metre in np.flatnonzero(bars >= 4).tolist() if metre != tempo.metre]
    return f"{round(tempo.bpm)} BPM in {_signature(tempo.metre)}" + f", partly {' and '.join(others)}" * bool(others)


def _signature(metre: int) -> str:
    return f"{metre}/{8 if metre in (6, 7, 9, 12) else 4}"
