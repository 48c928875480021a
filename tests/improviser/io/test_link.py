import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from segue import SegueError
from segue.improviser.io.link import Link
from segue.petrinet import parse_scenario
from tests.helpers import ROOT, need_program, wait_for
from tests.improviser.performing import playing
from tests.improviser.tones import RATE, level_db


def test_patterns_play_on_when_the_clock_leaps_back(tone):
    with playing(tone('steps = "x*4"')) as (performance, card):
        card.play(1)
        performance.hear("/segue/clock", (120, -40, 1))
        wait_for(lambda: card.play(0.01).size and card.engine.stage.controls.clock.metronome.beat_at(RATE) < 0)
        assert level_db(card.play(2), 1, 2) > -30


def test_without_the_extra_link_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "aalink", None)
    with pytest.raises(SegueError, match=r"\[link\]"):
        Link(None)


@pytest.mark.parametrize("top, metre", [("", 4), ("tempo = 120\n", 4), ("tempo = 120\n", 5)])
def test_patterns_follow_a_link_peer(tone, top, metre):
    """Link talks to every network that it finds, so this runs in a namespace that has only loopback."""
    need_program("unshare")
    need_program("ip")
    if subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("this system allows no network namespace")
    text = tone(f'gain = "0{" ~" * (metre - 1)}"', top)
    if metre != 4:
        text += (
            f"\ncycle = {metre}\n[rhythm.{next(iter(parse_scenario(text).recordings))}]\ntempo = 120\nmetre = {metre}\n"
        )
    Path("p.toml").write_text(text)
    command = [
        "unshare",
        "-rn",
        "sh",
        "-c",
        'ip link set lo up && exec "$0" -m tests.improviser.io.link_peer',
        sys.executable,
    ]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=100, env={**os.environ, "PYTHONPATH": str(ROOT)}
    )
    assert done.returncode == 0, done.stderr
    phases = json.loads(done.stdout)
    assert len(phases) >= 2 and np.abs(phases).max() < 0.15
