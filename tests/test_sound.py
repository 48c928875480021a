"""What people hear."""

import itertools

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from benchmarks.signals import RATE
from segue.improviser import compose
from segue.oracle import analyze
from tests.helpers import one_place, save, sound_of, traced

MARGIN = round(0.05 * RATE)


def improvised(sound, duration_s=90):
    """On a generated scenario, without the final fade."""
    out, trace = traced(compose([save("source.wav", sound)]), duration_s)
    assert len(trace["pieces"]) > duration_s / 8
    return out[:-RATE, 0], trace


def jumps(trace, analysis):
    """The cuts that each jump leaves from and lands on."""
    cuts = analysis.units.cuts_s * trace["sample_rate"]
    return [
        (np.abs(cuts - a["from"] - a["length"]).argmin(), np.abs(cuts - b["from"]).argmin())
        for a, b in itertools.pairwise(trace["pieces"])
    ]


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


@pytest.mark.parametrize(
    "name",
    ["goldberg-variation-1", "humpback-whale", "hungarian-dance-5", "lets-go-fishin", "sugar-plum-fairy", "vibe-ace"],
)
def test_a_real_recording_becomes_a_new_piece_made_of_its_own_samples(corpus, folder, name):
    path = corpus / "recordings" / f"{name}.ogg"
    scenario = compose([path])
    out, trace = traced(scenario, 300)
    source, pieces = soundfile.read(path, always_2d=True)[0], trace["pieces"]
    assert out.shape == (300 * RATE, source.shape[1]) and np.abs(out).max() < 1
    assert trace["firings"][-1] == {"time": pytest.approx(300), "transition": "finish"}
    assert 300 / 7 < len(pieces) < 300
    assert [a["at"] + a["length"] for a in pieces] == [b["at"] for b in pieces[1:]] + [len(out)]
    for piece in pieces:
        at, start, length = piece["at"], piece["from"], min(piece["length"], len(out) - RATE - piece["at"])
        if length > 2 * MARGIN:
            assert np.abs(out[at:][MARGIN : length - MARGIN] - source[start:][MARGIN : length - MARGIN]).max() < 2**-23
        regions = np.array(scenario.places[piece["place"]].regions_s) * RATE
        for point in np.linspace(start, start + piece["length"], 9):
            assert ((regions[:, 0] - MARGIN / 4 <= point) & (point <= regions[:, 1] + MARGIN / 4)).any()


@pytest.mark.parametrize("continuity", [0, 0.5, 0.8])
def test_continuity_is_the_chance_of_playing_on(folder, continuity):
    _, trace = traced(one_place(extra=f"continuity = {continuity}\ntaboo = 0\nlrs = 1"), 300)
    assert len(trace["pieces"]) / 600 == pytest.approx(1 - continuity, abs=0.06)


def test_full_continuity_plays_the_region_through(folder):
    _, trace = traced(one_place(regions="[[12, 36]]", extra="continuity = 1"), 23)
    assert [piece["from"] / RATE for piece in trace["pieces"]] == [pytest.approx(12, abs=0.03)]


@pytest.mark.parametrize("lrs", [1, 4])
def test_jumps_share_their_past_and_keep_the_bar(folder, lrs):
    # Three times round the demo's A B A C, so that every part can be reached by a lawful jump.
    analysis = analyze(save("rondo.wav", np.tile(soundfile.read("demo.wav")[0][: 48 * RATE], (3, 1))))
    _, trace = traced(one_place("rondo.wav", "[[0, 144]]", f"lrs = {lrs}"), 400)
    pairs = jumps(trace, analysis)
    shared = [
        min(a, b) >= lrs and (analysis.symbols[a - lrs : a] == analysis.symbols[b - lrs : b]).all() for a, b in pairs
    ]
    assert len(pairs) > 50 and all(shared)
    assert all(analysis.units.beat[a] == analysis.units.beat[b] >= 0 for a, b in pairs)


def test_taboo_keeps_what_was_just_played_away(folder):
    def soonest_repeat_s(taboo_s):
        heard, gaps = {}, []
        for piece in traced(one_place(extra=f"taboo = {taboo_s}\ncontinuity = 0.6"), 300)[1]["pieces"]:
            for step in range(RATE // 4, piece["length"], RATE // 2):
                beat, time_s = (piece["from"] + step) * 2 // RATE, (piece["at"] + step) / RATE
                gaps.append(time_s - heard.get(beat, -1000))
                heard[beat] = time_s
        return min(gaps)

    assert soonest_repeat_s(0) < 10 and soonest_repeat_s(20) >= 20


def test_the_walk_visits_the_whole_material_and_stays_out_of_ruts(folder):
    _, trace = traced(one_place(), 900)
    plays = np.zeros(60)
    for piece in trace["pieces"]:
        plays[round(piece["from"] / RATE) : round((piece["from"] + piece["length"]) / RATE)] += 1
    assert (plays > 0).mean() > 0.95 and plays.max() < 2.5 * plays.mean()


@pytest.mark.parametrize("regions", ["[[0, 0.1]]", "[[7.2, 7.45]]", "[[61.3, 61.5]]", "[[3, 3.2], [40.1, 41]]"])
def test_a_tiny_region_still_plays(folder, regions):
    out = sound_of(one_place(regions=regions), 5)
    assert len(out) == 5 * RATE and np.abs(out[3 * RATE :]).max() > 1e-4


def test_five_minutes_are_the_same_at_any_block_size(folder):
    text = compose(["demo.wav"]).text.replace("[settings]", "[settings]\ngain = 6\npan = 0.2\nfade = 1.5")
    whole = sound_of(text, 300, block_samples=1000)
    assert len(whole) == 300 * RATE and 0.9 < np.abs(whole).max() <= 1
    for block_samples in (64, 512):
        assert np.array_equal(sound_of(text, 300, block_samples=block_samples), whole)
    assert not np.array_equal(sound_of(text, 300, seed=2), whole)


def test_too_much_gain_is_limited_and_not_clipped(folder):
    save("tone.wav", 0.5 * np.sin(2 * np.pi * 220 * np.arange(10 * RATE) / RATE))
    out = sound_of(one_place("tone.wav", "[[0, 10]]", "gain = 18"), 10)[:, 0]
    assert 0.95 < np.abs(out).max() < 1
    assert signals.treble_peak_dbfs(out[: 9 * RATE]) < -60
