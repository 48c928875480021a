import itertools
from collections import deque

import pytest
import supriya_midi

from segue import SegueError
from segue.improviser.io.midi import MidiInput


class Client:
    def __init__(self, *names):
        self.names, self.opened, self.waiting = list(names), None, deque()

    def get_ports(self):
        return self.names

    def open_port(self, index):
        if "busy" in self.names[index]:
            raise supriya_midi.RtMidiError("busy")
        self.opened = self.names[index]

    def close_port(self):
        self.opened = None

    def get_message(self):
        return (self.waiting.popleft(), 0.0) if self.waiting else None


def test_midi_becomes_cues():
    client = Client("Through", "Piano 1")
    port = MidiInput("piano", client)
    client.waiting += (
        [0xB3, 64, 90],
        [0xB3, 64, 127],
        [0xB3, 64, 0],
        [0x90, 60, 80],
        [0x90, 60, 0],
        [0xF8],
        [0xE0, 0, 0],
    )
    assert client.opened == "Piano 1" and [cue for cue in port.receive() if cue[0] != "/midi/cc/64"] == [
        ("/pedal", 1),
        ("/pedal", 0),
        ("/midi/note/60", 80),
        ("/midi/note", 60),
        ("/midi/note/60", 0),
        ("/midi/bend", -1),
    ]
    with pytest.raises(SegueError, match='"Through" or "Piano 1"'):
        MidiInput("organ", client)


def test_the_librarys_own_error_is_a_clear_one():
    with pytest.raises(SegueError, match=r'Cannot open the MIDI port "busy \{0\}"'):
        MidiInput("busy", Client("busy {0}"))


def test_a_replugged_pedal_works_again_under_another_number(caplog):
    client = Client("Pedal 20:0", "Pedal 24:0")
    port = MidiInput("2", client, itertools.count().__next__)
    client.names = ["Pedal 20:0"]
    assert not list(port.receive()) and client.opened is None and "Lost Pedal 24:0" in caplog.text
    client.names = ["Pedal 20:0", "Pedal 28:0"]
    client.waiting.append([0xB0, 64, 127])
    assert ("/pedal", 1) in list(port.receive()) and client.opened == "Pedal 28:0"


@pytest.mark.parametrize(
    "values, cues",
    [
        ([50, 63, 64, 63, 65, 62, 66, 127, 0], [1, 0]),
        ([0, 127, 0, 127], [0, 1, 0, 1]),
        ([5, 30, 90, 40, 8, 0, 99], [1, 0, 1]),
    ],
    ids=["wavering", "reversed", "continuous"],
)
def test_each_press_of_a_pedal_counts_once(values, cues):
    client = Client("Piano")
    client.waiting += ([0xB0, 64, value] for value in values)
    assert [value for address, value in MidiInput("piano", client).receive() if address == "/pedal"] == cues


@pytest.mark.parametrize(
    "both, other_alone, both_again",
    [
        (["Oxygen 49 0", "Oxygen 25 1"], ["Oxygen 25 0"], ["Oxygen 25 0", "Oxygen 49 1"]),
        (["Oxygen 49"], ["Oxygen 25"], ["Oxygen 25", "Oxygen 49"]),
        (["Oxygen 49 20:0"], ["Oxygen 25 20:0"], ["Oxygen 25 20:0", "Oxygen 49 24:0"]),
    ],
    ids=["Windows", "macOS", "ALSA"],
)
def test_a_model_with_another_number_is_another_keyboard(both, other_alone, both_again):
    client = Client(*both)
    port = MidiInput("Oxygen 49", client, itertools.count().__next__)
    for client.names, opened in (other_alone, None), (both_again, both_again[1]):
        assert not list(port.receive()) and client.opened == opened
