import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue.improviser.midi.sequencer import Sequencer
from segue.improviser.midi.sheet import Sheet
from segue.improviser.voices.journal import TracedPiece
from segue.oracle.midi.reading import read_score
from tests.midi import Synthesiser, control, message, note, save_midi, tune

RATE = 1000
ONE_A_SECOND = message(0, "set_tempo", tempo=1_000_000)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def piece(at_s, origin_s, end_s, voice=0, **sound):
    return TracedPiece(voice, "A", "r", round(at_s * RATE), round(origin_s * RATE), round(end_s * RATE), **sound)


def played(events, *pieces, until_s=100):
    sheet = Sheet.of(read_score(save_midi("a.mid", [ONE_A_SECOND, *events])))
    sequencer, synthesiser = Sequencer({"r": sheet}, RATE), Synthesiser()
    sequencer.follow((own, own.gain_db) for own in pieces)
    for sent in sequencer.advance(until_s) + sequencer.finish():
        synthesiser.hear(sent.time_s, mido.Message.from_bytes(sent.data))
    assert synthesiser.is_silent
    return synthesiser.notes


def spans(notes):
    return [(n.pitch, round(n.start_s, 2), round(n.end_s, 2)) for n in notes]


def test_a_join_holds_what_is_shared_and_releases_the_rest():
    events = [note(0, 4, 60), note(0, 4, 64), note(2, 1, 50), note(9, 2, 60), note(9, 2, 67), note(10, 1, 72)]
    notes = played(events, piece(0, 0, 2), piece(2, 10, 6))
    assert spans(notes) == [(60, 0, 3), (64, 0, 2), (72, 2, 3)]


def test_so_it_does_under_the_pedal():
    events = [control(0, 64, 127), note(0, 1, 60), note(0, 1, 64), control(5, 64, 0)]
    events += [control(8, 64, 127), note(9, 0.5, 60), note(10.5, 0.1, 72), control(12, 64, 0)]
    notes = played(events, piece(0, 0, 2), piece(2, 10, 6))
    assert spans(notes) == [(60, 0, 4), (64, 0, 2), (72, 2.5, 4)] and notes[-1].state[64] == 127


def test_a_held_tone_that_a_join_lands_in_is_started_and_another_instruments_note_is_not_shared():
    events = [note(0, 4, 60), message(8, "program_change", program=48), note(9, 3, 60)]
    notes = played(events, piece(0, 0, 2), piece(2, 10, 6))
    assert spans(notes) == [(60, 0, 2), (60, 2, 4)] and notes[1].state["program_change"] == 48


def test_programs_controllers_and_bends_are_brought_up_to_date_both_ways():
    events = [note(0, 1, 60), note(10, 1, 62), message(5, "program_change", program=9), control(6, 7, 30)]
    events += [control(6, 1, 99), message(7, "pitchwheel", pitch=-4000)]
    notes = played(events, piece(0, 0, 2), piece(2, 10, 4), piece(4, 0, 6))
    states = [[n.state[key] for key in ("program_change", 7, 1, "pitchwheel")] for n in notes]
    assert states == [[0, 100, 0, 0], [9, 30, 99, -4000], [0, 100, 0, 0]]


def test_a_note_just_before_a_cut_goes_with_the_unit_after_it():
    notes = played([note(1.98, 1, 60), note(9.98, 1, 62)], piece(0, 0, 2), piece(2, 10, 4))
    assert spans(notes) == [(62, 1.98, 2.98)]


def test_transpose_speed_and_gain_act_on_the_notes_but_drums_keep_their_keys():
    events = [note(2, 2, 60, 100), note(2, 2, 125, 100), note(2, 2, 36, 100, channel=9)]
    notes = played(events, piece(0, 0, 5, speed=2, semitones=7, gain_db=-12))
    assert spans(notes) == [(67, 1, 2), (120, 1, 2), (36, 1, 2)] and {n.velocity for n in notes} == {50}


def test_a_second_voice_gets_a_channel_of_its_own():
    events = [message(0, "program_change", program=5), note(0, 4, 60), message(2, "pitchwheel", pitch=900)]
    first, second = played(events, piece(0, 0, 9), piece(3, 0, 9, voice=1))
    assert spans([first, second]) == [(60, 0, 4), (60, 3, 7)] and second.channel not in (0, 9)
    assert (second.state["program_change"], second.state["pitchwheel"]) == (5, 0)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 20), st.floats(0, 20), st.floats(0, 3)), max_size=40), st.floats(0, 8))
def test_no_note_hangs_whatever_is_played_and_whenever_it_stops(rows, until_s):
    ends_s, pieces = {}, [piece(0, 0, 9, voice=99)]
    for voice, origin_s, length_s in rows:
        at_s = ends_s.get(voice, 0)
        ends_s[voice] = at_s + length_s
        pieces.append(piece(at_s, origin_s, ends_s[voice], voice, semitones=voice % 2))
    pedal = [control(beat, 64, 127 * (beat % 3 > 0)) for beat in range(24)]
    assert played(tune(6) + pedal, *pieces, until_s=until_s + 0.01)
