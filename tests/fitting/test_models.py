"""What is fitted is what the analysis applies, and features are found by their names."""

import json
import shutil

import numpy as np
import pytest

from fitting import __main__ as fitting
from fitting import models
from fitting.corpus import Piece
from fitting.labels import cuts_into, judged, keeps_chord, keeps_phrase
from fitting.music.catalogue import is_spared
from fitting.music.playing import in_time
from fitting.music.songs import invented_song
from segue.oracle import analyze
from segue.oracle.features import fitted
from tests.band import band
from tests.helpers import save


@pytest.fixture
def weights(tmp_path, monkeypatch):
    monkeypatch.setattr(fitted, "FILE", tmp_path / "weights.json")
    shutil.copy(fitted.__file__.replace("fitted.py", "weights.json"), fitted.FILE)
    return fitted.FILE


@pytest.mark.parametrize("options", [{}, {"hidden": 6}, {"hidden": 6, "members": 2}])
def test_a_stored_model_gives_its_answers_in_any_order_of_features(weights, options):
    wide, narrow, idle = np.random.default_rng(0).normal(size=(3, 4000))
    features = {"wide": 100 + 50 * wide, "narrow": narrow / 20, "idle": idle}
    truth = wide > narrow
    model = models.fit([(fitted.evidence_of(features), truth)], without=("idle",), epochs=40, **options)
    models.store(weights, "trial", model)
    odds = fitted.log_odds("trial", fitted.evidence_of(features))
    assert np.mean((odds > 0) == truth) > 0.97 and list(model["features"]) == ["wide", "narrow"]
    shuffled = {"new": idle, "narrow": features["narrow"], "wide": features["wide"]}
    assert fitted.log_odds("trial", fitted.evidence_of(shuffled)) == pytest.approx(odds, abs=1e-3)
    with pytest.raises(KeyError, match="narrow"):
        fitted.log_odds("trial", fitted.evidence_of({"wide": wide}))


def test_the_shipped_file_has_just_the_models_that_are_fitted():
    assert set(json.loads(fitted.FILE.read_text())) == {*fitting.MODELS, "span"}


def test_the_stages_of_rhythm_learn_a_band_from_nothing(weights, folder, monkeypatch):
    monkeypatch.setattr("fitting.corpus.BUILD", folder)
    pieces = []
    for bpm in (90, 110, 130, 150):
        sound, beats_s = band([4] * 12, bpm)
        pieces.append(Piece(save(folder / f"band-{bpm}.wav", sound)))
        np.savetxt(f"band-{bpm}.beats", np.column_stack([beats_s, np.arange(48) % 4 + 1]))
    stages = "beat", "tempo", "downbeat"
    weights.write_text(json.dumps({n: m for n, m in json.loads(weights.read_text()).items() if n not in stages}))
    for stage in stages:
        fitting.fit_stage(stage, pieces)
    sound, beats_s = band([4] * 12, 118)
    units = analyze(save("new.wav", sound)).units
    assert units.cuts_s[units.beat == 0][1:10] == pytest.approx(beats_s[4:40:4], abs=0.03)


def test_the_measures_of_a_join():
    beats = np.column_stack([np.arange(97) / 2, np.arange(97) % 4 + 1])
    leaves_s, lands_s = np.array([[4.0, 4, 4, 4, 4], [12, 6, 4.5, 4.3, 44]])
    _, beat, bar = judged(beats, leaves_s, lands_s)
    assert beat.tolist() == [True, True, True, False, True] and bar.tolist() == [True, True, False, False, True]
    sections = [(0, 16, "A"), (16, 34, "B"), (34, 48, "C")]
    assert keeps_phrase(beats, sections, leaves_s, lands_s).tolist() == [True, False, False, False, True]
    chords = [(0, 4, "C:maj"), (4, 6, "A:min7"), (6, 12, "A:maj"), (12, 48, "A:min/5")]
    assert keeps_chord(chords, leaves_s, lands_s).tolist() == [True, False, True, True, True]
    words = [(1, 2, "la"), (5, 6, "la"), (8, 9, "do")]
    leaves_s, lands_s = np.array([[1.5, 1.5, 1.5, 1.95, 3], [5.5, 5.8, 8.5, 3, 8.5]])
    assert cuts_into(words, leaves_s, lands_s, 0.08).tolist() == [False, True, True, False, True]


@pytest.mark.parametrize("seed", range(6))
def test_an_invented_songs_labels_follow_its_notes_through_rubato(seed):
    rng = np.random.default_rng(seed)
    written = invented_song(3 + seed % 2, bool(seed % 3), rng)
    played = in_time(written, rng, rubato=1.0)
    assert np.std(np.diff(played.beats[:, 0])) > 0.05
    assert played.counts_at(played.notes["start_s"]) == pytest.approx(np.sort(written.notes["start_s"]), abs=0.1)
    assert all(np.abs(played.lines_s - start_s).min() < 1e-6 for start_s, _, _ in played.sections)


def test_every_rendition_of_a_spared_score_is_spared():
    for number in range(40):
        names = f"free+lied-{number}+1", f"free+lied-{number}+2", f"rondo+lied-{number}+1"
        assert len({is_spared(name) for name in names}) == 1
