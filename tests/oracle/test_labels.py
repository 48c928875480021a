"""Label files as other programs write them, and as people type them."""

import contextlib
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.common.files import OutputFile
from segue.improviser.sound.encode import sound_file
from segue.oracle import Section, analyze, read_labels, write_labels
from segue.oracle.labels import import_labels, parse_labels
from segue.petrinet import load_scenario
from tests.helpers import save

FORM = [(0, 12, "Verse"), (12, 24.5, "Chorus 2"), (24.5, 60, "Verse")]


def read(text):
    return [(round(s.start_s, 2), round(s.end_s, 2), s.label) for s in parse_labels(text, 60, "x")]


def clock(time_s):
    return f"{int(time_s // 60)}:{time_s % 60:04.1f}"


def written(row, heading=""):
    rows = (
        row.format(n=n, a=a, b=b, d=b - a, A=clock(a), B=clock(b), D=clock(b - a), name=name)
        for n, (a, b, name) in enumerate(FORM, 1)
    )
    return heading + "\n".join(rows)


RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tDelta Time (s)\tBegin File\tSpecies\n"
AUDITION = "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
SUBTITLES = written("{n}\n00:0{A}00 --> 00:0{B}00\n<i>{name}</i>\n")
JAMS = json.dumps(
    {
        "annotations": [
            {"namespace": "beat", "data": [{"time": 1, "duration": 0, "value": 1}]},
            {"namespace": "segment_open", "data": [{"time": a, "duration": b - a, "value": n} for a, b, n in FORM]},
        ]
    }
)
CUE_SHEET = 'TITLE "All"\nFILE "a.wav" WAVE\n' + "".join(
    f'  TRACK 0{n} AUDIO\n    TITLE "{name}"\n    INDEX 01 {time}\n'
    for n, (name, time) in enumerate([("Verse", "00:00:00"), ("Chorus 2", "00:12:00"), ("Verse", "00:24:37")], 1)
)
GRID = written(
    'intervals [{n}]:\n xmin = {a}\n xmax = {b}\n text = "{name}"', 'File type = "ooTextFile"\nitem [1]:\nxmin = 0\n'
)
LAYOUTS = [
    *(
        written(separator.join(columns))
        for separator in ("\t", ";", ",", " ", " | ")
        for columns in (
            ["{a}", "{name}"],
            ["{a}", "{b}", "{name}"],
            ["{n}", "{A}", "{name}"],
            ["{n}", "{a}", "{b}", "{name}"],
            ["{name}", "{A}"],
            ["{name}", "{A}", "{B}"],
        )
    ),
    *map(written, ["{n}\t{name}\t{a}", "M{n},{name},{A}", "{name}\t{a}\t{b}\tgood", "{a}\t{b}\t{d}\t{name}"]),
    *map(
        written, ["{A} - {name}", "{A} – {B} {name}", "{A}-{B}: {name}", "[{A}]{name}", "({A}) {name}", "{a} s {name}"]
    ),
    *map(written, ["{n}. {name} {A}", "- {name}: {A}", "{name} ({A})", "{name} - {A} - {B}", "{A} - {B}\t{name}"]),
    *map(written, ["{n}) {A} {name}", "{name}          {A}", "{a:.9f},7,{name}", "{a:.9f}\t5\t{d:.9f}\t{name}"]),
    written("{A} {name}", "My piece, take 2\nRecorded 12.03.2021\n"),
    written("{a} {d} {name}", "start (s) duration (s) label\n"),
    written("| {name} | {A} |", "| Section | Time |\n|---|---|\n"),
    written("{name};{a};{b}", "Nom;Début;Fin\n"),
    written("{n},{b},{a},{name},ok", "Section,endTime,startTime,Name,Comment\n"),
    written("{name}\t{a}\t{b}", "Name\tStart\tEnd\n"),
    written("{n}\tSpectrogram 1\t1\t{a}\t{b}\t100.0\t{d}\ta.wav\t{name}", RAVEN),
    written(
        "{n}\tWaveform 1\t1\t{a}\t{b}\t0\t{d}\ta.wav\t\n{n}\tSpectrogram 1\t1\t{a}\t{b}\t0\t{d}\ta.wav\t{name}", RAVEN
    ),
    written("{name}\t{A}00\t0:00.000\tdecimal\tCue\t", AUDITION),
    AUDITION + "".join(f"{name}\t{round(a * 48000)}\t0\t48000 Hz\tCue\n" for a, _, name in FORM),
    AUDITION + "".join(f"{name}\t00:00:{int(a):02}:{int(a % 1 * 30):02}\t00:00:00:00\t30 fps\n" for a, _, name in FORM),
    written(
        "{n}  \t{A}  \t999  \tSamples  \t{name}  \t",
        "SESSION NAME:\tPiece\nSAMPLE RATE:\t48000.000000\nSESSION START TIMECODE:\t00:00:00:00\nBIT DEPTH:\t24-bit\n\n"
        "M A R K E R S  L I S T I N G\n#   \tLOCATION  \tTIME REFERENCE  \tUNITS  \tNAME  \tCOMMENTS\n",
    ),
    written("{a}\t{b}\t{name}", "```tsv\n") + "\n```",
    written('{name},{A},"two\nlines"', "Name,Start,Notes\n"),
    written('"{name}"\t{A}').replace("Chorus 2", "Chorus\t2"),
    *map(written, ["{A}—{name}", "{a}s-{b}s {name}", "{name} @ {A}", "{a:.9f}\t440\t{d:.9f}\t0.8\t{name}"]),
    "0 12 Verse\n12 Chorus 2\n24.5 60 Verse",
    "0m00s Verse\n0m12s Chorus 2\n0'24.5\" Verse",
    SUBTITLES,
    SUBTITLES.replace(".", ","),
    written("part {n}\n0{A}00 --> 0{B}00 align:start\n{name}\n\nNOTE well\n", "WEBVTT\n\n"),
    JAMS,
    json.dumps({"segments": [{"label": name, "start": a, "end": b} for a, b, name in FORM]}),
    GRID,
]


