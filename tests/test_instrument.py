"""Patterns, steps, effects, pitch and speed, as they sound."""

import numpy as np
import pytest
import soundfile

from segue import SegueError
from segue.improviser import render
from segue.petrinet import load_scenario, parse_scenario
from tests.helpers import ROOT, one_place, save, sound_of, traced

RATE = 44100


@pytest.fixture
def tone(folder):
    save("tone.wav", 0.3 * np.sin(2 * np.pi * 440 * np.arange(20 * RATE) / RATE))
    return lambda extra="", top="tempo = 120\n": top + one_place("tone.wav", "[[0, 20]]", extra)


def level_db(sound, start_s, end_s):
    return 10 * np.log10(np.mean(sound[round(start_s * RATE) : round(end_s * RATE)].astype(float) ** 2) + 1e-20)


def pitch_hz(sound, start_s, end_s):
    part = sound[round(start_s * RATE) : round(end_s * RATE), 0]
    return np.abs(np.fft.rfft(part * np.hanning(len(part)), 4 * RATE)).argmax() / 4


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


def leaving(effects, tail=""):
    """A tone for a second, then a silent place."""
    return f'effects = {effects}\n[places.rest]\nenter = "now"\n[places.end]\n[transitions]\n' + (
        f'a = {{from = "A", to = "rest", min = 1}}\nb = {{from = "rest", to = "end", min = 3}}\n{tail}'
    )


def test_tails_ring_on_after_a_place_is_left(tone):
    dry, wet = sound_of(tone(leaving("[]")), None), sound_of(tone(leaving('[{type = "reverb", room = 0.9}]')), None)
    assert level_db(dry, 1.1, 2) < -150 and -60 < level_db(wet, 2, 3) < level_db(wet, 1.1, 2) and len(wet) > len(dry)
    echo = sound_of(tone(leaving('[{type = "delay", time = "4 beats", wet = 0.5, feedback = 0}]')), None)
    assert level_db(echo, 1.1, 1.9) < -150 and level_db(echo, 2.1, 2.9) == pytest.approx(
        level_db(echo, 0.1, 0.9), abs=0.1
    )


@pytest.mark.parametrize(
    ("effect", "low_db", "high_db"),
    [
        ('type = "lowpass", cutoff = 100', -99, -30),
        ('type = "lowpass", cutoff = 15000', -1.5, 1.5),
        ('type = "highpass", cutoff = 3000', -99, -30),
        ('type = "highpass", cutoff = 30', -1.5, 1.5),
        ('type = "bandpass", cutoff = 440', -7, 1.5),
        ('type = "bandpass", cutoff = 8000', -99, -15),
        ('type = "distortion", drive = 30', 10, 14),
        ('type = "compressor", threshold = -30, ratio = 10', -20, -14),
        ('type = "amp", gain = -6', -6.01, -5.99),
        ('type = "reverb", wet = 0', -0.01, 0.01),
    ],
)
def test_each_effect_does_its_job(tone, effect, low_db, high_db):
    change_db = level_db(sound_of(tone(f"effects = [{{{effect}}}]"), 3), 1, 2) - level_db(sound_of(tone(), 3), 1, 2)
    assert low_db < change_db < high_db


@pytest.mark.parametrize("time_s", [0.002, 0.25])
def test_the_delay_equals_pedalboards(folder, time_s):
    import pedalboard

    dry = sound_of(one_place(extra="gain = -12"), 13)[: 12 * RATE]
    wet = sound_of(one_place(extra=f'gain = -12\neffects = [{{type = "delay", time = {time_s}}}]'), 13)
    assert np.abs(wet[: len(dry)] - pedalboard.Delay(time_s, 0.35, 0.3)(dry.T, RATE).T).max() < 1e-5


