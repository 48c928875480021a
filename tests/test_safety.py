"""Nothing is lost to a kill, a full disk, Ctrl-C or a second process, and past a limit Segue refuses at once."""

import contextlib
import json
import os
import shutil
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.signals import drum_pattern
from segue.app.cli.terminal import progress_bar
from segue.improviser import writer
from segue.oracle import analyze, cache
from segue.oracle.decode import open_stream
from segue.petrinet import load_scenario, load_take, run_scenario
from tests.helpers import ROOT, SEGUE, live_process, one_place, run_process, save, send_osc, wait_for

resource = pytest.importorskip("resource", reason="these set POSIX limits and send POSIX signals")
FIXTURES = ROOT / "tests" / "fixtures"


def limited(kind, most):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (most, most))}


@pytest.fixture
def own_cache(folder, monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE", str(folder / "cache"))
    return folder / "cache"


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_an_interrupted_render_leaves_the_old_file(folder, name):
    Path("p.toml").write_text(one_place())
    Path("out.flac").write_text("yesterday")
    with subprocess.Popen(
        [*SEGUE, "render", "p.toml", "-o", "out.flac", "--duration", "9:00:00"], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: any(part.stat().st_size > 1e5 for part in folder.glob(".out*.part")), 100)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read() and process.wait(20) != 0
    assert Path("out.flac").read_text() == "yesterday" and (name == "SIGKILL" or not list(folder.glob(".*.part")))


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_an_interrupted_analysis_spoils_neither_scenario_nor_cache(own_cache, segue, name):
    Path("demo.toml").write_text("mine")
    with subprocess.Popen([*SEGUE, "analyze", "demo.wav", "--force"], stderr=subprocess.PIPE) as process:
        wait_for(lambda: list(own_cache.glob(".*.part")), 100)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read() and process.wait(60) in (130, -9)
    assert Path("demo.toml").read_text() == "mine"
    assert "A B A C A" in segue("analyze", "demo.wav", "--force")[1]


def test_a_ctrl_c_that_a_library_swallows_still_stops_the_work():
    with pytest.raises(KeyboardInterrupt), progress_bar() as progress:
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        progress("Listening", 0.5)
        pytest.fail("it went on")


@pytest.mark.parametrize("harm", ["os.kill(os.getpid(), 9)", "signal.raise_signal(signal.SIGINT)"])
def test_a_save_that_is_cut_off_leaves_the_old_file(folder, harm):
    Path("p.toml").write_text("mine")
    script = f"import os, signal\nfrom segue import petrinet as p\nos.fsync = lambda _: {harm}\n"
    script += f"p.save_scenario(p.parse_scenario({one_place()!r}, 'p.toml'))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode < 0
    assert Path("p.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments, room, is_cached",
    [
        ("analyze demo.wav -o old.toml --force", 200, True),
        ("analyze demo.wav -o old.toml --force", 10**6, False),
        ("render demo.wav -o old.wav", 10**5, True),
        ("render demo.wav -o old.flac", 10**5, True),
        ("render demo.wav -o old.ogg", 10**5, True),
    ],
)
def test_a_full_disk_is_named_and_leaves_the_old_file(own_cache, arguments, room, is_cached):
    if is_cached:
        analyze("demo.wav")
    old = Path(arguments.split()[3])
    old.write_text("mine")
    result = run_process(*arguments.split(), **limited(resource.RLIMIT_FSIZE, room))
    assert result.returncode == 1 and "full" in result.stderr and "Traceback" not in result.stderr
    assert old.read_text() == "mine" and not list(Path().rglob("*.part"))


def test_a_full_disk_ends_a_live_recording_and_not_the_music(folder):
    Path("p.toml").write_text(one_place())
    analyze("demo.wav")
    with live_process(
        "p.toml", "--output", "none", "--record", "r.wav", **limited(resource.RLIMIT_FSIZE, 300_001)
    ) as process:
        assert "the disk is full" in process.stderr.readline() and process.poll() is None
        send_osc(process.port, "/segue/stop")
        assert process.wait(20) == 0
    assert 1 < len(soundfile.read("r.wav")[0]) / 44100 < 1.2


def test_two_processes_fill_one_cache(own_cache):
    command = [*SEGUE, "render", "demo.wav", "--seed", "1", "--duration", "10", "-o"]
    processes = [subprocess.Popen([*command, f"{n}.wav"], stdout=subprocess.DEVNULL) for n in range(2)]
    assert [process.wait(200) for process in processes] == [0, 0]
    assert Path("0.wav").read_bytes() == Path("1.wav").read_bytes() and len(list(own_cache.iterdir())) == 2


def test_the_cache_keeps_to_its_limit_and_clears_only_its_own_files(own_cache, segue, monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE_GB", "0.004")
    keys = [analyze(save("a.wav", drum_pattern(seed=n, bars=4)[0])).key for n in range(4)]
    assert {path.name[:32] for path in own_cache.glob("*.pcm")} == set(keys[2:])
    (own_cache / "notes.txt").write_text("mine")
    assert "3 MB" in segue("cache")[1] and segue("cache", "--clear")[0] == 0
    assert [path.name for path in own_cache.iterdir()] == ["notes.txt"]


def test_it_works_where_the_cache_cannot_be_made(folder, monkeypatch, caplog):
    monkeypatch.setenv("SEGUE_CACHE", "demo.wav/cache")
    monkeypatch.setattr(cache, "_stand_in", [])
    assert analyze("demo.wav").length_s == 61.5 and "SEGUE_CACHE" in caplog.text


def test_past_4_gb_a_wav_becomes_rf64_and_reads_back(folder):
    """The file is sparse: only its ends are written."""
    ramp, frames = np.linspace(-1, 0.9, 8000, dtype=np.float32).reshape(-1, 8), 2**32 // 24 + 5000
    with Path("big.wav").open("wb") as file:
        wav = writer.WavWriter(file, 96000, 8)
        file.seek(24 * frames, os.SEEK_CUR)
        wav.write(ramp)
        wav.update_header()
    assert soundfile.info("big.wav").format == "RF64" and open_stream(Path("big.wav")).expected_samples == frames + 1000
    assert np.abs(soundfile.read("big.wav", start=frames)[0] - ramp).max() < 2e-7


def test_format_1_opens_whole(folder, segue):
    """These fixtures stand for what users have stored. Never edit them."""
    for name in ("format-1.toml", "format-1.jsonl"):
        shutil.copy(FIXTURES / name, folder)
    scenario, take = load_scenario("format-1.toml"), load_take("format-1.jsonl")
    assert (scenario.duration_s, scenario.seed, scenario.tempo_bpm, take.seed, len(take.cues)) == (30, 7, 120, 7, 3)
    assert scenario.settings_of("slow é").items() >= {"gain": -6, "channels": (2, 1), "fade": 1, "enter": "now"}.items()
    assert scenario.transitions["meet"].sources == {"slow é": 2} and scenario.places["A"].position == (10, 20)
    assert [firing.transition for firing in run_scenario(scenario, seed=7).firings] == ["begin", "split", "meet"]
    assert segue("render", "format-1.toml", "--performer", "format-1.jsonl", "-o", "o.wav", "--trace", "t.json")[0] == 0
    assert soundfile.info("o.wav").frames == 254400 and soundfile.info("o.wav").samplerate == 48000
    assert json.loads(Path("t.json").read_text())["firings"][1] == {"time": 2.5, "transition": "split"}


def test_a_newer_format_is_refused_and_left_alone(folder, segue):
    Path("new.toml").write_text("format = 2\nsomething = 1\n")
    Path("p.toml").write_text(one_place())
    Path("new.jsonl").write_text('{"format": 2, "something": 1}\n')
    for arguments in ("check new.toml", "export new.toml -o x.pnml", "render p.toml --performer new.jsonl"):
        code, printed = segue(*arguments.split())
        assert code == 1 and "newer Segue" in printed
    assert Path("new.toml").read_text() == "format = 2\nsomething = 1\n"


def seven_hours():
    size = 7 * 3600 * 8000
    with Path("p.wav").open("wb") as file:
        file.write(
            struct.pack("<4sI8sIHHIIHH4sI", b"RIFF", size + 36, b"WAVEfmt ", 16, 1, 1, 8000, 8000, 1, 8, b"data", size)
        )
        file.truncate(size + 44)


LOOP = '[transitions.t]\nfrom = "A"\nto = "A"\n'
PAST_LIMITS = {
    "recording": (seven_hours, "6 hours"),
    "duration": ('duration = "25:00:00"\n' + one_place(), "24 hours"),
    "size": (one_place() + "#" * 3_000_000, "2 MB"),
    "places": (one_place() + "".join(f"[places.p{n}]\n" for n in range(501)), "limit is 500"),
    "voices": (one_place().replace("tokens = 1", "tokens = 65"), "limit is 64"),
    "tokens": (one_place().replace("tokens = 1", "tokens = 1_000_000_000"), "0 to 10000"),
    "depth": (one_place() + LOOP + f'when = "{"(" * 900}/a{")" * 900}"', "limit of 32"),
    "firings": ('duration = "24:00:00"\n' + one_place() + LOOP + "min = 0.001", "500000 firings"),
    "nesting": (one_place() + "x = " + "[" * 100_000, "cannot read"),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_past_a_limit_it_refuses_within_a_gigabyte_and_ten_seconds_of_cpu(folder, name):
    make, words = PAST_LIMITS[name]
    make() if callable(make) else Path("p.toml").write_text(make)
    analyze("demo.wav")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    result = run_process("render", "p.wav" if callable(make) else "p.toml", preexec_fn=cap)
    assert result.returncode == 1 and words in result.stderr


def test_with_no_sound_library_all_but_playing_works(folder, segue, monkeypatch):
    monkeypatch.setitem(sys.modules, "miniaudio", None)
    assert segue("render", "demo.wav", "--duration", 2)[0] == 0
    code, printed = segue("live", "demo.wav")
    assert code == 1 and "miniaudio is missing" in printed
