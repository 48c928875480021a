"""Linear filters that can be swept without a click: trapezoidal state-variable sections."""

import math
from collections.abc import Callable

import numpy as np

from segue.common.native import kernel

FILTERS = ("lowpass", "highpass", "bandpass")
_BUTTERWORTH_DAMPINGS = (2 * math.cos(math.pi / 8), 2 * math.cos(3 * math.pi / 8))  # 24 dB an octave, -3 dB there
_BAND_DAMPING = math.sqrt(2)  # two octaves wide
_MOST_PEAK = 10.0  # times, at full resonance
_GLIDE_S = 0.005
_TINY = 1e-20  # keeps a state that has died away from becoming denormal, which is slow


@kernel
def _section(sound: np.ndarray, state: np.ndarray, now: np.ndarray, wanted: np.ndarray, rate: float, mode: int) -> None:
    """In place. `now` holds the warped cutoff and the damping, which glide to `wanted`."""
    for index in range(sound.shape[1]):
        now[0] += rate * (wanted[0] - now[0])
        now[1] += rate * (wanted[1] - now[1])
        warp, damping = now[0], now[1]
        scale = 1 / (1 + warp * (warp + damping))
        for channel in range(sound.shape[0]):
            high = (sound[channel, index] + _TINY - (warp + damping) * state[channel, 0] - state[channel, 1]) * scale
            band = warp * high + state[channel, 0]
            low = warp * band + state[channel, 1]
            state[channel, 0], state[channel, 1] = warp * high + band + _TINY, warp * band + low
            sound[channel, index] = low if mode == 0 else high if mode == 1 else damping * band


class Filter:
    """A bandpass leaves its centre at full level, and resonance narrows it."""

    def __init__(self, kind: str, sample_rate: int, channels: int) -> None:
        self._mode, self._rate = FILTERS.index(kind), sample_rate
        self._dampings = (_BAND_DAMPING,) if kind == "bandpass" else _BUTTERWORTH_DAMPINGS
        self._states = np.zeros((len(self._dampings), channels, 2))
        self._now, self._wanted = np.zeros((2, len(self._dampings), 2))

    def tune(self, parameters: Callable[[str], float]) -> None:
        self._wanted[:, 0] = math.tan(math.pi * min(parameters("cutoff") / self._rate, 0.49))
        self._wanted[:, 1] = self._dampings
        self._wanted[-1, 1] /= _MOST_PEAK ** parameters("resonance")
        if not self._now.any():
            self._now[:] = self._wanted

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        sound = np.array(sound, np.float32, order="C")
        for state, now, wanted in zip(self._states, self._now, self._wanted, strict=True):
            _section(sound, state, now, wanted, 1 / (_GLIDE_S * self._rate), self._mode)
        return sound
