"""What each release offered still works. A release adds its record to `fixtures`, and no record is ever edited."""

import json

import numpy as np
import pytest

from segue.app.cli import segue as commands
from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.stage import Event
from segue.improviser.live.outbox import Outbox
from segue.petrinet import load_take, parse_scenario, run_scenario
from segue.petrinet.model import addresses
from tests.helpers import ROOT, traced
from tests.surface import options_of, parameters_of, public_object

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(params=sorted(FIXTURES.glob("release-*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_public_name_takes_the_arguments_that_it_took(release):
    for name, was in release["names"].items():
        found = public_object(name)
        if was is not None:
            now = parameters_of(found)
            by_position = [parameter for parameter in was if parameter[1] != "KEYWORD_ONLY"]
            assert now[: len(by_position)] == by_position, name
            assert all(parameter in now for parameter in was), name
            assert all(parameter[2] != "required" for parameter in now if parameter not in was), name


def test_every_command_takes_the_flags_that_it_took(release):
    for name, was in release["commands"].items():
        now = options_of(commands.commands[name] if name else commands)
        for flag, facts in was.items():
            assert set(facts["choices"]) <= set(now[flag]["choices"]), (name, flag)
            assert {**now[flag], "choices": None} == {**facts, "choices": None}, (name, flag)
        assert not any(facts["required"] for flag, facts in now.items() if flag not in was), name


def test_every_address_asks_for_what_it_did(release):
    reader = MessageReader(parse_scenario(release["osc"]["scenario"]), remote=True)
    for address, value, was in release["osc"]["heard"]:
        action = reader.read(address, tuple(value) if isinstance(value, list) else value)
        assert json.loads(json.dumps([action.verb, action.name, action.place, action.value], default=str)) == was


def test_every_address_is_sent_as_it_was(release):
    class Sent(list):
        def send(self, address, value=None):
            self.append([address, value])

    sent = Sent()
    outbox = Outbox(sent, parse_scenario(release["osc"]["scenario"]), lambda: 0)
    for kind, name in release["osc"]["events"]:
        outbox.announce(Event(0, kind, name))
    outbox.pass_on("/pedal", 1)
    assert sent == release["osc"]["sent"]
    assert {name: getattr(addresses, name) for name in release["osc"]["fixed"]} == release["osc"]["fixed"]


def test_a_stored_seed_keeps_its_firings(release):
    for text, runs in release["firings"]:
        for seed, duration_s, was in runs:
            firings = run_scenario(parse_scenario(text), seed=seed, duration_s=duration_s).firings
            assert [[firing.transition, firing.time_s] for firing in firings] == was


def test_a_render_and_a_stored_take_keep_their_firings(release, folder):
    for scenario_name, take_name, was in release["renders"]:
        scenario = parse_scenario((FIXTURES / scenario_name).read_text("utf-8"))
        take = take_name and load_take(FIXTURES / take_name)
        assert traced(scenario, seed=None, take=take)[1]["firings"] == was


def test_a_stored_take_keeps_its_pieces_and_its_sound(release, folder):
    for was in release.get("takes", ()):
        scenario = parse_scenario((FIXTURES / was["scenario"]).read_text("utf-8"))
        sound, trace = traced(scenario, seed=None, take=load_take(FIXTURES / was["take"]))
        pieces = ([piece[key] for key in ("at", "voice", "place", "from", "length")] for piece in trace["pieces"])
        assert sorted(pieces) == was["pieces"] and len(sound) == was["length"]
        assert np.abs(sound[was["at"]] - was["samples"]).max() < 1e-4
