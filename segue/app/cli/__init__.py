"""The `segue` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import os
import signal
import sys

import click

from segue import __version__
from segue.app.cli import analyze, cache, check, collect, demo, devices, edit, exchange, live, loop, render
from segue.app.cli.terminal import show_warnings
from segue.common.errors import SegueError


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="segue")
@click.pass_context
def segue(context: click.Context) -> None:
    """Turn recordings into scenarios, and improvise on them. With no command, it opens the window."""
    if context.invoked_subcommand is None:
        context.exit(context.invoke(edit.edit, file=None))


for _command in (
    analyze.analyze,
    cache.cache,
    check.check,
    collect.collect,
    demo.demo,
    devices.devices,
    edit.edit,
    exchange.export,
    exchange.import_,
    live.live,
    loop.loop,
    render.render,
):
    segue.add_command(_command)


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 for success, 1 for bad input or a failed check, 2 for bad usage."""
    # Our matrices are small: a pool of threads costs more to start and to wake than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name in any script, on any terminal
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that half-written files are removed
    show_warnings()
    try:
        sys.exit(segue.main(arguments, "segue", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Stopped.", err=True)
        sys.exit(130)
    except SegueError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory for this; close other programs, or use a shorter recording."
    except OSError as error:
        message = f"{error.filename or 'A file'}: {error.strerror or error}."
    except Exception as error:
        if os.environ.get("SEGUE_DEBUG"):
            raise
        message = (
            f"Segue met a fault of its own ({error!r}). Run it again with SEGUE_DEBUG=1, and report what it prints."
        )
    click.echo(message, err=True)
    sys.exit(1)