def test_every_layout_reads_alike_with_no_warning(caplog):
    def outcome(text):
        try:
            return read(text)
        except SegueError as error:
            return str(error)

    assert {text: found for text in LAYOUTS if (found := outcome(text)) != FORM} == {}
    assert not caplog.text


@pytest.mark.parametrize(
    "text, sections",
    [
        ("0\tSilence\n0.25\tA\n12\tB\n58\t(silence)\n59.9\tEnd", [(0.25, 12, "A"), (12, 58, "B")]),
        ("0 12 A\n12 8 B\n20 9.5 A", [(0, 12, "A"), (12, 20, "B"), (20, 29.5, "A")]),
        ("0.0\t5\t12.0\tA\n12.0\t6\t12.0\tB", [(0, 12, "A"), (12, 24, "B")]),
        ("0 12 A\n0 24 B", [(0, 12, "A"), (0, 24, "B")]),
        ("0.0,2\n2.0,2\n10.0,3", [(0, 2, "2"), (2, 10, "2"), (10, 60, "3")]),
        ("0 9 2", [(0, 9, "2")]),
        ("0.0 1st\n5.0 12 bar", [(0, 5, "1st"), (5, 60, "12 bar")]),
        ("0\t50\tA\n50\t60\tEnd", [(0, 50, "A"), (50, 60, "End")]),
        ("0.000000000,1.1\n12.000000000,2.1", [(0, 12, "1.1"), (12, 60, "2.1")]),
        ("0 12 1\n12 24 2\n30 40 1", [(0, 12, "1"), (12, 24, "2"), (30, 40, "1")]),
        ("0\t1\tA\n1\t2\tB\n2\t30\tC", [(0, 1, "A"), (1, 2, "B"), (2, 30, "C")]),
        ("0:00 12 bar blues\n0:12 8 bar turn", [(0, 12, "12 bar blues"), (12, 60, "8 bar turn")]),
        ("1.000000000\t5\t4.000000000\tTheme, tp\n9.000000000\t6\t2.000000000\tB", [(1, 5, "Theme, tp"), (9, 11, "B")]),
        ("Verse 0,5\nChorus 12,25\nVerse 24,0", [(0.5, 12.25, "Verse"), (12.25, 24, "Chorus"), (24, 60, "Verse")]),
        ("Marker 01   0:00.000\nMarker 02   0:12.990", [(0, 12.99, "Marker 01"), (12.99, 60, "Marker 02")]),
        (AUDITION + "A\t00:12:37\t00:00:00\tCD 75 fps\tCue\t", [(12.49, 60, "A")]),
        ("25 fps\nName,In,Out\nA,00:00:01:05,00:00:02:00", [(1.2, 2, "A")]),
        (CUE_SHEET, [(0, 12, "Verse"), (12, 24.49, "Chorus 2"), (24.49, 60, "Verse")]),
        ("0\t0\t\n12\t12\t\n", [(0, 12, "A"), (12, 60, "B")]),
        ("0\tA\n12\ta\n", [(0, 12, "A"), (12, 60, "a")]),
    ],
)
def test_files_with_a_reading_of_their_own(caplog, text, sections):
    assert read(text) == sections and not caplog.text


