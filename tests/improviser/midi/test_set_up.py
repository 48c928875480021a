"""What is written lets an instrument play the notes as it played the recording's."""

from pathlib import Path

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from segue.improviser import render
from segue.improviser.midi.even_bars import WrittenBar, evened
from segue.oracle.midi.reading import read_score
from segue.oracle.midi.score import DRUMS
from tests.improviser.midi.test_file import scenario
from tests.midi import (
    GM_ON,
    GS_RESET,
    XG_ON,
    control,
    exclusive,
    gs,
    heard_in,
    message,
    metas,
    note,
    program,
    save_midi,
    timed,
    tune,
    xg,
)

pytestmark = pytest.mark.usefixtures("folder")


def beats_on(channel, pitch=36, count=48):
    return [note(beat, 0.25, pitch, channel=channel) for beat in range(count)]


def written(*tracks, settings="continuity = 1", more="", duration_s=20):
    save_midi("w.mid", *tracks)
    render(scenario(settings, more, end_s=24), "o.mid", seed=1, duration_s=duration_s)
    return read_score(Path("o.mid"))


def controllers(channel):
    sent = (own for _, own in timed("o.mid") if own.type == "control_change" and own.channel == channel)
    return [(own.control, own.value) for own in sent]


def test_resets_programs_and_notes_follow_in_turn_and_the_bars_stay():
    set_up = [GM_ON, XG_ON, xg("080a0701")]
    drums = [program(0, 16, 9), *beats_on(9), *beats_on(10, 38)]
    score = written([exclusive(0, own) for own in set_up], drums, tune(12), settings="continuity = 1, transpose = 2")
    sent = [(time_s, own) for time_s, own in timed("o.mid") if not own.is_meta]
    assert [bytes(own.data).hex() for _, own in sent if own.type == "sysex"] == set_up
    assert [own.type for _, own in sent[:5]] == ["sysex"] * 3 + ["program_change", "note_on"]
    assert np.diff([time_s for time_s, _ in sent[:5]]) == pytest.approx([0.2, 0.2, 0.012, 0.05], abs=0.001)
    assert not controllers(9) and set(score.notes["pitch"][score.notes["program"] == DRUMS]) == {36, 38}
    assert {at % 4 for at, own in metas("o.mid", "note_on") if own.velocity == 100} == {0}
    assert len(metas("o.mid", "time_signature")) == 1 and mido.MidiFile("o.mid").length < 20.5


def test_music_that_starts_late_enough_is_not_moved():
    score = written([exclusive(0, GS_RESET), program(1, 5)], tune(11, start=4))
    assert score.notes["start_s"][0] == pytest.approx(2) and mido.MidiFile("o.mid").length == pytest.approx(
        20, abs=0.01
    )


@pytest.mark.parametrize(
    ("reset", "channel", "change"),
    [
        (XG_ON, 9, program(24, 73, 9, bank=0)),
        (XG_ON, 2, program(24, 0, 2, bank=127)),
        (XG_ON, 2, exclusive(24, xg("08020702"))),
        (GS_RESET, 9, exclusive(24, gs("40101500"))),
        (GS_RESET, 2, exclusive(24, gs("40131501"))),
    ],
)
def test_a_part_that_changes_its_kind_is_right_after_every_jump_and_in_every_voice(reset, channel, change):
    notes = [note(beat, 0.25, 40 if beat < 24 else 50, channel=channel) for beat in range(48)]
    more = "places.B = {tokens = 1, recording = 'r', regions = [[12, 24]]}\n" * (channel != 9)
    more += (
        "places.C = {recording = 'r', regions = [[0, 9]]}\ntransitions.on = {from = 'A', to = 'C', min = 15, max = 15}"
    )
    score = written([exclusive(0, reset), change, *notes], more=more)
    is_first = score.notes["pitch"] == 40
    assert is_first[score.notes["start_s"] > 16].any() and not is_first.all()
    assert ((score.notes["program"] == DRUMS) == (is_first == (channel == 9))).all()


