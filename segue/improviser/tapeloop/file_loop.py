"""A tape loop of a sound file."""

import os
import random
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segue.common.errors import Notice, Progress, SegueError, no_progress
from segue.common.files import OutputFile, protect
from segue.improviser.engine.loading import load_recordings
from segue.improviser.sound.encode import check_sound_path, sound_file
from segue.improviser.sound.limiter import limited
from segue.improviser.takes.renditions import choose_seed
from segue.improviser.tapeloop.passes import LONGEST_S, SHORTEST_S, Span, mixed, parse_keep, run_passes
from segue.improviser.walk.material import Material
from segue.oracle.audio.decode import warn_of_damage
from segue.oracle.midi.sound import open_stream
from segue.petrinet.file.reading import checked_number, checked_whole
from segue.petrinet.model.scenario import Scenario

MOST_PASSES, MOST_STRETCH = 100, 32


@dataclass(frozen=True)
class Looped:
    path: Path
    seed: int
    length_s: float
    kept_s: Sequence[Span]  # the anchors of the last pass, in the result


def chance_of(seed: int) -> random.Random:
    return random.Random(f"loop {seed}")


def read_loop(path: Path) -> tuple[np.ndarray, int]:
    stream, blocks = open_stream(path), []
    for block in stream.blocks:
        blocks.append(block)
        if sum(map(len, blocks)) > LONGEST_S * stream.sample_rate:
            break
    if not SHORTEST_S <= sum(map(len, blocks)) / stream.sample_rate <= LONGEST_S:
        raise SegueError(f"{path}: a loop lasts from {SHORTEST_S:g} s to {LONGEST_S / 60:g} minutes; cut one to fit.")
    warn_of_damage(path, stream.damage)
    return np.concatenate(blocks), stream.sample_rate


def palette_of(scenario: Scenario, sample_rate: int | None, progress: Progress = no_progress) -> list[Material]:
    """For each recording, all that the scenario's places play of it."""
    loaded = load_recordings(scenario, sample_rate=sample_rate, progress=progress)
    palette = [
        Material(source, [region for m in loaded.materials.values() if m.source is source for region in m.regions_s])
        for source in loaded.sources.values()
    ]
    if not palette:
        raise SegueError(Notice("a palette needs a place with regions.", file=scenario.path))
    return palette


def loop(
    sound: str | os.PathLike[str],
    palette: Scenario,
    output: str | os.PathLike[str],
    *,
    keep: str = "periodic:4",
    passes: int = 1,
    stretch: float = 1.0,
    wet: float = 1.0,
    seed: int | None = None,
    progress: Progress = no_progress,
) -> Looped:
    """Keep parts of `sound` and fill the rest from `palette`, `passes` times over."""
    path, seed, rule = Path(output), choose_seed(seed), parse_keep(keep)
    passes, stretch = checked_whole(passes, 1, MOST_PASSES), checked_number(stretch, 1, MOST_STRETCH)
    wet = checked_number(wet, 0, 1)
    check_sound_path(path)
    protect([Path(sound), palette.path, *palette.recordings.values()], [path])
    original, rate = read_loop(Path(sound))
    if len(original) * stretch > LONGEST_S * rate:
        raise SegueError(f"{sound}: stretched, it would pass the limit of {LONGEST_S / 60:g} minutes; stretch it less.")
    materials = palette_of(palette, rate, progress)
    results = run_passes(original, materials, rule, stretch, chance_of(seed))
    for turn in range(passes):
        progress("Filling the loop", turn / passes)
        result = next(results)
    written = OutputFile(path)
    with sound_file(written, rate, result.sound.shape[1]) as write:
        write(limited(mixed(original, result.sound, wet)))
    return Looped(written.path, seed, len(result.sound) / rate, result.kept_s)
