import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from segue.petrinet import check_net, parse_scenario, run_scenario
from segue.petrinet.file.building import Form, build_net, scenario_text


def generated(sections, da_capo=True):
    spans, time_s = [], 0.0
    for label, length_s in sections:
        spans.append((time_s, time_s + length_s, label))
        time_s += length_s
    forms = [Form("r", "r.wav", "", spans)]
    return parse_scenario(scenario_text(forms, *build_net(forms, da_capo)))


def test_one_place_for_each_material_and_one_transition_for_each_change():
    scenario = generated([("A", 10), ("B", 20), ("A", 8), ("A", 8), ("B", 20), ("A", 12), ("C", 30)])
    assert list(scenario.places) == ["start", "A", "B", "C", "end"]
    assert {t.name: (t.min_s, t.max_s, t.weight) for t in scenario.transitions.values()} == {
        "begin": (0, math.inf, 1),
        "A_to_B": (5, 20, 2),
        "B_to_A": (10, 25, 2),
        "A_to_C": (5, 20, 1),
        "finish": (15, 38, 1),
    }


def test_a_form_with_no_cycle_gets_a_commented_way_back():
    sections = [("A", 10), ("B", 20)]
    assert '[transitions."da capo"]    # not in the recording' in generated(sections).text
    assert "da capo" not in generated(sections, da_capo=False).text


@given(st.lists(st.tuples(st.sampled_from("ABCD"), st.floats(4, 90)), min_size=1, max_size=9), st.integers(0, 99))
def test_every_generated_scenario_is_sound_and_can_last_any_length(sections, seed):
    scenario = generated(sections)
    report = check_net(scenario)
    assert not report.problems and report.longest_s == math.inf
    for duration_s in (1000.5, 3600):
        assert run_scenario(scenario, seed=seed, duration_s=duration_s).end_s == pytest.approx(duration_s)
    assert run_scenario(scenario, seed=seed, duration_s=1 + seed).end_s > seed + 0.999
