"""Bars, phrases, openings and endings."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE
from segue.improviser import compose
from segue.oracle import analyze
from tests.band import band
from tests.helpers import save, traced
from tests.improviser.performing import pieces, playing

RHYTHM = 'format = 1\nrecordings.r = "{}"\nrhythm.r = {{tempo = 120, metre = 4}}\n'
CUED = (
    RHYTHM.format("demo.wav")
    + """places.A = {tokens = 1, regions = [[0, 12], [24, 36]]}
    places.B = {regions = [[12, 24]], enter = "%s"}
    transitions.t = {from = "A", to = "B", when = "/pedal"}
    performer = [{at = %s, send = "/pedal"}]"""
)


def changes(trace):
    """The last piece on each place, and the first on the next."""
    return [(old, new) for old, new in itertools.pairwise(trace["pieces"]) if old["place"] != new["place"]]


@pytest.mark.parametrize("enter", ["beat", "bar", "phrase"])
@pytest.mark.parametrize("drift", [0, 0.12])
def test_sixteen_bars_then_eight_also_where_the_players_drift(folder, enter, drift):
    sound, beats_s = band([4] * 32, 116, drift)
    save("band.wav", sound)
    text = (
        RHYTHM.format("band.wav")
        + f"""settings.enter = "{enter}"
        places.A = {{tokens = 1, regions = [[0, {beats_s[64]}]]}}
        places.B = {{regions = [[{beats_s[64]}, {beats_s[-4]}]]}}
        transitions.there = {{from = "A", to = "B", min = "16 bars", max = "16 bars"}}
        transitions.back = {{from = "B", to = "A", min = "8 bars", max = "8 bars"}}"""
    )
    stays = itertools.groupby(traced(text, 125)[1]["pieces"], key=lambda piece: piece["place"])
    beats = [
        sum(
            np.diff(np.searchsorted(beats_s + 0.1, np.array([p["from"], p["from"] + p["length"]]) / RATE))[0]
            for p in own
        )
        for _, own in stays
    ]
    assert beats[:4] == [64, 32, 64, 32]


@pytest.mark.parametrize("enter", ["bar", "phrase"])
@pytest.mark.parametrize("cue_s", [3.1, 5.97, 8.02, 14.6])
def test_a_cue_waits_for_the_bar_line_and_no_longer(folder, enter, cue_s):
    ((old, new),) = changes(traced(CUED % (enter, cue_s), 20)[1])
    assert 0 <= new["at"] / RATE - cue_s <= 2.04
    for position in (old["from"] + old["length"], new["from"]):
        assert abs((position / RATE + 1) % 2 - 1) < 0.03
    assert enter == "bar" or new["from"] / RATE == pytest.approx(12, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_piece_opens_changes_and_ends_as_the_recording_does(folder, seed):
    out, trace = traced(compose(["demo.wav"]), 150, seed)
    source, last = soundfile.read("demo.wav")[0], trace["pieces"][-1]
    assert len(out) == 150 * RATE and np.abs(out[200 : 6 * RATE] - source[200 : 6 * RATE]).max() < 1e-6
    starts_s = np.array([new["from"] / RATE for _, new in changes(trace) if new is not last])
    assert len(starts_s) > 5 and np.mean(np.abs((starts_s + 6) % 12 - 6) < 0.05) >= 0.85
    end = last["at"] + last["length"]
    assert (last["from"] + last["length"]) / RATE == pytest.approx(analyze("demo.wav").ending_s, abs=0.01)
    assert last["length"] > 3 * RATE and end > 146 * RATE and not out[end:].any()


@pytest.mark.parametrize("duration_s", [4, 7, 11, 16, 23])
def test_even_a_very_short_piece_has_the_ending(folder, duration_s):
    last = traced(compose(["demo.wav"]), duration_s)[1]["pieces"][-1]
    assert (last["from"] + last["length"]) / RATE == pytest.approx(analyze("demo.wav").ending_s, abs=0.01)


def test_one_key_turns_the_ending_back_into_a_fade(folder):
    out, trace = traced(compose(["demo.wav"]).text.replace('ending = "recording"', 'ending = "fade"'), 40)
    last = trace["pieces"][-1]
    assert last["at"] + last["length"] == len(out) and np.abs(out[-100:]).max() < 1e-3 < np.abs(out[-RATE:]).max()


def test_live_the_last_firing_leads_into_the_ending(folder):
    text = 'ending = "recording"\n' + RHYTHM.format("demo.wav")
    text += "places = {A = {tokens = 1, regions = [[0, 12]]}, end = {}}\n"
    text += 'transitions.t = {from = "A", to = "end", when = "/a"}'
    with playing(text, trace=Path("t.json")) as (performance, card):
        card.play(3)
        performance.hear("/a")
        card.play(25, 4096)
        assert card.engine.finished
    assert (pieces()[-1]["from"] + pieces()[-1]["length"]) / RATE > 61 and pieces()[-1]["at"] < 5.5 * RATE


@pytest.mark.parametrize("enter", ["beat", "phrase"])
def test_voices_on_one_recording_share_the_bar(folder, enter):
    text = (
        RHYTHM.format("demo.wav")
        + f"""settings.enter = "{enter}"
        places = {{A = {{tokens = 1, regions = [[0, 12]]}}, rest = {{tokens = 1}}, B = {{regions = [[12, 48]]}}}}
        transitions.late = {{from = "rest", to = "B", min = 2.7}}"""
    )
    played = traced(text, 90)[1]["pieces"]
    phases_s = np.array([(piece["from"] - piece["at"]) / RATE for piece in played])
    assert {piece["voice"] for piece in played} == {0, 1} and np.abs((phases_s + 1) % 2 - 1).max() < 0.1
