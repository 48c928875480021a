from pathlib import Path

import numpy as np
import pytest

from segue import SegueError
from segue.app.demo import demo_midi
from segue.common.cache_folder import cache_folder
from segue.oracle import analyze, find_sections
from segue.oracle.midi.instrument import play
from segue.oracle.midi.reading import read_score
from segue.oracle.rhythm.metre import tempo_text
from tests.midi import control, message, note, save_midi, tune


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bar_lines_s(path):
    units = analyze(path).units
    return units.cuts_s[units.beat == 0]


def pitch_of(sound):
    spectrum = np.abs(np.fft.rfft(sound.mean(axis=1) * np.hanning(len(sound)), 1 << 17))
    return 69 + 12 * np.log2(spectrum.argmax() * 44100 / (1 << 17) / 440)


def test_the_demo_has_its_form_and_is_analysed_with_no_sound(monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE", "cache")
    analysis = analyze(demo_midi(Path()))
    found = [(section.label, section.start_s) for section in find_sections(analysis)]
    assert found == list(zip("ABACA", range(0, 60, 12), strict=True))
    assert tempo_text(analysis.units) == "120 BPM in 4/4"
    assert not list(cache_folder().glob("*.pcm"))


def test_bars_are_the_files_through_an_upbeat_and_changes_of_metre_and_tempo():
    head = [message(at, "time_signature", numerator=count) for at, count in ((0, 1), (1, 5), (31, 3))]
    head.append(message(31, "set_tempo", tempo=750_000))
    path = save_midi("a.mid", head, [note(0, 1, 67), *tune(6, 5, start=1), *tune(6, 3, start=31)])
    assert bar_lines_s(path) == pytest.approx([*np.arange(0.5, 15, 2.5), *np.arange(15.5, 30, 2.25)], abs=1e-6)
    assert analyze(path).units.is_given and analyze(path).units.beat[0] == 4


def test_playing_to_a_click_keeps_the_files_bars():
    rng = np.random.default_rng(1)
    loose = [[(max(beat + rng.normal(0, 0.03), 0), own) for beat, own in events] for events in tune(12)]
    assert bar_lines_s(save_midi("a.mid", loose))[:12] == pytest.approx(np.arange(12) * 2, abs=1e-6)


@pytest.mark.parametrize("division", [480, -25 * 256 + 40])
def test_with_no_grid_to_trust_beats_and_bars_come_from_the_playing(division):
    path = save_midi("a.mid", tune(20, 3, beat=1.137, start=0.7), division=division, ticks_per_beat=480)
    beat_s = 1.137 * (0.5 if division > 0 else 0.48)
    apart = (bar_lines_s(path) / beat_s - 0.7 / 1.137 + 1.5) % 3 - 1.5
    assert len(apart) >= 18 and np.abs(apart).max() < 0.05 and not analyze(path).units.is_given


def test_a_file_may_leave_its_grid_part_way():
    lines_s = bar_lines_s(save_midi("a.mid", tune(12) + tune(16, beat=1.137, start=48)))
    assert lines_s[:12] == pytest.approx(np.arange(12) * 2, abs=1e-6)
    assert np.diff(lines_s[-10:]) == pytest.approx([4 * 0.5 * 1.137] * 9, abs=0.02)


def test_the_instrument_plays_pitch_bend_level_and_pan_in_any_blocks():
    events = [message(0, "program_change", program=16), note(0, 8, 69), message(2, "pitchwheel", pitch=4096)]
    score = read_score(save_midi("a.mid", [*events, control(4, 11, 64), control(6, 10, 0)]))
    sound = play(score, 0, 5 * 44100)
    plain, bent, soft, left, after = (sound[n * 44100 + 9000 : (n + 1) * 44100] for n in range(5))
    assert (pitch_of(plain), pitch_of(bent)) == pytest.approx((69, 70), abs=0.02)
    assert soft.std() / bent.std() == pytest.approx(0.254, abs=0.01)
    assert left[:, 0].any() and not left[:, 1].any() and not after.any()
    parts = [play(score, start, start + 4410) for start in range(0, len(sound), 4410)]
    assert np.abs(np.concatenate(parts) - sound).max() < 1e-3


def test_a_soundfont_plays_the_same_notes_for_as_long(monkeypatch, soundfont):
    analysis = analyze(save_midi("a.mid", [message(0, "program_change", program=73), note(1, 4, 72)]))
    own, better = analysis.sound.samples, analysis.played_on(soundfont).sound.samples
    assert own.shape == better.shape and np.abs(own - better).max() > 0.01
    assert pitch_of(better[30000:70000]) == pytest.approx(72, abs=0.15)
    assert np.abs(better[:21000]).max() < 1e-4

    Path("text.sf2").write_text("hello")
    Path("cut.sf2").write_bytes(soundfont.read_bytes()[:5000])
    for name, words in ("text.sf2", "not a SoundFont"), ("cut.sf2", "could not play"), ("none.sf2", "no such file"):
        with pytest.raises(SegueError, match=f"{name}: .*{words}"):
            analysis.played_on(Path(name)).sound.samples  # noqa: B018
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SegueError, match="install the fluidsynth program"):
        analysis.played_on(soundfont).sound.samples  # noqa: B018
