"""Saving, editing, and exchanging scenarios."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.nets import large_net
from segue.app.exchange import export_scenario, import_scenario
from segue.petrinet import Cue, editing, layout, load_scenario, parse_scenario, save_scenario
from segue.petrinet.syntax import toml_text
from tests.helpers import ROOT
from tests.nets import nets, toml_of

NAMES = st.text(st.characters(exclude_categories=["Cs"]), max_size=12)
ODD = '''# a comment
format = 1  # another
tempo = 90
recordings = { r = "demo.wav" }

# about A
[places."A & <b> $x$"]  # first
tokens = 2
regions = [
  [0, "0:12"],  # [not.a.heading]
]
[places]
end = {}

[transitions.'é "1"']
from = ["A & <b> $x$", "A & <b> $x$"]
to = "end"
min = "1 beat"
max = 12.3456
when = """
/a == "<&>"
"""
'''
EXAMPLE = {path.stem: path.read_text() for path in sorted((ROOT / "examples").glob("*.toml"))}
EXAMPLES = list(EXAMPLE.values())


@pytest.mark.parametrize("text", [ODD, *EXAMPLES])
def test_saving_and_pnml_change_nothing(folder, text):
    Path("a.toml").write_text(text, encoding="utf-8")
    save_scenario(load_scenario("a.toml"), "b.toml")
    export_scenario(load_scenario("b.toml"), Path("b.pnml"))
    assert import_scenario(Path("b.pnml"), [], Path("c.toml")).text == Path("b.toml").read_text("utf-8") == text


def test_saved_elsewhere_it_still_finds_its_recording(folder):
    save_scenario(parse_scenario(ODD), "sub/a.toml")
    assert Path("sub/a.toml").read_text("utf-8") == ODD.replace('"demo.wav"', '"../demo.wav"')


@given(NAMES, st.sampled_from([text for text in (ODD, *EXAMPLES) if parse_scenario(text).transitions]))
def test_any_name_survives_renaming_and_keeps_the_comments(name, text):
    old = parse_scenario(text)
    place, transition = next(iter(old.places)), next(iter(old.transitions))
    new = parse_scenario(editing.with_place_renamed(old, place, "~" + name))
    new = parse_scenario(editing.with_transition_renamed(new, transition, "~" + name))
    assert new.places["~" + name] == replace(old.places[place], name="~" + name)
    assert new.transitions["~" + name].max_s == old.transitions[transition].max_s
    assert len(new.exits["~" + name]) == len(old.exits[place])
    assert all(line[line.index("# ") :] in new.text for line in text.splitlines() if "# " in line)


def test_an_edit_touches_only_its_own_line():
    assert editing.with_value(ODD, ("format",), 1) == ODD
    assert editing.with_value(ODD, ("places", "A & <b> $x$", "tokens"), 3) == ODD.replace("tokens = 2", "tokens = 3")
    added = editing.with_value(ODD, ("settings", "gain"), -3.5)
    assert added == ODD.replace("# about A", "[settings]\ngain = -3.5\n\n# about A")
    assert parse_scenario(editing.with_value(ODD, ("places", "end", "fade"), 2)).places["end"].settings == {"fade": 2}


@settings(max_examples=40)
@given(nets(), NAMES)
def test_the_standard_part_of_pnml_alone_holds_the_net(parts, name):
    from segue.petrinet.pnml import parse_pnml, pnml_text

    scenario = parse_scenario(toml_of(*parts) + f"[places.{toml_text('~' + name)}]\n")
    net = parse_pnml(pnml_text(scenario, Path()), "x")
    assert {p.name: p.tokens for p in net.places} == {p.name: p.tokens for p in scenario.places.values()}
    assert [replace(t, position=None) for t in net.transitions] == [
        replace(t, when=None, weight=1) for t in scenario.transitions.values()
    ]


def test_windows_are_written_as_tina_reads_them_and_its_edits_come_back(folder):
    export_scenario(load_scenario(ROOT / "examples" / "join.toml"), Path("j.pnml"))
    intervals = ElementTree.parse("j.pnml").findall(".//{*}delay/{http://www.w3.org/1998/Math/MathML}interval")
    assert [(i.get("closure"), *(bound.text for bound in i)) for i in intervals[2:]] == [
        ("closed", "6", "10"),
        ("closed-open", "10", "infty"),
    ]
    Path("j.pnml").write_text(Path("j.pnml").read_text().replace("<cn>10</cn>", "<cn>11</cn>", 1))
    scenario = import_scenario(Path("j.pnml"), [Path("demo.wav")], Path("j.toml"))
    assert scenario.transitions["resolve"].max_s == 11 and "# a join" in scenario.text
    assert scenario.recordings["demo"] == Path("demo.wav")


FOREIGN = """<pnml><net id="n"><page id="g">
<place id="p0"><initialMarking><text>1</text></initialMarking></place><place id="p1"><name><text>B</text></name></place>
<place id="p2"/><transition id="t0"/><transition id="t1"/>
<arc id="a" source="p0" target="t0"/><arc id="b" source="t0" target="p1"/>
<arc id="c" source="p1" target="t1"/><arc id="d" source="t1" target="p2"/></page></net></pnml>"""


def test_a_net_from_elsewhere_gets_materials_and_times(folder, segue):
    Path("n.pnml").write_text(FOREIGN)
    assert segue("import", "n.pnml", "--recording", "demo.wav", "-o", "n.toml")[0] == 0
    assert load_scenario("n.toml").places["B"].regions_s[0] == pytest.approx((12, 24), abs=0.6)
    assert segue("render", "n.toml")[0] == 0


@pytest.mark.parametrize("entities", ['<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">', '<!ENTITY b SYSTEM "secret.txt">'])
def test_entities_are_refused(folder, segue, entities):
    Path("secret.txt").write_text("hidden")
    Path("n.pnml").write_text(f"<!DOCTYPE pnml [{entities}]>" + FOREIGN.replace(">B<", ">&b;<"))
    code, printed = segue("import", "n.pnml", "--recording", "demo.wav", "-o", "n.toml")
    assert code == 1 and "entities" in printed and not Path("n.toml").exists()


CONFIGURATION = """global:
  - tempo: 120
conditions:
  - {transition: t_0_1, time-min: 16, time-max: 64, condition: /pedal == 1}
  - transition: t_1_3
    time-min:
    time-max:
    condition: 'True'
  - {transition: t_9_9}
actions:
  - {address: /pedal, value: 1, time: 40}
oracle:
  - {parameter: continuity, value: 0.7}
  - {parameter: lrs, value: }
control:
"""


def test_the_papers_json_and_configuration(folder, segue):
    from segue.petrinet.addresses import FRAME_S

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


def test_pictures_keep_names_as_text(folder):
    for name in ("n.svg", "n.png"):
        export_scenario(parse_scenario(ODD), Path(name))
    texts = {element.text for element in ElementTree.parse("n.svg").findall(".//{*}text")}
    assert {"A & <b> $x$", 'é "1"', "0.67–12.35 s"} <= texts
    assert Path("n.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("text", [*EXAMPLES, large_net(50, 300)], ids=lambda text: str(len(text)))
def test_no_two_nodes_or_labels_overlap(text):
    scenario = parse_scenario(text)
    boxes = [np.tile(point, 2) + layout.node_box(scenario, node) for node, point in layout.lay_out(scenario).items()]
    assert len(boxes) == len(scenario.places) + len(scenario.transitions)
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
