import os
from pathlib import Path

from tests.helpers import run_process


def test_two_fresh_processes_find_the_same_sections_and_render_the_same_samples(folder):
    for name in "ab":
        environment = {**os.environ, "SEGUE_CACHE": str(folder / name), "PYTHONHASHSEED": str(ord(name))}
        assert run_process("analyze", "demo.wav", "-o", f"{name}.toml", env=environment).returncode == 0
        run_process("render", f"{name}.toml", "-o", f"{name}.wav", "--seed", 3, "--duration", 40, env=environment)
    assert Path("a.toml").read_text() == Path("b.toml").read_text()
    assert Path("a.wav").read_bytes() == Path("b.wav").read_bytes()
