"""Making a recording itself longer or shorter: its own opening and ending, and the fewest and safest joins."""

import contextlib
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segue.common.errors import Progress, SegueError, no_progress
from segue.common.files import Destination, protect
from segue.common.times import clock_text
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import load_recordings
from segue.improviser.offline.midi_rendering import is_midi_path, write_pieces
from segue.improviser.offline.rendering import write_trace
from segue.improviser.sound.crossfade import JOIN_S, Fade
from segue.improviser.sound.encode import check_sound_path, sound_file
from segue.improviser.sound.limiter import CELL_SAMPLES, Limiter
from segue.improviser.sound.player import Player
from segue.improviser.sound.routing import Route, taps_for
from segue.improviser.walk.approach import TICK_S, least_costs
from segue.improviser.walk.exits import CUT_OFF_COST
from segue.improviser.walk.following import Ear
from segue.improviser.walk.jumps import jumps_between
from segue.improviser.walk.material import Material, Source
from segue.improviser.walk.memory import Memory
from segue.improviser.walk.walk import Walk
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import DEFAULTS

_KEPT_S, _PIECE_S = 8.0, 4.0  # unbroken: of the opening and the ending, and between two joins
# On the scale of a risk.
_JOIN_COST = 0.12
_LOOP_S, _LOOP_COST = (0, 2, 12), (0.6, 0.25, 0)  # of going back so little that the repeat is noticed
_SILENCE_S, _SILENCE_COST = (0, 0.5, 3), (0, 0, 0.15)  # of being over so long before the file is
_MOST_CUTS, _MOST_TICKS, _BLOCK_CUTS = 1200, 6000, 64  # they bound the search
_SAFEST, _EVEN_SPLITS = 16, (1, 2, 3)  # each cut's choices: its safest jumps, and those that do a half or a third
_BLOCK_SAMPLES = 1 << 15


class Join(NamedTuple):
    at_s: float  # in the new file
    leaves_s: float  # in the recording
    lands_s: float

    def __str__(self) -> str:
        return f"at {clock_text(self.at_s)}, from {clock_text(self.leaves_s)} to {clock_text(self.lands_s)}"


def joins_text(joins: list[Join]) -> str:
    count = {0: "It needed no join.", 1: "1 join:"}.get(len(joins), f"{len(joins)} joins:")
    return "\n  ".join([count, *map(str, joins)])


def retime(
    scenario: Scenario,
    destination: Destination,
    duration_s: float,
    trace: Path | None = None,
    progress: Progress = no_progress,
) -> list[Join]:
    """Write the scenario's one recording, exactly `duration_s` long. Of the scenario, only its beats count."""
    output = destination.path
    if not is_midi_path(output):
        check_sound_path(output)
    protect([scenario.path, *scenario.recordings.values()], [output], trace=trace)
    sources = load_recordings(scenario, progress=progress).sources
    if len(sources) != 1:
        raise SegueError(f"{scenario.path}: only one recording can be fitted to a duration; open that one alone.")
    (source,) = sources.values()
    material, rate = Material(source, (), slice(0, len(source.units.cuts_s))), source.sample_rate
    progress("Finding the joins", 0)
    length_samples = round(duration_s * rate)
    journal = Journal(tracing=True)
    pieces = journal.pieces
    player = _played(material, best_jumps(material, duration_s), length_samples, journal)
    with contextlib.ExitStack() as files:
        if is_midi_path(output):
            write_pieces(destination, pieces, source, length_samples)
        else:
            write = files.enter_context(sound_file(destination, rate, source.samples.shape[1]))
            for done, block in enumerate(_blocks(player, length_samples)):
                write(block)
                progress("Rendering", done * _BLOCK_SAMPLES / length_samples)
        if trace:
            write_trace(trace, rate, 0, [], pieces, length_samples)
    return [
        Join(new.at / rate, (old.origin + new.at - old.at) / rate, new.origin / rate)
        for old, new in zip(pieces, pieces[1:], strict=False)
    ]


