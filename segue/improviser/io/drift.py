"""Two cards never run quite alike, so the input is resampled by a hair to keep step with the output."""

import numpy as np

_SMOOTHING_S = 2.0  # blocks come in bursts, which is no drift
_CATCH_UP_S = 20.0  # so a card that is 100 ppm off stays 2 ms from where it began
_MOST_CORRECTION = 0.002  # 3 cents
_LEAP_S = 0.25


class DriftCorrection:
    def __init__(self, heard_rate: int, played_rate: int) -> None:
        import soxr

        self._rate, self._ratio = played_rate, heard_rate / played_rate
        self._resampler = soxr.ResampleStream(heard_rate * (1 + 2 * _MOST_CORRECTION), played_rate, 1, vr=True)
        self._resampler.set_io_ratio(self._ratio, 1)
        self._given = self._played = 0
        self._ahead_s = 0.0

    def follow(self, heard: np.ndarray, played_samples: int) -> np.ndarray:
        """`heard` at the output's rate. What is missing for long is made up with silence, so that time goes on."""
        sound = self._resampler.resample_chunk(heard)
        passed_s, self._played = (played_samples - self._played) / self._rate, played_samples
        self._given += len(sound)
        ahead_s = (self._given - played_samples) / self._rate
        if abs(ahead_s) > _LEAP_S:  # one side has stood still
            missing, self._given = max(played_samples - self._given, 0), played_samples
            self._ahead_s = 0.0
            return np.concatenate([np.zeros(missing, np.float32), sound])
        self._ahead_s += min(passed_s / _SMOOTHING_S, 1) * (ahead_s - self._ahead_s)
        correction = min(max(self._ahead_s / _CATCH_UP_S, -_MOST_CORRECTION), _MOST_CORRECTION)
        self._resampler.set_io_ratio(self._ratio * (1 + correction), 1)
        return sound
