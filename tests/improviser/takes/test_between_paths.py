"""Faults that lay between the net, a take, a reroll and a live edit."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from segue.app.solo import solo_text
from segue.improviser.takes.joins import banned_joins, joins_of
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import drafted_take
from segue.improviser.takes.rerolls import rerolled
from segue.petrinet import load_take, parse_scenario
from segue.petrinet.file.takes import take_text
from tests.helpers import one_place, traced
from tests.improviser.performing import pieces, playing
from tests.improviser.players import listen_along
from tests.improviser.takes.test_takes import FORM, RATE, jumps_s, played


@pytest.mark.parametrize("seed", range(3))
def test_an_edit_to_the_net_keeps_the_steering_to_the_duration(folder, seed):
    text = FORM.replace("duration = 50", "duration = 120")
    with playing(text, seed=seed, trace=Path("t.json")) as (performance, card):
        card.play(2, 8820)
        performance.edit(parse_scenario(text.replace('to = "B", min = 6', 'to = "B", min = 5')))
        card.play(119, 30000)
    last = json.loads(Path("t.json").read_text())["firings"][-1]
    assert last == {"time": pytest.approx(120), "transition": "out"}


def test_a_take_that_was_cut_off_plays_what_it_has_and_goes_on(folder):
    with playing(FORM.replace("duration = 50", "duration = 90"), log=Path("t.jsonl"), record=Path("t.wav")) as (
        _,
        card,
    ):
        card.play(20, 4410)
    Path("t.jsonl").write_text("".join(Path("t.jsonl").read_text().splitlines(True)[:-1]))
    heard, changed = soundfile.read("t.wav")[0], FORM + "settings.continuity = 0.3"
    for duration_s in (10, 60):
        out, trace = played(changed, duration_s=duration_s)
        same = (min(duration_s, 20) - 1) * RATE
        assert len(out) == duration_s * RATE and np.array_equal(out[:same], heard[:same])
    assert trace["firings"][-1]["time"] == pytest.approx(60) and np.abs(out[40 * RATE : 41 * RATE]).max() > 0.01


def test_a_renamed_place_keeps_its_patterns_and_its_fader_moves(folder):
    text = FORM.replace("fade = 1", 'gain = "0 -20"') + 'performer = [{at = 1, send = "/segue/place/B/pan", value = 1}]'
    sound = traced(text, take_log="t.jsonl")[0]
    renamed = text.replace('"B"', '"slow é"').replace("places.B", 'places."slow é"').partition("performer")[0]
    assert np.array_equal(played(renamed)[0], sound)


@pytest.mark.parametrize("top", ["", 'ending = "recording"\n'], ids=["fade", "ending"])
def test_no_banned_jump_survives_a_reroll_of_a_range_that_holds_it(folder, top):
    scenario = parse_scenario(top + FORM.replace("50", "70"))
    loaded = load_for(scenario, None)
    take = drafted_take(loaded, 1)
    assert len(joins_of(take)) > 8
    for join in joins_of(take):
        banning = replace(loaded, scenario=replace(scenario, bans=(join.jump,)))
        for before_s, after_s in (5, 5), (8, 0.5), (1, 8):
            span = max(join.time_s - before_s, 0), join.time_s + after_s
            assert not banned_joins(rerolled(banning, take, span, 1), [join.jump], *span), (join, span)


def test_a_ranged_reroll_obeys_patterns_and_logged_faders(folder):
    for text in (
        one_place(extra='continuity = "1 1"'),
        one_place() + '[[performer]]\nat = 1\nsend = "/segue/continuity"\nvalue = 1',
    ):
        traced(text, 50, take_log="t.jsonl")
        assert len(jumps_s(played(text, reroll=(5, 45), seed=3)[1])) <= 2


def test_a_reroll_leaves_kept_ranges_as_they_are(folder):
    sound = traced(FORM, take_log="t.jsonl")[0]
    Path("t.jsonl").write_text(take_text(replace(load_take("t.jsonl"), kept_s=((15, 30),))))
    for span in (2, 45), (2, None):
        new = played(FORM, reroll=span, seed=4, take_log="u.jsonl")[0]
        assert np.array_equal(new[15 * RATE : 30 * RATE], sound[15 * RATE : 30 * RATE]) and (new != sound).any()
        assert load_take("u.jsonl").kept_s == ((15, 30),)


@pytest.mark.parametrize("top, same_s", [("", 19), ('ending = "recording"\n', 5)], ids=["fade", "ending"])
def test_a_take_goes_on_from_its_very_end(folder, top, same_s):
    sound = traced(top + FORM, 20, take_log="t.jsonl")[0]
    new = played(top + FORM, reroll=(20, None), duration_s=40, seed=2)[0]
    assert len(new) == 40 * RATE and np.array_equal(new[: same_s * RATE], sound[: same_s * RATE])
    assert np.abs(new[18 * RATE : 24 * RATE]).reshape(-1, RATE // 2).max(axis=1).min() > 0.01


@pytest.mark.parametrize("end_s", [45, None])
def test_a_reroll_goes_by_the_sound_of_a_place_and_not_by_its_letter(folder, end_s):
    text = FORM.replace("min = 6, max = 12", "min = 60, max = 80").replace("50", "70")
    traced(text, take_log="t.jsonl")
    swapped = (
        text.replace("[[12, 24]]", "@").replace("[[0, 12], [24, 36]]", "[[12, 24]]").replace("@", "[[0, 12], [24, 36]]")
    )
    old, new = (played(swapped, **options)[1]["pieces"] for options in ({}, {"reroll": (5, end_s), "seed": 2}))
    assert new != old and not any(12.1 < p["from"] / RATE < 23.9 for p in new if p["at"] < 45 * RATE)


LEARNING = """format = 1
recordings.r = "demo.wav"
places.A = {tokens = 1, regions = [[0, 12]]}
"""
ANSWER = 'places.B = {recording = "input", enter = "bar"}\n'


def test_heading_for_a_place_that_learns_makes_its_tables_once(folder):
    text = LEARNING + ANSWER + 'transitions.t = {from = "A", to = "B", min = 9, max = 9}'
    with playing(text, input="demo.wav", trace=Path("t.json")) as (performance, card):
        listen_along(performance, card, 4)
        tables = card.engine.stage.loaded.materials["A"].tables
        count = len(tables)
        listen_along(performance, card, 8)
        assert len(tables) == count
    assert next(piece["at"] for piece in pieces() if piece["place"] == "B") / RATE == pytest.approx(10, abs=0.05)


def test_a_place_that_learns_can_be_added_during_a_performance(folder, caplog):
    edited = parse_scenario(LEARNING + ANSWER.replace("{", "{tokens = 1, "))
    with playing(LEARNING, input="demo.wav", trace=Path("t.json")) as (performance, card):
        listen_along(performance, card, 1)
        performance.edit(edited)
        listen_along(performance, card, 6)
    assert "input" in {piece["recording"] for piece in pieces()} and "stays silent" not in caplog.text
    with playing(LEARNING) as (performance, card):
        performance.edit(edited)
    assert "stays silent" in caplog.text


def test_an_audition_keeps_the_soundfont_and_the_bans(folder):
    scenario = parse_scenario('soundfont = "my.sf2"\n' + one_place() + "[[banned]]\nfrom = 10\nto = 26\n")
    solo = parse_scenario(solo_text(scenario, scenario.places["A"]))
    assert solo.soundfont.name == "my.sf2" and solo.bans == scenario.bans != ()


@pytest.mark.parametrize("own, other", [("", "speed = 1.25"), ("speed = 1.25", ""), ("gain = -6", "")])
def test_the_ending_sounds_as_the_last_part_does(folder, own, other):
    text = 'ending = "recording"\n' + one_place(regions="[[0, 12]]", extra=own)
    text += f"[places.B]\nregions = [[48, 61.5]]\n{other}\n"
    sound, _ = traced(text, 30, take_log="t.jsonl")
    last = load_take("t.jsonl").played.stays[-1]
    assert (last.role, last.place, last.speed) == ("ending", "A", 1.25 if "speed" in own else 1)
    assert np.array_equal(traced(text, 30)[0], sound) and np.abs(sound[24 * RATE : 26 * RATE]).max() > 0.01
