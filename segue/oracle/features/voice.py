"""The signs of a voice, frame by frame and over the second on either side of a moment."""

import numpy as np

from segue.oracle.features.curves import shifted
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.features.partials import BANDS_HZ, BRIEF_FRAMES, BRIEF_HOLD, CLARITY, GLIDE, HOLD, HOLD_FRAMES
from segue.oracle.features.spectra import FRAME_S, Spectra

_LEVEL_BANDS = 8
_QUIETEST = 1e-5  # of the loud passages' power
_SPANS_FRAMES = {
    "just before": (-4, 0),
    "just after": (0, 4),
    "before": (-14, -4),
    "after": (4, 14),
    "long before": (-50, -14),
    "long after": (14, 50),
}


def voice_curves(spectra: Spectra, reference: float) -> Evidence:
    """For each frame."""
    partials, bands = spectra.partials, BANDS_HZ[:-1]
    glide = shifted(partials[:, GLIDE], BRIEF_FRAMES // 2).astype(np.float32)
    groups = np.kron(np.eye(_LEVEL_BANDS), np.ones((spectra.mel.shape[1] // _LEVEL_BANDS, 1))) / reference
    levels = np.log(spectra.mel @ groups.astype(np.float32) + np.float32(_QUIETEST))
    return evidence_of(
        {
            **named("clarity from {} Hz", bands, partials[:, CLARITY]),
            **named("brief hold from {} Hz", bands, shifted(partials[:, BRIEF_HOLD], BRIEF_FRAMES // 2)),
            **named("hold from {} Hz", bands, shifted(partials[:, HOLD], HOLD_FRAMES // 2)),
            **named("glide from {} Hz", bands, np.abs(glide)),
            "common glide, low": np.abs(glide[:, 0] + glide[:, 1] + glide[:, 2]),
            "common glide, middle": np.abs(glide[:, 2] + glide[:, 3] + glide[:, 4]),
            "common glide, high": np.abs(glide[:, 3] + glide[:, 4] + glide[:, 5]),
            **named("level in band {}", tuple(range(_LEVEL_BANDS)), levels),
        }
    )


def voice_evidence(curves: Evidence, times_s: np.ndarray) -> Evidence:
    """Levels are taken against the recording's usual ones, since every mix has its own tone."""
    frames, count = np.round(times_s / FRAME_S).astype(int), len(curves.values)
    is_level = np.array([name.startswith("level") for name in curves.names])
    usual = np.median(curves.values[::8], axis=0) * is_level
    sums = np.cumsum(curves.values.T - usual[:, None], axis=1).T
    features = named("{}, usually", curves.names, sums[-1] / count)
    for span, (first, last) in _SPANS_FRAMES.items():
        low = np.clip(frames + first - 1, 0, count - 2)
        high = np.clip(frames + last - 1, low + 1, count - 1)
        features |= named("{}, " + span, curves.names, (sums[high] - sums[low]) / (high - low)[:, None])
    return evidence_of(features)
