import pytest

from segue import SegueError
from segue.improviser.io.midi import MidiInput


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
