import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np
from segue.oracle.audio import native

@native.kernel
def total(values, scale):
    found = 0.0
    for value in values:
        found += value * scale
    return found

with native.announcing(lambda: print("compiling")):
    print(total(np.arange(5.0), 2.0), "numba" in sys.modules)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setenv("SEGUE_CACHE", str(tmp_path / "cache"))
    return lambda: subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True).split()


def test_a_kernel_is_compiled_once_and_again_only_if_damaged(run, tmp_path):
    assert [run(), run()] == [["compiling", "20.0", "True"], ["20.0", "False"]]
    (path,) = (tmp_path / "kernels").iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert run() == ["compiling", "20.0", "True"]


def test_with_nowhere_to_write_it_falls_back_on_segues_cache_and_then_on_none(run, tmp_path):
    (tmp_path / "kernels").touch()  # a file, since root can write to any folder
    assert [run()[0], run()[0]] == ["compiling", "20.0"]
    (tmp_path / "cache" / "kernels").rename(tmp_path / "gone")
    (tmp_path / "cache" / "kernels").touch()
    assert run() == ["compiling", "20.0", "True"]
