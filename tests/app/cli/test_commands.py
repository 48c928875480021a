import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.helpers import one_place, save


def test_one_step_and_two_steps_give_the_same_piece(folder, segue):
    assert segue("render", "demo.wav", "-o", "one.wav", "--duration", "1:30", "--seed", 5)[0] == 0
    assert segue("analyze", "demo.wav", "-o", "piece.toml")[0] == 0
    assert segue("render", "piece.toml", "-o", "two.wav", "--duration", 90, "--seed", 5)[0] == 0
    info = soundfile.info("one.wav")
    assert (info.frames, info.samplerate, info.channels, info.subtype) == (90 * 44100, 44100, 2, "PCM_24")
    assert Path("one.wav").read_bytes() == Path("two.wav").read_bytes()


def test_the_seed_it_drew_is_printed_and_repeats_the_piece(folder, segue):
    printed = segue("render", "demo.wav", "-o", "a.wav", "--duration", 20, "--trace", "t.json")[1]
    seed = re.search(r"seed (\d+)", printed)[1]
    segue("render", "demo.wav", "-o", "b.wav", "--duration", 20, "--seed", seed)
    assert Path("a.wav").read_bytes() == Path("b.wav").read_bytes()
    assert json.loads(Path("t.json").read_text())["seed"] == int(seed)


@pytest.mark.parametrize("suffix, kind, error", [(".flac", "FLAC", 0), (".aiff", "AIFF", 0), (".ogg", "OGG", 0.1)])
def test_the_extension_picks_the_format(folder, segue, suffix, kind, error):
    for name in ("out.wav", "out" + suffix):
        assert segue("render", "demo.wav", "-o", name, "--duration", 7.5, "--seed", 1)[0] == 0
    assert soundfile.info("out" + suffix).format == kind
    assert np.abs(soundfile.read("out" + suffix)[0] - soundfile.read("out.wav")[0]).max() <= error


@pytest.mark.parametrize("command", ["render", "analyze"])
@pytest.mark.parametrize(
    "kind, cause",
    [("missing", "no such file"), ("empty", "empty"), ("text", "no sound"), ("short", "too short"),
     ("silent", "silent"), ("offset", "silent"), ("folder", "folder")],
)  # fmt: skip
def test_bad_input_gets_one_sentence_and_leaves_nothing(folder, segue, command, kind, cause):
    path = Path("bad.wav")
    {
        "missing": lambda: None,
        "empty": path.touch,
        "text": lambda: path.write_text("not sound at all\n" * 99),
        "short": lambda: save(path, np.sin(np.arange(4000))),
        "silent": lambda: save(path, np.zeros(200_000)),
        "offset": lambda: save(path, np.full(200_000, 0.25)),
        "folder": path.mkdir,
    }[kind]()
    before = set(folder.iterdir())
    code, printed = segue(command, path)
    assert code == 1 and printed.startswith("bad.wav: ") and cause in printed and printed.count("\n") == 1
    assert set(folder.iterdir()) == before


def test_a_scenario_is_replaced_only_with_force_and_an_input_never(folder, segue):
    Path("demo.toml").write_text(one_place())
    recording = Path("demo.wav").read_bytes()
    assert "--force" in segue("analyze", "demo.wav")[1]
    for arguments in (
        ("render", "demo.wav", "-o", "demo.wav"),
        ("render", "demo.toml", "-o", "./demo.wav", "--duration", 5),
        ("render", "demo.toml", "--trace", "demo.toml", "--duration", 5),
        ("analyze", "demo.wav", "-o", "demo.wav", "--force"),
        ("analyze", "demo.wav", "-o", "x.toml", "--labels", "demo.wav"),
    ):
        code, printed = segue(*arguments)
        assert code == 1 and "never replaces" in printed
    Path("mine.txt").write_text("0 Intro")
    assert "--force" in segue("analyze", "demo.wav", "-o", "x.toml", "--labels", "mine.txt")[1]
    assert "a scenario's name" in segue("render", "demo.wav", "--trace", "demo.toml", "--duration", 5)[1]
    assert Path("mine.txt").read_text() == "0 Intro"
    assert Path("demo.toml").read_text() == one_place() and Path("demo.wav").read_bytes() == recording
    assert segue("analyze", "demo.wav", "--force")[0] == 0 and "A_to_B" in Path("demo.toml").read_text()


@pytest.mark.parametrize("option", [("--duration", "soon"), ("--duration", "0"), ("--seed", "-1"), ("--nonsense",)])
def test_bad_usage_exits_with_2(folder, segue, option):
    assert segue("render", "demo.wav", *option)[0] == 2


@pytest.mark.parametrize("arguments", ["--help", "check demo.toml", "render demo.toml --duration 5", "render demo.wav"])
def test_the_quick_commands_import_nothing_heavy(folder, segue, arguments):
    segue("analyze", "demo.wav")
    command = [sys.executable, "-X", "importtime", "-m", "segue", *arguments.split()]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"librosa", "PyQt6", "numba", "scipy", "sklearn", "matplotlib"}


def test_the_demo_makes_sound_and_keeps_an_edited_scenario(tmp_path, segue):
    assert segue("demo", tmp_path)[0] == 0
    assert soundfile.read(tmp_path / "demo-segue.wav")[0].std() > 0.03
    piece = tmp_path / "demo.toml"
    piece.write_text(piece.read_text() + "# mine\n")
    assert segue("demo", tmp_path)[0] == 0 and piece.read_text().endswith("# mine\n")
