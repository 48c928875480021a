import numpy as np
import pytest

from benchmarks.signals import RATE, drum_pattern, sine_melody
from segue.oracle import analyze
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
    _, theirs_s = librosa.beat.beat_track(y=mono, sr=RATE, start_bpm=bpm, units="time")
    assert np.mean(np.abs(ours_s[:, None] - theirs_s).min(axis=1) < 0.07) > 0.9
