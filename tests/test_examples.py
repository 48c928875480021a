import pytest

from benchmarks.signals import RATE
from segue.petrinet import load_scenario
from tests.helpers import ROOT, traced
from tests.midi import heard_in


def firings_of(path, duration_s=None, seed=1):
    out, trace = traced(load_scenario(path), duration_s, seed)
    assert out.std() > 0.02
    return {firing["transition"]: firing["time"] for firing in trace["firings"]}, out, trace["pieces"]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.toml")))
def test_every_example_is_free_of_problems(examples, segue, name):
    assert "no problems found" in segue("check", examples / name)[1]


def test_the_pedal_example(examples):
    times, out, _ = firings_of(examples / "pedal.toml")
    assert times["pedal"] == 42 and 57 <= len(out) / RATE <= 67


def test_the_score_of_figure_2(examples):
    expected = {"start": 1, "redden": 61, "announce": 70, "turn": 190, "stop_green": 210}
    assert firings_of(examples / "figure-2.toml")[0] == expected


def test_the_join_of_figure_1_takes_either_order(examples):
    runs = [firings_of(examples / "join.toml", seed=seed)[0] for seed in range(6)]
    assert {times["enter_G"] < times["enter_D"] for times in runs} == {True, False}
    assert all(6 <= times["resolve"] - max(times["enter_G"], times["enter_D"]) <= 10 for times in runs)


def test_the_canon_follows_eight_beats_later(examples):
    pieces = firings_of(examples / "canon.toml")[2]
    lags_s = {(piece["place"], round((piece["at"] - piece["from"]) / RATE, 1)) for piece in pieces}
    assert lags_s == {("leader", -24), ("follower", -20)}


def test_the_installation_goes_on_over_four_loudspeakers(examples):
    out = firings_of(examples / "installation.toml", 150)[1]
    assert out.shape == (150 * RATE, 4) and (out.std(axis=0) > 0.005).all()


def test_the_midi_example_has_two_bands_in_the_middle(examples, segue):
    assert segue("render", examples / "midi.toml", "-o", "duet.mid", "--seed", 1)[0] == 0
    notes = heard_in("duet.mid")
    second = [note.start_s for note in notes if note.channel not in (0, 1, 2, 3, 4, 9)]
    assert 15 < min(second) < 20 and 36 < max(second) < 45 and notes[-1].start_s > 48
