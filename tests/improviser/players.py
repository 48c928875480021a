"""Synthesised players to listen to."""

import numpy as np

from benchmarks.signals import RATE
from tests.helpers import wait_for


def notes(pitches, length_s=0.5, levels_db=-12, partials=3):
    """Struck tones, one after another."""
    time_s = np.arange(round(length_s * RATE)) / RATE
    shape = np.minimum(time_s / 0.005, 1) * np.minimum((length_s - time_s) / 0.03, 1) * np.exp(-time_s)
    parts = []
    for pitch, level_db in np.broadcast(pitches, levels_db):
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s
        parts.append(10 ** (level_db / 20) * shape * sum(np.sin(k * phase) / k**2 for k in range(1, partials + 1)))
    return np.concatenate(parts)


def pitches_of(sound, length_s=0.5):
    parts = sound[: len(sound) // round(length_s * RATE) * round(length_s * RATE)].reshape(-1, round(length_s * RATE))
    return np.round(69 + 12 * np.log2((np.abs(np.fft.rfft(parts, RATE))[:, 1:].argmax(axis=1) + 1) / 440))


def listen_along(performance, card, length_s):
    """Play on, letting the listener keep up as it would in real time."""
    for _ in range(round(length_s * 10)):
        card.play(0.1, 441)
        wait_for(lambda: performance._input_analysis.heard_samples == card.engine.position)
    return np.concatenate(card.blocks)
