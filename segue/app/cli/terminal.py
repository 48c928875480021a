"""What the commands share: warnings, progress and the types of their options."""

import contextlib
import functools
import logging
import os
import shutil
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from segue.common.errors import Progress, SegueError, log
from segue.common.times import Tempo, parse_time_s

FILE = click.Path(path_type=Path, readable=False)
_HANG_UPS = tuple(getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name))
_CONSOLE_CLOSED = 2  # Windows' events from this one on end the process: closing, logging off and shutting down
_CLOSING_GRACE_S = 20  # longer than Windows allows
SEED = click.IntRange(0, 2**63 - 1)


class _Once(logging.Handler):
    """Each warning is shown once; news and errors, every time."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno == logging.WARNING:
            if message in self.seen:
                return
            self.seen.add(message)
            message = f"Warning: {message}"
        width = shutil.get_terminal_size().columns - 1 if sys.stderr.isatty() else 0  # covers the line of status
        with contextlib.suppress(OSError):  # the terminal has been closed
            print(message.ljust(width), file=sys.stderr, flush=True)


def show_warnings() -> None:
    log.handlers = [_Once()]
    log.setLevel(logging.INFO)


def _leave_terminal() -> None:
    """Reading it or writing to it would fail from now on."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        with contextlib.suppress(OSError):
            if stat.S_ISCHR(os.fstat(stream).st_mode):
                os.dup2(nowhere, stream)
    os.close(nowhere)


@functools.cache
def _outlive_console() -> object:
    """When its console is closed, Windows ends a process as soon as the handlers return, and Python's only sets a flag.

    This one holds the end off, so that the program can leave by itself. It stays: removing it would wait for it.
    """
    if sys.platform != "win32":
        return None
    import ctypes

    def hold_off(event: int) -> bool:
        if event < _CONSOLE_CLOSED or not callable(signal.getsignal(signal.SIGBREAK)):
            return False
        signal.raise_signal(signal.SIGBREAK)
        time.sleep(_CLOSING_GRACE_S)
        return True

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(hold_off)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler  # the cache keeps it alive


@contextlib.contextmanager
def on_interrupt(handle: Callable[[bool], None]) -> Iterator[list[int]]:
    """Ctrl-C, a closed terminal or a request to end calls `handle` with whether it is the first.

    Yields the signals so far.
    """
    caught: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if number in _HANG_UPS:
            _leave_terminal()
            if caught:  # the terminal and then the shell each send one
                return
        caught.append(number)
        handle(len(caught) == 1)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, *_HANG_UPS):
                is_refused = number in _HANG_UPS and signal.getsignal(number) == signal.SIG_IGN  # as under nohup
                if not is_refused:
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
            _outlive_console()  # after Python's own, since the last handler to be set is asked first
        yield caught


class _Interrupted(KeyboardInterrupt):
    """A plain one that passes through an `exec` makes Python die of the signal, even once it has been handled."""


@contextlib.contextmanager
def _stoppable() -> Iterator[list[int]]:
    """Python raises Ctrl-C wherever it happens to be. In a finaliser, such as runs after each import, it is printed
    and forgotten; while a class or an extension is being made, it turns into another error. Yields the signals so far.
    """

    def stop(is_first: bool) -> None:
        raise _Interrupted

    def report(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, _Interrupted):
            usual(unraisable)

    usual, sys.unraisablehook = sys.unraisablehook, report
    caught: list[int] = []
    try:
        with on_interrupt(stop) as caught:
            yield caught
    finally:
        sys.unraisablehook = usual
        if caught:
            raise _Interrupted


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Each report of progress raises again a Ctrl-C that was forgotten."""
    with _stoppable() as caught, _display() as show:

        def progress(task: str, done: float) -> None:
            if caught:
                raise _Interrupted
            show(task, done)

        yield progress


@contextlib.contextmanager
def _display() -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere, only the waits for a compiler are announced."""
    if not sys.stderr.isatty():
        said: set[str] = set()

        def announce(task: str, done: float) -> None:
            if "compil" in task.lower() and task not in said:
                said.add(task)
                click.echo(f"{task}...", err=True)

        yield announce
        return
    from rich import console, progress

    columns = progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        row = bar.add_task("Starting", total=1)
        yield lambda task, done: bar.update(row, description=task, completed=done * 0.999)


def check_duration(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    """Stays text, since beats need the scenario's tempo."""
    try:
        if value is not None and parse_time_s(value, Tempo(1000)) == 0:
            raise SegueError("it must be more than 0.")
    except SegueError as error:
        raise click.BadParameter(str(error)) from None
    return value


def duration_option(command: Any) -> Any:
    help_text = 'How long: seconds, m:ss, "64 beats" or "16 bars".'
    return click.option("--duration", metavar="T", callback=check_duration, help=help_text)(command)


def _host_and_port(context: click.Context, option: click.Parameter, value: str) -> tuple[str, int]:
    host, _, port = value.rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise click.BadParameter("write HOST:PORT, such as 127.0.0.1:13579.")
    return host.strip("[]") or "127.0.0.1", int(port)


port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=9998,
    metavar="N",
    help="The OSC port that Segue listens on (9998).",
)
send_option = click.option(
    "--send",
    default="127.0.0.1:13579",
    metavar="HOST:PORT",
    callback=_host_and_port,
    help="Where Segue sends OSC, and ossia score listens (127.0.0.1:13579).",
)
input_channel_option = click.option(
    "--input-channel",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Listen to this channel alone. By default a stereo input is mixed, and of more the first is heard.",
)
match_option = click.option(
    "--match-range", is_flag=True, help="Match the range of what is followed to the recording's, if it cannot reach it."
)
seed_option = click.option("--seed", type=SEED, metavar="N", help="The same seed gives the same performance.")
trace_option = click.option("--trace", type=FILE, help="Write what was played, as JSON.")
force_option = click.option("--force", is_flag=True, help="Replace a scenario or labels that are already there.")


understudy_option = click.option(
    "--understudy",
    type=FILE,
    multiple=True,
    metavar="TAKE...",
    help="Learn the performer's part from takes, and play it.",
)


class WithTakes(click.Command):
    """Lets one --understudy take several files, as a shell's *.jsonl gives them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for argument in args:
            is_another = spelled[-2:-1] == ["--understudy"] and argument.lower().endswith((".jsonl", ".json"))
            spelled += ["--understudy"] * (is_another and not argument.startswith("-")) + [argument]
        return super().parse_args(ctx, spelled)


def keep_existing(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force:
        raise SegueError(f"{path}: it is already there, and may hold your edits; add --force to replace it.")


def numbered(path: Path, number: int, count: int) -> Path:
    """`out-2.wav` for the second of several; `path` itself if there is only one."""
    return path if count == 1 else path.with_name(f"{path.stem}-{number:0{len(str(count))}d}{path.suffix}")
