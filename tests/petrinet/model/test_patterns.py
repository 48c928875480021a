"""Patterns as functions of time: the examples of McLean's Algorithmic Pattern, and what Tidal's manual states."""

from fractions import Fraction as F

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.petrinet import parse_scenario
from segue.petrinet.model.patterns.notation import parse_pattern
from segue.petrinet.model.patterns.values import Patterned
from tests.helpers import one_place


def events(text, start=0, end=1):
    return sorted(parse_pattern(text).query((F(start), F(end))), key=lambda e: (e.part, str(e.value)))


def onsets(text, cycles=1):
    return [(e.whole[0], e.value) for e in events(text, 0, cycles) if e.has_onset]


def values(text, cycles=1):
    return " ".join(str(value) for _, value in onsets(text, cycles))


def rhythm(text, steps):
    hits = {time * steps for time, _ in onsets(text)}
    return "".join("x" if step in hits else "." for step in range(steps))


@pytest.mark.parametrize(
    ("sign", "wholes", "sounds"),
    [
        ("+", [(0, 2), (2, 3), (3, 4), (4, 6)], "5 6 7 8"),
        ("|+", [(0, 2), (2, 4), (2, 4), (4, 6)], "5 6 8"),
        ("+|", [(0, 3), (0, 3), (3, 6), (3, 6)], "5 7"),
    ],
)
def test_the_papers_sums_match_the_same_parts_and_keep_different_wholes(sign, wholes, sounds):
    text = f'"1 2 3" {sign} "4 5"'
    assert [(e.part[0] * 6, e.part[1] * 6, e.value) for e in events(text)] == [
        (0, 2, 5),
        (2, 3, 6),
        (3, 4, 7),
        (4, 6, 8),
    ]
    assert [(e.whole[0] * 6, e.whole[1] * 6) for e in events(text)] == wholes and values(text) == sounds


def test_a_query_cuts_the_part_and_leaves_the_whole():
    assert events("a b", F(1, 4), F(3, 4)) == [
        ((0, F(1, 2)), (F(1, 4), F(1, 2)), "a"),
        ((F(1, 2), 1), (F(1, 2), F(3, 4)), "b"),
    ]


def test_a_signal_has_no_whole_and_is_sampled_in_the_middle():
    assert events("saw", 0, F(1, 2)) == [(None, (0, F(1, 2)), 0.25)]
    assert [e.value for e in events("slow 2 sine")] == [1]
    assert [value for _, value in onsets("segment 4 (range 0 8 saw)")] == [1, 3, 5, 7]


def test_the_papers_patterned_speed_switches_between_slices():
    text = 'fast "1 2 3" "grey pink red orange"'
    assert [(time * 24, value) for time, value in onsets(text)] == [
        *((0, "grey"), (6, "pink")),
        *((9, "orange"), (12, "grey"), (15, "pink")),
        *((16, "grey"), (18, "pink"), (20, "red"), (22, "orange")),
    ]
    assert onsets(f"fast 4 $ {text}") == [(time / 4, value) for time, value in onsets(text, 4)]


def test_the_papers_texture_is_eight_layers_and_its_own_mirror():
    """With numbers for its colours, and + for its blend."""
    text = 'superimpose rev $ superimpose (fast 2) $ chunk 4 (+ 10) $ superimpose rev $ fast "1 5 3" $ iter 4 "0 1 2 3"'
    for time in (F(n, 97) for n in range(1, 97, 5)):
        here, mirrored = (
            sorted(e.value for e in events(text, t - F(1, 9999), t + F(1, 9999))) for t in (time, 1 - time)
        )
        assert here == mirrored and len(here) == 8
    assert {e.value for e in events(text, 0, 4)} == {0, 1, 2, 3, 10, 11, 12, 13}


