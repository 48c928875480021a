"""`segue collect`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE, progress_bar


@click.command()
@click.argument("piece", type=FILE)
@click.argument("folder", type=FILE, required=False)
@click.option("-o", "--output", type=FILE, metavar="FOLDER", help="The same as FOLDER. By default, NAME-collected.")
def collect(piece: Path, folder: Path | None, output: Path | None) -> None:
    """Copy a scenario, its recordings and its takes into one folder that opens anywhere."""
    from segue.app import collecting
    from segue.petrinet import load_scenario

    with progress_bar() as progress:
        path = collecting.collect(
            load_scenario(piece), folder or output or Path(f"{piece.stem}-collected"), None, progress
        )
    click.echo(f"Wrote {path}, with its recordings and takes.")