def test_an_envelope_shapes_each_step(folder):
    extra = 'steps = "x x"\neffects = [{type = "envelope", sustain = 0.05, release = 0.05}]'
    out = sound_of("tempo = 120\n" + one_place(regions="[[12, 24]]", extra=extra), 5)
    assert all(level_db(out, t + 0.11, t + 0.99) < -150 < -40 < level_db(out, t, t + 0.05) for t in range(4))


def test_effects_act_in_order_on_the_place_then_its_group_then_the_master(tone):
    amp, drive, cut = '{type = "amp", gain = -30}', '{type = "distortion", drive = 30}', '"highpass"'
    chain = sound_of(tone(f"effects = [{amp}, {drive}, {cut}]"), 2)
    spread = f'effects = [{amp}]\n[groups.g]\nplaces = "A"\neffects = [{drive}]\n[master]\neffects = [{cut}]'
    assert np.array_equal(chain, sound_of(tone(spread), 2))
    assert np.abs(chain - sound_of(tone(f"effects = [{drive}, {amp}, {cut}]"), 2)).max() > 0.1


def test_a_parameter_takes_a_pattern_and_messages(tone):
    text = tone('effects = [{type = "amp", gain = "0 -10"}]\n[master]\neffects = ["amp", "amp"]\n')
    text += '[[performer]]\nat = 2\nsend = "/segue/master/amp2/gain"\nvalue = -3\n'
    out = sound_of(text + '[[performer]]\nat = 4\nsend = "/segue/place/A/amp/gain"\nvalue = "-20 -1"', 7)
    levels_db = np.array([level_db(out, t + 0.05, t + 0.95) for t in range(6)])
    assert levels_db - levels_db[0] == pytest.approx([0, -10, -3, -13, -23, -4], abs=0.1)


def test_a_stem_has_its_places_own_effects(tone):
    text = tone('effects = [{type = "amp", gain = -6}]\n[master]\neffects = [{type = "amp", gain = -10}]')
    render(parse_scenario(text), "out.wav", seed=1, duration_s=3, stems="stems")
    assert level_db(soundfile.read("stems/A.wav")[0], 1, 2) == pytest.approx(
        level_db(sound_of(tone(), 3), 1, 2) - 6, abs=0.01
    )


def test_transpose_changes_only_the_pitch_and_speed_only_the_pace(tone):
    out = sound_of(tone('transpose = "<0 7 -12>"'), 7)
    assert [pitch_hz(out, t + 0.5, t + 1.5) for t in (0, 2, 4)] == pytest.approx([440, 659.26, 220], rel=0.003)
    assert all(abs(level_db(out, t, t + 0.1) - level_db(out, 1, 2)) < 2 for t in np.arange(0.1, 6, 0.1))
    assert pitch_hz(sound_of(tone("speed = 1.5"), 3), 0.5, 2) == pytest.approx(440, rel=0.003)
    first = traced(one_place(regions="[[12, 24]]", extra="speed = 1.5\ncontinuity = 1"), 20)[1]["pieces"]
    assert max(piece["length"] for piece in first) / RATE <= 8.01 and len(first) >= 3


def test_two_recordings_stretched_to_the_tempo_play_together(folder):
    text = "tempo = 110\nsettings.stretch = true\n"
    for side, (name, tempo_bpm) in enumerate((("slow", 97), ("quick", 123))):
        time_s = np.arange(30 * RATE) / RATE % (60 / tempo_bpm)
        save(f"{name}.wav", 0.5 * np.sin(2 * np.pi * 900 * time_s) * np.exp(-60 * time_s))
        text += f'recordings.{name} = "{name}.wav"\n'
        text += f'places.{name} = {{tokens = 1, recording = "{name}", regions = [[1, 29]], channels = {side + 1}}}\n'
    out = sound_of(text, 61)
    for channel in np.abs(out.T):
        beats = [n * 60 / 110 for n in range(1, 108)]
        peaks_s = [np.argmax(channel[round((t - 0.2) * RATE) :][: RATE // 2] > 0.15) / RATE - 0.2 for t in beats]
        assert np.abs(peaks_s).max() < 0.025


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
