"""`segue check`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE


@click.command()
@click.argument("piece", type=FILE)
def check(piece: Path) -> int:
    """Explain a scenario's mistakes, and say what it will do."""
    from segue import improviser
    from segue.petrinet.check.report import fact_lines

    report = improviser.check(piece)
    for problem in report.problems:
        click.echo(f"{problem.severity.capitalize()}: {problem.text(piece)}")
    if not report.problems:
        click.echo(f"{piece}: no problems found." if report.complete else f"{piece}: not fully checked.")
    for line in fact_lines(report):
        click.echo(line)
    return 0 if report.ok else 1
