"""The terminal during a performance: one line of status, and the keys."""

import contextlib
import math
import shutil
import sys
import threading
from collections.abc import Callable

import click

from segue.app.cli.file_watcher import FileWatcher
from segue.app.cli.keyboard import SPACE, keyboard
from segue.app.cli.terminal import on_interrupt
from segue.common.errors import log
from segue.common.text import printable
from segue.common.times import clock_text
from segue.improviser.engine.status import Status
from segue.improviser.io.osc import Receiver
from segue.improviser.live.performance import Performance
from segue.petrinet.model.addresses import START


def status_line(status: Status) -> str:
    if status.waiting:
        return "Waiting for /segue/start or the space bar"
    places = ", ".join(name + f" x{count}" * (count > 1) for name, count in status.tokens.items())
    parts = [clock_text(math.floor(status.time_s)), places or "waiting for the score"]
    if status.ends_in_s < status.next_change_s:
        parts.append(f"ends in {math.ceil(status.ends_in_s)} s")
    elif status.next_change_s < math.inf:
        parts.append(f"{math.ceil(status.next_change_s)} s left")
    cues = [p.when + f" (in {math.ceil(p.opens_s)} s)" * (p.opens_s > 0) for p in status.pending if p.when]
    parts += ["waits for " + "; ".join(dict.fromkeys(cues))] if cues else []
    return printable("  |  ".join(parts))


def stoppable(stop: Callable[[], None], abandon: Callable[[], None]) -> contextlib.AbstractContextManager[object]:
    """Ctrl-C fades out and closes the files; a second one does not wait for the fade."""
    return on_interrupt(lambda is_first: stop() if is_first else abandon())


def say_listening(receiver: Receiver, output_name: str, seed: int) -> None:
    click.echo(f"Segue is listening on {receiver.host}:{receiver.port} and playing on {output_name}, seed {seed}.")


def perform(performance: Performance, watcher: FileWatcher | None) -> None:
    with stoppable(performance.stop, performance.done.set), keyboard() as keys, performance:
        assert performance.receiver
        say_listening(performance.receiver, performance.output.name, performance.seed)
        if watcher:
            threading.Thread(target=watcher.follow, args=(performance, performance.done), daemon=True).start()
        try:
            _attend(performance, keys)
        except OSError:  # the terminal has been closed
            performance.stop()
            performance.done.wait()
    if performance.dropouts:
        times = "once" if performance.dropouts == 1 else f"{performance.dropouts} times"
        log.info(f"The sound ran dry {times}, which the recording does not show. If you heard gaps, raise --buffer.")
    if performance.has_lost_engine:
        raise click.exceptions.Exit(1)


def _attend(performance: Performance, keys: Callable[[], list[str]] | None) -> None:
    is_terminal, shown = sys.stderr.isatty(), ""
    if is_terminal:
        click.echo("Space is the pedal; q stops. Other keys send /key.", err=True)
    while not performance.done.wait(0.01 if is_terminal or keys else 0.1):
        status = performance.status()
        for key in keys() if keys else ():
            if key == SPACE:
                performance.hear(*((START, None) if status.waiting else ("/pedal", 1)))
            elif key == "q":
                performance.stop()
            else:
                performance.hear("/key", key)
        if is_terminal and shown != (line := status_line(status)):
            width = shutil.get_terminal_size().columns - 1
            click.echo(f"{line[:width]:<{width}}\r", nl=False, err=True)
            shown = line
    if is_terminal:
        click.echo(err=True)
