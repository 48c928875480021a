import contextlib
import socket
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.improviser.io.osc import Receiver, messages_in, packet_of
from tests.helpers import free_port, send_osc, wait_for
from tests.improviser.performing import LOOP, playing


def bundle(*parts, date=b"\xff" * 8):
    return b"#bundle\0" + date + b"".join(struct.pack(">i", len(part)) + part for part in parts)


@pytest.mark.parametrize("tags", [b"", b",\0\0\0", b",N\0\0", b",I\0\0"])
def test_a_trigger_may_have_no_argument_nil_or_an_impulse(tags):
    assert list(messages_in(b"/out\0\0\0\0" + tags)) == [("/out", None)]


@pytest.mark.parametrize(
    "arguments, value",
    [
        (b",m\0\0\0\x90\x3c\x7f", (0x90, 60, 127)),
        (b",c\0\0\0\0\0A", "A"),
        (b",t\0\0" + struct.pack(">II", 2**31 + 1, 2**31), 2**31 + 1.5),
        (b",ri\0\xff\1\2\3\0\0\0\7", (255, 1, 2, 3, 7)),
        (b",[ii]\0\0\0" + struct.pack(">ii", 1, 2), (1, 2)),
    ],
)
def test_the_rarer_types_of_argument(arguments, value):
    assert list(messages_in(b"/out\0\0\0\0" + arguments)) == [("/out", value)]


def test_what_cannot_be_read_is_reported_once(peer, caplog):
    target, so_far = peer
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for packet in [packet_of("/a", b"blob"), b"junk", packet_of("/b", float("nan"))] * 2 + [packet_of("/c", 1)]:
            sender.sendto(packet, target)
    assert wait_for(so_far) == [("/c", 1)]
    assert [record.message[:9] for record in caplog.records] == ["/a: Segue", "A packet ", "/b: its v"]


@given(st.text("ifhdsSTFNIcrmtb[]x", max_size=6), st.binary(max_size=24))
def test_any_arguments_are_read_or_reported(tags, data):
    said, head = [], f",{tags}\0".encode()
    assert len(list(messages_in(b"/a\0\0" + head + bytes(-len(head) % 4) + data, said.append))) + len(said) == 1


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
                    sender.sendto(packet, ("127.0.0.1", performance.receiver.port))
                if n % 10 == 0:
                    assert np.abs(card.play(0.01)).max() > 0
            future = bundle(bundle(packet_of("/pedal", 1)))
            wait_for(
                lambda: (
                    sender.sendto(future, ("127.0.0.1", performance.receiver.port))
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
    from segue.petrinet.model.settings import SETTINGS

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
    with contextlib.closing(Receiver("127.0.0.1", port)), pytest.raises(SegueError, match=f"Port {port} is in use"):
        playing(LOOP, listen=("127.0.0.1", port), record=Path("r.wav")).__enter__()
    assert not Path("r.wav").exists()
