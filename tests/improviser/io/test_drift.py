import numpy as np
import pytest

from segue.improviser.io.drift import DriftCorrection

RATE = 8000


@pytest.mark.parametrize("parts_per_million", [-200, 200])
def test_two_cards_keep_their_delay_for_an_hour(parts_per_million):
    correction, heard, given, delays_s = DriftCorrection(RATE, RATE), 0, 0, []
    for played in range(0, 3600 * RATE, RATE // 10):
        due = round(played * (1 + parts_per_million / 1e6)) // 64 * 64
        given += len(correction.follow(np.zeros(due - heard, np.float32), played))
        heard = due
        delays_s.append((given - played) / RATE)
    by_minute = np.reshape(delays_s, (60, -1)).mean(axis=1)
    assert np.ptp(by_minute[2:]) < 0.0005 and np.abs(by_minute[2:]).max() < 0.01  # 0.72 s without it


def test_it_keeps_a_tone_clean_across_two_rates():
    correction, tone = DriftCorrection(44100, 48000), np.sin(np.arange(5 * 44100) * 0.1, dtype=float).astype("f")
    out = np.concatenate([correction.follow(tone[n * 441 :][:441], n * 480) for n in range(500)])[4800:]
    assert np.abs(out[2:] + out[:-2] - 2 * np.cos(0.1 * 44100 / 48000) * out[1:-1]).max() < 1e-3


def test_an_input_that_is_gone_is_silence_that_keeps_time():
    correction = DriftCorrection(RATE, RATE)
    assert sum(len(correction.follow(np.zeros(0, np.float32), n * RATE)) for n in range(4)) == 3 * RATE
