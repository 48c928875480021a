"""`segue live`."""

import contextlib
from pathlib import Path

import click

from segue.app.cli.soundfont import soundfont_option
from segue.app.cli.terminal import (
    FILE,
    WithTakes,
    duration_option,
    input_channel_option,
    match_option,
    port_option,
    progress_bar,
    seed_option,
    send_option,
    trace_option,
    understudy_option,
)
from segue.common.errors import Progress, no_progress
from segue.common.files import protect
from segue.common.times import parse_time_s


@click.command(cls=WithTakes)
@click.argument("piece", type=FILE)
@click.option("--remote", is_flag=True, help="Let ossia score move the tokens.")
@click.option("--stay", is_flag=True, help="With --remote: stay for the next run-through, until q or Ctrl-C.")
@click.option("--wait", is_flag=True, help="Stay silent until /segue/start, or the space bar.")
@duration_option
@seed_option
@click.option("--output", metavar="DEVICE|none", help="A sound output from `segue devices`, or none.")
@click.option("--buffer", type=click.IntRange(2, 2000), default=20, metavar="MS", help="The sound's buffer (20).")
@click.option("--host", default="127.0.0.1", metavar="H", help="Listen on this address, to open Segue to a network.")
@port_option
@send_option
@click.option("--midi", metavar="PORT", help="Take cues from a MIDI input of `segue devices`.")
@click.option("--midi-out", metavar="PORT", help="Play MIDI recordings through a MIDI output of `segue devices`.")
@soundfont_option
@click.option("--record", type=FILE, help="Record what is heard, as .wav.")
@trace_option
@click.option("--log", type=FILE, help="Log the seed, cues and changes as a take (.jsonl).")
@click.option(
    "--input", "input_", metavar="DEVICE|FILE", help="Listen to a sound input, `default`, midi:PORT, or a file."
)
@input_channel_option
@click.option("--save-input", type=FILE, help="Save what is learned from the input, as .wav.")
@match_option
@understudy_option
@click.option("--link", is_flag=True, help="Follow the tempo and beat of Ableton Link.")
def live(
    piece: Path,
    remote: bool,
    stay: bool,
    wait: bool,
    duration: str | None,
    seed: int | None,
    output: str | None,
    buffer: int,
    host: str,
    port: int,
    send: tuple[str, int],
    midi: str | None,
    midi_out: str | None,
    record: Path | None,
    trace: Path | None,
    log: Path | None,
    input_: str | None,
    input_channel: int | None,
    save_input: Path | None,
    match_range: bool,
    understudy: tuple[Path, ...],
    link: bool,
) -> None:
    """Perform a scenario through the sound card, steered by OSC, MIDI and the keys.

    Saving the scenario while it plays applies the change at the next cycle.
    """
    if (save_input or input_channel) and not input_:
        raise click.UsageError(f"{'--save-input' if save_input else '--input-channel'} needs --input.")
    if stay and not remote:
        raise click.UsageError("--stay needs --remote.")
    from segue.improviser.live.engine_process import EngineProcess

    engine = click.get_current_context().with_resource(contextlib.closing(EngineProcess()))
    from segue.app.cli.console import perform
    from segue.app.cli.file_watcher import FileWatcher
    from segue.app.opening import is_all_midi, is_scenario, open_piece, with_matched_range
    from segue.improviser.io.outputs import NO_OUTPUT, open_output
    from segue.improviser.live.options import LiveOptions
    from segue.improviser.live.performance import Performance
    from segue.petrinet import Scenario
    from segue.petrinet.file.takes import read_take

    def load(progress: Progress = no_progress) -> Scenario:
        scenario = open_piece(piece, progress, whole=input_ is not None)
        return with_matched_range(scenario) if match_range else scenario

    protect(understudy, [record, trace, log, save_input])
    watcher = FileWatcher(piece, load) if is_scenario(piece) else None
    with progress_bar() as progress:
        scenario = load(progress)
        takes = tuple(read_take(path, scenario.tempo_of()) for path in understudy)
        duration_s = parse_time_s(duration, scenario.tempo_of()) if duration else None
        options = LiveOptions(
            seed=seed,
            duration_s=duration_s,
            remote=remote,
            stay=stay,
            wait=wait,
            listen=(host, port),
            send=send,
            midi=midi,
            midi_out=midi_out,
            record=record,
            log=log,
            trace=trace,
            input=input_,
            input_channel=input_channel,
            save_input=save_input,
            understudy=takes,
            link=link,
        )
        if midi_out and output is None and is_all_midi(scenario, input_):
            output = NO_OUTPUT
        card = open_output(output, buffer / 1000)
        performance = Performance(scenario, card, options, progress, engine)
    perform(performance, watcher)
