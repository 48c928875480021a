import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from benchmarks.signals import RATE
from segue.petrinet import Cue, Take
from tests.helpers import one_place, save, sound_of, traced

TWO_PLACES = """format = 1
[recordings]
r = "demo.wav"
[places.A]
tokens = 1
regions = [[0, 12]]
[places.B]
regions = [[12, 24]]
{}
[transitions.t]
from = "A"
to = "B"
when = "/pedal"
[[performer]]
at = 3.1
send = "/pedal"
"""


def test_gain_pan_and_channels(folder):
    plain = sound_of(one_place(), 6)
    np.testing.assert_allclose(sound_of(one_place(extra="gain = -20"), 6), plain / 10, atol=1e-7)
    right = sound_of(one_place(extra="pan = 1"), 6)
    assert not right[:, 0].any() and np.array_equal(right[:, 1], plain[:, 1])
    far = sound_of(one_place(extra="channels = [8, 3]"), 6)
    assert far.shape[1] == 8 and np.array_equal(far[:, [7, 2]], plain) and not far[:, [0, 1, 3, 4, 5, 6]].any()


def test_a_mono_recording_stays_mono_unless_it_is_panned(folder):
    save("mono.wav", signals.drum_pattern(bars=4)[0])
    assert sound_of(one_place("mono.wav", "[[0, 8]]"), 3).shape[1] == 1
    assert sound_of(one_place("mono.wav", "[[0, 8]]", "channels = 1"), 3).shape[1] == 1
    assert sound_of(one_place("mono.wav", "[[0, 8]]", "pan = -0.5"), 3).shape[1] == 2


@pytest.mark.parametrize("setting, change_s", [("", 3.5), ('enter = "now"', 3.1)])
def test_a_place_is_entered_on_the_next_beat_or_at_once(folder, setting, change_s):
    pieces = traced(TWO_PLACES.format(setting), 6)[1]["pieces"]
    assert next(piece["at"] for piece in pieces if piece["place"] == "B") / RATE == pytest.approx(change_s, abs=0.01)


def test_stems_line_up_add_up_and_show_a_long_fade(folder):
    out, _ = traced(TWO_PLACES.format("fade = 4\ngain = 12"), 12, stems="stems")
    a, b = (soundfile.read(f"stems/{name}.wav")[0] for name in "AB")
    assert np.abs(a + b - out)[np.abs(b).max(axis=1) < 0.999].max() < 1e-6
    assert np.flatnonzero(a[:, 0])[-1] / RATE == pytest.approx(7.5, abs=0.1)
    assert np.flatnonzero(b[:, 0])[0] / RATE == pytest.approx(3.5, abs=0.1)


@pytest.mark.parametrize("drift", [0, 0.04])
def test_voices_stay_on_a_common_beat(folder, drift):
    drums = signals.drum_pattern()[0]
    time = np.arange(len(drums), dtype=float)
    save("drums.wav", np.interp(time + drift * time**2 / len(time), time, drums))  # speeds up by twice `drift`
    text = """format = 1
        recordings.r = "drums.wav"
        places.A = {tokens = 1, regions = [[0, 20]], channels = 1}
        places.rest = {tokens = 1}
        places.B = {regions = [[20, 46]], channels = 2}
        transitions.late = {from = "rest", to = "B", min = 1.37}"""
    out = sound_of(text, 120)[:-RATE]
    first, second = signals.hit_times_s(out[:, 0]), signals.hit_times_s(out[:, 1])
    apart_s = np.abs(second[:, None] - first).min(axis=1)
    assert len(second) > 400 and np.quantile(apart_s, 0.98) < (0.025 if drift else 0.01)


def test_takes_are_the_renders_of_successive_seeds(folder, segue):
    Path("p.toml").write_text(one_place())
    assert segue("render", "p.toml", "-o", "t.wav", "--takes", 3, "--seed", 7, "--duration", 20)[0] == 0
    segue("render", "p.toml", "-o", "single.wav", "--seed", 8, "--duration", 20)
    takes = [Path(f"t-{number}.wav").read_bytes() for number in (1, 2, 3)]
    assert len(set(takes)) == 3 and takes[1] == Path("single.wav").read_bytes()


def test_a_typed_take_replaces_the_scenarios_cues(folder, segue):
    Path("p.toml").write_text(TWO_PLACES.format(""))
    Path("take.jsonl").write_text('{"at": "0:05", "send": "/pedal"}\n{"at": 1, "send": "/segue/gain", "value": -120}\n')
    segue("render", "p.toml", "-o", "o.wav", "--performer", "take.jsonl", "--duration", 8, "--trace", "t.json")
    assert json.loads(Path("t.json").read_text())["firings"] == [{"time": 5, "transition": "t"}]
    assert not soundfile.read("o.wav")[0][round(1.03 * RATE) :].any()


@pytest.mark.parametrize("cue_s", [11.8, 11.85, 11.9, 11.95])
def test_a_fade_out_just_before_a_crossing_keeps_to_the_regions(folder, cue_s):
    text = one_place(regions="[[0, 12]]", extra="continuity = 1")
    text += '[places.B]\nregions = [[24, 36]]\nenter = "phrase"\n'
    text += '[transitions.go]\nfrom = "A"\nto = "B"\nmin = 11\nmax = 11\n'
    sound, trace = traced(text, 20, take=Take((Cue(cue_s, "/segue/fade_out", 3),)))
    assert np.abs(sound[13 * RATE : 14 * RATE]).max() > 0.01
    assert all(piece["from"] + piece["length"] < 12.1 * RATE for piece in trace["pieces"] if piece["place"] == "A")
