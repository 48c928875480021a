"""Real-time priority, where the system allows it, as it does for members of its audio group."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator

ENGINE, CALLBACK = 5, 8  # both under a sound server's own
_USER_INTERACTIVE = 0x21  # the highest of macOS's classes of service


def take_priority(priority: int) -> None:
    """For this thread. On Linux, threads that it makes later inherit it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    elif sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadPriority(ctypes.c_void_p(-2), 15)  # this thread: time critical
    elif sys.platform == "darwin":
        ctypes.CDLL(None).pthread_set_qos_class_self_np(_USER_INTERACTIVE, 0)  # which keeps it on a fast core


@contextlib.contextmanager
def lent_priority(priority: int) -> Iterator[None]:
    """For the threads that a library starts inside this block."""
    if sys.platform == "linux":
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        take_priority(priority)
    try:
        yield
    finally:
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, *before)
