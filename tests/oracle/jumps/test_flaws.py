"""Joins spare a singer, a melody, a held note and the chord."""

from pathlib import Path

import numpy as np
import pytest
import soxr

from benchmarks import joins
from benchmarks.signals import RATE
from fitting.corpus import Piece
from fitting.degrade import RATE as VOICE_RATE
from fitting.labels import LINE_MARGIN_S, cuts_into, position_in
from fitting.music import singer
from segue.improviser import compose
from segue.oracle import analyze
from segue.oracle.jumps.evidence import Side
from segue.oracle.jumps.flaws import CHORD, NOTE, SAFE_RISK, UNSAFE_RISK, flaws_between, risks_of
from segue.oracle.midi.melody import melody_notes
from segue.oracle.midi.reading import read_score
from tests.band import band
from tests.helpers import one_place, save, traced
from tests.midi import note, save_midi

pytestmark = pytest.mark.usefixtures("folder")


def flaws(analysis, leaves_s, lands_s):
    cuts = (np.abs(analysis.units.cuts_s - at_s).argmin(keepdims=True) for at_s in (leaves_s, lands_s))
    return flaws_between(*(Side(analysis.units, analysis.contexts, own) for own in cuts))[0, 0]


def jumps_s(recording, end_s):
    trace = traced(one_place(recording, f"[[0, {end_s}]]"), 400)[1]
    starts_s, lengths_s = np.array([(p["from"], p["length"]) for p in trace["pieces"]]).T / trace["sample_rate"]
    return (starts_s + lengths_s)[:-1], starts_s[1:]


def lines_of(bars):
    """Every two bars at 120 BPM, a line of five beats with its own tune."""
    rng = np.random.default_rng(1)
    starts = [4 * bar + 0.5 + np.cumsum([0, *rng.permutation([0.5, 0.5, 1, 1, 2])]) for bar in range(0, bars, 2)]
    return [
        [(at, length, 64 + rng.integers(9)) for at, length in zip(own, np.diff(own), strict=False)] for own in starts
    ]


def test_joins_fall_between_a_singers_lines():
    sound, rng = band([4] * 32, 120)[0], np.random.default_rng(0)
    lines = [
        [singer.Syllable(0.2 + at / 2, 0.2 + (at + n) / 2, pitch, rng.integers(1 << 30)) for at, n, pitch in line]
        for line in lines_of(32)
    ]
    voice = soxr.resample(singer.sung(sum(lines, []), len(sound) // 2 + 1, rng, spoken_share=0), VOICE_RATE, RATE)
    save("song.wav", 0.5 * (sound + sound.std() * voice[: len(sound)]))
    spans = [(line[0].start_s, line[-1].end_s, str(index)) for index, line in enumerate(lines)]
    is_cut = cuts_into(spans, *jumps_s("song.wav", 64), LINE_MARGIN_S)
    assert len(is_cut) > 33 and is_cut.mean() < 0.15  # half of the beats lie inside a line


def test_joins_fall_between_the_lines_of_a_melody_in_midi():
    lines = lines_of(32)
    chords = [note(beat, 0.5, pitch, channel=1) for beat in range(128) for pitch in (48, 55, 60, 79)]
    save_midi("w.mid", [note(*own) for line in lines for own in line], chords)
    assert set(melody_notes(read_score(Path("w.mid")))["channel"]) == {0}
    spans = [(line[0][0] / 2, sum(line[-1][:2]) / 2, str(index)) for index, line in enumerate(lines)]
    is_cut = cuts_into(spans, *jumps_s("w.mid", 64), LINE_MARGIN_S)
    assert len(is_cut) > 33 and is_cut.mean() < 0.15


def test_another_chord_is_a_flaw_and_the_same_is_none():
    analysis = analyze(save("band.wav", band([4] * 16, 120)[0]))
    assert flaws(analysis, 3.2, 19.2)[CHORD] < 0.1 and flaws(analysis, 3.2, 5.2)[CHORD] > 0.5


def test_with_no_pulse_a_join_is_judged_by_the_note_that_it_cuts():
    rng, sound, starts_s = np.random.default_rng(0), [], [0.0]
    for pitch in [60, 67, 62, 71, 64, 69] * 3:
        time_s = np.arange(round(rng.uniform(1.7, 3.1) * RATE)) / RATE
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s
        sound.append(
            0.2
            * (np.sin(phase) + np.sin(2 * phase) / 2)
            * np.interp(time_s, (0, 0.02, time_s[-1] - 0.4, time_s[-1] - 0.3), (0, 1, 1, 0))
        )
        starts_s.append(starts_s[-1] + time_s[-1])
    analysis = analyze(save("solo.wav", np.concatenate(sound)))
    between, inside = flaws(analysis, starts_s[2], starts_s[8]), flaws(analysis, starts_s[2] + 0.8, starts_s[9] + 0.8)
    assert not analysis.units.has_pulse and between[NOTE] < 0.1 and inside[NOTE] > 0.8
    assert risks_of(between, has_pulse=False) <= SAFE_RISK and risks_of(inside, has_pulse=False) > UNSAFE_RISK


def test_real_singers_are_heard_and_fewer_of_their_words_are_cut(corpus):
    found = []
    for name in ("fantasma", "te-amo"):
        piece = Piece(corpus / "sung" / f"{name}.mp3")
        analysis = analyze(piece.path)
        is_sung = position_in(piece.spans(".words"), analysis.units.cuts_s).is_inside
        assert analysis.contexts.in_word[is_sung].mean() > analysis.contexts.in_word[~is_sung].mean() + 0.3
        for seed in (1, 2, 3):
            _, _, from_s, lengths_s = joins.played(compose([piece.path]), seed)
            leaves_s, lands_s = (from_s + lengths_s)[:-1], from_s[1:]
            is_join = np.abs(leaves_s - lands_s) > 0.03
            found.append(joins.shares(piece, leaves_s[is_join], lands_s[is_join])["word cut"])
    assert np.mean(found) < 0.3  # it was 0.42 on these two
