from pathlib import Path

import pytest

from benchmarks.signals import drum_pattern
from segue.oracle import analyze, find_sections, read_labels
from segue.petrinet import check_net, load_scenario
from tests.helpers import save


def test_labels_and_plot_are_written_and_own_labels_are_used(folder, segue):
    assert segue("analyze", "demo.wav", "--labels", "found.lab", "--plot", "found.png")[0] == 0
    assert read_labels("found.lab", 61.5) == find_sections(analyze("demo.wav"))
    assert Path("found.png").read_bytes().startswith(b"\x89PNG")
    Path("own.lab").write_text('0\t20\tstart\n20\t61\tl\'été "x"\n', encoding="utf-8")
    assert segue("analyze", "demo.wav", "--sections", "own.lab", "-o", "own.toml")[0] == 0
    places = load_scenario("own.toml").places
    assert places["start"].regions_s == ((0, 20),) and places['l\'été "x"'].regions_s == ((20, 61),)
    assert not check_net(load_scenario("own.toml")).problems


def test_several_recordings_give_one_scenario(folder, segue):
    save("drums.wav", drum_pattern()[0])
    assert segue("analyze", "demo.wav", "drums.wav", "-o", "sub/both.toml")[0] == 0
    scenario = load_scenario("sub/both.toml")
    assert {place.recording for place in scenario.places.values() if place.sounds} == {"demo", "drums"}
    assert "no problems" in segue("check", "sub/both.toml")[1]


@pytest.mark.xdist_group("librosa")
def test_the_papers_method_adds_no_da_capo_and_repeats_itself(folder, segue):
    for name in "ab":
        assert segue("analyze", "demo.wav", "--method", "paper", "-o", f"{name}.toml")[0] == 0
    scenario = load_scenario("a.toml")
    assert sum(place.sounds for place in scenario.places.values()) in (4, 5)
    assert "da capo" not in scenario.text and scenario.text == Path("b.toml").read_text()
    assert segue("render", "a.toml", "--duration", 20)[0] == 0
