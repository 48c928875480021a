"""Markers and regions together, as Reaper keeps them."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from segue.oracle import analyze, read_labels
from segue.oracle.plot import plot_analyses
from segue.oracle.sections import Section
from tests.helpers import save


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def test_regions_in_a_wav_take_their_ends_from_its_loops(folder):
    regions = {1: (b"Verse", 16000, 64000), 2: (b"Chorus", 96000, 144000)}
    cues = b"".join(struct.pack("<II4s8xI", n, start, b"data", start) for n, (_, start, _) in regions.items())
    loops = b"".join(struct.pack("<I4xII8x", n, start, end) for n, (_, start, end) in reversed(regions.items()))
    names = b"".join(chunk(b"labl", struct.pack("<I", n) + name + b"\0") for n, (name, *_) in regions.items())
    body = Path(save("a.wav", np.zeros(24 * 8000), 8000)).read_bytes()[8:] + chunk(b"cue ", struct.pack("<I", 2) + cues)
    body += chunk(b"smpl", struct.pack("<28xI4x", 2) + loops) + chunk(b"LIST", b"adtl" + names)
    Path("a.wav").write_bytes(chunk(b"RIFF", body))
    assert read_labels("a.wav", 24) == [Section(2, 8, "Verse"), Section(12, 18, "Chorus")]


def test_among_regions_a_marker_is_left_out_with_a_word(folder, caplog):
    rows = "#,Name,Start,End,Length", "R1,Verse,0:02.000,0:08.000,0:06.000", "M1,fix this,0:04.000,,"
    Path("a.csv").write_text("\n".join([*rows, "R2,Chorus,0:12.000,0:18.000,0:06.000"]))
    assert read_labels("a.csv", 24) == [Section(2, 8, "Verse"), Section(12, 18, "Chorus")]
    assert '"fix this" at 0:04' in caplog.text


def test_a_control_character_in_a_label_leaves_a_plot_well_formed(folder, demo_wav):
    plot_analyses(Path("a.svg"), [(analyze(demo_wav), [Section(0, 9, "a\x01b\x0b--\ufffe")])])
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
