"""`segue render`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from segue.app.cli.soundfont import soundfont_option
from segue.app.cli.terminal import (
    FILE,
    WithTakes,
    duration_option,
    match_option,
    numbered,
    progress_bar,
    seed_option,
    show_warnings,
    trace_option,
    understudy_option,
)
from segue.common.errors import Progress, SegueError
from segue.common.files import OutputFile, protect
from segue.common.times import Tempo, clock_text, parse_time_s

if TYPE_CHECKING:
    from segue.improviser import Rendered
    from segue.petrinet import Scenario


def _range(context: click.Context, option: click.Parameter, value: str | None) -> tuple[str, str] | None:
    """Stays text, since beats need the scenario's tempo."""
    if value is None:
        return None
    start, dash, end = (part.strip() for part in value.replace("–", "-").partition("-"))
    try:
        if not dash:
            raise SegueError("write a range, as in 0:30-1:00, or 1:00- for all the rest.")
        for time in filter(None, (start, end)):
            parse_time_s(time, Tempo(120))
    except SegueError as error:
        raise click.BadParameter(str(error)) from None
    return start or "0", end


@click.command(cls=WithTakes)
@click.argument("piece", type=FILE)
@click.option("-o", "--output", type=FILE, help="The .wav, .flac, .ogg, .aiff, .mid or .rpp to write (NAME-segue.wav).")
@duration_option
@seed_option
@trace_option
@click.option("--stems", type=FILE, metavar="DIR", help="Also write one aligned file for each place.")
@click.option(
    "--takes", type=click.IntRange(1, 999), default=1, metavar="N", help="Render N seeds, numbering the files."
)
@click.option("--performer", type=FILE, help="Play a take (.jsonl) in place of the scenario's cues.")
@click.option("--log", type=FILE, help="Keep what is played as a take (.jsonl).")
@click.option(
    "--reroll",
    metavar="FROM-TO",
    callback=_range,
    help="Improvise this range of the --performer take anew, as in 0:30-1:00. With no end, the form is drawn anew too.",
)
@click.option("--guide", type=FILE, help="A sound to listen to and follow, as if it were played live.")
@click.option("--fit", is_flag=True, help="Make the recording itself last --duration, with as few joins as can be.")
@soundfont_option
@match_option
@understudy_option
def render(
    piece: Path,
    output: Path | None,
    duration: str | None,
    seed: int | None,
    trace: Path | None,
    stems: Path | None,
    takes: int,
    performer: Path | None,
    log: Path | None,
    reroll: tuple[str, str] | None,
    guide: Path | None,
    fit: bool,
    match_range: bool,
    understudy: tuple[Path, ...],
) -> None:
    """Improvise on a scenario, or straight on a recording, into a sound file."""
    from segue.app.opening import open_piece, with_matched_range
    from segue.improviser.offline.rendering import check_output_path
    from segue.improviser.takes.renditions import choose_seed
    from segue.petrinet.file.takes import read_take

    output = output or Path(f"{piece.stem}-segue.wav")
    check_output_path(output)
    if reroll and not performer:
        raise click.UsageError("--reroll needs a take: keep one with --log, and name it with --performer.")
    if fit:
        if not duration or stems or takes > 1 or performer or log or guide or understudy:
            raise click.UsageError("--fit needs --duration, such as 2:37, and goes only with -o and --trace.")
        _fit(piece, OutputFile(output), duration, trace)
        return
    with progress_bar() as progress:
        scenario = open_piece(piece, progress, whole=guide is not None)
        scenario = with_matched_range(scenario) if match_range else scenario
        take = read_take(performer, scenario.tempo_of()) if performer else None
        rehearsals = [read_take(path, scenario.tempo_of()) for path in understudy]
        first_seed = choose_seed(seed) if reroll else choose_seed(seed, take.seed if take else None, scenario.seed)
        span = reroll and tuple(parse_time_s(time, scenario.tempo_of()) if time else None for time in reroll)
        jobs: list[dict[str, Any]] = [
            {
                "output": numbered(output, n + 1, takes),
                "seed": (first_seed + n) % 2**63,
                "duration_s": parse_time_s(duration, scenario.tempo_of()) if duration else None,
                "take": take,
                "take_log": log and numbered(log, n + 1, takes),
                "reroll": span,
                "guide": guide,
                "understudy": rehearsals,
                "trace": trace and numbered(trace, n + 1, takes),
                "stems": stems and (stems if takes == 1 else stems / numbered(Path("take"), n + 1, takes)),
            }
            for n in range(takes)
        ]
        protect([piece, performer, *understudy], [job[key] for job in jobs for key in ("output", "trace", "take_log")])
        results = _render_all(scenario, jobs, progress)
    for result in results:
        click.echo(
            f"Wrote {result.path} ({clock_text(result.length_samples / result.sample_rate)}, seed {result.seed})"
        )


def _fit(piece: Path, output: OutputFile, duration: str, trace: Path | None) -> None:
    from segue.app.opening import open_piece
    from segue.improviser.offline.rendering import render_fit

    with progress_bar() as progress:
        scenario = open_piece(piece, progress)
        duration_s = parse_time_s(duration, scenario.tempo_of())
        joins = render_fit(scenario, output, duration_s, trace, progress)
    click.echo(f"Wrote {output.path} ({clock_text(duration_s)}). {joins}")


def _render_all(scenario: "Scenario", jobs: Sequence[dict[str, Any]], progress: Progress) -> list["Rendered"]:
    from segue import improviser

    if len(jobs) == 1:
        return [improviser.render(scenario, progress=progress, **jobs[0])]
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from segue.improviser.engine.loading import load_recordings

    load_recordings(scenario, progress=progress)  # fills the cache once, for all the workers
    workers = min(len(jobs), os.cpu_count() or 1, 32)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=show_warnings)
    try:
        futures = [pool.submit(improviser.render, scenario, **job) for job in jobs]
        results = []
        for done, future in enumerate(futures):
            progress("Rendering takes", done / len(jobs))
            results.append(future.result())
        return results
    finally:
        pool.shutdown(cancel_futures=True)
