"""A recording's own noise: the hiss of the tape, or an empty room. Where nothing else sounds, there is silence."""

import numpy as np

from segue.oracle.features.curves import runs, smoothed
from segue.oracle.features.partials import HOLD
from segue.oracle.features.spectra import FRAME_S, Spectra

_STEP_FRAMES = 8
_BANDS = 6
_LOUDEST_DB = -16  # against the loud passages; louder noise is meant, as wind or a cymbal's roll is
_SHORTEST_S = 2.5
_WAVER_DB = 2.5  # from its own usual level, in the middle band of those that waver
_STANDS_OUT_DB = 6.0  # in any band
_TONAL = 0.2  # how well partials hold, in the middle band: noise has none, and hum only in the lowest


def noise_spans(spectra: Spectra, reference: float) -> np.ndarray:
    """The [start, end) in frames of each long stretch of nothing but steady, faint noise."""
    starts = np.arange(0, len(spectra.mel) - _STEP_FRAMES + 1, _STEP_FRAMES)
    if not len(spectra.partials) or not len(starts):
        return np.zeros((0, 2), int)
    count = len(starts) * _STEP_FRAMES
    power = spectra.mel[:count].reshape(len(starts), _STEP_FRAMES, _BANDS, -1).sum(axis=1).sum(axis=2)
    power /= _STEP_FRAMES * reference
    hold = spectra.partials[:count, HOLD].astype(np.float32).reshape(len(starts), _STEP_FRAMES, -1).mean(axis=1)
    is_faint = power.sum(axis=1) < 10 ** (_LOUDEST_DB / 10)
    is_noisy = np.median(smoothed(hold, 3), axis=1) < _TONAL
    least, spans = round(_SHORTEST_S / FRAME_S / _STEP_FRAMES), []
    for start, end in runs(is_faint & is_noisy):
        if end - start >= least:
            levels_db = 10 * np.log10(power[start:end] + 1e-9)
            above_db = levels_db - np.median(levels_db, axis=0)
            is_steady = (np.median(above_db, axis=1) < _WAVER_DB) & (above_db.max(axis=1) < _STANDS_OUT_DB)
            is_heard = smoothed((~is_steady).astype(float), 5) > 0.3  # a lone click is part of the noise
            spans += [(start + a, start + b) for a, b in runs(~is_heard) if b - a >= least]
    return np.array(spans, int).reshape(-1, 2) * _STEP_FRAMES


def silence(spectra: Spectra, spans: np.ndarray) -> None:
    """Leaves nothing at all between those frames. The power and the centroid stay, since the sound is still there."""
    for values in (spectra.mel, spectra.notes, spectra.envelope, spectra.levels):
        for start, end in spans * round(len(values) / len(spectra.mel)):
            values[start:end] = 0
