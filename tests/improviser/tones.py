"""Measuring a tone."""

import numpy as np

RATE = 44100


def level_db(sound, start_s, end_s):
    return 10 * np.log10(np.mean(sound[round(start_s * RATE) : round(end_s * RATE)].astype(float) ** 2) + 1e-20)


def pitch_hz(sound, start_s, end_s):
    part = sound[round(start_s * RATE) : round(end_s * RATE), 0]
    return np.abs(np.fft.rfft(part * np.hanning(len(part)), 4 * RATE)).argmax() / 4
