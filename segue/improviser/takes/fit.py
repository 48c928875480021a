"""Making a recording itself longer or shorter: its own opening and ending, and the fewest and safest joins."""

from dataclasses import replace

import numpy as np

from segue.common.errors import Notice, SegueError
from segue.common.times import clock_text
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.script import ScriptConductor
from segue.improviser.engine.stage import Stage
from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.takes.renditions import LOGGED, Rendition
from segue.improviser.walk.approach import TICK_S, least_costs
from segue.improviser.walk.jumps import jumps_between
from segue.improviser.walk.material import Material, Source, whole_material
from segue.improviser.walk.price import Wishes, price
from segue.petrinet.file.played import Fade, Played
from segue.petrinet.file.takes import Take
from segue.petrinet.model.scenario import Place, Scenario

_KEPT_S, _PIECE_S = 8.0, 4.0  # unbroken: of the opening and the ending, and between two joins
# On the scale of a risk.
_JOIN_COST = 0.12
_SILENCE_S, _SILENCE_COST = (-1, 0, 0.5, 3), (0.1, 0, 0, 0.15)  # of being over so long before the file is
_MOST_CUTS, _MOST_TICKS, _BLOCK_CUTS = 1200, 6000, 64  # they bound the search
_FAR_COST = 0.005  # for each second back, in seeking the one jump that gets furthest, as over a gap
_SAFEST, _EVEN_SPLITS = 32, (1, 2, 3)  # each cut's choices: its safest jumps, and those that do a half or a third


def bare_recording(loaded: LoadedScenario) -> LoadedScenario:
    """The scenario's one recording on a place of its own, as it is. Of the scenario, only its beats count."""
    scenario = loaded.scenario
    if len(loaded.sources) != 1:
        cause = "only one recording can be fitted to a duration; open that one alone."
        raise SegueError(Notice(cause, file=scenario.path))
    ((name, source),) = loaded.sources.items()
    place = Place(name, 1, name, ((0.0, source.ending_s),), {"continuity": 1.0})
    bare = Scenario({name: place}, {}, scenario.recordings, path=scenario.path, rhythms=scenario.rhythms)
    return replace(loaded, scenario=bare, channels=source.samples.shape[1], materials={name: whole_material(source)})


def fitted_take(loaded: LoadedScenario, duration_s: float) -> Take:
    """Of a `bare_recording`, exactly `duration_s` long."""
    ((place, material),) = loaded.materials.items()
    length_samples, fade_samples = (round(time_s * loaded.sample_rate) for time_s in (duration_s, JOIN_S))
    source, stage = material.source, Stage(loaded, LOGGED)
    ensemble = stage.new_ensemble(0)
    ensemble.give(place, material)
    cursor = ensemble.resume(place, 0, 0, 0).cursor
    assert cursor
    cursor.walk.dictated += best_jumps(material, duration_s)
    engine = Engine(stage, ScriptConductor(stage, Played(), ensemble))
    for _ in engine.silent_steps(length_samples):
        if not cursor.walk.dictated and not cursor.has_chosen:  # it has taken its last jump
            break
    # An echo that does not fit is faded. What follows the ending, such as applause, is not played.
    faded, over = (round(at_s * loaded.sample_rate) - cursor.offset for at_s in (source.faded_s, source.ending_s))
    end = min(length_samples, max(over, faded + fade_samples), len(source.samples) - cursor.offset)
    fade_samples = max(fade_samples, end - faded if end < over else 0)
    ensemble.stop(cursor, Fade(end - fade_samples, fade_samples))
    return Rendition(engine, length_samples).decided(0, duration_s)


def best_jumps(material: Material, duration_s: float) -> list[tuple[int, int]]:
    """The cuts to leave and to land on, in turn."""
    source = material.source
    cuts = _candidates(source)
    times_s = np.append(source.units.cuts_s[cuts], source.faded_s)  # the last node is the end
    tick_s = max(TICK_S, duration_s / _MOST_TICKS)
    ticks, nodes = np.round(times_s / tick_s).astype(int), np.arange(len(times_s))
    landings, costs = _choices(material, cuts, duration_s)
    settled = np.searchsorted(times_s, times_s + min(_PIECE_S, duration_s / 5)).clip(max=len(cuts))
    following = np.minimum(nodes + 1, len(cuts))
    ahead = np.column_stack([following, settled[landings]])
    lengths = np.column_stack([ticks[following] - ticks, ticks[ahead[:, 1:]] - ticks[landings]]).clip(min=1)
    costs = np.column_stack([np.where(following > nodes, 0, np.inf), costs])
    final = np.full((int(duration_s / tick_s + 1e-6) + 1, len(nodes)), np.inf, np.float32)
    echo_s = source.ending_s - source.faded_s
    silence_s = (np.arange(len(final)) * tick_s - echo_s) / max(1, 2 * tick_s)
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
    cuts = np.flatnonzero(source.units.cuts_s < max(source.faded_s - 2 * TICK_S, TICK_S))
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
        jumps = jumps_between(material, cuts[start : start + _BLOCK_CUTS], material, cuts)
        back_s, costs = leaving_s - times_s, price(jumps, Wishes(material, join_cost=_JOIN_COST, is_fitted=True)).total
        costs[(leaving_s < kept_s) | (times_s > length_s - kept_s) | (times_s < kept_s / 2) | (back_s == 0)] = np.inf
        chosen = [np.argsort(costs, axis=1, kind="stable")[:, :_SAFEST]]
        chosen.append(np.argsort(costs + _FAR_COST * back_s, axis=1, kind="stable")[:, :1])
        for joins in _EVEN_SPLITS:
            silence_s = duration_s - length_s - joins * back_s
            is_fit = (silence_s >= 0) & (silence_s <= _SILENCE_S[-1])
            chosen.append(np.argsort(np.where(is_fit, costs, np.inf), axis=1, kind="stable")[:, :2])
        parts.append((np.hstack(chosen), np.take_along_axis(costs, np.hstack(chosen), 1)))
    landings, costs = map(np.concatenate, zip(*parts, strict=True))
    return np.pad(landings, ((0, 1), (0, 0))), np.pad(costs, ((0, 1), (0, 0)), constant_values=np.inf)
