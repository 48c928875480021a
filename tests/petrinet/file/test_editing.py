"""Saving, editing, and exchanging scenarios."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from segue.app.exchange import export_scenario, import_scenario
from segue.petrinet import load_scenario, parse_scenario, save_scenario
from segue.petrinet.file import editing
from tests.petrinet.texts import EXAMPLES, NAMES, ODD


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
    new = parse_scenario(editing.with_transitions_renamed(new, {transition: "~" + name}))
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
