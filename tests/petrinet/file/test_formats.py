import json
import shutil
from pathlib import Path

import soundfile

from segue.petrinet import load_scenario, load_take, run_scenario
from tests.helpers import ROOT, one_place

FIXTURES = ROOT / "tests" / "fixtures"


def test_format_1_opens_whole(folder, segue):
    """These fixtures stand for what users have stored. Never edit them."""
    for name in ("format-1.toml", "format-1.jsonl"):
        shutil.copy(FIXTURES / name, folder)
    scenario, take = load_scenario("format-1.toml"), load_take("format-1.jsonl")
    assert (scenario.duration_s, scenario.seed, scenario.tempo_bpm, take.seed, len(take.cues)) == (30, 7, 120, 7, 3)
    assert scenario.settings_of("slow é").items() >= {"gain": -6, "channels": (2, 1), "fade": 1, "enter": "now"}.items()
    assert scenario.transitions["meet"].sources == {"slow é": 2} and scenario.places["A"].position == (10, 20)
    assert [firing.transition for firing in run_scenario(scenario, seed=7).firings] == ["begin", "split", "meet"]
    assert segue("render", "format-1.toml", "--performer", "format-1.jsonl", "-o", "o.wav", "--trace", "t.json")[0] == 0
    assert soundfile.info("o.wav").frames == 254400 and soundfile.info("o.wav").samplerate == 48000
    assert json.loads(Path("t.json").read_text())["firings"][1] == {"time": 2.5, "transition": "split"}


def test_a_newer_format_is_refused_and_left_alone(folder, segue):
    Path("new.toml").write_text("format = 2\nsomething = 1\n")
    Path("p.toml").write_text(one_place())
    Path("new.jsonl").write_text('{"format": 3, "something": 1}\n')
    for arguments in ("check new.toml", "export new.toml -o x.pnml", "render p.toml --performer new.jsonl"):
        code, printed = segue(*arguments.split())
        assert code == 1 and "newer Segue" in printed
    assert Path("new.toml").read_text() == "format = 2\nsomething = 1\n"


def test_format_1_with_rhythm_and_an_ending_opens_whole():
    scenario = load_scenario(FIXTURES / "format-1-rhythm.toml")
    assert scenario.plays_ending and scenario.rhythms["demo"].bar_lines_s == tuple(range(0, 25, 2))
    assert [scenario.settings_of(place)["enter"] for place in "AB"] == ["phrase", "bar"]
    assert [firing.time_s for firing in run_scenario(scenario, seed=1).firings] == [8, 28]


def test_a_take_of_an_earlier_walk_says_that_its_joins_are_new(folder, segue):
    shutil.copy(FIXTURES / "format-1.toml", folder)
    assert "joins are chosen anew" in segue("render", "format-1.toml", "--performer", FIXTURES / "format-1.jsonl")[1]
