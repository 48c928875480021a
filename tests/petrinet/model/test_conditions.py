import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.common.times import Tempo, parse_time_s
from segue.petrinet.model.conditions import holds, parse_condition, releasing_cues, value_text


@pytest.mark.parametrize(
    "text, heard, expected",
    [
        ("/a", {"/a": None}, True),
        ("/a", {}, False),
        ("/a != 1", {}, False),
        ("not /a == 1", {}, True),
        ("/a == true", {"/a": 1.0}, True),
        ("/a == 0", {"/a": False}, True),
        ("/a>=-1.5e0", {"/a": -1.5}, True),
        ("/a < 3", {"/a": "2"}, False),
        ("/a == “and”", {"/a": "and"}, True),
        ("/a or /b and /c", {"/a": 1}, True),
        ("(/a or /b) and /c", {"/a": 1}, False),
        ("not /a and /b", {"/a": 1}, False),
    ],
)
def test_meaning(text, heard, expected):
    assert holds(parse_condition(text), heard) is expected


@pytest.mark.parametrize(
    "text", ["", "pedal", "/a ==", "/a == b", "/a /b", "(/a", "/a == 0,5", "1 == /a", "(" * 99 + "/a"]
)
def test_mistakes(text):
    with pytest.raises(SegueError):
        parse_condition(text)


@given(st.text(max_size=30) | st.integers(-999, 999) | st.floats(-1e9, 1e9) | st.booleans())
def test_any_value_can_be_written_and_matched(value):
    condition = parse_condition(f"/a == {value_text(value)}")
    assert holds(condition, {"/a": value}) and releasing_cues(condition) == {"/a": value}


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from("/a /b/c not and or ( ) == < != 1 1e999 - . true 'x' \" \\".split()) | st.text(max_size=2))
)
def test_only_our_own_errors_come_out(words):
    with contextlib.suppress(SegueError):
        assert holds(parse_condition(" ".join(words)), {"/a": 1, "/b/c": "x"}) in (True, False)


@pytest.mark.parametrize(
    "text, time_s", [(90, 90), ("1:20.2", 80.2), ("1:00:01", 3601), ("16 beats", 8), ("1,5 s", 1.5)]
)
def test_times(text, time_s):
    assert parse_time_s(text, Tempo(120)) == pytest.approx(time_s)


@pytest.mark.parametrize("text", [-1, True, "1:75", "1,500", "soon", float("nan"), 10**400, [1]])
def test_bad_times(text):
    with pytest.raises(SegueError):
        parse_time_s(text, Tempo(120))
