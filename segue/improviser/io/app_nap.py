"""macOS slows the timers of a hidden program, and sleeps when nobody types. A performance forbids both."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from segue.improviser.io.c_library import CLibrary, find_library

_FOUNDATION = "/System/Library/Frameworks/Foundation.framework/Foundation"  # which brings the Objective-C runtime
_USER_INITIATED, _LATENCY_CRITICAL = 0xFFFFFF, 0xFF00000000  # NSActivityOptions


@contextlib.contextmanager
def staying_awake() -> Iterator[None]:
    """For this process. On other systems it does nothing."""
    objc = find_library(_FOUNDATION) if sys.platform == "darwin" else None
    if objc is None:
        yield
        return
    process = _send(objc, objc.pointer("objc_getClass", b"NSProcessInfo"), "processInfo")
    reason = _send(objc, objc.pointer("objc_getClass", b"NSString"), "stringWithUTF8String:", b"Segue is playing")
    activity = _send(objc, process, "beginActivityWithOptions:reason:", _USER_INITIATED | _LATENCY_CRITICAL, reason)
    _send(objc, activity, "retain")
    try:
        yield
    finally:
        _send(objc, process, "endActivity:", activity)
        _send(objc, activity, "release")


def _send(objc: CLibrary, receiver: int, selector: str, *arguments: Any) -> int:
    return objc.pointer("objc_msgSend", receiver, objc.pointer("sel_registerName", selector.encode()), *arguments)
