"""The understudy learns a part from takes, and plays it in new orders."""

import itertools
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from segue import SegueError
from segue.improviser import render
from segue.improviser.engine.understudy import GIVES_WAY_S, Understudy, rehearse
from segue.petrinet import Cue, Take, load_take, parse_scenario, run_scenario
from tests.helpers import ROOT, wait_for
from tests.improviser.performing import LOOP, playing

SCENARIO = parse_scenario(LOOP)
# What this performer does in each place, and after how long. The phrases of A share a middle.
IN_A = [[("/a", 1), ("/m", 6), ("/b", 2)], [("/c", 3), ("/m", 6), ("/d", 0.5)], [("/a", 1), ("/d", 0.5)]]
IN_SLOW = [[("/x", 4), ("/y", 1)], [("/y", 1), ("/z", 8), ("/x", 4)]]
WAITS_S = {"/pedal": 2} | {address: wait_s for phrase in IN_A + IN_SLOW for address, wait_s in phrase}


def take_of(seed):
    rng, cues, time_s = random.Random(seed), [], 0
    for phrases in [IN_A, IN_SLOW] * 4:
        for address, wait_s in [*rng.choice(phrases), ("/pedal", 2)]:
            cues.append(Cue(time_s := time_s + wait_s * rng.uniform(0.9, 1.1), address, 1))
    return Take(tuple(cues))


TAKES = [take_of(seed) for seed in range(3)]


def part(seed, length_s=600, takes=TAKES, others=(), scenario=SCENARIO):
    return rehearse(Understudy(scenario, takes, seed), scenario, seed, length_s, others)


def runs_of(cues, length):
    addresses = [cue.address for cue in cues]
    return [tuple(addresses[at : at + length]) for at in range(len(addresses) - length + 1)]


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_to_the_order_and_timing_of_its_takes_better_than_chance(seed):
    moves = part(seed)
    known = {run for take in TAKES for run in runs_of(take.cues, 3)}
    shuffled = random.Random(seed).sample(moves, len(moves))
    kept, by_chance = (np.mean([run in known for run in runs_of(cues, 3)]) for cues in (moves, shuffled))
    assert len(moves) > 150 and kept > 0.75 and by_chance < 0.2
    waits_s, usual_s = np.diff([0, *(cue.time_s for cue in moves)]), [WAITS_S[cue.address] for cue in moves]
    assert np.corrcoef(waits_s, usual_s)[0, 1] > 0.9


def test_it_is_no_replay_and_each_seed_has_its_own_part():
    known = {run for take in TAKES for run in runs_of(take.cues, 16)}
    assert np.mean([run in known for run in runs_of(part(1), 16)]) < 0.3
    assert part(1) == part(1) and runs_of(part(1), 40)[0] != runs_of(part(2), 40)[0]


def test_it_does_in_each_place_only_what_was_done_there():
    moves = part(5)
    firings = [firing.time_s for firing in run_scenario(SCENARIO, seed=5, duration_s=600, cues=moves).firings]
    for cue in (cue for cue in moves if cue.address != "/pedal"):
        assert (cue.address in "/x /y /z") == sum(time_s < cue.time_s for time_s in firings) % 2


def test_it_leaves_out_moves_that_no_longer_fit_and_waits_for_a_window():
    scenario = parse_scenario(LOOP.replace('to = "slow é",', 'to = "slow é", min = 5,'))
    cues = [Cue(1, "/segue/place/gone/gain", 0), Cue(2, "/segue/gain", 999), Cue(3, "/segue/go", "there")]
    moves = part(1, 30, [Take((*cues, Cue(4, "/segue/stop")))], scenario=scenario)
    assert [(round(cue.time_s), cue.address) for cue in moves] == [(5, "/segue/go")]
    with pytest.raises(SegueError, match="no cue or change that fits"):
        Understudy(scenario, [Take(tuple(cues[:2]))], 1)


def test_it_gets_out_of_a_rut():
    """One move sixty times over, and then the way out."""
    cues = [*(Cue(1 + n, "/again", 1) for n in range(60)), Cue(61, "/pedal", 1), Cue(63, "/pedal", 1)]
    repeats = [
        len(list(run))
        for seed in range(5)
        for address, run in itertools.groupby(cue.address for cue in part(seed, 300, [Take(tuple(cues))]))
        if address == "/again"
    ]
    assert len(repeats) > 20 and max(repeats) <= 12


def test_a_sweep_of_a_fader_stays_one_gesture():
    sweeps = [
        Cue(5 * n + 1 + step / 20, "/segue/pan", step / 20 * (-1) ** n) for n in range(4) for step in range(1, 21)
    ]
    pans = np.array([cue.value for cue in part(1, 120, [Take(tuple(sweeps))])])
    assert len(pans) > 300 and np.mean(np.abs(np.diff(pans)) < 0.06) > 0.9


def test_it_gives_way_to_a_person_and_comes_back():
    times_s = np.array([cue.time_s for cue in part(1, 100, others=[Cue(30, "/wave"), Cue(35, "/wave")])])
    assert times_s.min() < 30 and not ((times_s >= 30) & (times_s < 35 + GIVES_WAY_S)).any() and times_s.max() > 90


def test_the_command_takes_several_takes_and_shows_each_move(folder, segue):
    Path("p.toml").write_text((ROOT / "examples" / "understudy.toml").read_text().replace("../segue-demo/", ""))
    for name in ("a.jsonl", "b.jsonl"):
        shutil.copy(ROOT / "examples" / "understudy.jsonl", name)
    code, printed = segue("render", "--understudy", "a.jsonl", "b.jsonl", "p.toml", "--duration", 40, "--seed", 1)
    assert code == 0 and printed.count("/pedal 1") >= 2 and "/segue/continuity" in printed and "Warning" not in printed
    assert "input" in segue("live", "p.toml", "--understudy", "a.jsonl", "--log", "a.jsonl")[1]


def test_live_it_plays_tells_gives_way_and_is_logged(folder, peer):  # noqa: F811
    take = Take((Cue(1, "/pedal", 1), Cue(2, "/pedal", 1)))
    files = {"log": Path("t.jsonl"), "record": Path("t.wav")}
    with playing(LOOP, understudy=(take,), send=peer[0], **files) as (performance, card):

        def moves():
            card.play(0.05)
            return sum(address == "/segue/understudy" for address, _ in performance.heard)

        wait_for(lambda: moves() >= 3)
        performance.hear("/segue/gain", -3)
        acted_s, count = performance.status().time_s, moves()
        wait_for(lambda: moves() > count)
        assert performance.status().time_s >= acted_s + GIVES_WAY_S
    assert ("/segue/understudy", "/pedal 1") in peer[1]() and ("/segue/fired", "back") in peer[1]()
    render(SCENARIO, "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("t.wav").read_bytes()
