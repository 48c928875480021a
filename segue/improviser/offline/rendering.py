"""Offline performances, streamed to disk."""

import contextlib
import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import protect, write_text
from segue.common.text import safe_names
from segue.common.times import clock_text, parse_time_s
from segue.improviser.engine.conductor import Event, InputFeed
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.input_analysis import analyse_guide
from segue.improviser.engine.loading import LoadedScenario, load_recordings
from segue.improviser.engine.understudy import Understudy, rehearse
from segue.improviser.sound.encode import check_sound_path, sound_file
from segue.improviser.sound.player import Piece
from segue.improviser.sound.rack import TAIL_S
from segue.oracle.online.listener import LISTEN
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.file.takes import WALK, Take, checked_seed
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.planning import ATTEMPTS, chooser_for, plan_run, waiting_text
from segue.petrinet.run.steering import Steering

StrPath = str | os.PathLike[str]
_AFTER_CUT_OFF_S = 10
_ON_TIME_S = 1e-4
_MOST_SILENCE_S = 1.0  # added to an ending that is over early, to fill the duration
_SLOWEST = 8  # times the net's own reckoning that counted bars can take
_BLOCK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class Rendered:
    path: Path
    seed: int
    sample_rate: int
    channels: int
    length_samples: int


def choose_seed(*given: int | None) -> int:
    """The first that is given, or a fresh one short enough to type."""
    return checked_seed(next((seed for seed in given if seed is not None), secrets.randbelow(1_000_000)))


def live_engine(loaded: LoadedScenario, take: Take, **options: Any) -> Engine:
    """The engine of a performance, whose end is not known beforehand. It also plays that performance's take."""
    assert take.seed is not None
    steering = Steering(loaded.scenario, take.duration_s) if take.duration_s and not take.remote else None
    return Engine(
        loaded,
        take.seed,
        chooser_for(take.seed, take.attempt, steering),
        cues=take.cues,
        length_samples=round(take.duration_s * loaded.sample_rate) if take.duration_s else None,
        remote=take.remote,
        **options,
    )


def _listens(scenario: Scenario) -> bool:
    return (
        any(place.learns or scenario.settings_of(name)["follow"] for name, place in scenario.places.items())
        or any(LISTEN in (transition.when or "") for transition in scenario.transitions.values())
        or any(cue.address.endswith("/follow") for cue in scenario.performer)
    )


def _planned_engine(
    loaded: LoadedScenario, seed: int, duration_s: float | None, cues: Sequence[Cue], tries: int, **options: Any
) -> tuple[Engine, int]:
    scenario = loaded.scenario
    run = plan_run(scenario, seed, duration_s, cues, tries)
    if duration_s is None and math.isinf(run.end_s):
        if run.waiting:
            raise SegueError(waiting_text(scenario, run))
        raise SegueError(f"{scenario.path}: this piece never ends; say how long to play with --duration, such as 5:00.")
    rate, steering = loaded.sample_rate, Steering(scenario, duration_s) if duration_s else None

    def engine(length_s: float | None, **more: Any) -> Engine:
        length_samples = None if length_s is None else round(length_s * rate)
        return Engine(
            loaded, seed, chooser_for(seed, run.attempt, steering), cues=cues, length_samples=length_samples, **more
        )

    length_s, ends_itself = run.end_s, False
    if scenario.counted or (scenario.plays_ending and run.end_s < (duration_s or math.inf) - _ON_TIME_S):
        # Only playing it tells how long the players' bars and the recording's ending last.
        rehearsal = engine(duration_s, heard=options.get("heard"))
        length_s = rehearsal.find_end(round((duration_s or _SLOWEST * run.end_s + 60) * rate)) / rate
        ends_itself = scenario.plays_ending
        if fired_s := [event.time_s for event in rehearsal.events if event.kind == "ended" and not ends_itself]:
            length_s = fired_s[0]
    if duration_s is not None:
        length_s = duration_s if length_s > duration_s - (_MOST_SILENCE_S if ends_itself else _ON_TIME_S) else length_s
        if length_s < duration_s:
            log.warning(
                f"{scenario.path}: the piece ends after {clock_text(length_s)}, shorter than the "
                f"{clock_text(duration_s)} asked for. Add a loop, or raise a max."
            )
        elif run.waiting and not options.get("heard") and tries > 1:  # one that listens or has an understudy may wait
            log.warning(waiting_text(scenario, run))
    if length_s * rate < 1:
        raise SegueError(f"{scenario.path}: the piece ends as soon as it starts; give a transition a min.")
    if ends_itself:
        return engine(duration_s, **options), round(length_s * rate)
    if duration_s is None and any(own.effects for own in scenario.owners.values()):
        length_s += TAIL_S
    return engine(length_s, **options), round(length_s * rate)


