"""What the benchmarks share."""

import time
from pathlib import Path
from typing import NamedTuple

CORPUS = Path(__file__).parent.parent.parent / "shared" / "corpus"


class Row(NamedTuple):
    what: str
    segue: str
    goal: str = ""
    peer: str = ""


def best_s(work, repeats=3):
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def resident_mb():
    """On Linux; elsewhere not a number."""
    path = Path("/proc/self/statm")
    return int(path.read_text().split()[1]) * 4096 / 1e6 if path.exists() else float("nan")