def test_the_papers_polyrhythm_and_polymeter():
    assert len(onsets("[blue, pink red grey, darkblue]*20")) == 100
    assert len(onsets("{blue orange, darkgrey yellow pink}*11.5", 2)) == 2 * 2 * 23


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("a*2 b", "[a a] b"),
        ("a!3 b", "a a a b"),
        ("a ! b", "a a b"),
        ("a@3 b", "a _ _ b"),
        ("<a b c>", "[a b c]/3"),
        ("a <b c>", "[a b a c]/2"),
        ("<a <b c>>", "<a b a c>"),
        ("{a b c, d e}", "[a b c, [d e]*1.5]"),
        ("{a b c}%4", "[a b c a b c a b c a b c]/3"),
        ("a(3,8)", "a ~ ~ a ~ ~ a ~"),
        ("a(3,8,2)", "~ a ~ ~ a ~ a ~"),
        ("a(<3 5>,8)", "<a(3,8) a(5,8)>"),
        ("a*<1 2>", "<a [a a]>"),
        ('fast 2 "a b"', "a b a b"),
        ('slow 2 "a b"', "<a b>"),
        ('fast 0.5 "a b"', "<a b>"),
        ('rev "a [b c]"', "[c b] a"),
        ('iter 4 "a b c d"', "<[a b c d] [b c d a] [c d a b] [d a b c]>"),
        ('every 3 rev "a b"', "<[b a] [a b] [a b]>"),
        ('every "<1 0>" (fast 2) "a"', "<[a a] a>"),
        ('chunk 4 (+ 7) "0 1 2 3"', "<[7 1 2 3] [0 8 2 3] [0 1 9 3] [0 1 2 10]>"),
        ('superimpose (fast 2) "a b"', "a b, a b a b"),
        ("0 1 2 . 3 4 . 5", "[0 1 2] [3 4] 5"),
        ("<a b . c>", "<[a b] c>"),
        ("0 .. 3", "0 1 2 3"),
        ("3..1 9", "[3 2 1] 9"),
        ("0 .. <1 2>", "<[0 1] [0 1 2]>"),
        ("a*3%2", "a*1.5"),
        ("a(-3,8)", "~ a a ~ a a ~ a"),
        # Tidal joins the turns with `cat`, so the pattern inside moves on once they have all been played.
        ('iter 2 "<a b> c"', "<[a c] [c b] [b c] [c a]>"),
        ('chunk 2 (+ 7) "<0 1> 2"', "<[7 2] [0 9] [8 2] [1 9]>"),
        ("fast 2 “a −1”", "a -1 a -1"),
    ],
)
def test_two_spellings_of_one_pattern(text, same):
    def wholes(pattern):
        return sorted((e.whole, str(e.value)) for e in events(pattern, 0, 12) if e.has_onset)

    assert wholes(text) == wholes(same) != []


@pytest.mark.parametrize(
    ("hits", "expected"),
    [(2, "x.x.."), (3, "xxx."), (3, "x.x.x"), (3, "x.x.x.."), (4, "x.x.x.x"), (5, "x.xx.xx."), (5, "x..x.x..x.x.")],
)
def test_euclidean_rhythms_are_toussaints(hits, expected):
    assert rhythm(f"x({hits},{len(expected)})", len(expected)) == expected


def test_a_question_mark_drops_about_its_share():
    assert 350 < len(onsets("[x*8]?", 100)) < 450 and 120 < len(onsets("[x*8]?0.8", 100)) < 200


def test_a_bar_chooses_one_side_for_each_cycle():
    cycles = [tuple(event.value for event in events("0 1 | 3", n, n + 1)) for n in range(200)]
    assert set(cycles) == {(0, 1), (3,)} and 70 < cycles.count((3,)) < 130
    assert len({tuple(event.value for event in events("[0|1] [0|1]", n, n + 1)) for n in range(50)}) == 4


MINI = st.recursive(
    st.sampled_from(["1", "2", "3", "~"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "[{} {}]",
                "<{} {}>",
                "[{}, {}]",
                "{{{} 1, {}}}",
                "[{}*2 {}/3]",
                "[{}? {}@2]",
                "[{}(3,4) {}]",
                "[{} | {}]",
                "[{} 1 . {}]",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=4,
)
CALLS = st.sampled_from(["", "rev", "iter 3", 'fast "1 2"', "slow 1.5", "every 2 rev", "chunk 2 (+ 1)", '"1 2" |+'])


@given(CALLS, MINI, st.fractions(0, 3, max_denominator=12))
def test_cutting_a_query_changes_no_onset(call, mini, cut):
    text = f'{call} "{mini}"'
    whole, parts = events(text, 0, 3), events(text, 0, cut) + events(text, cut, 3)
    assert sorted((e.whole, e.value) for e in whole if e.has_onset) == sorted(
        (e.whole, e.value) for e in parts if e.has_onset
    )
    assert all(e.whole[0] <= e.part[0] < e.part[1] <= e.whole[1] for e in parts)


WORDS = (
    '" " " [ ] < > { } ( ) , * / ! @ ? % ~ _ $ + |+ 0 1 -2 .5 999 x é fast slow rev iter every chunk range sine @0 !9'
    " . .. | %3"
)


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=9), st.sampled_from(["", " "]))
def test_any_text_plays_or_is_refused_in_our_words(words, gap):
    try:
        moments = Patterned(gap.join(words)).moments(3)
    except SegueError:
        return
    assert moments and all(3 <= moment.start < 4 for moment in moments)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('gain = "<0 -6"', "needs >"),
        ('gain = "-1,5 0,5"', "has 1,5; write a decimal point"),
        ('gain = "0 99"', "gain cannot be 99"),
        ('chord = "<Am Hx>"', "Hx"),
        ('steps = "x y"', 'steps cannot be "y"'),
        ("pan = 'fsat 2 \"0 1\"'", 'Did you mean "fast"'),
        ('gain = "[0*100]*100"', "limit of 2048 events"),
        (f'gain = "{"[" * 40}0{"]" * 40}"', "deeper than the limit"),
        (f'gain = "{"0 " * 2000}"', "limit of 2000 characters"),
        ('transpose = "range 0 12 sine"', "32 values"),
        ('gain = "-6 dB"', "gain cannot be"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_explained_on_its_line(line, words):
    with pytest.raises(SegueError, match="line 7") as error:
        parse_scenario(one_place(extra=line))
    assert words in str(error.value)
