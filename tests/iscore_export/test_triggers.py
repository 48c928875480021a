"""A lane must fire just when Segue's own reading of its condition says so, whichever release exported it."""

import itertools
import json
import re

from hypothesis import example, given, settings
from hypothesis import strategies as st

from segue.improviser.control.messages import Action
from segue.improviser.live.follower import Follower
from segue.improviser.live.outbox import Outbox
from segue.petrinet import parse_scenario
from segue.petrinet.model.conditions import holds
from segue.petrinet.run.relay import signature
from tests.helpers import ROOT
from tests.improviser.live.test_follower import Followed
from tests.iscore_export.test_document import check_document, messages
from tests.petrinet.small_nets import net

FIXTURES = ROOT / "tests" / "fixtures"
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
    scenario = net(t=("A", ".", 0, 9, when))
    (sync,) = check_document(scenario)["Constraints"][0]["Processes"][0]["TimeNodes"][1:]
    assert sync["Expression"] == "{ %osc:/segue/fire/t% impulse }"
    score, heard = Followed(scenario), {}
    score.hear("/segue/enter", "A")
    for cue in [*cues, None]:
        score.impulses_in(0.2)
        assert bool(score.impulses_in(0.2)) == holds(scenario.transitions["t"].condition, heard)
        if cue:
            heard.update([cue])
            score.hear(*cue)


EARLIER = parse_scenario((FIXTURES / "conditions.toml").read_text("utf-8"))
EARLIER_ROOT = json.loads((FIXTURES / "release-2.score").read_text("utf-8"))["Document"]["BaseScenario"]["Constraint"]


def test_the_score_of_an_earlier_release_is_still_known_for_its_net():
    assert f'"{signature(EARLIER)}"' in json.dumps(EARLIER_ROOT)


@settings(max_examples=150)
@given(CUES)
def test_the_score_of_an_earlier_release_still_fires_just_when_a_condition_holds(cues):
    outer = EARLIER_ROOT["Processes"][0]
    box = outer["Constraints"][0]
    inner = box["Processes"][0]
    entering = messages(outer["States"][box["StartState"]]["Messages"])
    score, heard = Score({address.removeprefix("osc:"): value for address, _, value in entering}), {}
    outbox = Outbox(score, EARLIER, itertools.count().__next__)
    follower = Follower(EARLIER, outbox, print, lambda: 0)
    follower.admits(Action("enter", place="A"), "/segue/enter", "A")
    assert len(inner["Constraints"]) == len(EARLIER.exits["A"]) > 5
    for cue in [*cues, None]:
        for lane in inner["Constraints"]:
            sync = inner["TimeNodes"][inner["Events"][inner["States"][lane["EndState"]]["Event"]]["TimeNode"]]
            condition = EARLIER.transitions[lane["Metadata"]["ScriptingName"]].condition
            assert score.fires(sync["Expression"]) == holds(condition, heard)
        if cue:
            heard.update([cue])
            follower.admits(Action("cue"), *cue)
            outbox.pass_on(*cue)
