import numpy as np

from segue.app.gui.take.view import TakeView
from tests.midi import note, save_midi


def test_a_midi_file_opens_as_a_piano_roll(open_window):
    save_midi("scale.mid", [note(beat, 1, 48 + beat, 120) for beat in range(24)])
    me = open_window()
    me.drop("scale.mid")
    me.until(lambda: me.waveform.recording)
    picture = me.waveform.grab().toImage()

    def height_at(time_s):
        x, rows = round(me.waveform.x_of(time_s)), range(36, picture.height() - 24)
        shades = np.array([picture.pixelColor(x, y).lightness() for y in rows])
        return -np.abs(shades - np.median(shades)).argmax()

    heights = [height_at(time_s) for time_s in (1.25, 4.25, 7.25, 10.25)]
    assert min(np.diff(heights)) > 0 and np.ptp(np.diff(heights)) <= 2


def test_the_take_of_a_midi_file_shows_its_loudness(open_window):
    save_midi("swell.mid", [note(beat, 1, 48 + beat % 12, 127 if beat < 12 else 30) for beat in range(24)])
    me = open_window()
    me.drop("swell.mid")
    view = me.window.findChild(TakeView)
    me.until(lambda: me.waveform.recording and view.take)
    assert not view.grab().isNull()  # a fault in painting fails the test
    levels = me.waveform.recording.levels[0]
    assert levels.max() == 1 and levels[len(levels) // 4] > 3 * levels[3 * len(levels) // 4]
