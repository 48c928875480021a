"""Changing a piece while it plays: saving its file, messages that need new sound, and Ableton Link."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from segue import SegueError
from segue.improviser import render
from segue.improviser.link import Link
from segue.petrinet import load_take, parse_scenario
from tests.helpers import ROOT, live_process, need_program, send_osc, wait_for
from tests.test_instrument import RATE, level_db, pitch_hz, tone  # noqa: F401
from tests.test_live import patient, playing  # noqa: F401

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
        (cue,) = wait_for(lambda: load_take("t.jsonl").cues)
        wait_for(lambda: soundfile.info("out.wav").duration > cue.time_s + 1)
        send_osc(process.port, "/segue/stop")
        assert process.wait(10) == 0
    assert (cue.address, cue.value) == ("/segue/place/A/gain", "<-20 -20>")
    out, cycle_s = soundfile.read("out.wav")[0], round(cue.time_s * 2) / 2
    assert level_db(out, cycle_s, cycle_s + 0.9) - level_db(out, 0.01, cycle_s - 0.04) == pytest.approx(-20, abs=0.2)


def test_a_new_pitch_or_tempo_is_prepared_aside_and_its_take_sounds_the_same(tone):
    text = tone('gain = "0 -3"')
    with playing(text, log=Path("t.jsonl"), record=Path("t.wav")) as (performance, card):
        performance.hear("/segue/transpose", 12)
        performance.hear("/segue/tempo", 90)
        wait_for(lambda: pitch_hz(card.play(0.1), 0, 0.1) > 870 and performance.engine.conductor.desk.tempo_bpm == 90)
        card.play(2)
    out = np.concatenate(card.blocks)
    assert min(level_db(out, t, t + 0.02) for t in np.arange(0.1, len(out) / RATE - 0.1, 0.02)) > -20
    render(parse_scenario(text), "again.wav", take=load_take("t.jsonl"))
    assert Path("again.wav").read_bytes() == Path("t.wav").read_bytes()


def test_without_the_extra_link_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "aalink", None)
    with pytest.raises(SegueError, match=r"\[link\]"):
        Link(120)


@pytest.mark.parametrize("top", ["", "tempo = 120\n"])
def test_patterns_follow_a_link_peer(tone, top):
    """Link talks to every network that it finds, so this runs in a namespace that has only loopback."""
    need_program("unshare")
    need_program("ip")
    if subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("this system allows no network namespace")
    Path("p.toml").write_text(tone('gain = "0 ~ ~ ~"', top))
    command = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$0" -m tests.link_peer', sys.executable]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=100, env={**os.environ, "PYTHONPATH": str(ROOT)}
    )
    assert done.returncode == 0, done.stderr
    phases = json.loads(done.stdout)
    assert len(phases) >= 2 and np.abs(phases).max() < 0.15
