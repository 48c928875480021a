"""The listener, following, and learning from the input."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from benchmarks.signals import RATE
from segue.improviser import render
from segue.petrinet import load_scenario, load_take, parse_scenario
from tests.helpers import ROOT, one_place, save, sound_of, traced
from tests.improviser.performing import playing
from tests.improviser.players import listen_along, notes, pitches_of


def test_agreeing_and_contradicting(examples):  # noqa: F811
    agree = traced(load_scenario(examples / "agree.toml"), guide="demo.wav")[1]["firings"]
    assert [firing["transition"] for firing in agree] == [
        "keys_to_band",
        "band_to_keys",
        "keys_to_bells",
        "bells_to_keys",
    ]
    assert all(0 < firing["time"] - change_s < 1 for firing, change_s in zip(agree, (12, 24, 36, 48), strict=True))
    for piece in traced(load_scenario(examples / "contradict.toml"), guide="demo.wav")[1]["pieces"]:
        section, into_s = divmod(piece["at"] / RATE, 12)
        assert not 4 < into_s < 11 or piece["place"] != ["keys", "band", "keys", "bells", "keys"][int(section)]


@pytest.fixture
def scale(folder):
    """Every note of two octaves at three levels, in no order."""
    pairs = np.random.default_rng(0).permutation([(p, db) for p in range(55, 80) for db in (-32, -22, -12)])
    return save("scale.wav", notes(pairs[:, 0], 0.5, pairs[:, 1]))


def test_a_recording_follows_a_guides_melody_and_swell_with_clean_joins(scale, segue):
    tune, levels_db = [60, 62, 64, 65, 67, 72, 71, 67, 57, 77] * 2, np.repeat([-32, -22, -12, -22], 5)
    save("guide.wav", notes(tune, 0.5, levels_db))
    assert segue("render", scale, "--guide", "guide.wav", "-o", "out.wav", "--seed", 1)[0] == 0
    out = soundfile.read("out.wav")[0]
    assert len(out) == 10 * RATE and np.mean(pitches_of(out) == tune) >= 0.9
    apart_db = 20 * np.log10(
        out.reshape(20, -1).std(axis=1) / soundfile.read("guide.wav")[0].reshape(20, -1).std(axis=1)
    )
    assert np.abs(apart_db[:-2]).mean() < 1 and signals.treble_peak_dbfs(out) < -60


def test_a_guide_out_of_reach_is_followed_once_its_range_is_matched(scale, segue):
    save("low.wav", notes(np.tile([38, 38, 44, 44, 50, 50], 3)))
    spans = []
    for options in ((), ("--match-range",)):
        segue("render", scale, "--guide", "low.wav", "-o", "out.wav", "--seed", 1, *options)
        low, _, high = pitches_of(soundfile.read("out.wav")[0]).reshape(3, 3, 2).mean(axis=(0, 2))
        spans.append(high - low)
    assert spans[0] < 4 and spans[1] > 10


def test_sketch_smooths_the_guide_and_no_amount_ignores_it(scale):
    save("guide.wav", notes([60, 60, 60, 78] * 5))
    text = one_place("scale.wav", "[[0, 37.5]]", 'follow = "pitch"\ntaboo = 0\n')
    heard = [pitches_of(sound_of(text + extra, None, guide="guide.wav")[:, 0]) for extra in ("", "sketch = 2")]
    assert (heard[0] > 74).sum() >= 4 and (heard[1][:-1] > 70).sum() == 0
    assert np.array_equal(sound_of(text + "follow_amount = 0", 10, guide="guide.wav"), sound_of(text, 10))
    assert np.array_equal(sound_of(text, 9, guide="guide.wav", block_samples=64), sound_of(text, 9, guide="guide.wav"))


def test_a_guide_cut_from_the_recording_finds_its_own_passage(corpus, folder):
    path = corpus / "recordings" / "sugar-plum-fairy.ogg"
    save("guide.wav", soundfile.read(path, 15 * RATE, round(41.13 * RATE))[0])
    text = one_place(path.as_posix(), "[[0, 119]]", 'follow = ["loudness", "brightness", "pitch"]')
    longest = max(traced(text, guide="guide.wav")[1]["pieces"], key=lambda piece: piece["length"])
    assert (longest["from"] - longest["at"]) / RATE == pytest.approx(41.13, abs=0.05) and longest["length"] > 10 * RATE


def test_a_chord_prefers_the_notes_that_fit_it(scale):
    shares = [
        np.isin(pitches_of(sound_of(one_place("scale.wav", "[[0, 37.5]]", extra), 30)[:, 0]) % 12, (9, 0, 4)).mean()
        for extra in ("", 'chord = "Am"')
    ]
    assert shares[0] < 0.45 and shares[1] > 0.85


def test_live_it_weights_the_jumps_and_its_take_renders_the_same(scale):
    save("guide.wav", notes(np.repeat([58, 77], 16)))
    text = one_place("scale.wav", "[[0, 37.5]]", 'follow = "pitch"')
    with playing(text, input="guide.wav", record=Path("live.wav"), log=Path("t.jsonl")) as (performance, card):
        heard = pitches_of(listen_along(performance, card, 16)[:, 0])
    assert np.abs(heard[2:16] - 58).mean() < 3 and np.abs(heard[18:] - 77).mean() < 3
    render(parse_scenario(text), "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("live.wav").read_bytes()


def test_a_guide_that_nothing_follows_is_pointed_out(scale, caplog):
    for extra, is_warned in (('follow = "pitch"', False), ("", True)):
        sound_of(one_place("scale.wav", "[[0, 37.5]]", extra), 1, guide="scale.wav")
        assert ("nothing in it follows the guide" in caplog.text) == is_warned


def test_a_missing_guide_or_input_is_explained(folder, segue):
    shutil.copy(ROOT / "examples" / "answer.toml", folder)
    assert "--guide" in segue("render", "answer.toml", "--duration", 5)[1]
    assert "gone.wav: there is no such file" in segue("render", "demo.wav", "--guide", "gone.wav")[1]
    assert "never replaces" in segue("render", "answer.toml", "--guide", "demo.wav", "-o", "demo.wav")[1]
    assert "sound inputs match" in segue("live", "answer.toml", "--output", "none", "--input", "no such thing")[1]
