"""A stand-in for the MIDI library's client takes the place of the hardware."""

import json
from collections import deque
from pathlib import Path

import mido
import numpy as np
import pytest

from segue import SegueError
from segue.improviser import render
from segue.improviser.io import inputs, keyboard
from segue.improviser.live import midi_out
from segue.petrinet import parse_scenario
from segue.petrinet.file.takes import read_take
from tests.helpers import free_port
from tests.improviser.performing import playing
from tests.midi import GS_RESET, Synthesiser, control, exclusive, gs, heard_in, message, note, save_midi, tune

PIECE = """format = 1
recordings.r = "a.mid"
places.A = {tokens = 1, recording = "r", regions = [[0, 24]], continuity = 0.3}
"""
LEARNING = 'format = 1\nplaces.A = {tokens = 1, recording = "input"}\n'


class Client:
    def __init__(self):
        self.names, self.waiting, self.sent = ["Through", "Piano"], deque(), []
        self.now_s = lambda: 0.0

    def get_ports(self):
        return self.names

    def open_port(self, index):
        assert self.names[index] == "Piano"

    def close_port(self):
        pass

    def get_message(self):
        return (self.waiting.popleft(), 0.0) if self.waiting else None

    def send_message(self, data):
        self.sent.append((self.now_s(), mido.Message.from_bytes(data)))

    def heard(self):
        synthesiser = Synthesiser()
        for time_s, own in list(self.sent):
            synthesiser.hear(time_s, own)
        return synthesiser


@pytest.fixture
def client(folder, monkeypatch):
    client = Client()
    for module in midi_out, keyboard:
        monkeypatch.setattr(module, "new_client", lambda kind: client)
    monkeypatch.setattr(inputs, "midi_ports", client.get_ports)
    pedal = [control(beat + lag, 64, value) for beat in range(0, 48, 4) for lag, value in ((0.1, 127), (3.9, 0))]
    save_midi("a.mid", [message(0, "program_change", program=4), *tune(12), *pedal])
    return client


@pytest.fixture
def by_hand(monkeypatch):
    """The test itself runs the ports' work, in step with the card."""
    from segue.improviser.live import performance

    threaded = performance.repeating
    monkeypatch.setattr(
        performance, "repeating", lambda work, pause_s: threaded(work, 9999 if "_play" in work.__name__ else pause_s)
    )
    monkeypatch.setattr(performance, "_INPUT_S", 9999)


def run(performance, card, client, length_s):
    client.now_s = lambda: card.engine.position / 44100
    for _ in range(round(length_s * 100)):
        card.play(0.01, 441)
        performance._play_midi()
        if performance.options.input:
            performance._hear_input()


def test_it_plays_the_notes_of_its_take_on_time(client, by_hand):
    with playing(PIECE, midi_out="piano", log=Path("t.jsonl")) as (performance, card):
        run(performance, card, client, 9)
        assert not client.heard().is_silent
        performance.stop()
        run(performance, card, client, 3)
        assert client.heard().is_silent
    render(parse_scenario(PIECE), "o.mid", take=read_take(Path("t.jsonl"), None), trace="t.json")
    live, written = ([n for n in notes if n.start_s < 8.9] for notes in (client.heard().notes, heard_in("o.mid")))
    assert Path("t.json").read_text().count('"from"') > 2 and live[0].state["program_change"] == 4
    assert [(n.pitch, n.velocity) for n in live] == [(n.pitch, n.velocity) for n in written]
    assert [n.start_s for n in live] == pytest.approx([n.start_s for n in written], abs=0.025)


def test_no_note_hangs_after_an_error(client, by_hand):
    with pytest.raises(ZeroDivisionError), playing(PIECE, midi_out="piano") as (performance, card):
        run(performance, card, client, 0.8)
        assert not client.heard().is_silent
        raise ZeroDivisionError
    assert client.heard().is_silent


def test_nor_when_the_engine_dies(client, by_hand):
    with playing(PIECE, midi_out="piano") as (performance, card):
        run(performance, card, client, 0.8)
        card.close()
        assert performance.done.wait(20) and client.heard().notes and client.heard().is_silent


def test_an_instrument_that_comes_back_is_set_up_again(client, by_hand, monkeypatch):
    monkeypatch.setattr("segue.improviser.io.midi._WATCH_S", 0)
    with playing(PIECE, midi_out="piano") as (performance, card):
        run(performance, card, client, 0.2)
        client.names, client.sent = ["Through"], []
        run(performance, card, client, 0.5)
        assert not client.sent
        client.names = ["Through", "Piano"]
        run(performance, card, client, 0.5)
    assert {"program_change", "note_on"} <= {own.type for _, own in client.sent}


