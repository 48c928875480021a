"""The process in which the engine runs alone, keeping the ring full. Nothing else can hold its interpreter."""

import contextlib
import gc
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from segue.common.cpp_runtime import require_cpp_runtime
from segue.improviser.io.app_nap import staying_awake
from segue.improviser.io.priority import ENGINE, take_priority
from segue.improviser.io.ring import load_barrier
from segue.improviser.live.orders import Close
from segue.improviser.live.parcels import pack_message
from segue.improviser.live.pipe import PipeWriter, frames_in
from segue.improviser.live.renderer import Renderer
from segue.improviser.sound.effects import load_filters

_LEAST_SAMPLES, _MOST_SAMPLES = 128, 1024  # of a block
_NAP_S, _REPORT_S = 0.0005, 0.025
_MESSAGES_AT_ONCE = 200
_PATIENCE_S = 5.0


class EngineHost(Protocol):
    """Where a `Renderer` runs."""

    def send(self, frame: bytes) -> None: ...

    def reports(self) -> Iterator[bytes]:
        """The first comes once it is set up, and the last once it is closed."""

    def close(self) -> None: ...


class EngineProcess:
    """Make it early: it loads while the caller does. It ends when the caller does."""

    def __init__(self) -> None:
        require_cpp_runtime()
        here = str(Path(__file__).parents[3])
        start = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"
        # Out of the terminal's reach, whose Ctrl-C must leave time to fade out.
        apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, here],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"},
            start_new_session=True,
            creationflags=apart,
        )
        assert self._process.stdin and self._process.stdout
        self.pid, self._reports, self._sender = self._process.pid, self._process.stdout, PipeWriter(self._process.stdin)
        self.send = self._sender.send

    def reports(self) -> Iterator[bytes]:
        with self._reports:
            yield from frames_in(self._reports)

    def close(self) -> None:
        self._sender.close(_PATIENCE_S)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_PATIENCE_S)
        self._process.kill()
        self._process.wait()


def serve() -> None:
    reports_file = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a library that prints must not break a frame
    renderer, frames = Renderer(), frames_in(sys.stdin.buffer)
    load_filters()
    load_barrier()
    for frame in frames:
        renderer.receive(frame)
        while renderer.work():
            pass
        if renderer.is_set_up or renderer.is_closed:
            break
    if not renderer.is_set_up:
        return
    gc.collect()
    gc.freeze()  # later collections then walk only through what the performance adds
    take_priority(ENGINE)
    sender, waiting = PipeWriter(reports_file), deque[bytes]()

    def listen() -> None:
        for frame in frames:
            waiting.append(frame)
        waiting.append(pack_message(Close()))

    threading.Thread(target=listen, daemon=True).start()
    with staying_awake():
        for _ in _playing(renderer, waiting):
            sender.send(pack_message(renderer.report()))
    sender.close(_PATIENCE_S)
    os._exit(0)  # the listening thread may still hold standard input


def _playing(renderer: Renderer, waiting: deque[bytes]) -> Iterator[None]:
    """Yields whenever a report is due. The ring comes first, and all else is done while it is full."""
    ring, reported_s = renderer.ring, -_REPORT_S
    while not renderer.is_closed:
        for _ in range(min(len(waiting), _MESSAGES_AT_ONCE)):
            renderer.receive(waiting.popleft())
        wanted = ring.wanted_samples + renderer.head_start_samples if renderer.is_playing else 0
        is_late = time.perf_counter() > reported_s + (4 if wanted > 0 else 1) * _REPORT_S
        if is_late or (renderer.has_news and wanted <= 0):
            reported_s = time.perf_counter()
            yield
        elif wanted > 0:
            # The first block fills the ring, since the device starts to take from it at once.
            length = min(wanted, _MOST_SAMPLES) if ring.written_samples else wanted
            ring.write(renderer.next_block(max(length, _LEAST_SAMPLES)))
        elif not renderer.work():
            time.sleep(_NAP_S if renderer.is_playing else 4 * _NAP_S)
    yield
