import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE
from segue.improviser import compose
from segue.oracle import analyze
from tests.helpers import sound_of, traced

MARGIN = round(0.05 * RATE)


@pytest.mark.parametrize(
    "name",
    ["goldberg-variation-1", "humpback-whale", "hungarian-dance-5", "lets-go-fishin", "sugar-plum-fairy", "vibe-ace"],
)
def test_a_real_recording_becomes_a_new_piece_made_of_its_own_samples(corpus, folder, name):
    path = corpus / "recordings" / f"{name}.ogg"
    scenario = compose([path])
    out, trace = traced(scenario, 300)
    source, pieces = soundfile.read(path, always_2d=True)[0], trace["pieces"]
    assert out.shape == (300 * RATE, source.shape[1]) and np.abs(out).max() < 1
    assert trace["firings"][-1] == {"time": pytest.approx(300), "transition": "finish"}
    assert 300 / 7 < len(pieces) < 300
    assert [a["at"] + a["length"] for a in pieces[:-1]] == [b["at"] for b in pieces[1:]]
    assert pieces[0]["from"] == 0 and pieces[-1]["at"] + pieces[-1]["length"] > 296 * RATE
    assert (pieces[-1]["from"] + pieces[-1]["length"]) / RATE == pytest.approx(analyze(path).ending_s, abs=0.01)
    for piece in pieces:
        at, start, length = piece["at"], piece["from"], piece["length"]
        if length > 2 * MARGIN:
            assert np.abs(out[at:][MARGIN : length - MARGIN] - source[start:][MARGIN : length - MARGIN]).max() < 2**-23
        regions = np.array(scenario.places[piece["place"]].regions_s) * RATE
        for point in np.linspace(start, start + piece["length"], 9):
            assert ((regions[:, 0] - MARGIN / 4 <= point) & (point <= regions[:, 1] + MARGIN / 4)).any()


def test_five_minutes_are_the_same_at_any_block_size(folder):
    text = compose(["demo.wav"]).text.replace("[settings]", "[settings]\ngain = 6\npan = 0.2\nfade = 1.5")
    whole = sound_of(text, 300, block_samples=1000)
    assert len(whole) == 300 * RATE and 0.9 < np.abs(whole).max() <= 1
    for block_samples in (64, 512):
        assert np.array_equal(sound_of(text, 300, block_samples=block_samples), whole)
    assert not np.array_equal(sound_of(text, 300, seed=2), whole)
