"""Step tracks, on Figure 1 of Du Bois and Ribeiro's paper on effects in HMusic."""

import numpy as np
import pytest

from segue import SegueError
from segue.petrinet import master, track
from tests.helpers import traced

AMP, WET = [{"type": "amp", "gain": -6}], [{"type": "reverb", "wet": 1.0}]
TE1 = track("bassDrum", "x ~ ~") | track("snare", "~ ~ x", AMP) | track("cymbal", "x x x x", ["reverb"])
TE2 = track("bassDrum", "x ~ ~ ~") | track("snare", "~ ~ x ~", AMP) | track("HiHat", "x ~ x") | track("Guitar", "x")
TE3 = master(WET, TE1) | track("Cowbell", "x ~ x")
TE4 = master(WET, TE1) | track("Guitar", "x")


def grid(whole):
    return [(name, steps.replace(" ", "").replace("~", ".")) for name, steps in whole.lines()]


def test_in_sequence_alike_lines_merge_and_the_others_wait():
    assert len(TE1 + TE2) == 8 and grid(TE1 + TE2) == [
        ("bassDrum", "x...x..."),
        ("snare", "..x...x."),
        ("cymbal", "xxxx"),
        ("HiHat", "....x.x"),
        ("Guitar", "....x"),
    ]


def test_alike_masters_merge():
    assert grid(TE3 + TE4) == [
        ("bassDrum", "x...x.."),
        ("snare", "..x...x"),
        ("cymbal", "xxxxxxxx"),
        ("Cowbell", "x.x"),
        ("Guitar", "....x"),
    ]


def test_repetition_pads_every_line():
    assert grid(2 * TE3) == [
        ("bassDrum", "x...x..."),
        ("snare", "..x...x."),
        ("cymbal", "x" * 8),
        ("Cowbell", "x.x.x.x."),
    ]


def test_other_effects_or_other_lines_keep_tracks_apart():
    assert grid(track("a", "x") + track("a", "x", AMP)) == [("a", "x"), ("a", ".x")]
    assert grid(master(WET, track("a", "x")) + master(WET, track("a", "x") | track("b", "x"))) == [
        ("a", "x"),
        ("a", ".x"),
        ("b", ".x"),
    ]


def test_a_track_becomes_a_scenario_that_plays_its_steps(folder):
    whole = TE3 + TE4
    scenario = whole.scenario({name: ("demo.wav", [(12, 24)]) for name, _ in whole.lines()}, tempo_bpm=100)
    assert [group.places for group in scenario.groups.values()] == [("bassDrum", "snare", "cymbal")]
    out, trace = traced(scenario, 4.8)
    steps = {name: [p["at"] / 44100 / 0.3 for p in trace["pieces"] if p["place"] == name] for name in scenario.places}
    assert steps["snare"] == pytest.approx([2, 6, 10, 14]) and steps["Guitar"] == pytest.approx([4, 12])
    assert np.abs(out).max() > 0.05


def test_mistakes_are_explained():
    for make in (lambda: track("a", "x y"), lambda: 0 * TE1, lambda: TE1.scenario({})):
        with pytest.raises(SegueError):
            make()
