from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.oracle import analyze
from segue.oracle.midi.grid import grid_pulses
from segue.oracle.midi.reading import is_midi, read_score
from tests.midi import message, note, save_midi, tune

END = b"\0\xff\x2f\0"
HIGH = b"\x30\x90\x48\x5a\x30\x80\x48\0" * 8
LOW = b"\x30\x91\x24\x5a\x30\x81\x24\0" * 8


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def track(body, error=0):
    return b"MTrk" + ((len(body) + error) % 2**32).to_bytes(4) + body


def file(*tracks, count=2, kind=1):
    return b"MThd\0\0\0\6" + kind.to_bytes(2) + count.to_bytes(2) + b"\0\x60" + b"".join(tracks)


def read(data):
    Path("a.mid").write_bytes(data)
    assert is_midi(Path("a.mid"))
    return read_score(Path("a.mid"))


def starting(events):
    return file(track(events + HIGH + END), track(LOW + END))


def inside(events):
    """With running status after them."""
    return file(track(HIGH[:4] + events + b"\x30\x48\0" + HIGH[8:] + END), track(LOW + END))


WHOLE = starting(b"")
HARMLESS = {
    "zeros after End of Track": file(track(HIGH + END + b"\0\0"), track(LOW + END + b"\0")),
    "rubbish after End of Track": file(track(HIGH + END + b"\x13\x90\x10\x10"), track(LOW + END)),
    "padding between tracks": file(track(HIGH + END), b"\0", track(LOW + END), b"\x1a" * 99),
    "no End of Track": file(track(HIGH), track(LOW), b"\0\0\0"),
    "End of Track with no length": file(track(HIGH + END[:-1]), track(LOW + END[:-1])),
    "End of Track too early": file(track(HIGH[:8] + END + HIGH[8:] + END), track(LOW + END)),
    "a count too low": file(track(HIGH + END), track(LOW + END), count=1),
    "two tracks in type 0": file(track(HIGH + END), track(LOW + END), kind=0),
    "a length that takes in the next": file(track(HIGH + END, len(track(LOW + END))), track(LOW + END)),
    "a spoilt name": WHOLE.replace(b"MTrk", b"Mtrk", 1),
    "a long header": WHOLE[:7] + b"\x08" + WHOLE[8:14] + b"\0\0" + WHOLE[14:],
    "a header with no length": WHOLE[:7] + b"\0" + WHOLE[8:],
    "MacBinary": b"\0\5a.mid".ljust(128, b"\0") + WHOLE + b"\0" * 50,
    "RMID": b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + WHOLE + b"\0LIST\4\0\0\0INFO",
    "a chunk that quotes a track": WHOLE + b"XFKM\0\0\0\x0cMTrk\0\0\0\4\0\x90\1\1",
    "a name that says MTrk": starting(b"\0\xff\3\4MTrk"),
    "a short signature": starting(b"\0\xff\x58\2\4\2"),
    "empty metas": starting(b"".join(b"\0\xff" + bytes((kind, 0)) for kind in (0, 0x20, 0x21, 0x51, 0x54, 0x58, 0x59))),
    "a sysex in running status": inside(b"\0\xf0\7\x7f\x7f\4\1\0\x64\xf7"),
    "a meta in running status": inside(b"\0\xff\1\1a"),
    "a sysex with high bytes and no end": inside(b"\0\xf0\3\x41\xc8\1"),
    "clock and song position": inside(b"\0\xf8\0\xf2\1\2\0\xfe\0\xf7\1\xfa"),
}
DOUBTFUL = {
    "a count too high": file(track(HIGH + END), track(LOW + END), count=3),
    "the last length too large": file(track(HIGH + END), track(LOW + END, 300)),
    "no lengths": file(track(HIGH + END, -68), track(LOW + END, -69)),
    "a wrong length and no End of Track": file(track(HIGH, 3), track(LOW + END)),
    "a second file": WHOLE + WHOLE,
    **{f"{count} bytes missing": WHOLE[:-count] for count in (2, 3, 4)},
    **{f"a length {error} out": file(track(HIGH + END, error), track(LOW + END)) for error in (-20, -4, -1, 1, 3, 8)},
}


@pytest.mark.parametrize("name", [*HARMLESS, *DOUBTFUL])
def test_a_file_with_all_its_notes_is_read_whatever_its_framing(name):
    score = read((HARMLESS | DOUBTFUL)[name])
    assert score.notes.tolist() == read(WHOLE).notes.tolist() and len(score.notes) == 16
    assert bool(score.damage) == (name in DOUBTFUL)


def test_a_doubt_is_told_each_time(segue):
    read(DOUBTFUL["a length 3 out"])
    for name in "first.toml", "second.toml":
        code, printed = segue("analyze", "a.mid", "-o", name)
        assert code == 0 and "a.mid: track 1 is not as long as it says" in printed


def test_a_sysex_may_come_in_packets_or_several_in_one():
    split = b"\0\xf0\2\x7e\x7f\0\xf7\3\x09\1\xf7"
    joined = b"\0\xf7\x08\xf0\1\2\xf7\xf0\3\4\xf7"
    assert read(starting(split + joined)).set_up == ((0, b"\x7e\x7f\x09\1"), (0, b"\1\2"), (0, b"\3\4"))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(14, 200), st.integers(0, 9), st.binary(max_size=9)), min_size=1, max_size=3))
def test_bytes_may_be_lost_or_added_anywhere(changes):
    data = bytearray(starting(b"\0\xf0\x0a\x41\x10\x42\x12\x40\x1a\x15\2\x0f\xf7\0\xff\x09\1a\0\xff\x58\2\3\2"))
    for at, count, new in changes:
        data[at : at + count] = new
    try:
        score = read(data)
    except SegueError as error:
        assert "a.mid" in str(error)
    else:
        assert (score.notes["start_s"] <= score.notes["end_s"]).all() and score.notes["end_s"].max() < 1e5
        assert all(len(pulse.times_s) == len(pulse.positions) for pulse in grid_pulses(score))


def test_too_many_beats_or_notes_are_refused(monkeypatch):
    quick = [message(0, "set_tempo", tempo=1), *(note(beat * 10**6, 10**6, 60) for beat in range(30))]
    tiny_bars = [message(0, "time_signature", numerator=1, denominator=64), note(0, 4000, 60)]
    crowd = [note(0, 9, index % 128, channel=index % 9) for index in range(5001)]
    for events, words in (quick, "50,000 beats"), (tiny_bars, "50,000 beats"), (crowd, "5,000 notes in a second"):
        with pytest.raises(SegueError, match=f"a.mid: more than the limit of {words}"):
            analyze(save_midi("a.mid", events, division=24))
    monkeypatch.setattr("segue.oracle.midi.framing.MAX_NOTES", 15)
    with pytest.raises(SegueError, match="limit of 15 notes"):
        read(WHOLE)


def test_beats_that_a_tempo_skips_are_not_units():
    tempos = [message(16, "set_tempo", tempo=1), message(40_016, "set_tempo", tempo=500_000)]
    analysis = analyze(save_midi("a.mid", tempos, tune(4) + tune(4, start=40_016), division=24))
    assert 30 < len(analysis.units.cuts_s) < 40
