"""Performances, pulled block by block by a stand-in for the sound card."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from segue import SegueError
from segue.improviser import render
from segue.petrinet import load_take, parse_scenario
from tests.helpers import one_place, save
from tests.improviser.performing import LOOP, RATE, Card, pieces, playing


@pytest.mark.parametrize("rate", [None, 48000])
@pytest.mark.parametrize("duration_s", [None, 9])
def test_a_take_renders_to_the_very_samples_that_were_heard(folder, rate, duration_s):
    options = {"record": Path("live.wav"), "log": Path("take.jsonl"), "duration_s": duration_s}
    with playing(LOOP, Card(rate), **options) as (performance, card):
        for message in [
            ("/pedal", 1),
            ("/segue/gain", 9.5),
            ("/p", 0.2),
            ("/segue/place/slow_e/pan", -0.5),
            ("/idle", 3),
            ("/segue/enter", "A"),
            ("/pedal", 1),
            ("/segue/channels", (2, 1)),
            ("/out", None),
        ]:
            card.play(0.73)
            performance.hear(*message)
        card.play(2)
        assert performance.done.wait(5)
    render(parse_scenario(LOOP), "again.wav", take=load_take("take.jsonl"))
    recorded, recorded_rate = soundfile.read("live.wav")
    assert Path("again.wav").read_bytes() == Path("live.wav").read_bytes() and recorded_rate == (rate or RATE)
    assert 6.5 < len(recorded) / recorded_rate < 7.5
    assert np.abs(recorded - np.concatenate(card.blocks)[: len(recorded)]).max() < 2e-7


def test_each_press_moves_one_step_and_each_lap_sends_the_same(folder, peer):
    with playing(LOOP, send=peer[0]) as (performance, card):
        for value in (1, 0, True, False, 1.0, 0.0) * 2:
            performance.hear("/pedal", value)
            card.play(0.3)
    lap = [
        ("fired", "there"),
        ("left", "A"),
        ("entered", "slow é"),
        ("fired", "back"),
        ("left", "slow é"),
        ("entered", "A"),
    ]
    assert peer[1]() == [("/segue/" + kind, name) for kind, name in [("entered", "A"), *lap * 3, ("ended", None)]]


def test_no_change_of_a_setting_clicks(folder):
    save("tone.wav", 0.3 * np.sin(2 * np.pi * 220 * np.arange(20 * RATE) / RATE))
    with playing(one_place("tone.wav", "[[0, 20]]")) as (performance, card):
        for message in [
            ("/segue/gain", -120),
            ("/segue/gain", 0),
            ("/segue/pan", 1),
            ("/segue/channels", 1),
            ("/p", 0),
            ("/enable_volume", 0),
            ("/enable_volume", 1),
            ("/toggle_region", 1),
            ("/segue/stop", None),
        ]:
            card.play(0.5)
            performance.hear(*message)
        card.play(0.5)
    sound = np.concatenate(card.blocks)
    assert sound[:, 0].max() > 0.29 and not sound[-2000:].any()
    assert max(signals.treble_peak_dbfs(channel) for channel in sound.T) < -60


def test_with_enter_now_the_very_next_block_changes(folder):
    text = LOOP + '[settings]\nenter = "now"\n'
    sounds = []
    for value in (0, 1):
        with playing(text) as (performance, card):
            card.play(1.1)
            performance.hear("/pedal", value)
            sounds.append(card.play(0.1))
    assert np.flatnonzero(np.abs(sounds[0] - sounds[1]).max(axis=1) > 1e-6)[0] < 256


def test_it_waits_for_the_start_and_keeps_the_settings_sent_before(folder):
    with playing(LOOP, wait=True) as (performance, card):
        performance.hear("/pedal", 1)
        performance.hear("/segue/pan", 1)
        assert not card.play(1).any() and performance.status().waiting
        performance.hear("/segue/start")
        sound = card.play(1)[2000:]
        assert sound[:, 1].any() and not sound[:, 0].any() and performance.status().tokens == {"A": 1}


def test_an_edit_is_heard_with_no_gap_and_a_bad_one_changes_nothing(folder):
    with playing(one_place(regions="[[0, 12]]"), trace=Path("t.json")) as (performance, card):
        card.play(1)
        with pytest.raises(SegueError, match="past the end"):
            performance.edit(parse_scenario(one_place(regions="[[0, 999]]")))
        performance.edit(parse_scenario(one_place(regions="[[36, 48]]", extra="pan = -1")))
        sound = card.play(3)
    assert np.abs(sound[:, 0]).reshape(-1, 300).max(axis=1).min() > 0.01 and not sound[2000:, 1].any()
    assert pieces()[-1]["from"] >= 35.9 * RATE


def test_under_a_sequencer_a_leave_and_an_enter_are_one_join(folder, peer):
    text = LOOP.replace('to = "A", when = "/pedal == 1"', 'to = "A", min = 1, max = 2')
    with playing(text, remote=True, send=peer[0], trace=Path("t.json"), log=Path("l.jsonl"), record=Path("l.wav")) as (
        p,
        card,
    ):
        assert not card.play(0.5).any()
        for message, length_s in [
            (("/segue/enter", "A"), 2),
            (("/pedal", 1), 1),
            (("/segue/leave", "A"), 0.06),
            (("/segue/enter", "slow_e"), 3),
            (("/segue/leave", "slow é"), 1.5),
        ]:
            p.hear(*message)
            card.play(length_s)
        assert not card.play(0.5).any() and not p.done.is_set()
        p.hear("/segue/enter", "end")
        card.play(0.5)
        assert p.done.wait(5)
    assert {piece["voice"] for piece in pieces()} == {0}
    assert [a["at"] + a["length"] for a in pieces()[:-1]] == [b["at"] for b in pieces()[1:]]
    assert [m for m in peer[1]() if m[0] in ("/pedal", "/segue/go", "/segue/fired")] == [
        ("/pedal", 1),
        ("/segue/go", "back"),
    ]
    render(parse_scenario(text), "again.wav", take=load_take("l.jsonl"))
    assert Path("again.wav").read_bytes() == Path("l.wav").read_bytes()
