"""The tape loop."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from benchmarks.signals import RATE
from segue.app.opening import open_piece
from segue.improviser import loop
from segue.improviser.io.inputs import FileInput
from segue.improviser.io.outputs import SilentOutput
from segue.improviser.tapeloop.live_loop import LiveLoop
from tests.helpers import run_process, save

MARGIN = round(0.04 * RATE)


@pytest.fixture
def drums(folder):
    return soundfile.read(save("in.wav", signals.drum_pattern(bars=6)[0]))[0]


def looped(**options):
    made = loop("in.wav", open_piece(Path("demo.wav"), whole=True), "out.wav", seed=1, **options)
    return soundfile.read("out.wav")[0][:, 0], [(round(a * RATE), round(b * RATE)) for a, b in made.kept_s]


@pytest.mark.parametrize(
    "keep, share", [("periodic:4", 0.25), ("onsets", 0.45), ("beats", 0.23), ("random:0.5", 0.5), ("ends:2", 0.32)]
)
def test_anchors_stay_in_place_and_the_rest_is_the_palette(drums, keep, share):
    out, kept = looped(keep=keep)
    assert len(out) == len(drums) and sum(b - a for a, b in kept) / len(out) == pytest.approx(share, abs=0.13)
    for start, end in kept:
        assert np.abs(out - drums)[start : end - MARGIN].max() < 1e-6
    for (_, start), (end, _) in zip(kept, kept[1:], strict=False):
        assert np.abs(out - drums)[start : end - MARGIN].mean() > 0.003


def test_each_pass_takes_it_farther_from_the_original(drums):
    def spectrogram(sound):
        return np.log(np.abs(np.fft.rfft(sound[: len(sound) // 2048 * 2048].reshape(-1, 2048))) + 0.01)

    distances = [
        np.abs(spectrogram(looped(keep="random:0.7", passes=n)[0]) - spectrogram(drums)).mean() for n in (1, 2, 4, 8)
    ]
    assert distances == sorted(distances) and distances[-1] > 2 * distances[0]


def test_stretch_spreads_the_anchors_and_wet_mixes(drums):
    plain, anchors = looped()
    out, spread = looped(stretch=3)
    assert len(out) == 3 * len(drums)
    for (start, end), (new_start, _) in list(zip(anchors, spread, strict=True))[:-1]:
        assert abs(new_start - 3 * start) <= 2
        assert np.abs(out[new_start:][: end - start - MARGIN] - drums[start : end - MARGIN]).max() < 1e-6
    assert np.abs(looped(wet=0.25)[0] - (0.25 * plain + 0.75 * drums)).max() < 1e-6


@pytest.mark.parametrize("seed", [19, 34, 35])
def test_its_joins_do_not_click(folder, segue, seed):
    save("in.wav", signals.sine_melody(1, 12))
    save("palette.wav", signals.sine_melody(2))
    assert segue("loop", "in.wav", "--palette", "palette.wav", "-o", "out.wav", "--passes", 3, "--seed", seed)[0] == 0
    out = soundfile.read("out.wav")[0][RATE // 10 : -RATE // 10]
    assert signals.treble_peak_dbfs(out) < -60 and signals.level_swing_db(out) < 1.5


def test_bad_options(drums, segue):
    assert segue("loop", "in.wav", "--palette", "demo.wav", "--keep", "random:2")[0] == 2
    assert segue("loop", "--palette", "demo.wav")[0] == 2
    assert "never replaces" in segue("loop", "in.wav", "--palette", "demo.wav", "-o", "in.wav")[1]


def test_live_a_phrase_comes_back_and_drifts_lap_by_lap(drums):
    source, blocks = FileInput(save("phrase.wav", drums[: 4 * RATE])), []
    live = LiveLoop(open_piece(Path("demo.wav"), whole=True), SilentOutput(), source, 4, "periodic:2", 1, 1, 1)
    source.start(RATE)
    live.hear("/segue/loop/keep", "random:0.7")
    for _ in range(6 * 8):
        blocks += [live.pull(441) for _ in range(50)]
        live.work()
    laps = np.concatenate(blocks)[:, 0].reshape(6, -1)
    kept = [np.mean(np.abs(lap - drums[: 4 * RATE]) < 1e-6) for lap in laps[2:]]
    assert not laps[:2].any() and kept[0] > 0.3 and kept == sorted(kept, reverse=True) and kept[-1] < kept[0]


def test_the_live_command_records(drums):
    options = "--length", 1, "--duration", 4, "--output", "none", "--port", 0, "-o", "r.wav"
    result = run_process("loop", "--input", "in.wav", "--palette", "demo.wav", *options)
    assert result.returncode == 0 and "listening" in result.stdout and soundfile.info("r.wav").duration == 4
