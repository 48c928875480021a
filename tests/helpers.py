import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parent.parent
SEGUE = [sys.executable, "-m", "segue"]


def run_process(*arguments, **options):
    return subprocess.run([*SEGUE, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def need_program(name):
    """CI installs every program that the tests use, so there a missing one is a failure."""
    if not shutil.which(name):
        assert not os.environ.get("CI"), f"{name} is missing"
        pytest.skip(f"{name} is not installed")


def save(path, sound, rate=44100, subtype="PCM_24", **options):
    soundfile.write(path, sound, rate, subtype, **options)
    return Path(path)


def one_place(recording="demo.wav", regions="[[0, 60]]", extra=""):
    """An endless scenario with one voice."""
    return f'format = 1\n[recordings]\nr = "{recording}"\n[places.A]\ntokens = 1\nregions = {regions}\n{extra}\n'


def sound_of(text, duration_s, seed=1, **options):
    from segue.improviser import render_blocks
    from segue.petrinet import parse_scenario

    options.setdefault("block_samples", 20000)
    return np.concatenate(list(render_blocks(parse_scenario(text), seed=seed, duration_s=duration_s, **options)[1]))


def traced(text, duration_s=None, seed=1, **options):
    """Render in the working folder. Returns the samples and the trace."""
    from segue.improviser import render
    from segue.petrinet import parse_scenario

    scenario = parse_scenario(text) if isinstance(text, str) else text
    render(scenario, "out.wav", seed=seed, duration_s=duration_s, trace="trace.json", **options)
    return soundfile.read("out.wav", always_2d=True)[0], json.loads(Path("trace.json").read_text())
