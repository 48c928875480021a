"""Performances, pulled block by block by a stand-in for the sound card."""

import contextlib
import json
import socket
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import signals
from segue import SegueError
from segue.improviser import render
from segue.improviser.live import LiveOptions, Performance
from segue.improviser.midi import MidiInput
from segue.improviser.osc import Listener, messages_in, packet_of
from segue.petrinet import load_take, parse_scenario
from segue.petrinet.addresses import FRAME_S
from tests.helpers import free_port, one_place, save, send_osc, wait_for

RATE = 44100
LOOP = """format = 1
recordings.r = "demo.wav"
places.A = {tokens = 1, regions = [[0, 12]]}
places."slow é" = {regions = [[12, 24]]}
places.end = {}
transitions.there = {from = "A", to = "slow é", when = "/pedal == 1"}
transitions.back = {from = "slow é", to = "A", when = "/pedal == 1"}
transitions.out = {from = "A", to = "end", when = "/out"}
"""


class Card:
    name, channels, buffer_s = "the test's card", None, 1

    def __init__(self, sample_rate=None):
        self.sample_rate, self.blocks = sample_rate, []

    def start(self, pull, sample_rate, channels):
        self.pull, self.rate = pull, sample_rate

    def close(self):
        pass

    def play(self, length_s, block_samples=300):
        blocks = [self.pull(block_samples) for _ in range(round(length_s * self.rate / block_samples))]
        self.blocks += blocks
        return np.concatenate(blocks)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """The stand-in card pauses between pulls, which is no reason to give it up for lost."""
    monkeypatch.setattr("segue.improviser.standby._STALL_S", 600)


@contextlib.contextmanager
def playing(text, card=None, **options):
    card = card or Card()
    options = LiveOptions(**{"seed": 1, "listen": None, "send": None, **options})
    with Performance(parse_scenario(text), card, options) as performance:
        yield performance, card


@pytest.fixture
def peer():
    """A port to send to, and a function that gives all that has come so far."""
    with contextlib.closing(Listener("127.0.0.1", 0)) as listener:
        heard = []

        def so_far():
            while messages := listener.receive():
                heard.extend(messages)
            return heard

        yield ("127.0.0.1", listener.port), so_far


def pieces():
    return json.loads(Path("t.json").read_text())["pieces"]


@pytest.mark.parametrize("rate", [None, 48000])
@pytest.mark.parametrize("duration_s", [None, 9])
def test_a_take_renders_to_the_very_samples_that_were_heard(folder, rate, duration_s):
    options = {"record": Path("live.wav"), "log": Path("take.jsonl"), "duration_s": duration_s}
    with playing(LOOP, Card(rate), **options) as (performance, card):
        for message in [
            ("/pedal", 1),
            ("/segue/gain", 9.5),
            ("/p", 0.2),
            ("/segue/place/slow_e/pan", -0.5),
            ("/idle", 3),
            ("/segue/enter", "A"),
            ("/pedal", 1),
            ("/segue/channels", (2, 1)),
            ("/out", None),
        ]:
            card.play(0.73)
            performance.hear(*message)
        card.play(2)
        assert performance.done.wait(5)
    render(parse_scenario(LOOP), "again.wav", take=load_take("take.jsonl"))
    recorded, recorded_rate = soundfile.read("live.wav")
    assert Path("again.wav").read_bytes() == Path("live.wav").read_bytes() and recorded_rate == (rate or RATE)
    assert 6.5 < len(recorded) / recorded_rate < 7.5
    assert np.abs(recorded - np.concatenate(card.blocks)[: len(recorded)]).max() < 2e-7


def test_each_press_moves_one_step_and_each_lap_sends_the_same(folder, peer):
    with playing(LOOP, send=peer[0]) as (performance, card):
        for value in (1, 0, True, False, 1.0, 0.0) * 2:
            performance.hear("/pedal", value)
            card.play(0.3)
    lap = [
        ("fired", "there"),
        ("left", "A"),
        ("entered", "slow é"),
        ("fired", "back"),
        ("left", "slow é"),
        ("entered", "A"),
    ]
    assert peer[1]() == [("/segue/" + kind, name) for kind, name in [("entered", "A"), *lap * 3, ("ended", None)]]


def test_no_change_of_a_setting_clicks(folder):
    save("tone.wav", 0.3 * np.sin(2 * np.pi * 220 * np.arange(20 * RATE) / RATE))
    with playing(one_place("tone.wav", "[[0, 20]]")) as (performance, card):
        for message in [
            ("/segue/gain", -120),
            ("/segue/gain", 0),
            ("/segue/pan", 1),
            ("/segue/channels", 1),
            ("/p", 0),
            ("/enable_volume", 0),
            ("/enable_volume", 1),
            ("/toggle_region", 1),
            ("/segue/stop", None),
        ]:
            card.play(0.5)
            performance.hear(*message)
        card.play(0.5)
    sound = np.concatenate(card.blocks)
    assert sound[:, 0].max() > 0.29 and not sound[-2000:].any()
    assert max(signals.treble_peak_dbfs(channel) for channel in sound.T) < -60


