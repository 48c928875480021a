import itertools

import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE
from segue.oracle import analyze
from tests.helpers import one_place, save, sound_of, traced


def jumps(trace, analysis):
    """The cuts that each jump leaves from and lands on."""
    cuts = analysis.units.cuts_s * trace["sample_rate"]
    return [
        (np.abs(cuts - a["from"] - a["length"]).argmin(), np.abs(cuts - b["from"]).argmin())
        for a, b in itertools.pairwise(trace["pieces"])
    ]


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
