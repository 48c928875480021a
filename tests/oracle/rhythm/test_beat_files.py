from pathlib import Path

import numpy as np
import pytest

from segue import SegueError
from segue.improviser.engine.loading import load_recordings
from segue.oracle.rhythm.beat_files import parse_beats
from segue.oracle.rhythm.own_beats import OwnBeats
from segue.petrinet import load_scenario


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1\n1 2\n1.5 1\n2 2\n",
        "time,position\n0.5,1\n1.0,2\n1.5,1\n2.0,2\n",
        "beat,time,note\n1,0.5,a\n2,1.0,b\n1,1.5,c\n2,2.0,d\n",
        "5.00E-01\t1\n1.00E+00\t2\n1.50E+00\t1\n2.00E+00\t2\n",
        "0,5;1\n1;2\n1,5;1\n2;2\n",
        "0.5\t0.5\t1\n1\t1\t2\n1.5\t1.5\t1\n2\t2\t2\n",  # Audacity
        '0.5,"1.1"\n1.0,"1.2"\n1.5,"2.1"\n2.0,"2.2"\n',  # Sonic Visualiser
    ],
)
def test_beats_with_their_positions(text):
    assert parse_beats(text, 30, "x") == OwnBeats((0.5, 1, 1.5, 2), (0.5, 1.5))


def test_bare_times_are_beats_or_bar_lines_by_their_distance():
    assert parse_beats("0\n0.5\n1\n", 30, "x") == OwnBeats((0, 0.5, 1), ())
    assert parse_beats("0\n2\n4\n", 30, "x") == OwnBeats((), (0, 2, 4))


@pytest.mark.parametrize(
    "text, words",
    [
        ("1\n0.5\n", "line 2"),
        ("500\n1000\n", "in seconds"),
        ("1 1\n2 x\n", "line 2.*no position"),
        ("", "0 beats"),
        ("0.5\n\t1\n1.5\n", "line 2.*empty"),
    ],
)
def test_what_cannot_be_beats(text, words):
    with pytest.raises(SegueError, match=words):
        parse_beats(text, 30, "x")


def test_the_scenario_keeps_the_users_own_beats(folder, segue):
    Path("own.beats").write_text("".join(f"{beat / 2} {beat % 3 + 1}\n" for beat in range(1, 120)))
    assert "120 BPM in 3/4" in segue("analyze", "demo.wav", "--beats", "own.beats")[1]
    Path("own.beats").unlink()
    units = load_recordings(load_scenario("demo.toml")).sources["demo"].units
    assert units.cuts_s[units.beat == 0] == pytest.approx(np.arange(1.5, 60, 1.5), abs=0.025)


@pytest.mark.parametrize("down, other", [("db", "b"), ("Downbeat", "beat"), ("bar", ""), ("db", "2")])
def test_downbeats_may_be_named(down, other):
    text = "".join(f"{n / 2}\t{other if n % 3 else down}\n" for n in range(7))
    assert parse_beats(text, 30, "x").bar_lines_s == (0, 1.5, 3)


@pytest.mark.parametrize(
    "text, words", [("0 x\n0.5 o\n1 x\n", "no positions"), ("n/a\n0\n0.5\n1\n", 'line 1: "n/a" is not a time')]
)
def test_what_is_passed_over_is_said(text, words, caplog):
    assert parse_beats(text, 30, "x") == OwnBeats((0, 0.5, 1), ()) and words in caplog.text
