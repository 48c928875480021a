"""Offline performances, streamed to disk."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import Destination, protect, set_aside, write_text
from segue.common.text import safe_file_names
from segue.common.times import clock_text
from segue.improviser.engine.conductor import Event
from segue.improviser.engine.engine import Engine
from segue.improviser.offline.midi_rendering import is_midi_path, render_midi
from segue.improviser.offline.preparing import StrPath, choose_seed, decided_take, load_for, prepare, pull_all
from segue.improviser.offline.reaper import write_project
from segue.improviser.offline.rerolling import Span, rerolled
from segue.improviser.sound.encode import check_sound_path, sound_file
from segue.improviser.sound.player import Piece
from segue.petrinet.file.takes import Take, checked_seed, take_text
from segue.petrinet.model.scenario import Scenario

_BLOCK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class Rendered:
    path: Path
    seed: int
    sample_rate: int
    channels: int
    length_samples: int


def render_blocks(
    scenario: Scenario,
    *,
    seed: int,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    block_samples: int = 512,
) -> tuple[int, Iterator[np.ndarray]]:
    """The sample rate, and the sound in float32 blocks of (samples, channels)."""
    if block_samples < 1:
        raise SegueError("A block needs at least one sample.")
    engine, length_samples = prepare(scenario, checked_seed(seed), duration_s, take, guide)
    return engine.sample_rate, pull_all(engine, length_samples, block_samples)


def render(
    scenario: Scenario,
    output: StrPath,
    *,
    seed: int | None = None,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    understudy: Sequence[Take] = (),
    trace: StrPath | None = None,
    stems: StrPath | None = None,
    take_log: StrPath | None = None,
    reroll: Span | None = None,
    progress: Progress = no_progress,
) -> Rendered:
    """Write a performance as WAV, FLAC, Ogg, AIFF or MIDI, or as a Reaper project.

    `stems` is a folder, for one aligned file per place. `take_log` keeps what was played as a take. `reroll` is a
    start and an end in seconds, between which `take` is improvised anew; with None for the end, so is the form.
    """
    path, asked_seed = Path(output), seed
    check_output_path(path)
    if reroll and not take:
        raise SegueError("Only a take can be rerolled; keep one with --log, and name it with --performer.")
    seed = choose_seed(seed, take.seed if take else None, scenario.seed)
    names = safe_file_names(p.name for p in scenario.places.values() if p.sounds) if stems is not None else {}
    paths = [path, *(Path(stems or "") / f"{name}{path.suffix}" for name in names.values())]
    protect(
        [scenario.path, None if guide is None else Path(guide), *scenario.recordings.values()],
        [*paths, None if take_log is None else Path(take_log)],
        trace=None if trace is None else Path(trace),
    )
    files = [Destination(own) for own in paths]
    tracing, is_project = trace is not None, path.suffix.lower() == ".rpp"
    is_midi = is_midi_path(path)
    if take_log is not None or reroll or is_project:
        seed = choose_seed(take.seed) if reroll and take else seed
        new_length_s = duration_s if reroll and reroll[1] is None else None
        take = decided_take(
            scenario,
            seed,
            None if new_length_s else duration_s,
            take,
            guide=guide,
            progress=progress,
            understudy=understudy,
        )
        take = replace(take, duration_s=new_length_s or take.duration_s)
        take = rerolled(scenario, take, reroll, asked_seed := choose_seed(asked_seed)) if reroll else take
        duration_s, understudy = None, ()
    engine, length_samples = prepare(
        scenario,
        seed,
        duration_s,
        take,
        guide,
        progress,
        understudy,
        loaded=load_for(scenario, take, progress, silent_notes=True) if is_midi else None,
        stems=list(names),
        tracing=tracing or is_midi,
    )

    shown_seed = asked_seed if reroll and asked_seed is not None else seed
    if take and is_project:
        if stems is not None or trace is not None:
            raise SegueError(f"{path}: a project has its own tracks; leave out --stems and --trace.")
        write_project(path, engine.loaded, take, engine.conductor.learner, progress)
        written = length_samples
    elif is_midi:
        written = render_midi(engine, length_samples, files[0], dict(zip(names, files[1:], strict=True)), progress)
        if trace is not None:
            fired = (event for event in engine.events if event.kind == "fired")
            write_trace(Path(trace), engine.sample_rate, seed, fired, engine.pieces, written)
    else:
        written = _write(engine, length_samples, files, trace, seed, progress)
    if take and take_log is not None:
        set_aside(Path(take_log), unless=(text := take_text(take)))
        write_text(Path(take_log), text)
    return Rendered(files[0].path, shown_seed, engine.sample_rate, engine.channels, written)


def check_output_path(path: Path) -> None:
    if path.suffix.lower() != ".rpp" and not is_midi_path(path):
        check_sound_path(path)


def _write(
    engine: Engine, length_samples: int, files: list[Destination], trace: StrPath | None, seed: int, progress: Progress
) -> int:
    """The mix, and then the stems. Returns their length."""

    def markers() -> list[tuple[int, str]]:
        return engine.journal.changes.before(written)

    written, fired, troubles = 0, [], set()
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(sound_file(own, engine.sample_rate, engine.channels, markers)) for own in files]
        for block in pull_all(engine, length_samples, _BLOCK_SAMPLES):
            for index, write in enumerate(writers):
                write(block[:, index * engine.channels : (index + 1) * engine.channels])
            written += len(block)
            while engine.events:
                event = engine.events.popleft()
                if event.kind == "fired" and trace is not None:
                    fired.append(event)
                elif event.kind == "trouble" and event.name not in troubles:
                    troubles.add(event.name)
                    log.warning(f"{engine.loaded.scenario.path}, at {clock_text(event.time_s)}: {event.name}")
            progress("Rendering", written / length_samples)
        if trace is not None:
            write_trace(Path(trace), engine.sample_rate, seed, fired, engine.pieces, written)
    return written


def write_trace(
    path: Path, sample_rate: int, seed: int, fired: Iterable[Event], pieces: Iterable[Piece], length_samples: int
) -> None:
    def rows(entries: Iterable[dict[str, object]]) -> str:
        return "[" + ",".join("\n  " + json.dumps(entry) for entry in entries) + "]"

    firings = ({"time": e.time_s, "transition": e.name} for e in fired if e.time_s * sample_rate < length_samples + 1)
    played = (
        {"voice": p.voice, "place": p.place, "recording": p.recording, "at": p.at, "from": p.origin, "length": length}
        for p in sorted(pieces, key=lambda piece: piece.at)
        if (length := min(p.end, length_samples) - p.at) > 0
    )
    if path.suffix.lower() == ".jsonl":  # a slip for --log must not cost a take
        set_aside(path)
    head = f'{{"sample_rate": {sample_rate}, "seed": {seed},\n'
    Destination(path).write_text(f'{head} "firings": {rows(firings)},\n "pieces": {rows(played)}}}\n')