def test_with_enter_now_the_very_next_block_changes(folder):
    text = LOOP + '[settings]\nenter = "now"\n'
    sounds = []
    for value in (0, 1):
        with playing(text) as (performance, card):
            card.play(1.1)
            performance.hear("/pedal", value)
            sounds.append(card.play(0.1))
    assert np.flatnonzero(np.abs(sounds[0] - sounds[1]).max(axis=1) > 1e-6)[0] < 256


def test_it_waits_for_the_start_and_keeps_the_settings_sent_before(folder):
    with playing(LOOP, wait=True) as (performance, card):
        performance.hear("/pedal", 1)
        performance.hear("/segue/pan", 1)
        assert not card.play(1).any() and performance.status().waiting
        performance.hear("/segue/start")
        sound = card.play(1)[2000:]
        assert sound[:, 1].any() and not sound[:, 0].any() and performance.status().tokens == {"A": 1}


def test_an_edit_is_heard_with_no_gap_and_a_bad_one_changes_nothing(folder):
    with playing(one_place(regions="[[0, 12]]"), trace=Path("t.json")) as (performance, card):
        card.play(1)
        with pytest.raises(SegueError, match="past the end"):
            performance.edit(parse_scenario(one_place(regions="[[0, 999]]")))
        performance.edit(parse_scenario(one_place(regions="[[36, 48]]", extra="pan = -1")))
        sound = card.play(3)
    assert np.abs(sound[:, 0]).reshape(-1, 300).max(axis=1).min() > 0.01 and not sound[2000:, 1].any()
    assert pieces()[-1]["from"] >= 35.9 * RATE


def test_under_a_sequencer_a_leave_and_an_enter_are_one_join(folder, peer):
    text = LOOP.replace('to = "A", when = "/pedal == 1"', 'to = "A", min = 1, max = 2')
    with playing(text, remote=True, send=peer[0], trace=Path("t.json"), log=Path("l.jsonl"), record=Path("l.wav")) as (
        p,
        card,
    ):
        assert not card.play(0.5).any()
        for message, length_s in [
            (("/segue/enter", "A"), 2),
            (("/pedal", 1), 1),
            (("/segue/leave", "A"), 0.06),
            (("/segue/enter", "slow_e"), 3),
            (("/segue/leave", "slow é"), 1.5),
        ]:
            p.hear(*message)
            card.play(length_s)
        assert not card.play(0.5).any() and not p.done.is_set()
        p.hear("/segue/enter", "end")
        card.play(0.5)
        assert p.done.wait(5)
    assert {piece["voice"] for piece in pieces()} == {0}
    assert [a["at"] + a["length"] for a in pieces()[:-1]] == [b["at"] for b in pieces()[1:]]
    assert [m for m in peer[1]() if m[0] in ("/pedal", "/segue/go", "/segue/fired")] == [
        ("/pedal", 1),
        ("/segue/go", "back"),
    ]
    render(parse_scenario(text), "again.wav", take=load_take("l.jsonl"))
    assert Path("again.wav").read_bytes() == Path("l.wav").read_bytes()


@pytest.mark.parametrize("order", [1, -1])
def test_it_stands_in_for_pyoracle(folder, caplog, order):
    with playing(LOOP, remote=True, trace=Path("t.json")) as (performance, card):
        for address in ("/oracle_improvise", "/toggle_region", "/toggle_taboo", "/enable_volume", "/self", "/self"):
            performance.hear(address, 1)
        for message in [("/region_handler/max", 142), ("/region_handler/min", 111)][::order]:
            performance.hear(*message)
        performance.hear("/volume_oracle", 117)
        card.play(20)
        assert performance.engine.conductor.band.master_gain == pytest.approx(10 ** (-6 / 20))
        performance.hear("/oracle_improvise", False)
        assert not card.play(1)[2000:].any()
    for piece in pieces()[1:]:
        assert 111 * FRAME_S - 0.02 <= piece["from"] / RATE <= 142 * FRAME_S - piece["length"] / RATE + 0.02
    assert len(pieces()) > 2 and caplog.text.count("not supported") == 1


def bundle(*parts, date=b"\xff" * 8):
    return b"#bundle\0" + date + b"".join(struct.pack(">i", len(part)) + part for part in parts)


@pytest.mark.parametrize("tags", [b"", b",\0\0\0", b",N\0\0", b",I\0\0"])
def test_a_trigger_may_have_no_argument_nil_or_an_impulse(tags):
    assert list(messages_in(b"/out\0\0\0\0" + tags)) == [("/out", None)]


