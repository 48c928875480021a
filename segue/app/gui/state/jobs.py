"""Slow work, away from the thread that paints."""

import contextlib
import multiprocessing
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from segue.app.gui.widgets.basic import Owned, Signal
from segue.app.processes import Done, Failed, Progressed, Warned, follow_parent, run_job, warn_again

PROCESSES = multiprocessing.get_context("spawn")
POLL_MS = 20


def drained(inbox: Any) -> Iterator[Any]:
    try:
        while True:
            yield inbox.get_nowait()
    except (queue.Empty, EOFError, OSError):  # the last two, once the process that wrote has ended
        return


def start_writer(process: Any, inbox: Any) -> None:
    """Start the process that fills `inbox`, and let go of our own end for writing.

    While that end is open, even `get_nowait` waits for ever for the rest of a message whose writer was killed.
    """
    process.start()
    inbox._writer.close()  # a queue offers no public way to close one end


class Job(Owned):
    """One function of `workers` at a time, in a process of its own, with progress and a way to cancel."""

    progressed = Signal(str, float)
    failed = Signal(object)  # with text, or notices
    running_changed = Signal(bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._leaving: list[tuple[Any, ...]] = []

    @property
    def is_running(self) -> bool:
        return self._timer.isActive()

    def start(self, job: Callable[..., Any], arguments: tuple[Any, ...], then: Callable[[Any], object]) -> None:
        self.cancel()
        self._then, self._inbox, self._cancelled = then, PROCESSES.Queue(), PROCESSES.Event()
        self._process = PROCESSES.Process(
            target=run_job, args=(job, arguments, self._inbox, self._cancelled), daemon=True
        )
        start_writer(self._process, self._inbox)
        self._timer.start(POLL_MS)
        self.running_changed.emit(True)
        self.progressed.emit("Starting", 0)

    def cancel(self) -> None:
        """It stops at its next report of progress, and removes what it has half written."""
        if self.is_running:
            self._cancelled.set()
            # Its queue must outlive it, even if it is still starting up.
            self._leaving = [old for old in self._leaving if old[0].is_alive()] + [
                (self._process, self._inbox, self._cancelled)
            ]
            self._finish()

    def _finish(self) -> None:
        self._timer.stop()
        self.running_changed.emit(False)

    def _poll(self) -> None:
        was_alive = self._process.is_alive()
        for news in drained(self._inbox):
            match news:
                case Progressed():
                    self.progressed.emit(news.task, news.done)
                case Warned():
                    warn_again(news.notices)
                case Done():
                    self._finish()
                    self._then(news.result)
                    return
                case Failed():
                    self._finish()
                    self.failed.emit(news.notices)
                    return
        if not was_alive:
            self._finish()
            self.failed.emit("The work stopped unexpectedly, perhaps for lack of memory; try again.")


_helpers: dict[bool, Executor] = {}


def _submit(in_process: bool, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
    with contextlib.suppress(KeyError, BrokenExecutor):
        return _helpers[in_process].submit(work, *arguments)
    _helpers[in_process] = ProcessPoolExecutor(1, PROCESSES, follow_parent) if in_process else ThreadPoolExecutor(1)
    return _helpers[in_process].submit(work, *arguments)


class Latest(Owned):
    """Runs functions in the background, one at a time. Only the latest one asked for is answered.

    Pure Python goes to another process: on a thread it would take turns with every call that paints.
    """

    def __init__(self, parent: QObject, in_process: bool = True) -> None:
        super().__init__(parent)
        self._in_process = in_process
        self._wanted: tuple[Any, ...] | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def is_running(self) -> bool:
        return self._timer.isActive()

    def ask(self, then: Callable[[Any], object], work: Callable[..., Any], *arguments: Any) -> None:
        """`then` runs on the window's thread, where an exception of `work` is raised too."""
        self._wanted = (then, work, *arguments)
        if not self.is_running:
            self._start()

    def forget(self) -> None:
        self._wanted = None

    def _start(self) -> None:
        assert self._wanted
        self._running, self._future = self._wanted, _submit(self._in_process, *self._wanted[1:])
        self._timer.start(POLL_MS // 2)

    def _poll(self) -> None:
        if self._future.done():
            self._timer.stop()
            if self._wanted is self._running:
                self._running[0](self._future.result())
            elif self._wanted:
                self._start()