def test_drop_frame_timecode_keeps_to_the_clock():
    (section,) = parse_labels("29.97 fps\nName\tIn\nA\t00;10;00;00", 700, "x")
    assert section.start_s == pytest.approx(600, abs=0.001)


@pytest.mark.parametrize(
    "one, other",
    [("Été", "E\u0301te\u0301"), ("a b", "a\xa0 b"), ("A'", "A’"), ("A", "\u0410"), ("B", "B\u200b"), ("A1", "Ａ１")],
)
def test_labels_that_look_the_same_are_the_same(one, other):
    assert [label for *_, label in read(f"0\t{one}\n9\t{other}")] == [one, one]


@pytest.mark.parametrize(
    "text, starts_s, words",
    [
        ("0\tVerse\n12\tverse", [0, 12], '"Verse" and "verse" differ only in case'),
        ("1\t5\tA\n2\t12\tB\n3\t24\tA", [5, 12, 24], "number the rows"),
        ("0\t1\tA\n12\t2\tB\n24\t1\tA", [0, 12, 24], "not taken as lengths"),
        ("0 10 A\n10 20 B\n30 40 A", [0, 10, 30], "as ends, not lengths"),
        ("0\tPre-chorus\n12\tPrechorus.", [0, 12], "case or punctuation"),
        ("Name,Start,End\nA,0,12\nB,12,24\nTotal,12,36", [0, 12], "line 4: this looks like a spreadsheet's total"),
        ("1\t5\tA\n3\t12\tB\n4\t24\tA", [5, 12, 24], "number the rows"),
        ("Verse 1 0\nVerse 2 12\nChorus 1 24", [0, 12, 24], "number the rows"),
        ("0\tA\n30\tEnd", [0], "0:30 to 1:00 is left out"),
        ("1:00:00 A\n1:00:12 B", [0, 12], "start at one hour"),
        ("0\tA\n0.2\tB\n0.875\tA", [0, 0.2, 0.88], "check that they are in seconds"),
        (JAMS.replace('"beat"', '"segment_salami_lower"'), [0, 12, 24.5], "using number 2"),
    ],
)
def test_a_doubtful_reading_is_named(caplog, text, starts_s, words):
    assert [start_s for start_s, *_ in read(text)] == starts_s and words in caplog.text


@pytest.mark.parametrize(
    "text, words",
    [
        ("0.00 Intro\n0.12 Verse\n0.48 Verse", "look like minutes and seconds"),
        ("0;0,3;A\n0,3;0,55;B", "look like minutes and seconds"),
        ("Marker Name\tDescription\tIn\tOut\nVerse\t\t00;00;00;00\t00;00;00;00", "line 2.*frame rate"),
        ("00:00:12:10 Verse", "line 1.*frame rate"),
        (AUDITION + "A\t1:1.00\t0:0.00\tBars and Beats\tCue", "line 2.*bars and beats"),
        ("0:00:00\tA\n0:12:00\tB", "spreadsheet turns minutes"),
        ("0,0,12,5,A\n12,5,30,0,B", "two ways"),
        ("Verse 0,1\nChorus 12,25", "two ways"),
        ("0\tSilence\n60\tEnd", "no sections"),
        (JAMS.replace("segment_open", "chord"), "no annotation of segments.*beat, chord"),
        (JAMS[:-9], "line 1.*broken"),
        (SUBTITLES.replace("24.500\n", "2x\n"), "line 6.*not a time"),
        ('<?xml version="1.0"?><sv/>', "XML"),
    ],
)
def test_a_refusal_names_the_true_cause(text, words):
    with pytest.raises(SegueError, match=words):
        read(text)


