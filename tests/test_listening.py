"""The listener, following, and learning from the input."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from benchmarks.signals import RATE
from segue.improviser import render
from segue.oracle.learning import Tape
from segue.oracle.listening import Listener
from segue.petrinet import load_scenario, load_take, parse_scenario
from tests.helpers import ROOT, one_place, save, sound_of, traced, wait_for
from tests.test_live import patient, playing  # noqa: F401
from tests.test_voices import examples  # noqa: F401


def notes(pitches, length_s=0.5, levels_db=-12, partials=3):
    """Struck tones, one after another."""
    time_s = np.arange(round(length_s * RATE)) / RATE
    shape = np.minimum(time_s / 0.005, 1) * np.minimum((length_s - time_s) / 0.03, 1) * np.exp(-time_s)
    parts = []
    for pitch, level_db in np.broadcast(pitches, levels_db):
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s
        parts.append(10 ** (level_db / 20) * shape * sum(np.sin(k * phase) / k**2 for k in range(1, partials + 1)))
    return np.concatenate(parts)


def cues_of(sound, block_samples=512, rate=RATE):
    listener = Listener(rate, {})
    frames = [
        f
        for at in range(0, len(sound), block_samples)
        for f in listener.add(np.float32(sound[at : at + block_samples]))
    ]
    return [(frame.end_samples / rate, *cue) for frame in frames for cue in frame.cues]


def pitches_of(sound, length_s=0.5):
    parts = sound[: len(sound) // round(length_s * RATE) * round(length_s * RATE)].reshape(-1, round(length_s * RATE))
    return np.round(69 + 12 * np.log2((np.abs(np.fft.rfft(parts, RATE))[:, 1:].argmax(axis=1) + 1) / 440))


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


def test_agreeing_and_contradicting(examples):  # noqa: F811
    agree = traced(load_scenario(examples / "agree.toml"), guide="demo.wav")[1]["firings"]
    assert [firing["transition"] for firing in agree] == [
        "keys_to_band",
        "band_to_keys",
        "keys_to_bells",
        "bells_to_keys",
    ]
    assert all(0 < firing["time"] - change_s < 1 for firing, change_s in zip(agree, (12, 24, 36, 48), strict=True))
    for piece in traced(load_scenario(examples / "contradict.toml"), guide="demo.wav")[1]["pieces"]:
        section, into_s = divmod(piece["at"] / RATE, 12)
        assert not 4 < into_s < 11 or piece["place"] != ["keys", "band", "keys", "bells", "keys"][int(section)]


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


@pytest.fixture
def scale(folder):
    """Every note of two octaves at three levels, in no order."""
    pairs = np.random.default_rng(0).permutation([(p, db) for p in range(55, 80) for db in (-32, -22, -12)])
    return save("scale.wav", notes(pairs[:, 0], 0.5, pairs[:, 1]))


def test_a_recording_follows_a_guides_melody_and_swell_with_clean_joins(scale, segue):
    tune, levels_db = [60, 62, 64, 65, 67, 72, 71, 67, 57, 77] * 2, np.repeat([-32, -22, -12, -22], 5)
    save("guide.wav", notes(tune, 0.5, levels_db))
    assert segue("render", scale, "--guide", "guide.wav", "-o", "out.wav", "--seed", 1)[0] == 0
    out = soundfile.read("out.wav")[0]
    assert len(out) == 10 * RATE and np.mean(pitches_of(out) == tune) >= 0.9
    apart_db = 20 * np.log10(
        out.reshape(20, -1).std(axis=1) / soundfile.read("guide.wav")[0].reshape(20, -1).std(axis=1)
    )
    assert np.abs(apart_db[:-2]).mean() < 1 and signals.treble_peak_dbfs(out) < -60


def test_a_guide_out_of_reach_is_followed_once_its_range_is_matched(scale, segue):
    save("low.wav", notes(np.tile([38, 38, 44, 44, 50, 50], 3)))
    spans = []
    for options in ((), ("--match-range",)):
        segue("render", scale, "--guide", "low.wav", "-o", "out.wav", "--seed", 1, *options)
        low, _, high = pitches_of(soundfile.read("out.wav")[0]).reshape(3, 3, 2).mean(axis=(0, 2))
        spans.append(high - low)
    assert spans[0] < 4 and spans[1] > 10


def test_sketch_smooths_the_guide_and_no_amount_ignores_it(scale):
    save("guide.wav", notes([60, 60, 60, 78] * 5))
    text = one_place("scale.wav", "[[0, 37.5]]", 'follow = "pitch"\ntaboo = 0\n')
    heard = [pitches_of(sound_of(text + extra, None, guide="guide.wav")[:, 0]) for extra in ("", "sketch = 2")]
    assert (heard[0] > 74).sum() >= 4 and (heard[1][:-1] > 70).sum() == 0
    assert np.array_equal(sound_of(text + "follow_amount = 0", 10, guide="guide.wav"), sound_of(text, 10))
    assert np.array_equal(sound_of(text, 9, guide="guide.wav", block_samples=64), sound_of(text, 9, guide="guide.wav"))


def test_a_guide_cut_from_the_recording_finds_its_own_passage(corpus, folder):
    path = corpus / "recordings" / "sugar-plum-fairy.ogg"
    save("guide.wav", soundfile.read(path, 15 * RATE, round(41.13 * RATE))[0])
    text = one_place(path.as_posix(), "[[0, 119]]", 'follow = ["loudness", "brightness", "pitch"]')
    longest = max(traced(text, guide="guide.wav")[1]["pieces"], key=lambda piece: piece["length"])
    assert (longest["from"] - longest["at"]) / RATE == pytest.approx(41.13, abs=0.05) and longest["length"] > 10 * RATE


def test_a_chord_prefers_the_notes_that_fit_it(scale):
    shares = [
        np.isin(pitches_of(sound_of(one_place("scale.wav", "[[0, 37.5]]", extra), 30)[:, 0]) % 12, (9, 0, 4)).mean()
        for extra in ("", 'chord = "Am"')
    ]
    assert shares[0] < 0.45 and shares[1] > 0.85


def listen_along(performance, card, length_s):
    """Play on, letting the listener keep up as it would in real time."""
    for _ in range(round(length_s * 10)):
        card.play(0.1, 441)
        wait_for(lambda: performance._hearing.heard_samples == performance.engine.position)
    return np.concatenate(card.blocks)


def test_live_it_weights_the_jumps_and_its_take_renders_the_same(scale):
    save("guide.wav", notes(np.repeat([58, 77], 16)))
    text = one_place("scale.wav", "[[0, 37.5]]", 'follow = "pitch"')
    with playing(text, input="guide.wav", record=Path("live.wav"), log=Path("t.jsonl")) as (performance, card):
        heard = pitches_of(listen_along(performance, card, 16)[:, 0])
    assert np.abs(heard[2:16] - 58).mean() < 3 and np.abs(heard[18:] - 77).mean() < 3
    render(parse_scenario(text), "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("live.wav").read_bytes()


def test_pyoracles_addresses_teach_it_and_what_it_learned_is_saved(folder, caplog):
    from tests.test_live import Card

    options = {"input": str(phrases()), "save_input": Path("learned.wav"), "remote": True, "trace": Path("t.json")}
    with playing(one_place(), Card(RATE), **options) as (performance, card):
        for message in [("/oracle_learn", 1), ("/set_feature", 4), ("/threshold/pitch", 0.5), ("/oracle_improvise", 1)]:
            performance.hear(*message)
        listen_along(performance, card, 8)
        tape = performance._hearing.tape
        assert len(set(tape.symbols[:12])) == 3  # by pitch
        for address in ("/learn_thresholds", "/toggle_query", "/init_oracle"):
            performance.hear(address, 1)
        out = listen_along(performance, card, 8)[:, 0]
        performance.hear("/oracle_learn", 0)
    assert out[4 * RATE : 8 * RATE].std() > 0.05 and not out[9 * RATE : 11 * RATE].any()
    assert set(pitches_of(out[14 * RATE :])) <= {81, 83} and not caplog.text
    assert {piece["recording"] for piece in json.loads(Path("t.json").read_text())["pieces"]} == {"input"}
    assert 11 < soundfile.info("learned.wav").duration < 13.5  # without most of the silence


def test_learning_stops_at_its_bound(caplog):
    tape, listener = Tape(RATE, most_s=3), Listener(RATE, {})
    sound = np.float32(notes(range(60, 72)))
    tape.add(sound)
    for frame in listener.add(sound):
        tape.follow(frame)
    assert 2.4 * RATE < tape.length_samples <= 3 * RATE and "learning stops" in caplog.text


def test_a_guide_that_nothing_follows_is_pointed_out(scale, caplog):
    for extra, is_warned in (('follow = "pitch"', False), ("", True)):
        sound_of(one_place("scale.wav", "[[0, 37.5]]", extra), 1, guide="scale.wav")
        assert ("nothing in it follows the guide" in caplog.text) == is_warned


def test_a_missing_guide_or_input_is_explained(folder, segue):
    shutil.copy(ROOT / "examples" / "answer.toml", folder)
    assert "--guide" in segue("render", "answer.toml", "--duration", 5)[1]
    assert "gone.wav: there is no such file" in segue("render", "demo.wav", "--guide", "gone.wav")[1]
    assert "never replaces" in segue("render", "answer.toml", "--guide", "demo.wav", "-o", "demo.wav")[1]
    assert "sound inputs match" in segue("live", "answer.toml", "--output", "none", "--input", "no such thing")[1]
