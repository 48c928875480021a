import struct
from pathlib import Path

import pytest

from segue.oracle import analyze
from tests.helpers import one_place, run_process
from tests.processes import resource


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
