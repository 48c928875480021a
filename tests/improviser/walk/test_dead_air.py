"""A voice is never stuck, and plays no hiss, no audience and no final chord in mid-piece."""

import itertools
import random

import numpy as np
import pytest
import soundfile
import soxr

from benchmarks.signals import RATE
from segue.improviser import compose
from segue.improviser.voices.cursor import Cursor
from segue.improviser.voices.journal import Journal
from segue.improviser.walk.following import Ear
from segue.improviser.walk.material import Material, source_of
from segue.improviser.walk.memory import Memory
from segue.improviser.walk.walk import Walk
from segue.oracle import analyze, find_sections
from segue.petrinet.model.settings import DEFAULTS
from tests.band import band
from tests.helpers import one_place, save, traced
from tests.midi import heard_in, save_midi, tune


def spans_s(trace):
    return (
        np.array([(piece["from"], piece["from"] + piece["length"]) for piece in trace["pieces"]]) / trace["sample_rate"]
    )


def played_s(trace, start_s, end_s):
    return np.diff(spans_s(trace).clip(start_s, end_s)).sum()


def with_gap(noise_db):
    """16 s of music, a gap until 56 s, and 16 s more."""
    music = band([4] * 8, 120)[0][: 16 * RATE]
    sound = np.r_[music, np.zeros(40 * RATE), music]
    return save("gap.wav", sound + np.random.default_rng(0).normal(0, music.std() * 10 ** (noise_db / 20), len(sound)))


def applause(length_s):
    rng = np.random.default_rng(0)
    hands = np.bincount(rng.integers(length_s * RATE, size=300 * length_s), minlength=length_s * RATE)
    clap = np.convolve(rng.normal(size=500) * np.exp(-np.arange(500) / 110), np.hanning(14), "same")
    sound = np.convolve(hands * rng.lognormal(0, 0.6, len(hands)), np.diff(clap), "same")
    return 0.06 * sound / sound.std()


def real(path, start_s, end_s):
    sound, rate = soundfile.read(path, always_2d=True)
    return soxr.resample(sound[round(start_s * rate) : round(end_s * rate)].mean(axis=1), rate, RATE)


@pytest.mark.parametrize("noise_db", [-200, -40, -22])
def test_a_gap_is_left_out_however_much_it_hisses(folder, noise_db):
    scenario = compose([with_gap(noise_db)])
    assert played_s(traced(scenario, 120)[1], 18, 54) == 0
    assert max(own.max_s for own in scenario.transitions.values() if own.min_s) < 46  # the gap is no part of a stay


def test_noise_that_is_the_recording_is_played(folder):
    wind = np.random.default_rng(0).normal(0, 0.01, 20 * RATE)
    assert analyze(save("wind.wav", wind)).loudness_db.min() > -6


@pytest.mark.parametrize("noise_db", [-200, -30])
def test_a_fit_shortens_a_gap_before_it_cuts_music(folder, segue, noise_db):
    code, _ = segue("render", with_gap(noise_db), "--fit", "--duration", 50, "-o", "o.wav")
    sound = soundfile.read("o.wav")[0]
    is_loud = sound.reshape(-1, RATE // 2).std(axis=1) > 0.2 * sound[: 16 * RATE].std()
    assert code == 0 and is_loud.sum() / 2 >= 31.5


@pytest.mark.parametrize("duration_s", [32, 32.75, 33])
def test_a_fit_that_holds_every_note_makes_no_join(folder, segue, duration_s):
    save_midi("w.mid", tune(16))
    assert segue("render", "w.mid", "--fit", "--duration", duration_s, "-o", "o.mid")[0] == 0
    assert [note.pitch for note in heard_in("o.mid")] == [note.pitch for note in heard_in("w.mid")]


def test_the_final_chord_plays_only_at_the_end_or_when_the_region_is_played_through(folder):
    sound, beats_s = band([4] * 12, 120)
    struck_s, time_s = beats_s[-1] + 0.5, np.arange(4 * RATE) / RATE
    chord = sum(np.sin(2 * np.pi * hz * time_s) for hz in (131, 262, 330, 392)) * 0.15 * np.exp(-1.5 * time_s)
    save("song.wav", np.r_[sound[: round(struck_s * RATE)], chord])
    whole = one_place("song.wav", f"[[0, {struck_s + 4}]]")
    assert played_s(traced(whole, 240)[1], struck_s + 0.1, 99) == 0
    assert played_s(traced(whole + "continuity = 1", 28)[1], struck_s, 99) > 2
    assert spans_s(traced(compose(["song.wav"]), 60)[1])[-1, 1] > struck_s + 3


def test_applause_is_marked_and_left_out_with_a_word(folder, segue):
    music = band([4] * 16, 120)[0]
    save("concert.wav", np.r_[applause(8), music, applause(10)])
    first, *inner, last = find_sections(analyze("concert.wav"))
    assert first.label == last.label == "(applause)" and "(applause)" not in {section.label for section in inner}
    assert first.end_s == pytest.approx(8, abs=1) and last.start_s == pytest.approx(8 + len(music) / RATE, abs=1.5)
    code, printed = segue("render", "concert.wav", "--duration", 90, "--seed", 1, "-o", "o.wav")
    assert code == 0 and "leaves out applause from 0:00" in printed
    trace = traced(compose(["concert.wav"]), 90)[1]
    assert played_s(trace, 0, 7) == played_s(trace, last.start_s + 0.6, 99) == 0


def test_real_talk_before_real_music_is_marked_but_a_reading_is_material(folder, corpus):
    speech = real(corpus / "solos" / "speech-librivox.mp3", 20, 35)
    save("concert.wav", np.r_[speech, real(corpus / "recordings" / "hungarian-dance-5.ogg", 0, 46)])
    sections = find_sections(analyze("concert.wav"))
    assert (sections[0].label, sections[-1].label) == ("(talk)", "(applause)")
    assert sections[0].end_s == pytest.approx(15, abs=1.5)
    assert not len(analyze(save("reading.wav", speech)).asides)


@pytest.mark.parametrize("regions", ["[[0, 4.6]]", "[[1.2, 6.1]]", "[[0, 3.1], [20, 22]]"])
def test_no_piece_plays_four_times_running(folder, regions):
    save("band.wav", band([4] * 12, 100)[0])
    starts = np.round(spans_s(traced(one_place("band.wav", regions), 120)[1])[:, 0], 1)
    assert max(len(list(same)) for _, same in itertools.groupby(starts)) <= 3


def test_a_jump_that_is_thought_over_leaves_no_trace(folder):
    source = source_of("r", analyze("demo.wav"), RATE)
    material = Material(source, [(0, 12), (24, 36)])
    walk = Walk(material, DEFAULTS, Memory(len(source.symbols)), random.Random(0), Ear(), ())
    cursor = Cursor(0, "A", walk, Journal(), "walk")
    walk.begin(0)
    walk.dictated.append((8, int(material.run_starts[1])))
    cursor.target = walk.step(8, 0)
    assert not walk.may_leave(8)
    cursor.think_again()
    assert walk.may_leave(8) and not walk.memory.landings
