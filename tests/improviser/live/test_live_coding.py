"""Changing a piece while it plays: saving its file, messages that need new sound, and Ableton Link."""

import random
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import signals
from segue.improviser import render
from segue.petrinet import load_take, parse_scenario
from segue.petrinet.file.syntax import toml_text
from tests.helpers import live_process, one_place, send_osc, wait_for
from tests.improviser.performing import LOOP, playing
from tests.improviser.tones import RATE, level_db, pitch_hz

# ruff: noqa: F811


@pytest.mark.parametrize("extra", ['gain = "-6 -12"', 'effects = [{type = "amp", gain = "-6 -12"}]'])
def test_an_edit_takes_over_at_the_next_cycle_with_no_gap(tone, extra):
    with playing(tone()) as (performance, card):
        card.play(2.4)
        performance.edit(parse_scenario(tone(extra)), on_cycle=True)
        card.play(4)
    out = np.concatenate(card.blocks)
    levels_db = np.array([level_db(out, t + 0.005, t + 0.96) for t in range(1, 6)])
    assert levels_db - levels_db[0] == pytest.approx([0, 0, 0, -6, -12], abs=0.1)
    assert np.abs(np.diff(out[RATE:, 0], 2)).max() < 0.002


def test_an_edit_keeps_the_tail_of_a_chain_that_it_leaves_alone_and_fades_one_that_it_removes(tone):
    echo = 'effects = [{type = "delay", time = 1, wet = 1, feedback = 0}]\n'
    with playing(tone(echo)) as (performance, card):
        card.play(2)
        performance.edit(parse_scenario(tone(echo + "gain = -120")))
        card.play(0.9)
        performance.edit(parse_scenario(tone("gain = -120")))
        card.play(1)
    out = np.concatenate(card.blocks)
    assert (
        level_db(out, 2.1, 2.85) == pytest.approx(level_db(out, 1.1, 1.9), abs=0.1) and level_db(out, 3.2, 3.8) < -100
    )
    assert np.abs(np.diff(out[2 * RATE :, 0], 2)).max() < 0.002


def test_saving_the_file_changes_the_piece_and_a_mistake_changes_nothing(tone):
    Path("p.toml").write_text(tone("cycle = 1"))
    with live_process("p.toml", "--output", "none", "--record", "out.wav", "--log", "t.jsonl") as process:
        Path("p.toml").write_text(tone('cycle = 1\ngain = "<0 -6"'))
        assert "line 9" in process.stderr.readline() and "as before" in process.stderr.readline()
        Path("p.toml").write_text(tone('cycle = 1\ngain = "<-20 -20>"'))
        assert "next cycle" in process.stderr.readline()
        former, cue = wait_for(lambda: load_take("t.jsonl").cues)
        wait_for(lambda: soundfile.info("out.wav").duration > cue.time_s + 1)
        send_osc(process.port, "/segue/stop")
        assert process.wait(10) == 0
    assert (cue.address, cue.value) == ("/segue/place/A/gain", "<-20 -20>")
    assert (former.time_s, former.value) == (0, 0)
    render(parse_scenario(Path("p.toml").read_text()), "again.wav", take=load_take("t.jsonl"))
    assert np.array_equal(soundfile.read("again.wav")[0], soundfile.read("out.wav")[0])
    out, cycle_s = soundfile.read("out.wav")[0], round(cue.time_s * 2) / 2
    assert level_db(out, cycle_s, cycle_s + 0.9) - level_db(out, 0.01, cycle_s - 0.04) == pytest.approx(-20, abs=0.2)


