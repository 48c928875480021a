"""Playing under a stand-in for the exported score."""

import itertools
import logging
from pathlib import Path

import numpy as np
import pytest

from segue.improviser import render
from segue.improviser.control.messages import Action
from segue.improviser.io.osc import Sender
from segue.improviser.live.follower import Follower
from segue.petrinet import load_take, parse_scenario
from segue.petrinet.run.relay import signature
from tests.improviser.performing import LOOP, RATE, pieces, playing

PULSE = "/segue/score/playing", (signature(parse_scenario(LOOP)), 13579)
START, STOP = ("/segue/start", "score"), ("/segue/stop", "score")
ENTER_A, AT_A = ("/segue/enter", "A"), ("/segue/score/at", "A")
TO_THE_END = ("/segue/leave", "A"), ("/segue/moved", "out"), ("/segue/enter", "end")
# The demo is at 120 BPM, so a clock that went by this tempo would be out by a bar in each stay.
IN_BARS = """recordings.r = "demo.wav"
rhythm.r = {tempo = 100, metre = 4}
settings.enter = "bar"
places.A = {tokens = 1, regions = [[0, 12]]}
places.B = {regions = [[12, 24]]}
transitions.there = {from = "A", to = "B", min = "4 bars", max = "4 bars"}
transitions.back = {from = "B", to = "A", max = "4 bars", when = "/pedal"}
"""


def tell(performance, *messages):
    for message in messages:
        performance.hear(*message)


