"""`segue loop`."""

from pathlib import Path

import click

from segue.app.cli.terminal import (
    FILE,
    check_duration,
    duration_option,
    input_channel_option,
    port_option,
    progress_bar,
    seed_option,
)
from segue.common.errors import SegueError
from segue.common.files import protect
from segue.common.times import clock_text, parse_time_s


def _check_keep(context: click.Context, option: click.Parameter, value: str) -> str:
    from segue.improviser.tapeloop.passes import parse_keep

    try:
        parse_keep(value)
    except SegueError as error:
        raise click.BadParameter(str(error)) from None
    return value


@click.command()
@click.argument("sound", type=FILE, required=False, metavar="[IN]")
@click.option("--palette", type=FILE, required=True, help="The recording or scenario that fills the gaps.")
@click.option("-o", "out", type=FILE, help="The file to write; live, a .wav to record into.")
@click.option(
    "--keep",
    default="periodic:4",
    callback=_check_keep,
    help="periodic:N (4), onsets, beats, random:P or ends:SECONDS.",
)
@click.option("--passes", type=click.IntRange(1, 100), default=1, metavar="N", help="Feed each result back in.")
@click.option("--stretch", type=click.FloatRange(1, 32), default=1.0, metavar="N", help="Spread the anchors N times.")
@click.option(
    "--wet", type=click.FloatRange(0, 1), default=1.0, metavar="W", help="0 is the original and 1 the result."
)
@seed_option
@click.option("--input", "input_", metavar="DEVICE|FILE", help="Loop this live, in place of IN: one pass each lap.")
@input_channel_option
@click.option("--length", default="8", metavar="T", callback=check_duration, help="Live: the length of a lap (8 s).")
@click.option("--output", metavar="DEVICE|none", help="Live: the sound output.")
@duration_option
@port_option
def loop(
    sound: Path | None,
    palette: Path,
    out: Path | None,
    keep: str,
    passes: int,
    stretch: float,
    wet: float,
    seed: int | None,
    input_: str | None,
    input_channel: int | None,
    length: str,
    output: str | None,
    duration: str | None,
    port: int,
) -> None:
    """Keep parts of a sound, and fill the gaps from a palette."""
    if (sound is None) == (input_ is None):
        raise click.UsageError("Name a sound file to loop, or give --input to loop live.")
    if sound and (output or duration):
        raise click.UsageError("--output and --duration are for a live loop; name the file to write with -o.")
    from segue.app.opening import open_piece
    from segue.improviser.takes.renditions import choose_seed
    from segue.improviser.tapeloop import file_loop

    with progress_bar() as progress:
        scenario = open_piece(palette, progress, whole=True)
        if sound:
            out = out or Path(f"{sound.stem}-loop.wav")
            made = file_loop.loop(
                sound, scenario, out, keep=keep, passes=passes, stretch=stretch, wet=wet, seed=seed, progress=progress
            )
    if sound:
        kept = sum(end_s - start_s for start_s, end_s in made.kept_s) / made.length_s
        click.echo(f"Wrote {out} ({clock_text(made.length_s)}, {kept:.0%} kept in the last pass, seed {made.seed})")
        return
    from segue.app.cli.console import say_listening, stoppable
    from segue.improviser.io.inputs import open_input
    from segue.improviser.io.outputs import open_output
    from segue.improviser.tapeloop.live_loop import LiveLoop
    from segue.petrinet.model.addresses import HOST

    assert input_
    protect([Path(input_), palette, *scenario.recordings.values()], [out])
    # A lap is made beforehand, so a long buffer costs nothing and leaves room for making the next.
    card, seed, length_s = (
        open_output(output, 0.2),
        choose_seed(seed),
        parse_time_s(length, scenario.tempo_of()),
    )
    live = LiveLoop(scenario, card, open_input(input_, input_channel), length_s, keep, stretch, wet, seed)
    if duration:
        live.stop(parse_time_s(duration, scenario.tempo_of()))
    with stoppable(live.stop, live.done.set):
        live.run((HOST, port), out, lambda listener: say_listening(listener, card.name, seed))
