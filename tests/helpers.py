import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parent.parent
SEGUE = [sys.executable, "-m", "segue"]


def run_process(*arguments, **options):
    return subprocess.run([*SEGUE, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def need(is_there, name):
    """CI installs all that the tests use, so there a missing thing is a failure."""
    if not is_there:
        assert not os.environ.get("CI"), f"{name} is missing"
        pytest.skip(f"{name} is not installed")


def need_program(name):
    need(shutil.which(name), name)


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


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=20):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.005)
    return result


@contextlib.contextmanager
def live_process(*arguments, **options):
    """`segue live` on a free port, once it is listening. The port is the process's `port`."""
    command = [*SEGUE, "live", *map(str, arguments)]
    command += ["--port", "0"] * ("--port" not in command) + ["--send", f"127.0.0.1:{free_port()}"] * (
        "--send" not in command
    )
    options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            line = process.stdout.readline()
            assert "listening" in line, process.stderr and process.stderr.read()
            process.port = int(re.search(r"127.0.0.1:(\d+)", line)[1])
            yield process
        finally:
            process.kill()


def send_osc(port, address, value=None):
    from pythonosc.udp_client import SimpleUDPClient

    SimpleUDPClient("127.0.0.1", port).send_message(address, value)


def engine_of(process):
    """The id of a performance's engine, on Linux."""
    for child in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (child / "stat").read_text().rpartition(")")[2].split()[1] == str(process.pid):
                return int(child.name)
    raise AssertionError("it has no engine")