def test_a_second_recording_finds_the_instrument_as_it_expects():
    save_midi("v.mid", [exclusive(0, GM_ON), program(0, 73, 10), *beats_on(10, 80)])
    more = "recordings.v = 'v.mid'\nplaces.B = {recording = 'v', regions = [[0, 24]]}\n"
    more += "transitions.on = {from = 'A', to = 'B', min = 6, max = 6}"
    set_up = [exclusive(0, own) for own in (GS_RESET, gs("401a1502"), gs("40000545"))]
    score = written(set_up + beats_on(10), more=more)
    assert set(score.notes[["pitch", "program"]].tolist()) == {(36, DRUMS), (80, 73)}
    assert [data.hex() for _, data in score.set_up[:2]] == [GM_ON, GS_RESET]
    assert gs("40000540") in [bytes(own.data).hex() for _, own in timed("o.mid") if own.type == "sysex"]


def test_upper_bits_come_before_lower_and_mono_mode_is_kept():
    head = [control(0, 39, 5), control(0, 7, 90), control(0, 126, 1), control(8, 7, 80), control(8, 39, 5)]
    written(head + [control(9, 84, 50), control(10, 84, 50), *beats_on(0, 60)])
    assert controllers(0) == [(7, 90), (39, 5), (126, 1), (7, 80), (39, 5), (84, 50), (84, 50)]


def test_devices_keep_their_names_ports_and_set_up():
    flute = [message(0, "device_name", name="A"), program(0, 73), *beats_on(0, 72)]
    bass = [message(0, "device_name", name="B"), exclusive(0, GS_RESET), program(0, 32), *beats_on(0)]
    score = written(flute, bass)
    assert set(score.notes[["channel", "program", "pitch"]].tolist()) == {(0, 73, 72), (16, 32, 36)}
    assert score.port_names == {0: "A", 1: "B"} and score.set_up == ((1, bytes.fromhex(GS_RESET)),)


@pytest.mark.parametrize("text", ["フルート".encode("cp932"), "Флейта".encode("cp1251"), b"Fl\xfbte", "Flûte".encode()])
def test_names_come_back_as_they_went_in(text):
    name = text.decode("latin-1")
    written([message(0, "track_name", name=name), message(4, "marker", text=name), *tune(12)])
    assert Path("o.mid").read_bytes().count(bytes([len(text)]) + text) == 2


def test_what_sostenuto_holds_is_held():
    written([note(0, 1, 30), control(0.5, 66, 127), control(8, 66, 0), *beats_on(0, 72)])
    assert [n.end_s for n in heard_in("o.mid") if n.pitch == 30] == [pytest.approx(4)]


def test_an_upbeat_is_written_as_one():
    written([note(0, 0.25, 79), *tune(12, start=0.5)])
    signatures = [(at, own.numerator, own.denominator) for at, own in metas("o.mid", "time_signature")]
    assert signatures == [(0, 1, 8), (0.5, 4, 4)]


def test_free_playing_with_slips_and_pauses_keeps_its_signature_and_its_timing():
    rng = np.random.default_rng(3)
    events, start = [], 0.3
    for bars, rest in (5, 1), (4, 2.4), (6, 1), (3, 0.6), (5, 3), (4, 0):
        beat = rng.uniform(1.05, 1.2)
        events += tune(bars, beat=beat, start=start)
        start += (4 * bars + rest) * beat
    save_midi("w.mid", events)
    render(scenario("continuity = 1", end_s=60), "o.mid", seed=1, duration_s=58)
    signatures = [(own.numerator, own.denominator) for _, own in metas("o.mid", "time_signature")]
    assert signatures[1:] in ([], [(4, 4)]) and signatures[0][1] == 4
    starts_s = [[n.start_s for n in heard_in(name)[:220]] for name in ("o.mid", "w.mid")]
    assert starts_s[0] == pytest.approx(starts_s[1], abs=0.002)


@given(st.lists(st.tuples(st.integers(2, 8), st.lists(st.sampled_from([1, 1, 1, 3, 9]), min_size=1, max_size=9))))
def test_loose_bars_are_whole_and_lose_no_beat(rows):
    bars = evened([WrittenBar((metre, 4), counts) for metre, counts in rows])
    counts = [count for bar in bars for count in bar.counts]
    assert len(counts) == sum(len(own) for _, own in rows) and min(counts, default=1) >= 0.5
    assert all(bar.length % bar.signature[0] == 0 for bar in bars[1:-1])
