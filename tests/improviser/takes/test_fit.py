import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE


@pytest.mark.parametrize("duration_s, most_joins", [(25, 2), (47.3, 2), (61.5, 0), (97, 2), (300, 8)])
def test_a_recording_is_fitted_with_few_joins_on_the_bar(folder, segue, duration_s, most_joins):
    code, printed = segue("render", "demo.wav", "--fit", "--duration", duration_s, "-o", "o.wav", "--trace", "t.json")
    out, source = soundfile.read("o.wav")[0], soundfile.read("demo.wav")[0]
    pieces = json.loads(Path("t.json").read_text())["pieces"]
    assert (
        code == 0 and len(out) == round(duration_s * RATE) and printed.count("\n  at ") == len(pieces) - 1 <= most_joins
    )
    assert np.array_equal(out[: 5 * RATE], source[: 5 * RATE])
    last = pieces[-1]
    assert last["from"] + last["length"] > 61 * RATE and last["at"] + last["length"] > len(out) - 4 * RATE
    assert np.array_equal(out[last["at"] :][: 4 * RATE], source[last["from"] :][: 4 * RATE])
    for old, new in itertools.pairwise(pieces):
        assert abs(((old["from"] + old["length"] - new["from"]) / RATE + 1) % 2 - 1) < 0.02


def test_fit_needs_a_duration_that_can_be_met(folder, segue):
    assert segue("render", "demo.wav", "--fit")[0] == 2
    assert "ask for longer" in segue("render", "demo.wav", "--fit", "--duration", 0.2)[1]
    assert not Path("demo-segue.wav").exists()
