"""`segue edit`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE


@click.command()
@click.argument("file", type=FILE, required=False)
def edit(file: Path | None) -> int:
    """Open the window, on a recording or a scenario."""
    from segue.app.gui.launch import run

    return run(file)