def best_jumps(material: Material, duration_s: float) -> list[tuple[int, int]]:
    """The cuts to leave and to land on, in turn."""
    source = material.source
    cuts = _candidates(source)
    times_s = np.append(source.units.cuts_s[cuts], source.ending_s)  # the last node is the end
    tick_s = max(TICK_S, duration_s / _MOST_TICKS)
    ticks, nodes = np.round(times_s / tick_s).astype(int), np.arange(len(times_s))
    landings, costs = _choices(material, cuts, duration_s)
    settled = np.searchsorted(times_s, times_s + min(_PIECE_S, duration_s / 5)).clip(max=len(cuts))
    following = np.minimum(nodes + 1, len(cuts))
    ahead = np.column_stack([following, settled[landings]])
    lengths = np.column_stack([ticks[following] - ticks, ticks[ahead[:, 1:]] - ticks[landings]]).clip(min=1)
    costs = np.column_stack([np.where(following > nodes, 0, np.inf), costs])
    final = np.full((int(duration_s / tick_s) + 1, len(nodes)), np.inf, np.float32)
    silence_s = np.arange(len(final)) * tick_s / max(1, 2 * tick_s)
    final[:, -1] = np.interp(silence_s, _SILENCE_S, _SILENCE_COST, right=np.inf)
    table = least_costs(final, ahead, lengths, costs)
    node, to_go, jumps = 0, len(table) - 1, []
    if table[to_go, node] == np.inf:
        raise SegueError(f"{clock_text(duration_s)} cannot hold this recording's opening and ending; ask for longer.")
    while node < len(cuts):
        left = to_go - lengths[node]
        way = int(np.where(left >= 0, costs[node] + table[left.clip(min=0), ahead[node]], np.inf).argmin())
        jumps += [(int(cuts[node]), int(cuts[landings[node, way - 1]]))] if way else []
        node, to_go = ahead[node, way], left[way]
    return jumps


def _candidates(source: Source) -> np.ndarray:
    """Every cut before the end; in a long recording, only bar lines, and then only some."""
    cuts = np.flatnonzero(source.units.cuts_s < max(source.ending_s - 2 * TICK_S, TICK_S))
    if len(cuts) > _MOST_CUTS:
        cuts = cuts[(source.units.beat[cuts] <= 0) | (cuts == 0)]
    return cuts[:: 1 + (len(cuts) - 1) // _MOST_CUTS]


def _choices(material: Material, cuts: np.ndarray, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """For each of `cuts` and for the end: which of them it may jump to, and at what cost."""
    length_s, times_s = material.source.ending_s, material.source.units.cuts_s[cuts]
    kept_s = min(_KEPT_S, duration_s / 4, length_s / 4)
    parts = []
    for start in range(0, len(cuts), _BLOCK_CUTS):
        leaving_s = times_s[start : start + _BLOCK_CUTS, None]
        jumps, back_s = jumps_between(material, cuts[start : start + _BLOCK_CUTS], material, cuts), leaving_s - times_s
        costs = _JOIN_COST + jumps.cost + CUT_OFF_COST * jumps.cuts_off + np.interp(back_s, _LOOP_S, _LOOP_COST, left=0)
        costs[(leaving_s < kept_s) | (times_s > length_s - kept_s) | (times_s < kept_s / 2) | (back_s == 0)] = np.inf
        chosen = [np.argsort(costs, axis=1, kind="stable")[:, :_SAFEST]]
        for joins in _EVEN_SPLITS:
            silence_s = duration_s - length_s - joins * back_s
            is_fit = (silence_s >= 0) & (silence_s <= _SILENCE_S[-1])
            chosen.append(np.argsort(np.where(is_fit, costs, np.inf), axis=1, kind="stable")[:, :2])
        parts.append((np.hstack(chosen), np.take_along_axis(costs, np.hstack(chosen), 1)))
    landings, costs = map(np.concatenate, zip(*parts, strict=True))
    return np.pad(landings, ((0, 1), (0, 0))), np.pad(costs, ((0, 1), (0, 0)), constant_values=np.inf)


def _played(material: Material, jumps: list[tuple[int, int]], length_samples: int, journal: Journal) -> Player:
    source, channels = material.source, material.source.samples.shape[1]
    walk = Walk(material, DEFAULTS, Memory(len(source.symbols)), random.Random(0), Ear())  # it is never asked
    player = Player(0, source.name, walk, journal)
    player.route = Route(taps_for(channels, channels, source.trim, 0.0, ()), source.sample_rate)
    player.begin(0, 0, Fade(0, 0), 0)
    for leaving, landing in jumps:
        while player.cut < leaving:
            player.play_on()
        player.jump(landing, player.cut_time, 0)
    end = min(length_samples, len(source.samples) - player.offset)
    fade_samples = round(JOIN_S * source.sample_rate)
    player.stop(Fade(end - fade_samples, fade_samples), end)
    return player


def _blocks(player: Player, length_samples: int) -> Iterator[np.ndarray]:
    channels, given = player.source.samples.shape[1], 0
    limiter = Limiter(channels)
    for start in range(0, length_samples + CELL_SAMPLES, _BLOCK_SAMPLES):
        block = np.zeros((_BLOCK_SAMPLES, channels), np.float32)
        player.mix(block, start)
        block = limiter.process(block)[: length_samples - given]
        given += len(block)
        yield block
