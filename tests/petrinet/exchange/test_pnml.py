from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings

from segue.app.exchange import export_scenario, import_scenario
from segue.petrinet import load_scenario, parse_scenario
from segue.petrinet.file.syntax import toml_text
from tests.helpers import ROOT
from tests.petrinet.nets import nets, toml_of
from tests.petrinet.texts import FOREIGN, NAMES


@settings(max_examples=40)
@given(nets(), NAMES)
def test_the_standard_part_of_pnml_alone_holds_the_net(parts, name):
    from segue.petrinet.exchange.pnml import parse_pnml, pnml_text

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
