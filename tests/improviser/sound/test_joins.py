"""What people hear."""

import numpy as np
import pytest

from benchmarks import signals
from benchmarks.signals import RATE
from segue.improviser import compose
from tests.helpers import one_place, save, sound_of, traced


def improvised(sound, duration_s=90):
    """On a generated scenario, up to just before its end."""
    out, trace = traced(compose([save("source.wav", sound)]), duration_s)
    assert len(trace["pieces"]) > duration_s / 8
    last = trace["pieces"][-1]
    return out[: last["at"] + last["length"] - RATE // 10, 0], trace


@pytest.mark.parametrize("note_s", [(0.5,), (0.37, 0.61, 1.3)])
def test_held_tones_keep_their_level_and_never_click(folder, note_s):
    out, _ = improvised(signals.sine_melody(note_s=note_s))
    assert signals.level_swing_db(out) < 1.5
    assert signals.treble_peak_dbfs(out) < -60


@pytest.mark.parametrize("bpm, lead_s", [(113.7, 0), (97.3, 0.31), (61.3, 0)])
def test_drums_keep_time(folder, bpm, lead_s):
    drums, gap_s = signals.drum_pattern(bpm=bpm, lead_s=lead_s)
    assert signals.right_gaps(improvised(drums)[0], gap_s) >= 0.99


@pytest.mark.parametrize("hz", [55, 1234.5])
def test_no_step_at_a_join_in_a_sustained_tone(folder, hz):
    tone = 0.3 * np.sin(2 * np.pi * hz * np.arange(20 * RATE) / RATE)
    assert np.abs(np.diff(improvised(tone, 60)[0])).max() <= 2 * np.abs(np.diff(tone)).max()


@pytest.mark.parametrize("dc", [0, 0.4])
def test_noise_keeps_its_level_at_joins(folder, dc):
    out, trace = improvised(dc + 0.05 * np.random.default_rng(0).standard_normal(20 * RATE))
    for piece in trace["pieces"][1:-1]:
        middle = out[piece["at"] - 1100 : piece["at"] - 500] - dc
        assert abs(10 * np.log10(np.mean(middle**2) / 0.05**2)) < 2


def test_too_much_gain_is_limited_and_not_clipped(folder):
    save("tone.wav", 0.5 * np.sin(2 * np.pi * 220 * np.arange(10 * RATE) / RATE))
    out = sound_of(one_place("tone.wav", "[[0, 10]]", "gain = 18"), 10)[:, 0]
    assert 0.95 < np.abs(out).max() < 1
    assert signals.treble_peak_dbfs(out[: 9 * RATE]) < -60
