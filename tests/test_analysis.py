import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE, drum_pattern, sine_melody
from segue.oracle import analyze, find_sections, read_labels, spectra
from segue.petrinet import check_net, load_scenario
from tests.helpers import run_process, save


def test_the_demo_has_the_form_it_was_made_with(demo_wav):
    sections = find_sections(analyze(demo_wav))
    assert [section.label for section in sections] == list("ABACA")
    assert [section.start_s for section in sections] == pytest.approx([0, 12, 24, 36, 48], abs=0.55)


@pytest.mark.parametrize("materials", [1, 2, 3, 6])
def test_it_finds_as_many_materials_as_asked(demo_wav, materials):
    assert len({section.label for section in find_sections(analyze(demo_wav), materials)}) == materials


def test_it_says_why_there_cannot_be_more_materials(demo_wav, caplog):
    assert len({section.label for section in find_sections(analyze(demo_wav), 20)}) < 20
    assert "too short to improvise on" in caplog.text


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
def test_the_spectrogram_equals_librosas(demo_wav):
    import librosa

    mono = soundfile.read(demo_wav, frames=5 * RATE, dtype="float32")[0][::2, :1].copy()
    builder = spectra.SpectraBuilder(spectra.RATE)
    for block in np.array_split(mono, 37):
        builder.add(block)
    ours = builder.finish().mel
    low_hz, high_hz = spectra.MEL_RANGE_HZ
    theirs = librosa.feature.melspectrogram(
        y=mono[:, 0], sr=spectra.RATE, n_mels=48, fmin=low_hz, fmax=high_hz, htk=True, norm=None, pad_mode="edge"
    ).T
    np.testing.assert_allclose(ours / ours.max(), theirs / theirs.max(), atol=1e-5)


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


def test_two_fresh_processes_find_the_same_sections_and_render_the_same_samples(folder):
    for name in "ab":
        environment = {**os.environ, "SEGUE_CACHE": str(folder / name), "PYTHONHASHSEED": str(ord(name))}
        assert run_process("analyze", "demo.wav", "-o", f"{name}.toml", env=environment).returncode == 0
        run_process("render", f"{name}.toml", "-o", f"{name}.wav", "--seed", 3, "--duration", 40, env=environment)
    assert Path("a.toml").read_text() == Path("b.toml").read_text()
    assert Path("a.wav").read_bytes() == Path("b.wav").read_bytes()


@pytest.mark.parametrize("suffix", [".npz", ".pcm"])
@pytest.mark.parametrize("harm", ["removed", "emptied", "halved", "scratched"])
def test_a_harmed_cache_is_silently_rebuilt(tmp_path, monkeypatch, caplog, suffix, harm):
    monkeypatch.setenv("SEGUE_CACHE", str(tmp_path / "cache"))
    path = save(tmp_path / "drums.wav", drum_pattern(bars=4)[0])
    first = analyze(path)
    samples, seams = first.sound.samples.copy(), first.seams
    (entry,) = (tmp_path / "cache").glob(f"*{suffix}")
    data = entry.read_bytes()
    middle = len(data) // 2
    entry.unlink()
    if harm != "removed":
        entry.write_bytes(
            {"emptied": b"", "halved": data[:middle]}.get(harm, data[:middle] + b"oops" + data[middle + 4 :])
        )
    again = analyze(path)
    assert np.array_equal(again.sound.samples, samples) and np.array_equal(again.seams, seams)
    assert not caplog.text


def test_the_cache_goes_by_content(tmp_path):
    stages = []
    analyze(save(tmp_path / "a.wav", drum_pattern(seed=7, bars=4)[0]))
    renamed = (tmp_path / "a.wav").rename(tmp_path / "b.wav")
    analyze(renamed, progress=lambda stage, done: stages.append(stage))
    assert not stages
    assert analyze(save(renamed, drum_pattern(seed=7, bars=2)[0])).length_s < 5


def test_labels_and_plot_are_written_and_own_labels_are_used(folder, segue):
    assert segue("analyze", "demo.wav", "--labels", "found.lab", "--plot", "found.png")[0] == 0
    assert read_labels("found.lab", 61.5) == find_sections(analyze("demo.wav"))
    assert Path("found.png").read_bytes().startswith(b"\x89PNG")
    Path("own.lab").write_text('0\t20\tstart\n20\t61\tl\'été "x"\n', encoding="utf-8")
    assert segue("analyze", "demo.wav", "--sections", "own.lab", "-o", "own.toml")[0] == 0
    places = load_scenario("own.toml").places
    assert places["start"].regions_s == ((0, 20),) and places['l\'été "x"'].regions_s == ((20, 61),)
    assert not check_net(load_scenario("own.toml")).problems


def test_several_recordings_give_one_scenario(folder, segue):
    save("drums.wav", drum_pattern()[0])
    assert segue("analyze", "demo.wav", "drums.wav", "-o", "sub/both.toml")[0] == 0
    scenario = load_scenario("sub/both.toml")
    assert {place.recording for place in scenario.places.values() if place.sounds} == {"demo", "drums"}
    assert "no problems" in segue("check", "sub/both.toml")[1]


@pytest.mark.xdist_group("librosa")
def test_the_papers_method_adds_no_da_capo_and_repeats_itself(folder, segue):
    for name in "ab":
        assert segue("analyze", "demo.wav", "--method", "paper", "-o", f"{name}.toml")[0] == 0
    scenario = load_scenario("a.toml")
    assert sum(place.sounds for place in scenario.places.values()) in (4, 5)
    assert "da capo" not in scenario.text and scenario.text == Path("b.toml").read_text()
    assert segue("render", "a.toml", "--duration", 20)[0] == 0
