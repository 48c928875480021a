import numpy as np
import pytest

from benchmarks.signals import RATE
from segue.oracle.online.listener import Listener
from tests.improviser.players import notes


def cues_of(sound, block_samples=512, rate=RATE):
    listener = Listener(rate, {})
    frames = [
        f
        for at in range(0, len(sound), block_samples)
        for f in listener.add(np.float32(sound[at : at + block_samples]))
    ]
    return [(frame.end_samples / rate, *cue) for frame in frames for cue in frame.cues]


def test_cues_say_what_is_played_within_100_ms_at_any_block_size():
    sound = np.concatenate([np.zeros(RATE), notes([57, 76], partials=1), np.zeros(2 * RATE)])
    cues = cues_of(sound)
    assert cues == cues_of(sound, 37) == cues_of(sound, len(sound))

    def first_s(name, test):
        return next(
            time_s for time_s, address, value in cues if address == f"/listen/{name}" and time_s > 1 and test(value)
        )

    assert [time_s for time_s, address, _ in cues if address == "/listen/onset"] == pytest.approx(
        [1.04, 1.54], abs=0.04
    )
    assert first_s("loudness", lambda db: db > -20) < 1.1 and first_s("pitch", lambda note: note == 57) < 1.1
    assert (
        1.5 < first_s("pitch", lambda note: note == 76) < 1.6
        and 1.5 < first_s("brightness", lambda hz: 600 < hz < 720) < 1.6
    )
    assert first_s("silence", lambda length_s: length_s == 1.5) == pytest.approx(3.55, abs=0.1)
