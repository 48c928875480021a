from fnmatch import fnmatchcase

import pytest
from hypothesis import given
from hypothesis import strategies as st

from segue import SegueError
from segue.improviser.control.wildcards import Wildcards, part_matches
from segue.petrinet import parse_scenario

SCENARIO = parse_scenario(
    """recordings.r = "r.wav"
    places.A = {tokens = 1, regions = [[0, 9]], effects = ["reverb"]}
    places.B2.regions = [[0, 9]]
    places."C[1]".regions = [[0, 9]]
    master.effects = ["reverb"]"""
)


@pytest.mark.parametrize(
    "pattern, found",
    [
        ("place/*/gain", "place/A/gain place/B2/gain place/C_1_/gain"),
        ("place/{A,B2}/pan", "place/A/pan place/B2/pan"),
        ("place/?/{gain,pan}", "place/A/gain place/A/pan"),
        ("place/[!AC][0-9]/gain", "place/B2/gain"),
        ("place/*/reverb/wet", "place/A/reverb/wet"),
        ("*/reverb/wet", "master/reverb/wet"),
        ("st[a-o]{p,rt}", "start stop"),
        ("place/C[1]/gain", "place/C[1]/gain"),
    ],
)
def test_a_pattern_stands_for_segues_own_addresses(pattern, found):
    assert sorted(Wildcards(SCENARIO, False).matches("/segue/" + pattern)) == ["/segue/" + a for a in found.split()]


@pytest.mark.parametrize("pattern", ["/*", "/segue/*/gain", "/segue/place/[A/gain", "/segue/" + "*?" * 100 + "!"])
def test_a_pattern_that_matches_nothing_is_refused(pattern):
    with pytest.raises(SegueError, match="matches none"):
        Wildcards(SCENARIO, False).matches(pattern)


@given(st.lists(st.sampled_from("a b * ? [ab] [!a] [a-c] [a-]".split()), max_size=5), st.text("abc-", max_size=4))
def test_matching_agrees_with_the_shells(tokens, name):
    assert part_matches("".join(tokens), name) == fnmatchcase(name, "".join(tokens))
