from pathlib import Path

import soundfile

from tests.improviser.performing import LOOP, RATE, playing


def test_an_earlier_recording_is_set_aside(folder):
    Path("r.wav").write_text("last night")
    with playing(LOOP, record=Path("r.wav")) as (_, card):
        card.play(1)
    assert Path("r-earlier-1.wav").read_text() == "last night" and soundfile.info("r.wav").frames == RATE
