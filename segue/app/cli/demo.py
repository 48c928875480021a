"""`segue demo`."""

from pathlib import Path

import click

from segue.app.cli.terminal import FILE, force_option, progress_bar


@click.command()
@click.argument("folder", type=FILE, default="segue-demo", metavar="[DIR]")
@click.option("--recording", type=FILE, help="Use this recording instead of making one.")
@force_option
def demo(folder: Path, recording: Path | None, force: bool) -> None:
    """Make a small recording, analyse it, render it and export it."""
    from segue import improviser
    from segue.app.demo import demo_midi, demo_recording
    from segue.common.files import protect
    from segue.improviser.offline.composing import compose_text, segment_all
    from segue.iscore_export import export_score
    from segue.oracle.plot import plot_analyses
    from segue.petrinet import load_scenario, parse_scenario, save_scenario

    with progress_bar() as progress:
        progress("Making a recording", 0)
        notes = None if recording else demo_midi(folder)
        recording = recording or demo_recording(folder)
        piece = folder / f"{recording.stem}.toml"
        sound, plot = folder / f"{recording.stem}-segue.wav", folder / f"{recording.stem}-sections.png"
        protect([recording], [piece, sound, plot])
        (heard,) = segment_all([recording], progress=progress)
        is_kept = piece.exists() and not force
        if not is_kept:
            save_scenario(parse_scenario(compose_text([heard], folder), piece))
        plot_analyses(plot, [(heard.analysis, heard.sections)])
        scenario = load_scenario(piece)
        export_score(scenario, piece.with_suffix(".score"))
        improviser.render(scenario, sound, seed=1, duration_s=90, progress=progress)
    click.echo(f"The recording:    {recording}")
    if notes:
        click.echo(f"The same as MIDI: {notes}")
    click.echo(f"Its sections:     {plot} ({' '.join(section.label for section in heard.sections)})")
    click.echo(f"The scenario:     {piece}" + " (kept as it was; --force replaces it)" * is_kept)
    click.echo(f"For ossia score:  {piece.with_suffix('.score')}")
    click.echo(f"Listen to this:   {sound} (seed 1)")
