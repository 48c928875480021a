"""Two things that are easy to write and mean something else."""

import pytest

from segue import SegueError
from segue.petrinet import check_net, parse_scenario
from tests.helpers import one_place


@pytest.mark.parametrize("line, values", [('steps = "[0,4,7]"', {0, 4, 7}), ('lrs = "1..3"', {1, 2, 3})])
def test_whole_numbers_need_no_spaces_in_a_pattern(line, values):
    (pattern,) = parse_scenario(one_place(extra=line)).places["A"].settings.values()
    assert set(pattern.some_values()) == values


@pytest.mark.parametrize("line", ['steps = "x*1,5"', 'pan = "[0,5]"', "pan = 'rev (fast 2 \"0,5 1\")'"])
def test_a_comma_is_refused_where_a_fraction_may_stand(line):
    with pytest.raises(SegueError, match="decimal point"):
        parse_scenario(one_place(extra=line))


@pytest.mark.parametrize(
    "when, warns",
    [("/pedal", True), ("/go or /midi/note/60", True), ("/pedal == 1", False), ("/midi/note", False), ("/go", False)],
)
def test_check_warns_of_a_condition_that_a_release_meets(when, warns):
    text = one_place() + f'[transitions.t]\nfrom = "A"\nto = "A"\nwhen = "{when}"\n'
    assert any("release" in problem.message for problem in check_net(parse_scenario(text)).problems) == warns