def test_a_new_pitch_or_tempo_is_prepared_aside_and_its_take_sounds_the_same(tone):
    text = tone('gain = "0 -3"')
    with playing(text, log=Path("t.jsonl"), record=Path("t.wav")) as (performance, card):
        performance.hear("/segue/transpose", 12)
        performance.hear("/segue/tempo", 90)
        wait_for(lambda: pitch_hz(card.play(0.1), 0, 0.1) > 870 and card.engine.stage.controls.clock.tempo_bpm == 90)
        card.play(2)
    out = np.concatenate(card.blocks)
    assert min(level_db(out, t, t + 0.02) for t in np.arange(0.1, len(out) / RATE - 0.1, 0.02)) > -20
    render(parse_scenario(text), "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("t.wav").read_bytes()


@pytest.mark.parametrize(
    "change",
    "delay/time=0.2 delay/wet=1 delay/feedback=0.9 distortion/drive=0 compressor/threshold=0 compressor/ratio=1 "
    "reverb/wet=1 lowpass/cutoff=200 amp/gain=-30 envelope/sustain=0".split(),
)
def test_no_change_of_an_effect_clicks(tone, change):
    name, value = change.split("=")
    with playing(tone(f'effects = ["{name.split("/")[0]}"]')) as (performance, card):
        for _ in range(3):
            card.play(1.03)
        performance.hear(f"/segue/{name}", float(value))
        card.play(1)
    assert signals.treble_peak_dbfs(np.concatenate(card.blocks)[2 * RATE :, 0]) < -60


@pytest.mark.parametrize(("before", "after"), [("gA", ""), ("", "gA"), ("gAB", "gB"), ("gB", "gAB"), ("gA", "hA")])
def test_no_change_of_the_groups_clicks(tone, before, after):
    def text(group):
        effects = '[{type = "highpass", cutoff = 5000}]'
        return tone(
            "[places.B]\n" + (group and f"[groups.{group[0]}]\nplaces = {list(group[1:])}\neffects = {effects}")
        )

    with playing(text(before)) as (performance, card):
        card.play(1.025)
        performance.edit(parse_scenario(text(after)))
        card.play(0.5)
    assert signals.treble_peak_dbfs(np.concatenate(card.blocks)[RATE // 2 :, 0]) < -60


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        (LOOP.replace("slow é", "verse"), {"verse": 1}),
        (LOOP.replace('"A"', '"Z"').replace("places.A", "places.Z"), {"slow é": 1}),
        ("\n".join(line for line in LOOP.split("\n") if "slow" not in line), {"A": 1}),
    ],
    ids=["its place renamed", "the first place renamed", "its place deleted"],
)
def test_an_edit_neither_loses_nor_doubles_the_token(folder, text, tokens):
    with playing(LOOP) as (performance, card):
        performance.hear("/pedal", 1)
        card.play(1)
        performance.edit(parse_scenario(text), on_cycle=True)
        out = card.play(5)
        assert performance.status().tokens == tokens and len(performance.status().playheads) == 1
    assert min(level_db(out, t / 4, t / 4 + 0.25) for t in range(19)) > -45


def test_a_take_holds_the_settings_that_edits_changed(tone):
    text = tone(
        'gain = 0\ntranspose = "<0!2 7!62>"\n[master]\neffects = [{type = "amp", gain = "0 -20"}]\n[settings]\n'
    )
    with playing(text, log=Path("t.jsonl"), record=Path("t.wav")) as (performance, card):
        for edited in (text + "cycle = 1", text.replace("gain = 0", "gain = -9") + "cycle = 1"):
            card.play(1.1)
            performance.edit(parse_scenario(edited), on_cycle=True)
        assert pitch_hz(card.play(3), 2, 3) == pytest.approx(659, abs=3)
    render(parse_scenario(text), "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("t.wav").read_bytes()


@pytest.mark.parametrize("master", ["", 'master.effects = ["reverb"]'])
def test_a_stop_cuts_a_long_ending_short(folder, master):
    with playing(LOOP.replace("end = {}", "end = {fade = 30}") + master) as (performance, card):
        performance.hear("/out")
        card.play(1)
        performance.stop()
        assert card.play(0.4).any() and card.engine.finished


def test_a_scrap_at_the_very_start_can_be_sped_up(tone):
    with playing(one_place("tone.wav", "[[0, 0.1]]", "speed = 4")) as (_, card):
        assert card.play(1).any()


SETTINGS = {
    "gain": [-6, "<0 ~>", "range -12 0 sine"],
    "steps": ["", "x ~ 3 x", "x*8"],
    "cycle": [0.25, 4],
    "enter": ["now", "now beat"],
    "fade": [0, 2],
    "speed": [1, "1 2"],
    "chord": ["<Am C>"],
    "effects": [[], ["reverb", "envelope"], [{"type": "delay", "time": "0.001 0.2"}]],
    "regions": [[[0, 2]], [[12, 12.4]]],
    "recording": ["r", "s"],
}


def random_piece(rng):
    names = rng.sample("ABC", rng.randint(1, 3))
    places = {
        name: {"tokens": int(name == names[0]), "recording": "r", "regions": [[0, 2]]}
        | {key: rng.choice(SETTINGS[key]) for key in rng.sample(list(SETTINGS), 3)}
        for name in names
    }
    piece = {
        "recordings": dict(zip("rs", rng.sample(["demo.wav", "tone.wav"], 2), strict=True)),
        "places": places,
        "transitions": {name: {"from": name, "to": rng.choice(names), "min": 0.2, "max": 1} for name in names},
        "groups": {rng.choice("gh"): {"places": names[:2], "effects": rng.choice(SETTINGS["effects"])}},
    }
    return "".join(f"{key} = {toml_text(value)}\n" for key, value in piece.items()) + rng.choice(["", "tempo = 140"])


@pytest.mark.parametrize("seed", range(4))
def test_no_run_of_edits_stops_the_piece(tone, caplog, seed):
    rng = random.Random(seed)
    with playing(random_piece(rng)) as (performance, card):
        for _ in range(25):
            performance.edit(parse_scenario(random_piece(rng)), on_cycle=rng.random() < 0.3)
            assert np.isfinite(card.play(rng.choice([0.01, 0.2, 1]))).all()
        assert performance.status().tokens and not card.engine.finished
    assert "fault of its own" not in caplog.text
