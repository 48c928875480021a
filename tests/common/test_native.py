import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from segue.common import native

SCRIPT = """
import sys
import numpy as np
from segue.common import native

@native.kernel
def total(values, scale):
    found = 0.0
    for value in values:
        found += value * scale
    return found

with native.announcing(lambda: print("compiling")):
    print(total(np.arange(5.0), 2.0), "numba" in sys.modules)
"""
CALLBACK = """
import ctypes

@native.callback
def successor(number):
    return number + 1

print(ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(successor())(6))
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


@pytest.mark.parametrize("step", ["_machine_code", "_linked", "_processor"])
def test_if_a_step_of_our_loading_fails_numba_runs_the_code(run, tmp_path, step):
    broken = SCRIPT.replace("@native.kernel", f"native.{step} = None\n@native.kernel")
    (tmp_path / "script.py").write_text(broken + CALLBACK)
    assert run() == ["compiling", "20.0", "True", "7"] and not (tmp_path / "kernels").exists()


def test_a_change_of_the_intrinsics_makes_stored_code_stale(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(native.__file__).parent, tmp_path / "common")
    monkeypatch.setattr(native, "__file__", str(folder / "native.py"))
    before = native._file_name(native.fence, ())
    (folder / "intrinsics.py").write_text("# changed")
    assert native._file_name(native.fence, ()) != before
