import numpy as np
import pytest

from benchmarks.signals import RATE, drum_pattern, sine_melody
from segue.oracle import analyze
from segue.oracle.rhythm.metre import usual_tempo
from tests.band import band
from tests.helpers import save


def test_units_are_beats_where_there_is_a_pulse_and_notes_elsewhere(tmp_path):
    drums, gap_s = drum_pattern(bars=12)
    free = sine_melody(length_s=25, note_s=(0.37, 0.61, 1.9))
    units = analyze(save(tmp_path / "both.wav", np.concatenate([drums, free]))).units
    beats_s = units.cuts_s[(units.cuts_s > 1) & (units.cuts_s < 24)]
    assert np.diff(beats_s) == pytest.approx(2 * gap_s, abs=0.002)
    positions = units.beat[(units.cuts_s > 1) & (units.cuts_s < 24)]
    assert (np.diff(positions) % 4 == 1).all()
    assert (units.beat[units.cuts_s > 32] == -1).all()
    assert np.diff(units.cuts_s).max() < 1


@pytest.mark.xdist_group("librosa")
@pytest.mark.parametrize("name", ["lets-go-fishin", "vibe-ace"])
def test_the_beats_agree_with_librosas(corpus, name):
    import librosa

    analysis = analyze(corpus / "recordings" / f"{name}.ogg")
    ours_s = analysis.units.cuts_s[analysis.units.beat >= 0]
    mono = analysis.sound.samples.mean(axis=1)
    bpm = 60 / np.median(np.diff(ours_s))
    # Both bands keep strict time. At its usual tightness, librosa slips onto the off-beat of one.
    _, theirs_s = librosa.beat.beat_track(y=mono, sr=RATE, start_bpm=bpm, tightness=1600, units="time")
    assert np.mean(np.abs(ours_s[:, None] - theirs_s).min(axis=1) < 0.07) > 0.9


@pytest.mark.parametrize("metre, bpm, drift", [(3, 132, 0), (4, 96, 0), (4, 120, 0.08), (3, 110, -0.08)])
def test_the_tempo_the_metre_and_the_bar_lines(tmp_path, metre, bpm, drift):
    sound, beats_s = band([metre] * 24, bpm, drift)
    units = analyze(save(tmp_path / "band.wav", sound)).units
    assert np.mean(np.abs(units.cuts_s[units.beat == 0][:, None] - beats_s[::metre]).min(axis=0) < 0.03) > 0.9
    assert usual_tempo(units) == (pytest.approx(60 / np.diff(beats_s).mean(), rel=0.02), metre)


def test_a_change_of_metre_is_followed_and_told(folder, segue):
    save("band.wav", band([4] * 20 + [3] * 16, 120)[0])
    assert "120 BPM in 4/4, partly 3/4" in segue("analyze", "band.wav")[1]