def test_it_stays_for_each_run_through_and_the_take_holds_them_all(folder, peer):
    with playing(LOOP, remote=True, stay=True, send=peer[0], log=Path("l.jsonl"), record=Path("l.wav")) as (p, card):
        for ending in (TO_THE_END, [STOP], [("/segue/stop", None)], [("/segue/fade_out", 0.6)]):
            tell(p, START, ENTER_A)
            assert np.abs(card.play(1)[RATE // 2 :]).max() > 0.01 and p.status().tokens == {"A": 1}
            tell(p, *ending)
            sound = card.play(1.2)
            assert sound[RATE // 10 :].any() and not sound[RATE:].any() and not p.done.is_set()
        tell(p, START, ENTER_A, STOP, START, ENTER_A)  # Stop, and Play at once
        assert np.abs(card.play(1)[RATE // 2 :]).max() > 0.01
        p.stop()
        card.play(0.5)
        assert p.done.wait(5)
    assert peer[1]().count(("/segue/ended", None)) == 6
    render(parse_scenario(LOOP), "again.wav", take=load_take("l.jsonl"))
    assert Path("again.wav").read_bytes() == Path("l.wav").read_bytes()


def test_stop_cuts_a_long_ending_short(folder):
    with playing(LOOP.replace("end = {}", "end = {fade = 20}"), remote=True, stay=True) as (p, card):
        for messages in ([START, ENTER_A], TO_THE_END):
            tell(p, *messages)
            card.play(1)
        tell(p, STOP)
        sound = card.play(1)
    assert np.abs(sound[: RATE // 10]).max() > 0.01 and not sound[RATE // 2 :].any()


def test_only_a_stop_of_its_own_run_through_sends_it_away(folder):
    with playing(LOOP, remote=True) as (p, card):
        tell(p, STOP, START, ENTER_A)
        assert card.play(1)[-999:].any()
        tell(p, STOP)
        card.play(0.5)
        assert p.done.wait(5)


def test_it_picks_up_a_piece_under_way_once(folder, caplog):
    caplog.set_level(logging.INFO)
    with playing(LOOP, remote=True, wait=True) as (p, card):
        tell(p, PULSE, AT_A, ENTER_A, PULSE, AT_A)
        assert card.play(0.5).any() and p.status().tokens == {"A": 1}
        tell(p, ("/segue/leave", "A"), ("/segue/enter", "slow é"), AT_A)  # a report that was overtaken
        card.play(0.1)
        assert p.status().tokens == {"slow é": 1}
    assert caplog.messages == ['Heard the score, which is under way: Segue joins in at "A".']


def test_stopped_by_hand_it_sits_out_the_rest_of_the_run_through(folder):
    with playing(LOOP, remote=True, stay=True) as (p, card):
        tell(p, START, PULSE, ENTER_A, ("/segue/stop", None), AT_A, ("/segue/leave", "A"), ("/segue/enter", "slow é"))
        assert not card.play(1)[RATE // 2 :].any()
        tell(p, STOP, START, ENTER_A)
        assert card.play(0.5).any()


@pytest.mark.parametrize("is_answered", [True, False])
def test_it_says_when_the_score_does_not_hear_it(folder, peer, caplog, is_answered):
    with playing(LOOP, remote=True, send=peer[0]) as (p, _):
        tell(p, *[PULSE, *[("/segue/score/answer", None)] * is_answered] * 9)
    assert peer[1]().count(("/segue/hello", 1)) == 9
    assert caplog.text.count("exported to listen on port 13579") == (not is_answered)


def test_it_says_when_the_nets_differ(folder, caplog):
    with playing(LOOP, remote=True) as (p, _):
        p.edit(parse_scenario(LOOP + "settings.gain = -3"))
        tell(p, PULSE)
        assert not caplog.text
        p.edit(parse_scenario(LOOP.replace('"/out"', '"/out", min = 3')))
        tell(p, PULSE, PULSE)
    assert caplog.text.count("another net") == 1


def test_without_remote_it_says_what_the_score_needs(folder, caplog):
    with playing(LOOP) as (p, _):
        tell(p, PULSE, AT_A)
    assert caplog.text.count("use --remote") == 1


@pytest.mark.parametrize("waited_s, is_paused, count", [(1, False, 1), (4, False, 0), (9, False, 1), (9, True, 0)])
def test_it_says_when_score_fires_outside_the_scenario_s_window(waited_s, is_paused, count):
    scenario, said, times_s = parse_scenario(LOOP.replace('"/out"', '"/out", min = 3, max = 5')), [], [0]
    follower = Follower(scenario, None, lambda _, words: said.append(words), lambda: times_s[-1])
    follower.hear_report(PULSE[0], (signature(scenario), 1))
    follower.admits(Action("enter", place="A"), *ENTER_A)
    times_s.append(waited_s)
    if is_paused:
        follower.watch()
    follower.admits(Action("moved", "out"), "/segue/moved", "out")
    assert ["outside its window" in words for words in said] == [True] * count


def test_the_recording_s_ending_is_over_when_the_score_s_duration_is(folder):
    text = (
        'duration = 20\nending = "recording"\nrecordings.r = "demo.wav"\nplaces.A = {tokens = 1, regions = [[0, 24]]}'
    )
    with playing(text, remote=True, stay=True, trace=Path("t.json")) as (p, card):
        for _ in range(2):
            card.play(1)
            tell(p, START, ENTER_A)
            card.play(20, 2100)
            tell(p, STOP)
        end_s = card.engine.stage.loaded.sources["r"].ending_s
    endings = [piece for piece in pieces() if (piece["from"] + piece["length"]) / RATE > end_s - 0.5]
    assert [(piece["at"] + piece["length"]) / RATE for piece in endings] == pytest.approx([21, 42], abs=0.6)


def changes_of_place_s():
    return [new["at"] / RATE for old, new in itertools.pairwise(pieces()) if old["place"] != new["place"]]


def test_it_counts_the_bars_that_are_played_and_a_cue_cuts_them_short(folder, peer):
    with playing(IN_BARS, remote=True, trace=Path("t.json"), send=peer[0]) as (p, card):
        tell(p, START, ENTER_A)
        for name, old, new in [("there", "A", "B"), ("back", "B", "A"), ("there", "A", "B")]:
            card.play(7, 2100)
            peer[1]().clear()
            while ("/segue/go", name) not in peer[1]():
                card.play(0.1)
                assert p.status().time_s < 40
            tell(p, ("/segue/leave", old), ("/segue/moved", name), ("/segue/enter", new))
        card.play(1)
        tell(p, ("/segue/leave", "B"), ("/segue/moved", "back"), ENTER_A)
        card.play(3)
    assert np.diff(changes_of_place_s()) == pytest.approx([8, 8, 2], abs=0.1)


WANDERING = """duration = 30
recordings.r = "demo.wav"
places.A = {tokens = 1, regions = [[0, 12]]}
places.end = {}
transitions.again = {from = "A", to = "A", min = 2, max = 6}
transitions.out = {from = "A", to = "end", min = 2, max = 6, weight = 9}
"""


@pytest.fixture
def sent(monkeypatch):
    """All that Segue sends, with no socket to wait for."""
    messages = []
    monkeypatch.setattr(Sender, "send", lambda _, address, value=None: messages.append((address, value)))
    return messages


def follow_the_draws(p, card, sent):
    """Fires each draw a little late, as score does. Returns how long the net took to end."""
    start_s, name = p.status().time_s, None
    while name != "out":
        sent.clear()
        card.play(0.05, 735)
        assert p.status().time_s < start_s + 40
        if name := dict(sent).get("/segue/go"):
            tell(p, ("/segue/leave", "A"), ("/segue/moved", name), ("/segue/enter", "end" if name == "out" else "A"))
    return p.status().time_s - start_s


@pytest.mark.parametrize("is_edited", [False, True])
def test_each_run_through_is_steered_to_the_duration(folder, peer, sent, is_edited):
    text = WANDERING.replace("duration = 30", "duration = 9").replace("= 9}", "= 8}") if is_edited else WANDERING
    with playing(text, remote=True, stay=True, send=peer[0]) as (p, card):
        p.edit(parse_scenario(WANDERING))
        for _ in range(2):
            card.play(3, 2100)
            tell(p, START, ENTER_A)
            assert 29.7 < follow_the_draws(p, card, sent) < 30


def test_a_piece_that_was_picked_up_draws_freely(folder, peer, sent):
    with playing(WANDERING, remote=True, send=peer[0]) as (p, card):
        card.play(0.1)
        tell(p, AT_A)
        assert follow_the_draws(p, card, sent) < 13