LABELS = st.sampled_from(["A", "1", "2.5", "12", "0:30", "a, b", "x;y", "a | b", "- c", "Take 1999", "Start", "1-2"])


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 9), LABELS), min_size=1, max_size=5))
def test_what_segue_writes_it_reads(tmp_path, steps):
    sections, at_s = [], 0
    for gap_s, length_s, label in steps:
        sections.append(Section(at_s + gap_s, at_s := at_s + gap_s + length_s, label))
    write_labels(tmp_path / "a.txt", sections)
    assert read_labels(tmp_path / "a.txt", 60) == sections


def test_unnamed_markers_are_lettered_by_how_they_sound(folder, caplog):
    Path("a.txt").write_text("".join(f"{time_s}.000000\t{time_s}.000000\t\n" for time_s in range(0, 60, 12)))
    assert [s.label for s in import_labels(Path("a.txt"), analyze("demo.wav"))] == list("ABACA") and not caplog.text
    Path("a.txt").write_text(Path("a.txt").read_text().replace("12.000000\t\n", "12.000000\tA\n"))
    assert [s.label for s in import_labels(Path("a.txt"), analyze("demo.wav"), ["A", "B"])] == [
        "C",
        "A 2",
        "C",
        "D",
        "C",
    ]


def chunk(name, body, order="<"):
    return name + struct.pack(order + "I", len(body)) + body + bytes(len(body) % 2)


def marked_wav(path):
    """With a region, a name in a Windows code page, and its cue points out of order."""
    points = b"".join(struct.pack("<II4s8xI", n, 0, b"data", at) for n, at in ((7, 16000), (3, 4000)))
    notes = chunk(b"labl", b"\7\0\0\0\xc9t\xe9\0") + chunk(b"note", b"\3\0\0\0Intro\0")
    notes += chunk(b"ltxt", struct.pack("<II4s8x", 3, 8000, b"rgn "))
    data = save(path, np.zeros(24001), 8000).read_bytes()
    path.write_bytes(data + chunk(b"cue ", b"\2\0\0\0" + points) + chunk(b"LIST", b"adtl" + notes))
    return path


def test_markers_in_a_wav_or_an_aiff(tmp_path):
    assert read_labels(marked_wav(tmp_path / "a.wav"), 3) == [Section(0.5, 1.5, "Intro"), Section(2, 3, "Été")]
    aiff = save(tmp_path / "a.aiff", np.zeros(24000), 8000)
    with pytest.raises(SegueError, match="no markers"):
        read_labels(aiff, 3)
    marks = struct.pack(">HHI3pxHI2p", 2, 1, 0, b"In", 2, 12000, b"B")
    aiff.write_bytes(aiff.read_bytes() + chunk(b"MARK", marks, ">"))
    assert read_labels(aiff, 3) == [Section(0, 1.5, "In"), Section(1.5, 3, "B")]


def test_a_wav_gives_its_own_sections(folder, segue):
    with sound_file(OutputFile(Path("marked.wav")), 44100, 2, lambda: [(0, "Slow"), (44100 * 3, "Fast")]) as write:
        write(analyze("demo.wav").sound.samples[: 44100 * 6])
    assert segue("analyze", "marked.wav", "--sections", "marked.wav")[0] == 0
    assert load_scenario("marked.toml").places["Fast"].regions_s == ((3, 6),)


def test_spoilt_markers_raise_only_our_own_error(tmp_path):
    data, results = marked_wav(tmp_path / "a.wav").read_bytes(), []

    @settings(max_examples=200)
    @given(st.integers(-140, 44), st.integers(0, 4), st.binary(max_size=4))
    def attempt(at, length, piece):
        (tmp_path / "a.wav").write_bytes(data[:at] + piece + data[at:][length:])
        with contextlib.suppress(SegueError):
            results.append(read_labels(tmp_path / "a.wav", 3))

    attempt()
    assert results
