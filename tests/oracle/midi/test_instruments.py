"""A file is read as the instrument that it was made for would play it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue.oracle import analyze
from segue.oracle.midi import score as midi
from segue.oracle.midi.hearing import as_heard
from segue.oracle.midi.instrument import play
from segue.oracle.midi.plain_parts import plain_parts
from segue.oracle.midi.reading import read_score
from segue.oracle.midi.sound import sound_blocks
from segue.oracle.midi.transcriber import Transcriber
from segue.oracle.midi.writing import control_messages
from tests.midi import (
    GM2_ON,
    GM_ON,
    GS_RESET,
    XG_ON,
    control,
    exclusive,
    gs,
    message,
    note,
    parameter,
    program,
    save_midi,
    tune,
    xg,
)
from tests.oracle.midi.test_analysis import bar_lines_s, pitch_of
from tests.oracle.midi.test_reading import spans


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*tracks):
    return read_score(save_midi("a.mid", *tracks))


@pytest.mark.parametrize(
    ("set_up", "channel", "bank", "is_drum"),
    [
        ([], 9, 0, True),
        ([], 0, 127, True),
        ([], 9, 121, False),
        ([GM_ON], 0, 127, False),
        ([GM_ON], 9, 0, True),
        ([GM2_ON], 9, 121, False),
        ([GM2_ON], 10, 120, True),
        ([GM2_ON], 0, 127, False),
        ([GS_RESET], 0, 127, False),
        ([gs("00007f00")], 0, 126, False),
        ([GS_RESET], 9, 0, True),
        ([GS_RESET, gs("40101500")], 9, None, False),
        ([GS_RESET, gs("401a1502")], 10, 0, True),
        ([gs("4011140101")], 0, None, True),
        ([gs("401a1502"), gs("401a1500")], 10, None, False),
        ([gs("401a1502"), GS_RESET], 10, None, False),
        ([gs("40100203"), gs("40140210")], 3, None, True),
        ([GM_ON, XG_ON], 10, 126, True),
        ([XG_ON], 0, 64, False),
        ([XG_ON], 9, None, True),
        ([XG_ON], 9, 0, False),
        ([XG_ON, xg("080a0701")], 10, None, True),
        ([XG_ON, xg("08090700")], 9, None, False),
        ([XG_ON, xg("0802017f0000")], 2, None, True),
    ],
)
def test_what_is_a_drum(set_up, channel, bank, is_drum):
    score = read([program(0, 8, channel, bank), note(0, 1, 36, channel=channel)], [exclusive(0, own) for own in set_up])
    assert score.notes["program"].tolist() == [midi.DRUMS if is_drum else 8]
    assert [part.notes["channel"].tolist() == [9] for part in plain_parts(score)] == [is_drum]


def test_a_part_is_a_kit_only_while_and_where_it_is_told_to_be():
    switches = [exclusive(1, gs("40111501")), exclusive(2, gs("40111500")), exclusive(3, gs("40111501"))]
    first = [*switches, exclusive(4, GS_RESET), *(note(beat, 0.5, 40) for beat in range(5))]
    notes = read(first, [message(0, "midi_port", port=1), note(1.5, 1, 40)]).notes
    assert (notes["program"] == midi.DRUMS).tolist() == [False, True, False, False, True, False]


@pytest.mark.parametrize(
    ("devices", "ports"),
    [
        ([("A", None), ("B", None), ("A", None)], [0, 1, 0]),
        ([("A", 0), ("B", 0), ("B", None)], [0, 1, 1]),
        ([("A", 2), (None, 1), ("B", None)], [2, 1, 0]),
    ],
)
def test_ports_go_by_number_and_by_name(devices, ports):
    tracks = []
    for index, (name, port) in enumerate(devices):
        tracks.append([program(0, ports[index] + 5), note(index, 1, 60)])
        tracks[-1] += [message(0, "device_name", name=name)] if name else []
        tracks[-1] += [] if port is None else [message(0, "midi_port", port=port)]
    assert read(*tracks).notes[["channel", "program"]].tolist() == [(16 * port, port + 5) for port in ports]


@pytest.mark.parametrize("ending", [[], [control(20, 123, 0)], [note(30, 0, 72)[1:]], [control(1200, 7, 100)]])
def test_a_lost_release_lengthens_no_other_note(ending):
    beats = [1, 2, 6, 7, 12, 14]
    score = read([note(0, 1, 72)[:1], *(note(beat, 0.5, 72) for beat in beats), *ending])
    assert spans(score) == [(0, 0.5), *((beat / 2, beat / 2 + 0.25) for beat in beats)]


def test_notes_of_one_key_may_overlap_or_have_no_length():
    beats = [0, 1, 2, 6, 7, 12]
    legato = [note(beat, end - beat + 0.05, 60) for beat, end in zip(beats, [*beats[1:], 13], strict=True)]
    assert np.array(read(legato).notes[["start_s", "end_s"]].tolist())[1:, 0] + 0.025 == pytest.approx(
        read(legato).notes["end_s"][:-1]
    )
    assert spans(read([note(0, 0, 60), note(2, 1, 60)])) == [(0, 0), (1, 1.5)]


@pytest.mark.parametrize("late", [control(1200, 7, 100), control(1200, 123, 0), control(1200, 64, 0)])
def test_a_stray_event_does_not_lengthen_the_piece(late):
    score = read([note(0, 1, 72)[:1], note(1, 9, 60), control(9, 64, 127), late])
    assert spans(score) == [(0, 5), (0.5, 5)] and "1 of its notes never end" in score.damage


def test_sostenuto_holds_only_what_was_down():
    pedals = [control(0.5, 66, 127), control(2.5, 66, 100), control(3, 64, 127), control(5, 64, 0), control(8, 66, 0)]
    score = read([note(0, 1, 48), note(1, 1, 60), note(2, 2, 62), *pedals])
    assert spans(score) == [(0, 4), (0.5, 1), (1, 2.5)]


@pytest.mark.parametrize(
    ("stop", "end_s"),
    [(control(2, 123, 0), 3), (control(2, 120, 0), 1), (control(2, 121, 0), 2), (exclusive(2, GM_ON), 1)],
)
def test_what_ends_a_note_under_the_pedal(stop, end_s):
    assert spans(read([control(0, 64, 127), note(0, 4, 60), stop, control(6, 64, 0)])) == [(0, end_s)]


TUNINGS = {
    "coarse": (parameter(0, 2, 69), 5),
    "fine": (parameter(0, 1, 96), 0.5),
    "by steps": (parameter(0, 2, 64) + control(0, 97, 0) + control(0, 97, 0), -2),
    "not after a reset of controllers": (parameter(0, 2, 65) + control(0, 121, 0) + control(0, 6, 70), 1),
    "master": (exclusive(0, "7f7f0404003d") + exclusive(0, "7f7f04030030"), -3.25),
    "GS": (exclusive(0, gs("40000542")) + exclusive(0, gs("4011164c")) + exclusive(0, gs("40000000050f04")), 14.5),
    "XG": (exclusive(0, xg("0000063f")) + exclusive(0, xg("08000847")) + exclusive(0, xg("0000000002000c")), 5.5),
    "undone by a reset": (parameter(0, 2, 69) + exclusive(0, GS_RESET), 0),
    "a range that follows its bend": (
        message(0, "pitchwheel", pitch=-8192) + parameter(0, 0, 3) + control(0, 38, 0),
        -3,
    ),
}


@pytest.mark.parametrize("name", TUNINGS)
def test_tuning_is_heard_on_both_instruments(name, soundfont):
    events, semitones = TUNINGS[name]
    score = read([events, program(0, 73), note(0, 2, 72)])
    for instrument in None, soundfont:
        sound = np.concatenate(list(sound_blocks(score, instrument)))
        assert pitch_of(sound[5000:40000]) == pytest.approx(72 + semitones, abs=0.03)


def test_a_scale_tunes_only_its_own_notes_and_the_analysis_hears_the_shift():
    score = read([exclusive(0, gs("4011400e")), program(0, 73), note(0, 2, 72), note(4, 2, 74)])
    assert [pitch_of(play(score, at, at + 35000)) for at in (5000, 93000)] == pytest.approx([71.5, 74], abs=0.02)
    shifted = read([exclusive(0, xg("00000645")), note(0, 2, 72), note(0, 2, 36, channel=9)])
    assert as_heard(shifted).notes["pitch"].tolist() == [77, 36]


@pytest.mark.parametrize(("events", "ratio"), [(control(0, 67, 127), 0.7), (exclusive(0, gs("40000440")), 0.254)])
def test_the_soft_pedal_and_the_master_volume_are_heard(events, ratio):
    plain, soft = (play(read([own, note(0, 2, 60)]), 2000, 30000).std() for own in ([], events))
    assert soft / plain == pytest.approx(ratio, abs=0.005)


def test_in_mono_mode_one_note_sounds_at_a_time():
    events = [control(0, 126, 1), note(0, 4, 60), note(1, 1, 64), control(5, 127, 0), note(6, 2, 60), note(7, 1, 64)]
    assert spans(as_heard(read(events))) == [(0, 0.5), (0.5, 1), (1, 2), (3, 4), (3.5, 4)]


@pytest.mark.parametrize(("metre", "upbeat"), [(4, 0.5), (4, 0.25), (4, 1), (4, 1.5), (3, 1), (3, 2), (4, 0)])
def test_an_upbeat_that_is_not_marked_is_found(metre, upbeat):
    head = [message(0, "time_signature", numerator=metre), note(0, 0.25, 79)]
    lines_s = bar_lines_s(save_midi("a.mid", head, tune(12, metre, start=upbeat)))
    assert lines_s[:12] == pytest.approx((upbeat + metre * np.arange(12)) / 2, abs=1e-6)


def test_off_beat_chords_are_no_upbeat():
    chords = [note(beat + 0.5, 0.5, pitch) for beat in range(48) for pitch in (55, 60, 64)]
    units = analyze(save_midi("a.mid", chords + [note(beat, 0.25, 36, channel=9) for beat in range(0, 48, 2)])).units
    assert units.cuts_s[units.beat == 0][:12] == pytest.approx(np.arange(12) * 2)


HEADS = ["7f7f04", "411042124000", "411042124011", "411042125010", "43104c0000", "43104c0800", "43104c0811", ""]


@settings(max_examples=300)
@given(st.sampled_from(HEADS), st.lists(st.integers(0, 127) | st.integers(0, 22), max_size=30))
def test_any_sysex_is_taken_and_what_it_sets_can_be_said_again(head, rest):
    first = Transcriber()
    first.add(0, [0xF0, *bytes.fromhex(head), *rest])
    for _, number, value, channel in first.controls:
        again = Transcriber()
        for data in control_messages(channel, number, value):
            assert max(data[1:-1], default=0) < 128
            again.add(0, data[:-1] if data[0] == 0xF0 else data, channel // 16)
        assert (0, number, value, channel) in again.controls
