"""A little band whose beats and bars are known."""

import numpy as np

from benchmarks.signals import RATE

_ROOTS = (48, 53, 55, 45, 50, 55, 43, 52)


def band(metres, bpm, drift=0.0):
    """A bar for each of `metres`, speeding up by `drift` in all. The sound, and the time of each beat."""
    count, rng = sum(metres), np.random.default_rng(0)
    beats_s = 0.2 + np.r_[0, np.cumsum(60 / bpm / np.linspace(1, 1 + drift, count))]
    sound, time_s = np.zeros(round((beats_s[-1] + 1.5) * RATE)), np.arange(RATE) / RATE

    def note(pitch, level, decay):
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s
        return level * (np.sin(phase) + 0.4 * np.sin(2 * phase)) * np.exp(-decay * time_s) * (1 - time_s)

    beats = ((bar, position) for bar, metre in enumerate(metres) for position in range(metre))
    for (bar, position), start_s in zip(beats, beats_s, strict=False):
        root = _ROOTS[bar % len(_ROOTS)]
        hit = 0.05 * rng.standard_normal(RATE) * np.exp(-60 * time_s)
        hit += sum(note(root + step, 0.06, 7) for step in (12, 16, 19))
        hit += note(root - 12, 0.3, 3) if position == 0 else note(root + 24 + (0, 4, 7, 12)[position % 4], 0.06, 6)
        sound[round(start_s * RATE) :][:RATE] += hit
    return sound, beats_s[:-1]
