"""The window's edits, without the window."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.app import material_count, net_edits, rhythm_edits, section_edits
from segue.improviser import compose
from segue.improviser.engine.loading import own_beats
from segue.oracle import analyze
from segue.oracle.analysis import analysis_of
from segue.oracle.rhythm.metre import tempo_text
from segue.petrinet import check_net, parse_scenario
from segue.petrinet.file import editing
from segue.petrinet.file.building import Form, build_net, scenario_text

LABELS = st.lists(st.integers(0, 3), min_size=1, max_size=6)


def form(name, letters, kinds):
    return Form(name, f"{name}.wav", "", [(10.0 * n, 10.0 * n + 10, letters[kind]) for n, kind in enumerate(kinds)])


@settings(max_examples=25)
@given(LABELS, LABELS, LABELS, st.booleans())
def test_further_recordings_leave_a_net_sound_with_a_fork_or_without(first, second, third, has_fork):
    forms = [form("a", "ABCD", first), form("b", "EFGH", second), form("c", "IJKL", third)]
    assert not check_net(parse_scenario(scenario_text(forms, *build_net(forms)))).problems
    text = scenario_text(forms[:1], *build_net(forms[:1], da_capo=False))
    if has_fork:  # an opening that sends a second voice to a drone
        text = editing.with_table(text, ("places", "intro"), {})
        text = editing.with_table(text, ("places", "drone"), {})
        text = editing.with_value(text, ("transitions", "begin", "to"), [forms[0].sections[0][2], "drone"])
    scenario = parse_scenario(text)
    for further in forms[1:]:
        scenario = parse_scenario(section_edits.with_recording(scenario, further))
        report = check_net(scenario)
        assert report.ok and report.complete and report.can_end
        assert not any(
            problem.key[1] in scenario.places and scenario.places[problem.key[1]].sounds for problem in report.problems
        )


def test_no_way_back_to_a_fork_is_added():
    forms = [form("a", "ABC", [0, 1, 2])]
    text = editing.with_value(
        scenario_text(forms, *build_net(forms, da_capo=False)), ("transitions", "A_to_B", "to"), ["B", "C"]
    )
    scenario = parse_scenario(section_edits.with_recording(parse_scenario(text), form("b", "DE", [0, 1, 0])))
    report = check_net(scenario)
    assert report.complete and not report.problems and report.most_voices == 2


def test_the_number_of_materials_changes_and_the_composers_sections_and_settings_stay(folder):
    analysis, scenario = analyze("demo.wav"), compose(["demo.wav"])
    sections = section_edits.with_split(
        section_edits.with_boundary(
            section_edits.sections_of(scenario, "demo"), scenario.places["B"].regions_s[0][0], 15
        ),
        3,
        42,
    )
    text = editing.with_value(section_edits.with_sections(scenario, "demo", sections), ("places", "C", "gain"), -3)
    scenario, counts = parse_scenario(text), []
    for change in [material_count.with_more] * 3 + [material_count.with_fewer] * 5:
        scenario = parse_scenario(section_edits.with_sections(scenario, "demo", change(scenario, "demo", analysis)))
        now = section_edits.sections_of(scenario, "demo")
        counts.append(len({section.label for section in now}))
        assert [replace(s, label="") for s in now] == [replace(s, label="") for s in sections]
        assert scenario.places["C"].settings == {"gain": -3} and not check_net(scenario).problems
    assert counts == [4, 5, 6, 5, 4, 3, 2, 1]


def test_corrections_of_the_beat_are_what_the_next_analysis_counts(folder):
    scenario, units = compose(["demo.wav"]), analyze("demo.wav").units
    beat_s = float(units.cuts_s[units.beat == 1][3])
    scenario = parse_scenario(rhythm_edits.with_rhythm(scenario, "demo", rhythm_edits.with_bar_at(units, beat_s + 0.1)))
    moved = analysis_of(folder / "demo.wav", own_beats(scenario, "demo")).units
    assert tempo_text(moved) == "120 BPM in 4/4"
    assert moved.cuts_s[moved.beat == 0] == pytest.approx(units.cuts_s[units.beat == 1], abs=0.03)
    for rhythm, beat_length_s, bar_s in (
        (rhythm_edits.halved(units), 1, 4),
        (rhythm_edits.doubled(units), 0.25, 1),
        (rhythm_edits.in_metre(units, 3), 0.5, 1.5),
    ):
        assert np.diff(rhythm.beats_s) == pytest.approx(beat_length_s, abs=0.03)
        assert [*np.diff(rhythm.bar_lines_s)] == pytest.approx(
            [rhythm.tempo.bar_s] * (len(rhythm.bar_lines_s) - 1), abs=0.03
        )
        assert rhythm.tempo.bar_s == pytest.approx(bar_s, abs=0.01)
    later = rhythm_edits.with_bar_at(units, beat_s, keeps_earlier=True).bar_lines_s
    assert [round(b - a, 1) for a, b in itertools.pairwise(later[2:6])] == [2, 0.5, 2]
    with pytest.raises(SegueError, match="no steady pulse"):
        rhythm_edits.halved(replace(units, beat=np.full_like(units.beat, -1)))


def test_a_copy_and_a_new_rival_keep_their_times_in_bars(folder):
    scenario = parse_scenario(
        editing.with_value(compose(["demo.wav"]).text, ("transitions", "B_to_A", "max"), "8 bars")
    )
    assert 'max = "8 bars"' in net_edits.copied(scenario, {("transitions", "B_to_A"): (0, 0)})
    text, (_, name) = net_edits.with_link(scenario, ("places", "B"), ("places", "C"))
    assert parse_scenario(text).transitions[name].counted == "bars"
