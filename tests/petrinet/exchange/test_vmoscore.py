import json
import math
from pathlib import Path

import pytest

from segue import SegueError
from segue.app.exchange import export_scenario, import_scenario
from segue.petrinet import Cue, load_scenario, parse_scenario
from segue.petrinet.exchange.vmoscore import load_json
from tests.petrinet.nets import toml_of
from tests.petrinet.texts import CONFIGURATION


def test_the_papers_json_and_configuration(folder, segue):
    from segue.petrinet.model.addresses import FRAME_S

    text = toml_of({"A": 0, "B": 0}, {"a": {"from": "s", "to": "A"}, "b": {"from": "A", "to": "B", "when": "/x > 0.5"},
                                      "c": {"from": "B", "to": "end"}})  # fmt: skip
    export_scenario(parse_scenario(text + "[places.s]\ntokens = 1\n"), Path("petri-net.json"))
    data = json.loads(Path("petri-net.json").read_text())
    assert data["places"][1] == {"name": "1", "tokens": [], "pre": ["t_0_1"], "post": ["t_1_3"], "data": [[34, 69]]}
    assert [t["guard"] for t in data["transitions"]] == ["True", "a == '/x' and v > 0.5", "True"]
    plain = import_scenario(Path("petri-net.json"), [Path("demo.wav")], Path("p.toml"))
    assert plain.transitions["t_0_1"].when == "/x > 0.5" and plain.transitions["t_0_1"].max_s == math.inf

    Path("c.yml").write_text(CONFIGURATION)
    code, printed = segue("import", "petri-net.json", "--recording", "demo.wav", "--config", "c.yml", "-o", "p.toml")
    assert code == 0 and 'line 9: the net has no transition "t_9_9"' in printed
    scenario = load_scenario("p.toml")
    first = scenario.transitions["t_0_1"]
    assert (first.min_s, first.max_s, first.when) == (8, 32, "/pedal == 1")
    assert scenario.performer == (Cue(20, "/pedal", 1),) and scenario.settings["continuity"] == 0.7
    assert scenario.places["1"].regions_s[0] == pytest.approx((34 * FRAME_S, 69 * FRAME_S), abs=0.001)
    assert segue("render", "p.toml")[0] == 0


def test_a_guard_is_never_run(folder, segue):
    place = {"name": "0", "tokens": ["dot"], "data": [[0, 30]]}
    guard = "__import__('pathlib').Path('ran').touch()"
    transition = {"name": "t", "guard": guard, "input": [{"place": "0"}], "output": []}
    Path("n.json").write_text(json.dumps({"places": [place], "transitions": [transition]}))
    assert segue("import", "n.json", "--recording", "demo.wav")[0] == 1 and not Path("ran").exists()


def test_nothing_is_dropped_without_a_word(tmp_path, caplog):
    def load(*transitions):
        places = [{"name": "0", "tokens": ["dot"], "capacity": 2}, {"name": "1"}]
        (tmp_path / "n.json").write_text(json.dumps({"places": places, "transitions": transitions}))
        return [t.name for t in load_json(tmp_path / "n.json", "r", 60, 1).transitions]

    move = {"name": "t", "input": [{"place": "0", "label": "dot"}], "output": []}
    assert load(move, {**move, "name": "t_default"}) == ["t"] and '"capacity"' in caplog.text
    assert load(move, {**move, "name": "t_default", "output": [{"place": "1"}]}) == ["t", "t_default"]
    with pytest.raises(SegueError, match="one name"):
        load(move, move)
    with pytest.raises(SegueError, match="Inhibitor"):
        load({**move, "input": [{"place": "0", "label": "Inhibitor(Value(dot))"}]})
