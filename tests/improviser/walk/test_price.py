import itertools

import numpy as np
import pytest

from benchmarks.signals import RATE
from segue.improviser.walk import price
from tests.band import band
from tests.helpers import one_place, save, traced


@pytest.mark.parametrize("wish, guide", [('chord = "F"', None), ('follow = ["loudness", "brightness"]', "demo.wav")])
def test_a_steered_voice_keeps_the_bar(folder, wish, guide):
    sound, beats_s = band([4] * 24, 116, 0)
    save("band.wav", sound)
    played = traced(one_place("band.wav", f"[[0, {beats_s[-4]}]]", wish), 50, guide=guide)[1]["pieces"]
    ends_s = np.array([(old["from"] + old["length"], new["from"]) for old, new in itertools.pairwise(played)]) / RATE
    beats = np.abs(ends_s[..., None] - beats_s).argmin(axis=2)
    assert len(beats) > 8 and np.mean(np.diff(beats) % 4 == 0) >= 0.9


def test_one_new_term_steers_a_voice(folder, monkeypatch):
    monkeypatch.setattr(price, "_UNIT_TERMS", list(price._UNIT_TERMS))
    price.steering(lambda wishes: 1.0 * (wishes.material.position[wishes.material.targets] < 24 * RATE))
    assert min(piece["from"] for piece in traced(one_place(), 60)[1]["pieces"]) > 23.9 * RATE
