"""Text as people really save it, and text that is no use at all."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.oracle import Section, read_labels
from segue.oracle.labels import parse_labels
from segue.oracle.rhythm.beat_files import parse_beats, read_beats
from segue.petrinet import Cue, check_net, load_scenario, load_take, parse_scenario
from segue.petrinet.exchange.pnml import load_pnml, parse_pnml, pnml_text
from segue.petrinet.exchange.vmoscore import Configuration, json_text, load_json
from segue.petrinet.file.takes import parse_take, take_text
from tests.helpers import ROOT
from tests.oracle import test_labels
from tests.petrinet.texts import CONFIGURATION, EXAMPLE, FOREIGN, ODD

SCENARIO = (
    'format = 1\n[recordings]\nr = "new/take.wav"\n[places."Été"]\ntokens = 1\nregions = [[0, 12.5]]\ngain = -3.5\n'
)
LABELS = "0.000\t12.500\tÉté\n12.500\t30.000\tslow part\n"
BEATS = "0.5\t1\n1.02\t2\n1.5\t1\n"
TAKE = '{"at": 4.5, "send": "/pédale", "value": "Été"}\n'
NET = parse_scenario(
    'places.A.tokens = 1\ntransitions.t_0_1 = {from = "A", to = "A"}\ntransitions.t_1_3 = {from = "A", to = "A"}'
)
READERS = {
    "scenario": (SCENARIO, load_scenario),
    "labels": (LABELS, lambda path: read_labels(path, 30)),
    "take": (TAKE, load_take),
    "beats": ("# Été\n" + BEATS, lambda path: read_beats(path, 30)),
    "pnml": ('<?xml version="1.0" encoding="UTF-8"?>\n' + FOREIGN.replace(">B<", ">Été<"), load_pnml),
    "yaml": (CONFIGURATION.replace("/pedal", "/pédale"), lambda path: Configuration(path).applied(NET)),
}


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end_reads_the_same(tmp_path, caplog, kind, line_end, encoding):
    (text, read), path = READERS[kind], tmp_path / "file"
    path.write_bytes(text.encode())
    clean = read(path)
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read(path) == clean
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_another_code_page_is_refused_by_line(tmp_path):
    (tmp_path / "a.lab").write_bytes(LABELS.replace("slow part", "Припев").replace("Été", "A").encode("cp1251"))
    with pytest.raises(SegueError, match="line 2.*UTF-8"):
        read_labels(tmp_path / "a.lab", 30)


@pytest.mark.parametrize(
    "old, new",
    [
        ("/take", "\\take"),
        ("new/", ".\\new\\"),
        ("/take", "\\\\take"),
        ("-3.5", "−3,5"),
        ('"Été"', "“Été”"),
        ('"new/take.wav"', "„new\\take.wav“"),
        ("tokens = 1", "tokens\xa0=\xa01"),
        ("12.5", '"12,5"'),
    ],
)
def test_a_scenario_from_a_word_processor_or_windows(old, new):
    assert parse_scenario(SCENARIO.replace(old, new)) == parse_scenario(SCENARIO)


@pytest.mark.parametrize("old, new, line", [("12.5", "12,5", 6), ("-3.5", "1,500", 7)])
def test_a_comma_that_could_mean_two_things_is_refused_by_line(old, new, line):
    with pytest.raises(SegueError, match=f"line {line}.*decimal point"):
        parse_scenario(SCENARIO.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "0,000000\t12,500000\tÉté\n\\\t100.0\t2000.0\n12,500000\t30,000000\tslow part\n",  # Audacity
        "0\t0\tÉté\n12.5\t12.5\tslow part\n",
        '0.000000000,"Été"\n12.500000000,"slow part"\n',  # Sonic Visualiser
        "TIME,VALUE,DURATION,LABEL\n0,1,12.5,Été\n12.5,2,17.5,slow part\n",
        # Reaper
        "#,Name,Start,End,Length\nR1,Été,0:00.000,0:12.500,0:12.500\nR2,slow part,0:12.500,0:30.000,0:17.500\n",
        "#,Name,Start,End,Length,Color\nM1,Été,0:00.000,,,\nM2,slow part,0:12.500,,,FF0000\n",
        "0 12.5 Été\n  12.5   30 slow part  \n",
        "sep=;\nMy piece\nStart (s);End (s);Label\n;;\n0;12,5;Été\n12,5;30;“slow part”;;\n",
        'start,end,label\n"0,0","12,5",Été\n"12,5","30,0",slow part',
        "12.5, 30, slow part\n0, 1.25e1, Été\n",
        "0\tÉté\n12.5\tslow part\n30\tEnd\n",
    ],
)
def test_label_files(text):
    assert parse_labels(text, 30, "x") == [Section(0, 12.5, "Été"), Section(12.5, 30, "slow part")]


@pytest.mark.parametrize(
    "text, words",
    [
        ("0,0,12,5,A\n", "line 1.*two ways"),
        ("0,1,12.5,A\n", "line 1.*two ways"),
        ("0\t5\tA\n5\t1x\tB\n", "line 2.*not a time"),
        ("0\t5\tA\n9\t7\tB\n", "line 2.*ends before"),
        ("0\t5\tA\n5\t9.5\n", "line 2.*no label"),
        ("0\t5\tA\n5000\t9000\tB\n", "line 2.*past the recording"),
        ("#,Name,Start\nM1,A,1.1.00\n", "line 2.*bars and beats"),
        ("start (ms),label\n0,A\n", "line 1.*not in seconds"),
        ("#DIV/0!,5,A\n5,9,B\n", "line 1.*not a time"),
        ("\n", "no sections"),
    ],
)
def test_label_files_that_could_be_misread(text, words):
    with pytest.raises(SegueError, match=words):
        parse_labels(text, 30, "x")


def test_a_take_with_curly_quotes_or_a_decimal_comma():
    assert parse_take("{“at”: 4.5, “send”: “/a”},\n", "x").cues == (Cue(4.5, "/a"),)
    with pytest.raises(SegueError, match="line 2"):
        parse_take(TAKE + '{"at": 4,5, "send": "/a"}', "x")


def test_yaml_keeps_its_numbers_and_expands_nothing(tmp_path):
    path = tmp_path / "c.yml"
    path.write_text("conditions:\n  - transition: “t_0_1”\n    time-min: 2,5\n    time-max: 010\n")
    transition = parse_scenario(Configuration(path).applied(NET)).transitions["t_0_1"]
    assert (transition.min_s, transition.max_s) == (2.5, 10)
    for text, words in (
        ("oracle:\n  - {parameter: continuity, value: 0,8}", "line 2.*decimal point"),
        ("a: &x [1]\nb: *x", "alias"),
    ):
        path.write_text(text)
        with pytest.raises(SegueError, match=words):
            Configuration(path).applied(NET)


PIECES = st.sampled_from(
    [*"[]{}\"'\\,.:;=#<>&-\t\n 09e", "nan", "inf", "1e999", "9" * 5000, "null", "true", "[]", "{}", "[" * 999]
)


def mutations(text):
    """The text with a few stretches replaced by awkward ones."""

    def mutate(edits):
        result = text
        for at, length, piece in edits:
            result = result[:at] + piece + result[at + length :]
        return result

    edit = st.tuples(st.integers(0, len(text)), st.integers(0, 6), PIECES | st.text(max_size=2))
    return st.lists(edit, min_size=1, max_size=3).map(mutate)


def read_file_with(read):
    def run(text):
        Path("file").write_bytes(text.encode())
        read(Path("file"))

    return run


HEADER = json.dumps({"format": 1, "seed": 3, "live": True, "sample_rate": 44100, "duration": 5, "length": 9}) + "\n"
BANS_AND_CONTROLS = (
    '[[banned]]\nfrom = 4.5\nto = 8.5\n[[controls]]\nfrom = "/midi/cc/7"\nto = "/segue/gain"\nrange = [-40.5, 0]\n'
)
EXTENDED_PLACE = (
    '<place id="p2" initialMarking="Black,1"><capacity><value>2</value></capacity>'
    '<toolspecific tool="T"><property key="k">v</property></toolspecific></place>'
)


def played_take():
    """One line of each kind."""
    lines = (ROOT / "tests/fixtures/format-2.jsonl").read_text().splitlines()
    kinds = dict.fromkeys(line.split(":")[0] for line in lines)
    return "\n".join(next(line for line in lines if line.startswith(kind)) for kind in kinds)


@pytest.mark.parametrize("word", [': "walk"', ': "first"'])
def test_a_take_with_a_keyword_misspelt_is_refused(word):
    with pytest.raises(SegueError, match="wrong value"):
        parse_take((ROOT / "tests/fixtures/format-2.jsonl").read_text().replace(word, word.upper()), "x")


LABEL_FILES = {
    "typed labels": test_labels.written("{n}. {name} {A} - {B}"),
    "timecodes": test_labels.AUDITION + "A\t00:12:37\t00:00:00\tCD 75 fps\nB\t800\t0\t8000 Hz",
    "jams": test_labels.JAMS,
    "subtitles": test_labels.SUBTITLES,
    "cue sheet": test_labels.CUE_SHEET,
    "grid": test_labels.GRID,
}
SMALL = ("beats with a heading", "bans and controls", "extended pnml")
FUZZED = {
    "scenario": (ODD, lambda text: check_net(parse_scenario(text))),
    "example": (EXAMPLE["figure-2"], lambda text: check_net(parse_scenario(text))),
    "labels": ("start,end,label\n0,5,A\n5,9.5,B\n", lambda text: parse_labels(text, 30, "x")),
    "markers": (LABELS, lambda text: parse_labels(text, 30, "x")),
    **{kind: (text, lambda text: parse_labels(text, 60, "x")) for kind, text in LABEL_FILES.items()},
    "beats": (BEATS, lambda text: parse_beats(text, 30, "x")),
    "rhythm": (
        (ROOT / "tests/fixtures/format-1-rhythm.toml").read_text(),
        lambda text: check_net(parse_scenario(text)),
    ),
    "beats with a heading": ("beat,time\n1,0.5\n2,1.0\n", lambda text: parse_beats(text, 30, "x")),
    "bans and controls": (SCENARIO + BANS_AND_CONTROLS, lambda text: check_net(parse_scenario(text))),
    "played take": (played_take(), lambda text: take_text(parse_take(text, "x"))),
    "extended pnml": (FOREIGN.replace('<place id="p2"/>', EXTENDED_PLACE), lambda text: parse_pnml(text, "x")),
    "take": (HEADER + TAKE, lambda text: parse_take(text, "x")),
    "pnml": (pnml_text(parse_scenario(ODD), Path()), lambda text: parse_pnml(text, "x")),
    "foreign pnml": (FOREIGN, lambda text: parse_pnml(text, "x")),
    "yaml": (CONFIGURATION, read_file_with(READERS["yaml"][1])),
    "json": (json_text(parse_scenario(EXAMPLE["pedal"])), read_file_with(lambda path: load_json(path, "r", 60, 1))),
}


@pytest.mark.parametrize("kind", FUZZED)
def test_only_our_own_errors_come_out(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    (text, read), results = FUZZED[kind], []

    @settings(max_examples=120 if kind in (*LABEL_FILES, *SMALL) else 400)
    @given(mutations(text))
    def attempt(mutated):
        results.append(False)
        with contextlib.suppress(SegueError):
            read(mutated)
            results[-1] = True

    attempt()
    assert any(results) and not all(results)


def test_a_typed_no_break_space_is_a_space_and_a_logged_one_stays():
    assert parse_take('{"at": 1, "send": "/a", "value": "b\xa0c"}', "x").cues == (Cue(1, "/a", "b c"),)
    assert parse_take('{"at": 1, "send": "/a", "value": "b\\u00a0c"}', "x").cues == (Cue(1, "/a", "b\xa0c"),)
