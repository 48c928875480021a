"""`segue export` and `segue import`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE, force_option, keep_existing, port_option, progress_bar, send_option
from segue.common.files import protect


@click.command()
@click.argument("piece", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="A .score, .pnml, .json, .svg or .png file.")
@click.option("--host", default="127.0.0.1", metavar="H", help="The address of the computer that runs Segue.")
@port_option
@send_option
def export(piece: Path, output: Path, host: str, port: int, send: tuple[str, int]) -> None:
    """Write a scenario for ossia score or another program, or as a picture."""
    from segue.app.exchange import export_scenario
    from segue.petrinet import load_scenario

    export_scenario(load_scenario(piece), output, port, send, host)
    click.echo(f"Wrote {output}")


@click.command("import")
@click.argument("source", type=FILE, metavar="FILE")
@click.option("--recording", "recordings", type=FILE, multiple=True, help="The recording that the net plays.")
@click.option("-o", "--output", type=FILE, help="The scenario to write. By default, FILE's name with .toml.")
@click.option("--config", type=FILE, help="vmo-score's configuration.yml.")
@force_option
def import_(source: Path, recordings: tuple[Path, ...], output: Path | None, config: Path | None, force: bool) -> None:
    """Make a scenario from PNML, or from vmo-score's petri-net.json."""
    from segue.app.exchange import import_scenario
    from segue.petrinet import save_scenario

    output = output or Path(f"{source.stem}.toml")
    protect([source, config, *recordings], [output])
    keep_existing(output, force)
    with progress_bar() as progress:
        save_scenario(import_scenario(source, list(recordings), output, config, progress))
    click.echo(f"Wrote {output}")