def prepare(
    scenario: Scenario,
    seed: int,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    progress: Progress = no_progress,
    understudy: Sequence[Take] = (),
    **options: Any,
) -> tuple[Engine, int]:
    """An engine for one render, and the most samples that it lasts."""
    raise_errors(net_errors(scenario), scenario.path)
    if duration_s is not None and parse_time_s(duration_s) == 0:
        raise SegueError("The duration must be more than 0.")
    if guide is None and (learner := next((p.name for p in scenario.places.values() if p.learns), None)) is not None:
        raise SegueError(
            f'{scenario.path}: place "{learner}" plays the input; give a sound to learn from with --guide.'
        )
    rate, least_channels = (take.sample_rate, take.channels or 1) if take and take.live else (None, 1)
    loaded = load_recordings(scenario, sample_rate=rate, least_channels=least_channels, progress=progress)
    if understudy and take and take.live:
        raise SegueError("A logged take plays as it was; give it to the understudy to learn from, or leave that out.")
    heard = None if guide is None else analyse_guide(Path(guide), loaded, progress)
    if not (take and take.live):
        if heard and not _listens(scenario):
            log.warning(
                f"{scenario.path}: nothing in it follows the guide; "
                'add follow = ["loudness", "brightness", "pitch"] under [settings].'
            )
        cues = [*(take.cues if take else () if understudy else scenario.performer), *(heard.cues if heard else ())]
        duration_s = duration_s or scenario.duration_s or (heard.length_samples / loaded.sample_rate if heard else None)
        if understudy:  # it answers one particular run, so no other may be picked
            cues += rehearse(Understudy(scenario, understudy, seed), scenario, seed, duration_s, cues)
        tries = 1 if understudy else ATTEMPTS
        return _planned_engine(
            loaded,
            seed,
            duration_s,
            cues,
            tries,
            heard=heard and InputFeed(heard.guide, heard.input_analysis.source),
            **options,
        )
    if take.walk != WALK:
        log.warning(
            "This take is from another version of Segue: all its cues and firings play, and its joins are chosen anew."
        )
    # The take has the cues that were heard then, and a performance knew nothing of the sound to come.
    engine = live_engine(
        loaded, replace(take, seed=seed), heard=heard and InputFeed(None, heard.input_analysis.source), **options
    )
    if duration_s is not None:
        engine.end_at(round(duration_s * loaded.sample_rate))
    if duration_s is None and take.length_samples is not None:
        return engine, take.length_samples
    if duration_s is None and take.duration_s is None:  # no last line says how long it was
        length_s = (take.cues[-1].time_s if take.cues else 0.0) + _AFTER_CUT_OFF_S
        log.warning(f"The take was cut off, so this plays {clock_text(length_s)} of it; --duration plays more.")
        return engine, round(length_s * loaded.sample_rate)
    return engine, engine.end


def pull_all(engine: Engine, length_samples: int, block_samples: int) -> Iterator[np.ndarray]:
    """A piece that has its ending is silent from there to its length; any other stops when it is over."""
    is_padded = engine.conductor.deadline == length_samples
    while (start := engine.position) < (length_samples if is_padded else min(length_samples, engine.end)):
        block = engine.pull(min(block_samples, length_samples - start))
        yield block if is_padded else block[: engine.end - start]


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
    progress: Progress = no_progress,
) -> Rendered:
    """Write a performance as WAV, FLAC, Ogg or AIFF. `stems` is a folder, for one aligned file per place."""
    path = Path(output)
    check_sound_path(path)
    seed = choose_seed(seed, take.seed if take else None, scenario.seed)
    names = safe_names(p.name for p in scenario.places.values() if p.sounds) if stems is not None else {}
    paths = [path, *(Path(stems or "") / f"{name}{path.suffix}" for name in names.values())]
    protect(
        [scenario.path, None if guide is None else Path(guide), *scenario.recordings.values()],
        paths,
        trace=None if trace is None else Path(trace),
    )
    tracing = trace is not None
    engine, length_samples = prepare(
        scenario, seed, duration_s, take, guide, progress, understudy, stems=list(names), tracing=tracing
    )

    written, fired, troubles = 0, [], set()
    with contextlib.ExitStack() as files:
        writers = [files.enter_context(sound_file(p, engine.sample_rate, engine.channels)) for p in paths]
        for block in pull_all(engine, length_samples, _BLOCK_SAMPLES):
            for index, write in enumerate(writers):
                write(block[:, index * engine.channels : (index + 1) * engine.channels])
            written += len(block)
            while engine.events:
                event = engine.events.popleft()
                if event.kind == "fired" and tracing:
                    fired.append(event)
                elif event.kind == "trouble" and event.name not in troubles:
                    troubles.add(event.name)
                    log.warning(f"{scenario.path}, at {clock_text(event.time_s)}: {event.name}")
            progress("Rendering", written / length_samples)
        if trace is not None:
            write_trace(Path(trace), engine.sample_rate, seed, fired, engine.pieces, written)
    return Rendered(path, seed, engine.sample_rate, engine.channels, written)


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
    head = f'{{"sample_rate": {sample_rate}, "seed": {seed},\n'
    write_text(path, f'{head} "firings": {rows(firings)},\n "pieces": {rows(played)}}}\n')
