import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from segue.petrinet import Cue, check_net, parse_scenario, run_scenario
from segue.petrinet.run.chance import free_chooser
from segue.petrinet.run.planning import simulate
from segue.petrinet.run.runner import Runner
from tests.petrinet.nets import CUES, judge, nets, toml_of
from tests.petrinet.small_nets import net


def fired(scenario, cues=(), seed=0, duration_s=None):
    run = run_scenario(scenario, seed=seed, duration_s=duration_s, cues=[Cue(*cue) for cue in cues])
    return [(round(firing.time_s, 6), firing.transition) for firing in run.firings]


@settings(max_examples=300)
@given(nets(), CUES, st.integers(0, 99))
def test_random_nets_keep_their_windows_cues_and_tokens(parts, cues, seed):
    scenario, cues = parse_scenario(toml_of(*parts)), sorted(cues)
    runner, firings = Runner(scenario, free_chooser(random.Random(seed))), []
    for cue in [*cues, (60, "/unheard", 0)]:
        while runner.next_time_s <= cue[0]:
            firings.append(tuple(vars(runner.step()).values()))
        runner.hear(Cue(*cue))
    marking = judge(*parts, cues, firings, 60)
    assert marking == +Counter({place: runner.marking.tokens(place) for place in scenario.places})


@settings(max_examples=60)
@given(nets(), CUES, st.floats(1, 40))
def test_runs_steered_to_a_duration_are_lawful_too(parts, cues, duration_s):
    run = run_scenario(parse_scenario(toml_of(*parts)), seed=1, duration_s=duration_s, cues=[Cue(*c) for c in cues])
    firings = [(firing.time_s, firing.transition) for firing in run.firings]
    marking = judge(*parts, sorted(cues, key=lambda cue: cue[0]), firings, duration_s)
    assert (set(marking) == {"end"}) == (run.end_s < math.inf)


@settings(max_examples=150)
@given(nets(conditions=False, most_arcs=1), st.integers(0, 99))
def test_any_length_that_chance_can_give_one_token_can_be_asked_for(parts, seed):
    scenario = parse_scenario(toml_of(*parts))
    free = simulate(scenario, free_chooser(random.Random(seed)), [], 200, 1000)
    assume(free.end_s < math.inf)
    assert run_scenario(scenario, seed=seed + 1, duration_s=free.end_s).end_s == pytest.approx(free.end_s)


@settings(max_examples=80)
@given(nets(), CUES, st.integers(0, 99))
def test_the_checks_facts_hold_for_real_runs(parts, cues, seed):
    scenario = parse_scenario(toml_of(*parts))
    report = check_net(scenario)
    assume(report.complete)
    run = simulate(scenario, free_chooser(random.Random(seed)), [Cue(*cue) for cue in sorted(cues)], 100, 500)
    never = {problem.key[1] for problem in report.problems if "can never fire" in problem.message}
    assert not never & {firing.transition for firing in run.firings}
    marking = Counter(parts[0])
    for firing in run.firings:
        marking.subtract(parts[1][firing.transition]["from"])
        marking.update(parts[1][firing.transition]["to"])
        assert marking.total() - marking["end"] <= report.most_voices
    if run.end_s < math.inf:
        assert report.shortest_s - 1e-6 <= run.end_s <= report.longest_s + 1e-6


@pytest.mark.parametrize("firings", [[(0.5, "t")], [], [(1.5, "t"), (2.6, "t")]])
def test_the_judge_catches_unlawful_runs(firings):
    with pytest.raises(AssertionError):
        judge({"A": 1}, {"t": {"from": ["A"], "to": ["B"], "min": 1, "max": 2, "when": None}}, [], firings, 9)


