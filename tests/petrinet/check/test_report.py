import math
from pathlib import Path

import pytest

from segue import SegueError
from segue.petrinet import check_net, parse_scenario
from segue.petrinet.check.report import fact_lines
from tests.petrinet.small_nets import net

GOOD = """format = 1
[recordings]
r = "demo.wav"
[places.Verse]
tokens = 1
regions = [[0, 12]]
gain = -3
[places.end]
[transitions.finish]
from = "Verse"
to = "end"
min = 2
max = 4
when = "/pedal == 1"
"""


@pytest.mark.parametrize(
    "old, new, line, words",
    [
        ('from = "Verse"', 'from = "Vers"', 10, 'Did you mean "Verse"?'),
        ("gain = -3", "gian = -3", 7, 'Did you mean "gain"?'),
        ("gain = -3", "continuity = 1.5", 7, "0 to 1"),
        ("gain = -3", "gain = nan", 7, "-120 to 24 dB"),
        ("gain = -3", 'enter = "bet"', 7, 'Did you mean "beat"?'),
        ("gain = -3", "channels = [0]", 7, "1 to 64"),
        ("gain = -3", "duration = 60", 7, "at the top"),
        ("[[0, 12]]", "[[0, 99]]", 6, "past the end"),
        ("[[0, 12]]", "[[12, 3]]", 6, "after it starts"),
        ("min = 2", "min = 5", 12, "above max"),
        ("min = 2", 'min = "8 beats"', 12, "needs a tempo"),
        ("min = 2", "min = 1:30", 12, "in quotes"),
        ("==", "=", 14, "write =="),
        ("/pedal == 1", "__import__('os')", 14, "an address"),
        ("demo.wav", "gone.wav", 3, "no such file"),
        ("[places.end]", "[places.Verse]", 8, "already used"),
        ("format = 1", "format = 2", 1, "newer Segue"),
    ],
)
def test_an_error_names_its_line_and_remedy_and_stops_a_render(folder, segue, old, new, line, words):
    Path("p.toml").write_text(GOOD.replace(old, new))
    for command in ("check", "render"):
        code, printed = segue(command, "p.toml")
        assert code == 1 and f"p.toml, line {line}: " in printed and words in printed
    assert not Path("p-segue.wav").exists()


def messages(scenario, severity):
    return " ".join(problem.message for problem in check_net(scenario).problems if problem.severity == severity)


@pytest.mark.parametrize("window", [(0,), (0, 0), (0, 5, "not /a")])
def test_a_loop_that_takes_no_time_is_an_error(window):
    assert "takes no time" in messages(net(a=("A", "B", *window), b=("B", "A", *window)), "error")


@pytest.mark.parametrize("window", [(0, 5), (0, None, "/a"), (0.1,)])
def test_a_loop_that_takes_time_is_not(window):
    assert check_net(net(a=("A", "B", *window), b=("B", "A", *window))).ok


def test_voices_that_pile_up_are_an_error_but_not_those_that_end_in_time():
    assert '"spawn" adds them' in messages(net(spawn=("A", "AB", 2, 2), die=("B", ".", 3, 3)), "error")
    report = check_net(net(spawn=("A", "AB", 5, 5), die=("B", ".", 3, 3)))
    assert report.ok and report.most_voices == 2


@pytest.mark.parametrize(
    "transitions, words",
    [
        ({"a": ("A", ".", 1), "b": ("B", ".", 1)}, 'place "B" is never reached'),
        ({"a": ("A", "A", 1)}, 'the end, "end", is never reached'),
        ({"a": ("A", ".", 1), "b": ("A", "B", 1)}, '"B" is a dead end'),
        ({"a": ("A", ".", 1, 5), "b": ("A", ".", 6, 9)}, '"b" can never fire: its rival "a"'),
        ({"a": ("A", ".", 1), "b": ("A", "B", 1), "c": ("B", "B", 1)}, 'after "b" the end may never'),
        ({"a": ("A", "B", 1), "b": ("B", ".", 1), "c": ("AB", ".", 1)}, "never hold enough"),
        ({"a": ("A", ".", 0, 9, "/a"), "b": ("A", ".", 0, 9, "/a")}, "same cue"),
        ({"a": ("A", ".", 0, 9, "/a > 2 and /a < 1")}, "no message makes"),
    ],
)
def test_warnings(transitions, words):
    assert words in messages(net(**transitions), "warning")


