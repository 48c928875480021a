"""`segue analyze`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE, force_option, keep_existing, numbered, progress_bar
from segue.common.files import protect, write_text
from segue.common.limits import MAX_MATERIALS
from segue.common.times import clock_text


@click.command()
@click.argument("recordings", nargs=-1, required=True, type=FILE, metavar="RECORDING...")
@click.option("-o", "--output", type=FILE, help="The scenario to write. By default, the recording's name with .toml.")
@click.option(
    "--materials", type=click.IntRange(1, MAX_MATERIALS), metavar="N", help="Kinds of section, per recording."
)
@click.option(
    "--sections", type=FILE, multiple=True, help="Use your own labels, or a WAV's markers: one file for each recording."
)
@click.option(
    "--beats", type=FILE, multiple=True, help="Use your own beats and bar lines: one file for each recording."
)
@click.option("--labels", type=FILE, help="Write the sections as labels that Audacity reads.")
@click.option("--plot", type=FILE, help="Draw the waveform, the sections and the oracle's arcs.")
@click.option(
    "--method", type=click.Choice(["segue", "paper"]), default="segue", help="paper: the 2016 recipe, on vmo."
)
@force_option
def analyze(
    recordings: tuple[Path, ...],
    output: Path | None,
    materials: int | None,
    sections: tuple[Path, ...],
    beats: tuple[Path, ...],
    labels: Path | None,
    plot: Path | None,
    method: str,
    force: bool,
) -> None:
    """Find the sections of recordings, and write a scenario."""
    if sum((bool(materials), bool(sections), method == "paper")) > 1:
        raise click.UsageError("--materials, --sections and --method paper each decide the sections; give only one.")
    for flag, files in (("--sections", sections), ("--beats", beats)):
        if files and len(files) != len(recordings):
            raise click.UsageError(f"Give {flag} once for each recording, in the same order.")
    from segue.improviser.offline.composing import compose_text, segment_all
    from segue.oracle.labels import write_labels
    from segue.oracle.plot import plot_analyses, plot_format
    from segue.oracle.rhythm.metre import tempo_text

    output = output or Path(f"{recordings[0].stem}.toml")
    label_files = [numbered(labels, n + 1, len(recordings)) for n in range(len(recordings))] if labels else []
    protect([*recordings, *sections, *beats], [output, plot, *label_files])
    for path in (output, *label_files):
        keep_existing(path, force)
    if plot:
        plot_format(plot)
    with progress_bar() as progress:
        heard = segment_all(recordings, materials, sections, method == "paper", progress, beats)
        text = compose_text(heard, output.parent, da_capo=method != "paper")
        if plot:
            progress("Drawing", 1)
            plot_analyses(plot, [(recording.analysis, recording.sections) for recording in heard])
    for path, recording in zip(label_files, heard, strict=False):
        write_labels(path, recording.sections)
    write_text(output, text)
    for recording in heard:
        form = " ".join(section.label for section in recording.sections)
        click.echo(f"{recording.analysis.path.name} ({clock_text(recording.analysis.length_s)}): {form}")
        click.echo(f"  {tempo_text(recording.analysis.units)}")
    click.echo(f"Wrote {output}")
