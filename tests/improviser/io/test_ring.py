import inspect
import re

import numba
import pytest

from segue.common import native
from segue.improviser.io import callbacks


@pytest.mark.parametrize("name, barriers", [("barrier", 1), ("jack_play", 2), ("jack_capture", 1)])
def test_the_compiled_code_has_the_barriers_that_arm_needs(name, barriers):
    function = inspect.getclosurevars(
        inspect.getclosurevars(getattr(callbacks, name)).nonlocals["compiled"].__wrapped__
    )
    plain = native._scope(function.nonlocals["function"])[name].py_func
    compiled = numba.cfunc(numba.int64(*[numba.int64] * plain.__code__.co_argcount), **native._OPTIONS)(plain)
    assert len(re.findall(r"^ +fence seq_cst", compiled.inspect_llvm(), re.MULTILINE)) >= barriers
