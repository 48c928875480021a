"""Whole processes, in turn with the paper's recipe: a recording in, and three minutes of sound out."""

import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

from benchmarks.timing import Row, joined_recording

_RELEASE = "9e6532c"
_COPY = """
import sys, soundfile
with soundfile.SoundFile(sys.argv[1]) as source, soundfile.SoundFile(sys.argv[2], "w", 44100, 2, "PCM_24") as copy:
    for block in source.blocks(65536, dtype="int32"):
        copy.write(block)
"""
# A child starts with its parent's peak of memory, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_gb: float

    def __str__(self):
        return f"{self.wall_s:.1f} s, {self.cpu_s:.1f} s of CPU, {self.memory_gb:.2f} GB"


def cost(*arguments, **environment):
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    start_s = time.perf_counter()
    printed = subprocess.run(
        command, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment, check=True, capture_output=True
    ).stdout
    return Cost(time.perf_counter() - start_s, *map(float, printed.split()))


def rows(folder):
    cache, out = folder / "speed-cache", folder / "out.wav"

    def ours(recording, duration="3:00", is_cached=False, **environment):
        if not is_cached:
            shutil.rmtree(cache, ignore_errors=True)
        options = "-o", out, "--duration", duration, "--seed", 1
        return cost("-m", "segue", "render", recording, *options, SEGUE_CACHE=str(cache), **environment)

    def theirs(recording, **environment):
        return cost("-m", "benchmarks.recipe", recording, out, 180, **environment)

    def released(recording):
        shutil.rmtree(cache, ignore_errors=True)
        options = "-o", out, "--duration", "3:00", "--seed", 1
        return cost("-P", "-m", "segue", "render", recording, *options, SEGUE_CACHE=str(cache), PYTHONPATH=str(release))

    release, short = folder / "release", joined_recording(folder, 4)
    subprocess.run(["git", "archive", "-o", folder / "release.tar", _RELEASE, "segue"], check=True)
    shutil.unpack_archive(folder / "release.tar", release)
    fresh = {"NUMBA_CACHE_DIR": str(folder / "nothing-compiled")}
    yield Row("First run after installing, 4 minutes", str(ours(short, **fresh)))
    ours(short), theirs(short), released(short)  # leaves the compiled code in its usual place
    for minutes, goal, turns in ((4, 3.5, 2), (20, 10, 1)):
        recording = joined_recording(folder, minutes)
        runs = [(ours(recording), theirs(recording), released(recording)) for _ in range(turns)]
        own, peer, before = map(min, zip(*runs, strict=True))
        faster = f"{peer.wall_s / own.wall_s:.1f} times faster"
        yield Row(f"{minutes}-minute recording", f"{own}: {faster}", f"{goal} times", f"{peer}; {_RELEASE}: {before}")
    hour = ours(joined_recording(folder, 60))
    yield Row("60 minutes", f"{hour}: {hour.cpu_s / own.cpu_s:.1f} times the 20-minute one", "under 0.6 GB, 3 times")

    ours(short)
    turns = [(ours(short, "10:00", True), cost("-c", _COPY, out, folder / "copy.wav")) for _ in range(3)]
    own, copy = map(min, zip(*turns, strict=True))
    ratio = f"{own.wall_s / copy.wall_s:.1f} times a copy ({copy.wall_s:.2f} s)"
    yield Row("10-minute render from the cache", f"{own}: {ratio}", "4 times")
