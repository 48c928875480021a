"""What the window's other processes share: the news that they post, and how they live and end."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from segue.common.errors import Notice, SegueError, log

Post = Callable[[Any], None]


class Warned(NamedTuple):
    notices: tuple[Notice, ...]


class Failed(NamedTuple):
    notices: tuple[Notice, ...]


class Progressed(NamedTuple):
    task: str
    done: float


class Done(NamedTuple):
    result: Any


class Posting(logging.Handler):
    def __init__(self, post: Post) -> None:
        super().__init__()
        self._post = post

    def emit(self, record: logging.LogRecord) -> None:
        self._post(Warned((record.msg if isinstance(record.msg, Notice) else Notice(record.getMessage()),)))


def explained(error: BaseException) -> tuple[Notice, ...]:
    if isinstance(error, SegueError):
        return error.notices
    return (Notice(f"Segue met a fault of its own ({error!r}). Your work is unharmed."),)


def warn_again(notices: tuple[Notice, ...]) -> None:
    """In the window's process, of what another has posted."""
    for notice in notices[::-1]:  # the first is the one that stays in view
        log.warning(notice)


def _step_back() -> None:
    """The sound and the window come first."""
    if hasattr(os, "nice"):
        os.nice(10)


def is_orphan() -> bool:
    parent = multiprocessing.parent_process()
    return parent is not None and not parent.is_alive()


def run_job(job: Callable[..., Any], arguments: tuple[Any, ...], outbox: Any, cancelled: Any) -> None:
    """Posts `Progressed` and `Warned`, and then `Done` or `Failed`."""
    log.handlers = [Posting(outbox.put)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _step_back()
    last = None

    def report(task: str, done: float) -> None:
        nonlocal last
        if cancelled.is_set() or is_orphan():
            raise KeyboardInterrupt
        if last != (task, round(done, 2)):
            last = (task, round(done, 2))
            outbox.put(Progressed(task, done))

    try:
        outbox.put(Done(job(*arguments, progress=report)))
    except KeyboardInterrupt:
        outbox.cancel_join_thread()
    except Exception as error:
        outbox.put(Failed(explained(error)))


def follow_parent() -> None:
    """End this process when the window does, however that comes about."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _step_back()
    threading.Thread(target=watch, daemon=True).start()
