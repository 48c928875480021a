import json
import subprocess
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

from segue.app.demo import demo_midi
from segue.improviser import render
from segue.improviser.engine.token_conductor import ENDING_S
from segue.petrinet import parse_scenario
from tests.midi import control, heard_in, message, metas, note, save_midi, tune


@pytest.fixture
def waltz(folder):
    head = [message(0, "time_signature", numerator=3), message(0, "set_tempo", tempo=545_455)]
    head += [message(0, "key_signature", key="F"), message(12, "marker", text="Trio \xc3\xa9")]
    flute = [message(0, "track_name", name="Flute"), message(0, "program_change", program=73, channel=2)]
    flute += [note(beat, 2.5, 84 + beat // 3 % 4, channel=2) for beat in range(0, 48, 3)]
    return save_midi("w.mid", head, [message(0, "track_name", name="Piano"), *tune(16, 3)], flute)


def scenario(settings="", more="", recording="w.mid", end_s=26):
    return parse_scenario(
        f'format = 1\nrecordings.r = "{recording}"\n{more}\n'
        f"places.A = {{tokens = 1, recording = 'r', regions = [[0, {end_s}]]{settings and ', '}{settings}}}"
    )


def test_the_file_has_the_traces_notes_on_the_grid_with_tracks_bars_and_markers(waltz, segue):
    code, printed = segue("render", waltz, "-o", "o.mid", "--seed", 1, "--duration", 90, "--trace", "t.json")
    assert code == 0 and "1:30" in printed and mido.MidiFile("o.mid").length == pytest.approx(90, abs=0.005)
    pieces = json.loads(Path("t.json").read_text())["pieces"]
    expected = sorted(
        (n.pitch, n.velocity, n.channel, n.start_s + (piece["at"] - piece["from"]) / 44100)
        for piece in pieces
        for n in heard_in(waltz)
        if -100 < n.start_s * 44100 - piece["from"] < piece["length"] - 100 and n.channel == 0
    )
    notes = sorted((n.pitch, n.velocity, n.channel, n.start_s) for n in heard_in("o.mid") if n.channel == 0)
    assert len(pieces) > 5 and np.array(notes) == pytest.approx(np.array(expected), abs=0.002)
    assert {n.state["program_change"] for n in heard_in("o.mid") if n.channel == 2} == {73}

    assert [track.name for track in mido.MidiFile("o.mid").tracks] == ["Segue", "Piano", "Flute"]
    assert [(own.numerator, own.denominator) for _, own in metas("o.mid", "time_signature")] == [(3, 4)]
    assert [own.tempo for _, own in metas("o.mid", "set_tempo")] == [545_455]
    assert {quarter % (3 if own.velocity == 100 else 1) for quarter, own in metas("o.mid", "note_on")} == {0}
    assert {"A", "Trio é"} <= {own.text for _, own in metas("o.mid", "marker")}


def test_it_is_the_improvisation_of_the_wav_and_fluidsynth_plays_it(folder, soundfont):
    piece = scenario("continuity = 0.6", recording=demo_midi(folder).name, end_s=60)
    for name in "o.mid", "o.wav":
        render(piece, name, seed=2, duration_s=12, trace=f"{name}.json")
    assert Path("o.mid.json").read_text() == Path("o.wav.json").read_text()
    subprocess.run(["fluidsynth", "-niq", "-r", "44100", "-F", "f.wav", soundfont, "o.mid"], check=True)
    theirs, ours = (soundfile.read(name)[0].mean(axis=1) for name in ("f.wav", "o.wav"))
    assert 12 <= len(theirs) / 44100 < 20 and np.abs(theirs[-2000:]).max() < 0.02 * np.abs(theirs).max()

    def pitch_classes(sound):
        power = np.abs(np.fft.rfft(sound[: 11 * 44100].reshape(22, -1)))[:, 60:1000] ** 2
        return power @ np.eye(12)[np.round(12 * np.log2(np.arange(60, 1000) * 2 / 440)).astype(int) % 12]

    assert np.corrcoef(pitch_classes(theirs).ravel() ** 0.5, pitch_classes(ours).ravel() ** 0.5)[0, 1] > 0.7


def test_settings_act_on_the_notes_the_tempo_and_the_key(waltz, monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE", "cache")
    render(scenario("continuity = 1"), "plain.mid", seed=1, duration_s=15)
    varied = scenario("continuity = 1, transpose = 2, speed = 1.25, gain = -12")
    render(varied, "o.mid", seed=1, duration_s=12)
    for plain, own in zip(heard_in("plain.mid")[:40], heard_in("o.mid"), strict=False):
        assert (own.pitch, own.velocity) == (plain.pitch + 2, round(plain.velocity / 2))
        assert own.start_s == pytest.approx(plain.start_s / 1.25, abs=0.001)
    assert metas("o.mid", "set_tempo")[0][1].tempo == 436_364 and metas("o.mid", "key_signature")[0][1].key == "G"
    assert not list(Path("cache").glob("*.pcm"))


def test_the_sound_is_transposed_and_sped_up_by_playing_the_notes_again(folder):
    save_midi("w.mid", [note(beat, 0.5, 57) for beat in range(16)])
    save_midi("v.mid", [note(beat / 2, 0.25, 64) for beat in range(16)])
    render(scenario("continuity = 1, transpose = 7, speed = 2", end_s=8), "w.wav", seed=1, duration_s=2)
    render(scenario("continuity = 1", recording="v.mid", end_s=4), "v.wav", seed=1, duration_s=2)
    varied, written = (soundfile.read(name)[0] for name in ("w.wav", "v.wav"))
    assert varied.std() > 0.01 and np.abs(varied - written).max() < 0.002


def test_patterns_and_fades_shape_the_velocities(folder):
    save_midi("w.mid", [note(beat, 0.5, 60 + beat % 4, 100) for beat in range(64)])
    render(scenario('continuity = 1, gain = "0 -12"', "tempo = 120"), "o.mid", seed=1, duration_s=16)
    velocities = [n.velocity for n in heard_in("o.mid")]
    assert velocities[:-1] == ([100, 100, 50, 50] * 8)[:-1]
    assert velocities[-1] == pytest.approx(50 * np.sin(np.pi / 2 * 0.5 / ENDING_S) ** 0.5, abs=1)


def test_the_pedal_and_the_players_own_lengths_are_kept(folder):
    pedal = [control(beat + lag, 64, value) for beat in range(0, 48, 4) for lag, value in ((0.1, 127), (3.9, 0))]
    save_midi("w.mid", pedal + [note(beat, 0.25, 60 + beat % 4) for beat in range(48)])
    render(scenario("continuity = 1", end_s=24), "o.mid", seed=1, duration_s=10)
    first = heard_in("o.mid")[0]
    assert (first.key_up_s, first.end_s) == pytest.approx((0.125, 1.95), abs=0.001)


def test_changes_of_tempo_and_metre_come_through(folder):
    head = [message(beat / 2, "set_tempo", tempo=500_000 + 3000 * beat) for beat in range(40)]
    save_midi(
        "w.mid", [*head, message(16, "time_signature", numerator=6, denominator=8)], tune(4) + tune(9, 6, 0.5, 16)
    )
    render(scenario("continuity = 1", end_s=24), "o.mid", seed=1, duration_s=16)
    signatures = [(at, own.numerator, own.denominator) for at, own in metas("o.mid", "time_signature")]
    assert signatures == [(0, 4, 4), (16, 6, 8)] and {at % 0.5 for at, _ in metas("o.mid", "note_on")} == {0}
    starts_s = [[n.start_s for n in heard_in(name)[:70]] for name in ("o.mid", "w.mid")]
    assert starts_s[0] == pytest.approx(starts_s[1], abs=0.001)


def test_free_playing_gets_bar_lines_where_it_has_them(folder):
    save_midi("w.mid", tune(20, 3, beat=1.137, start=0.7))
    render(scenario(end_s=34), "o.mid", seed=1, duration_s=40)
    at, last = metas("o.mid", "time_signature")[-1]
    basses = np.array([q - at for q, own in metas("o.mid", "note_on") if own.velocity == 100 and q > at - 0.1])
    assert last.numerator == 3 and len(basses) > 10 and np.abs((basses + 1) % 3 - 1).max() < 0.03


def test_beside_audio_it_sounds_in_a_wav_and_alone_in_midi(waltz, segue):
    more = 'recordings.a = "demo.wav"\nplaces.B = {tokens = 1, recording = "a", regions = [[0, 12]], channels = [3]}'
    Path("p.toml").write_text(scenario(more=more).text)
    assert segue("render", "p.toml", "-o", "o.wav", "--duration", 4)[0] == 0
    assert (soundfile.read("o.wav")[0].std(axis=0) > 0.01).all()
    code, printed = segue("render", "p.toml", "-o", "o.mid", "--duration", 4, "--stems", "stems")
    assert code == 0 and "rests for a" in printed and heard_in("o.mid") == heard_in("stems/A.mid")
    code, printed = segue("render", "demo.wav", "-o", "x.mid")
    assert code and "only MIDI recordings" in printed and not Path("x.mid").exists()


def test_a_take_plays_again_as_midi_and_a_file_can_be_fitted(waltz, segue):
    assert segue("render", waltz, "-o", "a.mid", "--duration", 40, "--log", "t.jsonl")[0] == 0
    assert segue("render", waltz, "-o", "b.mid", "--performer", "t.jsonl")[0] == 0
    assert heard_in("a.mid") == heard_in("b.mid")
    assert segue("render", waltz, "-o", "fit.mid", "--duration", 41, "--fit")[0] == 0
    assert mido.MidiFile("fit.mid").length == pytest.approx(41, abs=0.01) and heard_in("fit.mid")[-1].end_s > 37


def test_a_soundfont_is_named_in_the_scenario_or_the_command(waltz, segue, soundfont):
    Path("plain.toml").write_text(scenario("transpose = 2", end_s=8).text)
    Path("font.toml").write_text(scenario("transpose = 2", f'soundfont = "{soundfont}"', end_s=8).text)
    runs = ["font.toml"], ["plain.toml", "--soundfont", soundfont], ["plain.toml"]
    for number, arguments in enumerate(runs):
        assert segue("render", *arguments, "-o", f"{number}.wav", "--duration", 3, "--seed", 1)[0] == 0
    named, flagged, plain = (soundfile.read(f"{number}.wav")[0] for number in range(3))
    assert np.array_equal(named, flagged) and named.std() > 0.003 and np.abs(named - plain).max() > 0.01
    Path("lost.toml").write_text(scenario(more='soundfont = "lost.sf2"').text)
    assert "no such file" in segue("check", "lost.toml")[1]


def test_a_crossfade_has_one_voice_falling_and_one_rising(folder):
    save_midi("w.mid", [note(beat, 0.5, 60 + beat % 4, 100) for beat in range(64)])
    again = 'places.B = {recording = "r", regions = [[0, 30]], fade = 4}\n'
    again += 'transitions.on = {from = "A", to = "B", min = 4}'
    render(scenario(more=again), "o.mid", seed=1, duration_s=16)
    falling, rising = ([n.velocity for n in heard_in("o.mid") if bool(n.channel) == is_new] for is_new in (False, True))
    assert falling == sorted(falling, reverse=True) and falling[-1] < 60 and len(set(falling)) > 5
    assert rising[:9] == sorted(rising[:9]) and rising[0] < 60 and max(rising) == 100


@pytest.mark.parametrize(
    "events",
    [
        [note(0, 6, 60)],
        [note(beat, 0, 36 + beat % 2 * 2, channel=9) for beat in range(16)],
        [note(40, 1, 0, 1), note(90, 1, 127)],
        [message(0, "set_tempo", tempo=9_000_000), message(0, "time_signature", numerator=255, denominator=64)]
        + tune(1),
    ],
    ids=["one note", "drums of no length", "silence and extremes", "an absurd grid"],
)
def test_odd_music_still_plays(folder, segue, events):
    assert segue("render", save_midi("w.mid", events), "-o", "o.mid", "--duration", 20, "--seed", 1)[0] == 0
    assert heard_in("o.mid") and mido.MidiFile("o.mid").length == pytest.approx(20, abs=0.01)
