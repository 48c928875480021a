from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.oracle import analyze
from segue.oracle.midi import score as midi
from segue.oracle.midi.grid import grid_pulses
from segue.oracle.midi.reading import read_score
from tests.midi import control, message, note, save_midi, tune


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spans(score, end="end_s"):
    return [pytest.approx(row, abs=1e-3) for row in score.notes[["start_s", end]].tolist()]


def test_types_0_and_1_agree_through_a_change_of_tempo():
    tempo, notes = [message(2, "set_tempo", tempo=1_000_000)], [note(0, 1, 60), note(1, 2, 62), note(4, 1, 64)]
    for path in save_midi("0.mid", tempo + notes), save_midi("1.mid", tempo, notes):
        assert spans(read_score(path)) == [(0, 0.5), (0.5, 2), (3, 4)]


@pytest.mark.parametrize(("frames", "second_s"), [(25, 1), (29, 1.001 * 29 / 30)])
def test_smpte_time_ignores_the_tempo(frames, second_s):
    events = [message(0, "set_tempo", tempo=250_000), note(1, 2, 60)]
    score = read_score(save_midi("s.mid", events, division=-frames * 256 + 40, ticks_per_beat=frames * 40))
    assert spans(score) == [(second_s, 3 * second_s)] and score.grid is None


def test_the_pedal_holds_notes_until_it_rises_or_they_are_struck_again():
    notes = [note(1, 1, 60), note(1, 1, 64), note(3, 1, 60), note(1, 1, 70, channel=1), note(7, 1, 60)]
    score = read_score(save_midi("p.mid", [control(0, 64, 127), control(6, 64, 0), *notes]))
    assert spans(score) == [(0.5, 1.5), (0.5, 3), (0.5, 1), (1.5, 3), (3.5, 4)]
    assert spans(score, "key_up_s")[:2] == [(0.5, 1), (0.5, 1)]


def test_every_note_ends_however_the_file_says_so():
    events = [note(0, 1, pitch)[:1] for pitch in (60, 62)] + [note(1, 1, 60, 0)[:1], control(2, 123, 0)]
    assert spans(read_score(save_midi("e.mid", [*events, note(3, 1, 64)[:1]]))) == [(0, 0.5), (0, 1), (1.5, 3.5)]


def test_banks_parameters_ports_and_drums():
    events = [control(0, 0, 1), message(0, "program_change", program=5), control(0, 101, 0), control(0, 100, 0)]
    events += [control(0, 6, 12), note(0, 1, 60), note(1, 1, 36, channel=9)]
    score = read_score(save_midi("b.mid", events, [message(0, "midi_port", port=1), note(2, 1, 50)]))
    assert score.controls[["number", "value"]].tolist() == [(midi.PROGRAM, 1 << 14 | 5), (midi.BEND_RANGE, 12 << 7)]
    assert score.notes[["program", "channel"]].tolist() == [(5, 0), (midi.DRUMS, 9), (0, 16)]


def test_wrappers_and_foreign_chunks_are_passed_over():
    data = save_midi("a.mid", tune(2)).read_bytes()
    data = data[:14] + b"XFIH\0\0\0\2ab" + data[14:]
    Path("b.rmi").write_bytes(b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + data + b"\0\0")
    assert analyze("b.rmi").score.notes.tolist() == read_score(Path("a.mid")).notes.tolist()


def test_what_cannot_be_used_is_explained():
    data = save_midi("a.mid", tune(2), tune(2)).read_bytes()
    Path("cut.mid").write_bytes(data[:-9])
    Path("two.mid").write_bytes(data[:9] + b"\2" + data[10:])
    for path, words in {
        "cut.mid": "cut short",
        "two.mid": "type 2",
        save_midi("empty.mid", [control(0, 7, 90)]): "no notes",
        save_midi("short.mid", [note(0, 1, 60)]): "too short",
        save_midi("long.mid", [note(50_000, 1, 60)]): "longer than the limit",
        save_midi("mute.mid", [control(0, 7, 0), *tune(2)]): "silent",
    }.items():
        with pytest.raises(SegueError, match=f"{path}: .*{words}"):
            analyze(path)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(4, 230), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused(changes):
    head = [message(0, "set_tempo", tempo=400_000), message(0, "time_signature", numerator=3), control(0, 64, 99)]
    data = bytearray(save_midi("a.mid", head, tune(2)).read_bytes())
    for at, byte in changes:
        data[at % len(data)] = byte
    Path("a.mid").write_bytes(data)
    try:
        score = read_score(Path("a.mid"))
    except SegueError as error:
        assert "a.mid" in str(error)
    else:
        assert (score.notes["start_s"] <= score.notes["end_s"]).all() and score.notes["end_s"].max() < 1e5
        assert all(len(pulse.times_s) == len(pulse.positions) for pulse in grid_pulses(score))


@pytest.mark.parametrize("meta", [b"\x59\2\x0e\0", b"\x59\2\0\xff", b"\x54\5\xff\x63\0\0\x70", b"\x08\1a"])
def test_an_odd_meta_event_changes_no_note(meta):
    track = b"\0\x90\x3c\x40\x60\xff" + meta + b"\x60\x80\x3c\0\0\xff\x2f\0"
    Path("a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk" + len(track).to_bytes(4) + track)
    assert spans(read_score(Path("a.mid"))) == [(0, 1)]
