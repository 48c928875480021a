import numpy as np
import pytest

from tests.helpers import one_place, save, sound_of, traced
from tests.improviser.tones import RATE, level_db, pitch_hz


def test_transpose_changes_only_the_pitch_and_speed_only_the_pace(tone):
    out = sound_of(tone('transpose = "<0 7 -12>"'), 7)
    assert [pitch_hz(out, t + 0.5, t + 1.5) for t in (0, 2, 4)] == pytest.approx([440, 659.26, 220], rel=0.003)
    assert all(abs(level_db(out, t, t + 0.1) - level_db(out, 1, 2)) < 2 for t in np.arange(0.1, 6, 0.1))
    assert pitch_hz(sound_of(tone("speed = 1.5"), 3), 0.5, 2) == pytest.approx(440, rel=0.003)
    first = traced(one_place(regions="[[12, 24]]", extra="speed = 1.5\ncontinuity = 1"), 20)[1]["pieces"]
    assert max(piece["length"] for piece in first) / RATE <= 8.01 and len(first) >= 3


def test_two_recordings_stretched_to_the_tempo_play_together(folder):
    text = "tempo = 110\nsettings.stretch = true\n"
    for side, (name, tempo_bpm) in enumerate((("slow", 97), ("quick", 123))):
        time_s = np.arange(30 * RATE) / RATE % (60 / tempo_bpm)
        save(f"{name}.wav", 0.5 * np.sin(2 * np.pi * 900 * time_s) * np.exp(-60 * time_s))
        text += f'recordings.{name} = "{name}.wav"\n'
        text += f'places.{name} = {{tokens = 1, recording = "{name}", regions = [[1, 29]], channels = {side + 1}}}\n'
    out = sound_of(text, 61)
    for channel in np.abs(out.T):
        beats = [n * 60 / 110 for n in range(1, 108)]
        peaks_s = [np.argmax(channel[round((t - 0.2) * RATE) :][: RATE // 2] > 0.15) / RATE - 0.2 for t in beats]
        assert np.abs(peaks_s).max() < 0.025