def test_facts():
    report = check_net(net(a=("A", "BC", 2, 4), b=("B", "D", 1, 7), join=("CD", ".", 3, 5, "/x or /y > 1")))
    assert (report.shortest_s, report.longest_s, report.most_voices, report.cues) == (6, 16, 2, ("/x", "/y"))
    assert report.shares == pytest.approx({"A": 3 / 21, "B": 4 / 21, "C": 9 / 21, "D": 5 / 21}, abs=0.01)
    report = check_net(net(a=("A", "B", 10, 20, None, 3), b=("B", "A", 5), stop=("A", ".", 10, 20)))
    assert (report.shortest_s, report.longest_s) == (10, math.inf)
    assert report.shares == pytest.approx({"A": 60 / 75, "B": 15 / 75})
    assert check_net(net(a=("A", "B", 2), b=("A", ".", 7), c=("B", ".", 6))).longest_s == 8


def test_past_the_bound_it_says_what_was_not_checked():
    loops = {f"t{place}": (place, place, 1 + n / 7, 2 + n / 3) for n, place in enumerate("ABCDEFGH")}
    report = check_net(net("ABCDEFGH", **loops))
    assert report.ok and not report.complete and "Not checked" in fact_lines(report)[0]


def test_a_cue_that_nobody_sends_is_explained_with_lines_that_work(folder, segue):
    text = GOOD.replace("max = 4\n", "").replace("/pedal == 1", "/pedal > 1 and /word == 'go'")
    Path("p.toml").write_text(text)
    code, printed = segue("render", "p.toml")
    assert code == 1 and '"finish" waits for /pedal > 1' in printed
    assert "nobody sends" in segue("render", "p.toml", "--duration", 5)[1]
    Path("p.toml").write_text(text + printed[printed.index("[[performer]]") :])
    assert segue("render", "p.toml")[0] == 0


def test_an_endless_piece_needs_a_duration_and_a_short_one_says_so(folder, segue):
    Path("p.toml").write_text(GOOD.replace('to = "end"', 'to = "Verse"'))
    assert "--duration" in segue("render", "p.toml")[1]
    Path("p.toml").write_text(GOOD)
    code, printed = segue("render", "p.toml", "--duration", 30)
    assert code == 0 and "ends after 0:04, shorter than" in printed


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"/pedal == 1"', """'/listen/nearest == "verse"'""", 'Did you mean "Verse"?'),
        ("/pedal == 1", "/listen/loudnes > -20", 'Did you mean "/listen/loudness"?'),
        ('send = "/pedal"', 'send = "/Pedal"', 'Did you mean "/pedal"?'),
        ("value = 1", 'value = "1"', "Leave out the quotes"),
    ],
)
def test_a_cue_that_can_never_meet_its_condition_is_a_warning(old, new, words):
    text = GOOD + '[[performer]]\nat = 3\nsend = "/pedal"\nvalue = 1\n'
    assert not check_net(parse_scenario(text)).problems
    (problem,) = check_net(parse_scenario(text.replace(old, new))).problems
    assert problem.severity == "warning" and words in problem.message


@pytest.mark.parametrize("line, number", [('gain = "-6 dB"', "-6"), ('cycle = "2 beats"', "2")])
def test_a_number_written_with_its_unit_is_explained(line, number):
    with pytest.raises(SegueError, match=f"write {number}, with no unit"):
        parse_scenario(GOOD.replace("gain = -3", line))


def test_it_says_when_the_duration_may_come_before_a_cue():
    text = GOOD.replace("min = 2", 'when = "/pedal == 1"\nmin = 2').split("max =")[0]
    lines = fact_lines(check_net(parse_scenario("duration = 90\n" + text)))
    assert "Its duration ends it at 1:30, even if it is still waiting for a cue." in lines
    assert "duration" not in "".join(fact_lines(check_net(parse_scenario(text))))
