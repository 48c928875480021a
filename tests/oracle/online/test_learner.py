import json
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.signals import RATE
from segue.oracle.online.learner import Learner
from segue.oracle.online.listener import Listener
from segue.petrinet import load_scenario
from tests.helpers import ROOT, one_place, save, traced
from tests.improviser.performing import Card, playing
from tests.improviser.players import listen_along, notes, pitches_of


def phrases():
    rest = np.zeros(4 * RATE)
    return save("player.wav", np.concatenate([notes([60, 64, 67, 64] * 3), rest, notes([81, 83] * 5), rest, rest]))


def test_it_answers_in_the_silences_with_what_it_has_heard_so_far(folder):
    out = traced(load_scenario(ROOT / "examples" / "answer.toml"), guide=phrases())[0][:, 0]
    import soxr

    out = soxr.resample(out, 48000, RATE)
    assert (
        len(out) == 23 * RATE
        and np.abs(out[: 6 * RATE]).max() < 1e-4 > np.abs(out[round(10.3 * RATE) : 15 * RATE]).max()
    )
    assert set(pitches_of(out[7 * RATE : 10 * RATE], 0.25)) <= {60, 64, 67} and out[7 * RATE : 10 * RATE].std() > 0.05
    assert {81, 83} & set(pitches_of(out[16 * RATE : 22 * RATE], 0.25))


def test_pyoracles_addresses_teach_it_and_what_it_learned_is_saved(folder, caplog):

    options = {"input": str(phrases()), "save_input": Path("learned.wav"), "remote": True, "trace": Path("t.json")}
    with playing(one_place(), Card(RATE), **options) as (performance, card):
        for message in [("/oracle_learn", 1), ("/set_feature", 4), ("/threshold/pitch", 0.5), ("/oracle_improvise", 1)]:
            performance.hear(*message)
        listen_along(performance, card, 8)
        learner = performance._input_analysis.learner
        assert len(set(learner.symbols[:12])) == 3  # by pitch
        for address in ("/learn_thresholds", "/toggle_query", "/init_oracle"):
            performance.hear(address, 1)
        out = listen_along(performance, card, 8)[:, 0]
        performance.hear("/oracle_learn", 0)
    assert out[4 * RATE : 8 * RATE].std() > 0.05 and not out[9 * RATE : 11 * RATE].any()
    assert set(pitches_of(out[14 * RATE :])) <= {81, 83} and not caplog.text
    assert {piece["recording"] for piece in json.loads(Path("t.json").read_text())["pieces"]} == {"input"}
    assert 11 < soundfile.info("learned.wav").duration < 13.5  # without most of the silence


def test_learning_stops_at_its_bound(caplog):
    learner, listener = Learner(RATE, most_s=3), Listener(RATE, {})
    sound = np.float32(notes(range(60, 72)))
    learner.add(sound)
    for frame in listener.add(sound):
        learner.follow(frame)
    assert 2.4 * RATE < learner.length_samples <= 3 * RATE and "learning stops" in caplog.text
