"""Patterns, steps, effects, pitch and speed, as they sound."""

import numpy as np
import pytest

from segue import SegueError
from segue.petrinet import load_scenario, parse_scenario
from tests.helpers import ROOT, one_place, save, sound_of, traced
from tests.improviser.tones import RATE, level_db, pitch_hz


def test_a_pattern_of_gains_follows_the_cycles_without_a_click(tone):
    out, full_db = sound_of(tone('gain = "<0 [-12 -6] ~>"'), 9), level_db(sound_of(tone(), 2), 0.1, 1)
    levels_db = [level_db(out, time_s + 0.005, time_s + 0.97) - full_db for time_s in range(8)]
    assert levels_db[:4] + levels_db[6:] == pytest.approx([0, 0, -12, -6, 0, 0], abs=0.1) and max(levels_db[4:6]) < -90
    assert np.abs(np.diff(out[RATE:, 0], 2)).max() < 0.002


def test_a_cycle_counts_from_entering_the_place_and_takes_its_length_from_the_setting(tone):
    text = tone('[places.B]\nregions = [[0, 20]]\nenter = "now"\ngain = "-20 0"\ncycle = 2\n')
    out = sound_of(text + '[transitions.t]\nfrom = "A"\nto = "B"\nmin = 1.3', 5)
    levels_db = [level_db(out, time_s + 0.05, time_s + 0.45) for time_s in (0.8, 1.3, 1.8, 2.3)]
    assert np.diff(levels_db) == pytest.approx([-20, 20, -20], abs=0.2)


def test_a_slow_pattern_that_comes_midway_takes_hold_at_once(tone):
    out = sound_of(tone('[[performer]]\nat = 3\nsend = "/segue/gain"\nvalue = "[-6 -12]/8"'), 10)
    levels_db = np.array([level_db(out, t, t + 0.8) for t in (2, 3.1, 7, 8.1)])
    assert levels_db - levels_db[0] == pytest.approx([0, -6, -6, -12], abs=0.1)


def test_with_no_tempo_the_recordings_beat_counts(folder):
    out = sound_of(one_place(regions="[[12, 24]]", extra='gain = "0 ~"'), 8)
    assert all(level_db(out, t + 1.03, t + 1.95) < -100 < -40 < level_db(out, t, t + 0.95) for t in (0, 2, 4))


def test_a_pattern_of_chords_steers_the_walk(folder):
    time_s = np.arange(RATE // 2) / RATE
    chords = [
        sum(np.sin(2 * np.pi * 440 * 2 ** (n / 12) * time_s) for n in c) for c in ((0, 3, 7), (-2, 2, 5), (1, 4, 9))
    ]
    save("c.wav", np.concatenate([0.2 * chords[n // 4 % 3] * np.exp(-4 * time_s) for n in range(72)]))
    out = sound_of("tempo = 120\n" + one_place("c.wav", "[[0, 36]]", 'chord = "<G Am>"\ntaboo = 0'), 17)
    is_g = [min(abs(pitch_hz(out, t / 2 + 0.1, t / 2 + 0.4) - hz) for hz in (392, 494, 587)) < 3 for t in range(32)]
    assert np.mean(np.array(is_g) == (np.arange(32) // 4 % 2 == 0)) > 0.9


def test_steps_play_the_next_unit_or_a_chosen_one_on_the_grid(folder):
    text = "tempo = 90\n" + one_place(regions="[[12, 24]]", extra='steps = "x ~ x 3"\ncontinuity = 1')
    out, trace = traced(text, 8)
    beat = 60 / 90 * RATE
    assert [p["at"] / beat for p in trace["pieces"]] == pytest.approx([0, 2, 3, 4, 6, 7, 8, 10, 11], abs=1e-4)
    units = [(p["from"] / RATE - 12) * 2 for p in trace["pieces"]]
    assert units[2::3] == pytest.approx([3] * 3, abs=0.1)
    assert np.diff([unit for n, unit in enumerate(units) if n % 3 < 2])[[0, 2, 4]] == pytest.approx([1] * 3, abs=0.1)
    assert level_db(out, 0.67, 1.32) < -150 < -40 < level_db(out, 1.34, 1.6)


@pytest.mark.parametrize("name", ["patterns", "effects"])
def test_the_examples_repeat_by_seed_at_any_block_size(folder, name):
    text = load_scenario(ROOT / "examples" / f"{name}.toml").text.replace("../segue-demo/", "")
    first = sound_of(text, 24)
    assert first.std() > 0.01 and not np.array_equal(first, sound_of(text, 24, seed=2))
    assert all(np.array_equal(first, sound_of(text, 24, block_samples=size)) for size in (100, 256, 4097))


def test_what_is_not_used_changes_no_sample(folder):
    plain = one_place(regions="[[0, 24]]")
    idle = (
        "tempo = 77\n" + plain + 'effects = []\ntranspose = 0\nspeed = 1\ncycle = 3\n[groups.g]\nplaces = "A"\n[master]'
    )
    assert np.array_equal(sound_of(plain, 20), sound_of(idle, 20))


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ('effects = ["revreb"]', 'Did you mean "reverb"'),
        ('effects = [{type = "delay", feedbak = 1}]', 'Did you mean "feedback"'),
        ('effects = [{type = "delay", feedback = 1}]', "0 to 0.95"),
        ('effects = "reverb"', "is a list"),
        ("stretch = true", "needs a tempo"),
        ('[groups.g]\nplaces = ["a"]', 'no place called "a"'),
    ],
)
def test_mistakes_are_explained(extra, words):
    with pytest.raises(SegueError, match="line [78]") as error:
        parse_scenario(one_place(extra=extra))
    assert words in str(error.value)