def test_nothing_from_the_network_stops_the_sound(folder, caplog):
    junk = [b"", b"\xff" * 9, b"/a\0\0,i", b"/a\0\0,s\0\0\xff\xfe\0\0", bundle()[:9], bundle() + struct.pack(">i", -4)]
    junk += [
        packet_of(*m)
        for m in [
            ("/segue/gain", float("nan")),
            ("/segue/gain", "loud"),
            ("/segue/lrs", 1e30),
            ("/segue/place/nowhere/gain", 0),
            ("/segue/go", None),
            ("/save_oracle", "x"),
            ("/p", b"blob"),
        ]
    ]
    with playing(LOOP, listen=("127.0.0.1", 0), send=("127.0.0.1", free_port())) as (performance, card):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for n in range(2000):
                for packet in (junk[n % len(junk)], packet_of("/segue/pan", n / 4000), packet_of(f"/sensor/{n}", n)):
                    sender.sendto(packet, ("127.0.0.1", performance.listener.port))
                if n % 10 == 0:
                    assert np.abs(card.play(0.01)).max() > 0
            future = bundle(bundle(packet_of("/pedal", 1)))
            wait_for(
                lambda: (
                    sender.sendto(future, ("127.0.0.1", performance.listener.port))
                    and card.play(0.1).any()
                    and performance.status().tokens == {"slow é": 1}
                )
            )
    assert np.isfinite(np.concatenate(card.blocks)).all() and len(caplog.records) < 10 and not Path("x").exists()


ADDRESSES = "/pedal /p /lrs /volume_oracle /toggle_region /region_handler/min /region_handler/max /oracle_improvise"
ADDRESSES += " /toggle_taboo /segue/ /segue/go /segue/enter /segue/leave /segue/start /segue/place/A/ /segue/place/"
VALUES = (
    st.none()
    | st.booleans()
    | st.integers(-(2**40), 2**40)
    | st.floats()
    | st.sampled_from(["A", "there", "now", "1:00"])
)


@pytest.mark.parametrize("remote", [False, True])
def test_any_message_at_all_is_played_or_refused(folder, remote, caplog):
    from segue.petrinet.settings import SETTINGS

    names = st.sampled_from(ADDRESSES.split()) | st.sampled_from(sorted(SETTINGS)).map("/segue/".__add__)
    with playing(LOOP, remote=remote) as (performance, card):

        @settings(max_examples=500)
        @given(names, VALUES | st.tuples(VALUES, VALUES), st.binary(max_size=3), st.integers(0, 80))
        def send(address, value, noise, at):
            packet = packet_of(address, value)
            for message in (*messages_in(packet), *messages_in(packet[:at] + noise + packet[at + len(noise) :])):
                performance.hear(*message)
            assert np.abs(card.play(0.05)).max() <= 1

        send()
    assert "fault of its own" not in caplog.text


def test_a_busy_port_is_named_and_a_free_one_opens_again_at_once(folder):
    port = free_port()
    for _ in range(20):
        with playing(LOOP, listen=("127.0.0.1", port)) as (performance, _):
            send_osc(port, "/hello")
            wait_for(lambda performance=performance: performance.heard)
    with contextlib.closing(Listener("127.0.0.1", port)), pytest.raises(SegueError, match=f"Port {port} is in use"):
        playing(LOOP, listen=("127.0.0.1", port), record=Path("r.wav")).__enter__()
    assert not Path("r.wav").exists()


def test_an_earlier_recording_is_set_aside(folder):
    Path("r.wav").write_text("last night")
    with playing(LOOP, record=Path("r.wav")) as (_, card):
        card.play(1)
    assert Path("r-earlier-1.wav").read_text() == "last night" and soundfile.info("r.wav").frames == RATE


def test_midi_becomes_cues():
    class Port:
        def get_ports(self):
            return ["Through", "Piano 1"]

        def open_port(self, index):
            self.opened = index

        def set_callback(self, callback):
            self.play = callback

    port, heard = Port(), []
    MidiInput("piano", lambda *cue: heard.append(cue), port)
    for data in ([0xB3, 64, 90], [0xB3, 64, 127], [0xB3, 64, 0], [0x90, 60, 80], [0x90, 60, 0], [0xF8], [0xE0, 0, 0]):
        port.play(data, 0.0, None)
    assert port.opened == 1 and [cue for cue in heard if cue[0] != "/midi/cc/64"] == [
        ("/pedal", 1),
        ("/pedal", 0),
        ("/midi/note/60", 80),
        ("/midi/note", 60),
        ("/midi/note/60", 0),
        ("/midi/bend", -1),
    ]
    with pytest.raises(SegueError, match='"Through" or "Piano 1"'):
        MidiInput("organ", print, port)
