"""A trigger, read as score reads it after a save, must agree with Segue's own reading of the condition."""

import itertools
import json
import re

from hypothesis import example, given, settings
from hypothesis import strategies as st

from segue.improviser.control.messages import Action
from segue.improviser.live.follower import Follower
from segue.improviser.live.outbox import Outbox
from segue.iscore_export.triggers import inputs_of, trigger_of
from segue.petrinet.model.conditions import holds
from tests.iscore_export.test_document import check_document
from tests.petrinet.small_nets import net

NUMBERS = [0, 1, 0.5, -2, 0.1234567, 1e-7, 2**30]
SIGNS = st.sampled_from(["==", "!=", "<", "<=", ">", ">="])
TESTS = (
    st.builds("{} {} {}".format, st.sampled_from(["/a", "/b"]), SIGNS, st.sampled_from(NUMBERS))
    | st.builds("/word {} '{}'".format, st.sampled_from(["==", "!="]), st.sampled_from(["go", "é"]))
    | st.sampled_from(["/a", "/bang"])
)  # fmt: skip
CONDITIONS = st.recursive(
    TESTS,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or"]), inner) | inner.map("not {}".format)
    ),
    max_leaves=6,
)
CUES = st.lists(
    st.tuples(st.sampled_from(["/a", "/b", "/bang"]), st.sampled_from(NUMBERS))
    | st.tuples(st.just("/word"), st.sampled_from(["go", "é", "no"])),
    max_size=5,
)


class Score(dict):
    """The last value at each address."""

    def send(self, address, value=None):
        self[address] = value

    def fires(self, trigger):
        def is_true(test):
            address, sign, literal = re.fullmatch(r"\{ %osc:(\S+)% (\S+) ?(.*) \}", test).groups()
            if sign == "impulse":
                return False  # it lasts one tick, and nothing may depend on it
            ours, theirs = self[address], json.loads(literal)
            return {"==": ours == theirs, "!=": ours != theirs, "<": ours < theirs, "<=": ours <= theirs,
                    ">": ours > theirs, ">=": ours >= theirs}[sign]  # fmt: skip

        return any(all(map(is_true, part.split(" and "))) for part in trigger.split(" or "))


@settings(max_examples=150)
@given(CONDITIONS, CUES)
@example("(/a == 1 or /b == 1) and /armed == 1", [("/a", 1), ("/armed", 1)])
@example("/bang and /hold == 1", [("/bang", None), ("/hold", 1)])
@example(" or ".join(f"/note == {note}" for note in range(60, 90)), [("/note", 59), ("/note", 89)])
def test_it_fires_just_when_the_condition_holds(when, cues):
    scenario, score, heard = net(t=("A", ".", 0, 9, when)), Score(), {}
    transition, outbox = scenario.transitions["t"], Outbox(score, scenario, itertools.count().__next__)
    check_document(scenario)
    score.update(inputs_of(transition, outbox.relay))
    follower, trigger = Follower(scenario, outbox, print, lambda: 0), trigger_of(transition, outbox.relay)
    follower.admits(Action("enter", place="A"), "/segue/enter", "A")
    assert score.fires(trigger) == holds(transition.condition, heard)
    for address, value in cues:
        heard[address] = value
        follower.admits(Action("cue"), address, value)
        outbox.pass_on(address, value)
        assert score.fires(trigger) == holds(transition.condition, heard)