def test_weights_and_times_are_right_in_the_long_run():
    scenario = net(a=("A", "A", 1, 3, None, 3), b=("A", "A", 2, 9), late=("A", "A", 4, 9, None, 50))
    run = simulate(scenario, free_chooser(random.Random(0)), [], math.inf, 8000)
    waits_s = np.diff([0] + [firing.time_s for firing in run.firings])
    names = np.array([firing.transition for firing in run.firings])
    assert np.mean(names == "a") == pytest.approx(0.75, abs=0.015) and "late" not in names
    assert np.quantile(waits_s[names == "a"], [0, 0.25, 0.5, 1]) == pytest.approx([1, 1.5, 2, 3], abs=0.04)
    assert np.quantile(waits_s[names == "b"], [0, 0.5, 1]) == pytest.approx([2, 2.5, 3], abs=0.04)


def test_with_no_deadline_the_drawn_one_fires_at_its_min():
    scenario = net(a=("A", ".", 2), b=("A", ".", 7))
    assert {fired(scenario, seed=seed)[0] for seed in range(20)} == {(2, "a"), (7, "b")}


def test_one_press_moves_one_step_over_three_laps():
    scenario = net(go=("A", "B", 0, None, "/pedal == 1"), back=("B", "A", 0, None, "/pedal == 1"))
    presses = [(time_s, "/pedal", 1) for time_s in range(1, 7)]
    assert fired(scenario, presses, duration_s=9) == [(n, "go" if n % 2 else "back") for n in range(1, 7)]


def test_an_early_press_waits_for_the_window_unless_it_is_let_go():
    scenario = net(go=("A", ".", 5, 9, "/pedal == 1"))
    assert fired(scenario, [(1, "/pedal", 1)]) == [(5, "go")]
    assert fired(scenario, [(1, "/pedal", 1), (2, "/pedal", 0)]) == [(9, "go")]


def test_go_fires_only_inside_the_window():
    scenario = net(a=("A", ".", 5, 9, "/never"))
    assert fired(scenario, [(1, "/segue/go", "a"), (6, "/segue/go", "a")]) == [(6, "a")]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("duration_s", [14, 25.5, 100])
def test_forks_and_joins_end_on_time(seed, duration_s):
    scenario = net(fork=("A", "BC", 2, 5), b=("B", "D", 3, 9), join=("CD", "A", 1, 4), stop=("A", ".", 2, 5))
    assert run_scenario(scenario, seed=seed, duration_s=duration_s).end_s == pytest.approx(duration_s)


def test_queued_tokens_end_on_time():
    assert run_scenario(net("AAA", leave=("A", ".", 2, 10)), seed=0, duration_s=21).end_s == pytest.approx(21)


def test_a_piece_that_cannot_fit_is_as_long_as_it_can_be_or_is_cut():
    scenario = net(a=("A", "B", 5, 10), b=("B", ".", 5, 10), short=("A", ".", 5, 10))
    assert run_scenario(scenario, seed=0, duration_s=60).end_s == 20
    assert run_scenario(scenario, seed=0, duration_s=3).end_s == math.inf


def test_an_edit_keeps_the_tokens_and_the_clocks():
    chooser = free_chooser(random.Random(0))
    runner = Runner(net(a=("A", "B", 1, 1), b=("B", ".", 9, 9)), chooser)
    runner.step()
    old, runner = runner, Runner(net(a=("A", "B", 1, 1), b=("B", ".", 4, 4)), chooser)
    runner.take_over(old, 2)
    assert (runner.marking.tokens("A"), runner.marking.tokens("B"), runner.next_time_s) == (0, 1, 5)


@pytest.mark.parametrize(
    "when, steps, remarks", [("/foot", 4, 1), ("/foot > 0", 2, 0), ("/foot == 0", 2, 0), ("/foot and /foot < 1", 2, 0)]
)
def test_a_release_that_fires_a_bare_condition_is_remarked_on_once(when, steps, remarks):
    runner = Runner(
        parse_scenario(f'places.A.tokens = 1\ntransitions.t = {{from = "A", to = "A", when = "{when}"}}'), None
    )
    fired = []
    for time_s, value in enumerate([1, 0, 1, 0]):
        runner.hear(Cue(time_s, "/foot", value))
        fired += [runner.step()] if runner.next_time_s == time_s else []
    assert (len(fired), len(runner.remarks)) == (steps, remarks)