def test_the_set_up_comes_first_and_again_when_the_instrument_returns(client, by_hand, monkeypatch):
    monkeypatch.setattr("segue.improviser.io.midi._WATCH_S", 0)
    set_up = [GS_RESET, gs("401a1502")]
    drums = [note(beat, 0.25, 36, channel=10) for beat in range(48)]
    save_midi("a.mid", [exclusive(0, own) for own in set_up] + drums)
    with playing(PIECE, midi_out="piano") as (performance, card):
        for _ in range(2):
            run(performance, card, client, 0.7)
            sent = [own for _, own in client.sent]
            assert [bytes(own.data).hex() for own in sent if own.type == "sysex"] == set_up
            assert sent[1].type == "sysex" and "note_on" in {own.type for own in sent}
            client.names, client.sent = ["Through"], []
            run(performance, card, client, 0.1)
            client.names = ["Through", "Piano"]


def test_a_keyboards_lost_release_lengthens_no_later_note(client):
    port = inputs.open_input("Piano")
    port.start(44100)
    for second, data in enumerate(([0x90, 60, 90], [0x90, 60, 90], [0x80, 60, 0])):
        client.waiting.append(data)
        port.read(44100 * second)
    assert [(n.start_s, n.end_s) for n in port.heard[0]] == [(0, 1), (1, 2)]


def test_beside_audio_the_notes_are_not_also_in_the_sound(client, by_hand):
    audio = 'recordings.a = "demo.wav"\nplaces.B = {tokens = 1, recording = "a", regions = [[0, 12]], channels = [3]}'
    with playing(PIECE + audio, midi_out="piano") as (performance, card):
        run(performance, card, client, 0.5)
    assert client.heard().notes and np.concatenate(card.blocks).any(axis=0).tolist() == [False, False, True]
    with pytest.raises(SegueError, match="only MIDI recordings"), playing("format = 1\n" + audio, midi_out="piano"):
        pass


def test_a_keyboard_is_listened_to_learned_from_and_answered_in_its_own_notes(client, by_hand):
    pitches = [60, 64, 67, 72] * 3
    with playing(LEARNING, input="midi:2", midi_out="piano", log=Path("t.jsonl")) as (performance, card):
        client.waiting += [0xC3, 11], [0xF8], [0x93, 200], []
        for pitch in pitches:
            client.waiting.append([0x93, pitch, 90])
            run(performance, card, client, 0.25)
            client.waiting.append([0x83, pitch, 0])
            run(performance, card, client, 0.1)
        run(performance, card, client, 3)
    notes = client.heard().notes
    assert len(notes) > 8 and client.heard().is_silent and notes[-1].start_s > 5
    assert {(n.pitch, n.channel, n.state["program_change"]) for n in notes} == {(pitch, 3, 11) for pitch in pitches}
    assert max(n.end_s - n.start_s for n in notes) < 0.4
    cues = [json.loads(line) for line in Path("t.jsonl").read_text().splitlines() if "/listen/pitch" in line]
    assert set(pitches) <= {cue["value"] for cue in cues}


def test_a_port_is_an_input_by_its_name_and_a_lost_one_holds_no_note(client, monkeypatch):
    monkeypatch.setattr("segue.improviser.io.midi._WATCH_S", 0)
    port = inputs.open_input("Piano")
    port.start(48000)
    client.waiting += [0xC0, 16], [0x90, 60, 100], *([0xB0, 11, 100 + n % 9] for n in range(300))
    port.read(100)
    assert port.read(48000).std() > 0.01
    client.names = ["Through"]
    port.read(96000), port.read(144000)
    assert not port.read(192000).any()


def test_a_midi_guide_is_followed_and_learned_from(folder):
    save_midi("a.mid", [note(beat, 0.9, 60 + beat % 12) for beat in range(36)])
    save_midi("g.mid", [note(beat, 0.9, 62 if beat < 10 else 69) for beat in range(20)])
    follows = PIECE.replace("24]], continuity = 0.3", '18]], follow = ["pitch"], follow_amount = 1')
    render(parse_scenario(follows), "o.mid", seed=1, guide="g.mid")
    early, late = ([n.pitch for n in heard_in("o.mid") if low < n.start_s < low + 4] for low in (0.5, 5.5))
    assert abs(np.median(early) - 62) <= 1 and abs(np.median(late) - 69) <= 1
    render(parse_scenario(LEARNING), "o.mid", seed=1, guide="g.mid", duration_s=20)
    assert {n.pitch for n in heard_in("o.mid")} == {62, 69}


def test_the_command_needs_no_sound_card(client, segue):
    ports = "--port", free_port(), "--send", f"127.0.0.1:{free_port()}"
    assert segue("live", "a.mid", "--midi-out", "Piano", "--duration", 1, *ports)[0] == 0
    assert client.heard().notes and client.heard().is_silent
