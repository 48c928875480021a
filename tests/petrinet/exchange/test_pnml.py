from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings

from segue import SegueError
from segue.app.exchange import export_scenario, import_scenario
from segue.petrinet import load_scenario, parse_scenario
from segue.petrinet.exchange.pnml import parse_pnml, pnml_text
from segue.petrinet.file.syntax import toml_text
from tests.helpers import ROOT
from tests.petrinet.nets import nets, toml_of
from tests.petrinet.texts import FOREIGN, NAMES


@settings(max_examples=40)
@given(nets(), NAMES)
def test_the_standard_part_of_pnml_alone_holds_the_net(parts, name):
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


def extended(place="", transition="", arc="", net="", arc_attributes=""):
    return parse_pnml(
        f'<pnml><net id="n"><place id="A">{place}</place><transition id="t">{transition}</transition>'
        f'<arc id="a" source="A" target="t" {arc_attributes}>{arc}</arc>{net}</net></pnml>',
        "x",
    )


@pytest.mark.parametrize(
    "parts, words",
    [
        ({"arc": "<arctype><text>inhibitor</text></arctype>"}, '"A" to "t".*"inhibitor"'),
        ({"arc": '<type value="reset"/>'}, '"reset"'),
        ({"arc": "<type><text>read</text></type>"}, '"read"'),
        ({"arc": '<toolspecific tool="T"><sort>inhibitor</sort></toolspecific>'}, '"inhibitor"'),
        ({"arc": '<toolspecific tool="T"><inhibitorArc/></toolspecific>'}, '"inhibitorArc"'),
        ({"arc_attributes": 'type="tapnInhibitor"'}, '"tapnInhibitor"'),
        ({"net": '<inhibitorArc source="A" target="t"/>'}, '"inhibitorArc"'),
        ({"place": "<initialMarking><value>Red,1,Blue,0</value></initialMarking>"}, "a coloured net"),
        ({"place": "<hlinitialMarking><text>1'x</text></hlinitialMarking>"}, "a coloured net"),
        ({"transition": "<delay><text>5</text></delay>"}, "delay.*interval"),
    ],
)
def test_what_would_change_the_meaning_is_refused_by_name(parts, words):
    with pytest.raises(SegueError, match=words):
        extended(**parts)


@pytest.mark.parametrize(
    "parts, words",
    [
        ({"place": "<capacity><value>1</value></capacity>"}, 'capacity of place "A" (1)'),
        ({"transition": "<priority><value>3</value></priority>"}, 'priority of transition "t" (3)'),
        ({"transition": "<condition><text>x > 1</text></condition>"}, "condition"),
        ({"transition": '<toolspecific tool="W"><time>5</time><trigger type="202"/></toolspecific>'}, "trigger"),
        (
            {"transition": '<toolspecific tool="S"><property key="distribution">NORMAL</property></toolspecific>'},
            "NORMAL",
        ),
        ({"arc_attributes": 'probability="0.2"'}, 'probability of arc "a"'),
        ({"net": '<page id="t"><net><place id="middle"/></net></page>'}, '"middle"'),
        ({"net": '<priority higher="t" lower="u"/>'}, "<priority>"),
    ],
)
def test_what_is_left_out_is_named(caplog, parts, words):
    assert extended(**parts).transitions[0].sources == {"A": 1} and words in caplog.text


def test_drawing_and_idle_defaults_pass_in_silence_and_counts_are_found_wherever_they_are(caplog):
    net = extended(
        "<initialMarking><token><value>Black,2</value></token></initialMarking><capacity><value>0</value></capacity>",
        "<rate><value>1.0</value></rate><timed><value>false</value></timed><orientation><value>90</value></orientation>"
        '<toolspecific tool="WoPeD"><time>0</time><timeUnit>1</timeUnit></toolspecific>',
        '<arctype><text>normal</text></arctype><arcpath id="0" x="1" y="2"/>',
        '<token id="Black"/><finalmarkings><marking><place idref="A"/></marking></finalmarkings>',
        'weight="2"',
    )
    assert (net.places[0].tokens, net.transitions[0].sources, caplog.text) == (2, {"A": 2}, "")
