import numpy as np
import pytest
import soundfile

from segue.improviser import render
from segue.petrinet import parse_scenario
from tests.helpers import one_place, sound_of
from tests.improviser.tones import RATE, level_db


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
