"""`--soundfont`, for the commands that make sound."""

import os
from pathlib import Path

import click

from segue.app.cli.terminal import FILE


def _choose(context: click.Context, parameter: click.Parameter, path: Path | None) -> None:
    """It stands for SEGUE_SOUNDFONT while the command lasts, and so reaches the processes that the command starts."""
    if path is None:
        return
    from segue.oracle.midi.sound import SOUNDFONT_VARIABLE, check_soundfont

    check_soundfont(path)
    before = os.environ.get(SOUNDFONT_VARIABLE, "")
    context.call_on_close(lambda: os.environ.update({SOUNDFONT_VARIABLE: before}))
    os.environ[SOUNDFONT_VARIABLE] = str(path.resolve())


soundfont_option = click.option(
    "--soundfont",
    type=FILE,
    callback=_choose,
    expose_value=False,
    help="Play MIDI recordings on this .sf2, unless the scenario names one.",
)
