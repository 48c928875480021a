"""Setting an engine up for a render: a run of the right length, a take's cues, or a take's own pieces."""

import functools
import math
import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.limits import MAX_TIME_S
from segue.common.times import clock_text, parse_time_s
from segue.improviser.engine.conductor import InputFeed
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.input_analysis import analyse_guide
from segue.improviser.engine.loading import LoadedScenario, fingerprints_of, load_recordings
from segue.improviser.engine.replay import ReplayConductor
from segue.improviser.engine.understudy import Understudy, rehearse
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
_DECIDED_SAMPLES = 512  # the limiter looks past the end
_SLOWEST = 8  # times the net's own reckoning that counted bars can take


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


def load_for(
    scenario: Scenario, take: Take | None, progress: Progress = no_progress, silent_notes: bool = False
) -> LoadedScenario:
    """At the take's rate, and with all the recordings that it plays."""
    if not (take and (take.live or take.played)):
        return load_recordings(scenario, silent_notes=silent_notes, progress=progress)
    also, channels = {stay.recording for stay in take.played.stays} if take.played else (), take.live and take.channels
    loaded = load_recordings(
        scenario,
        sample_rate=take.sample_rate,
        least_channels=channels or 1,
        also=also,
        silent_notes=silent_notes,
        progress=progress,
    )
    for name, mark in fingerprints_of(loaded).items():
        if take.fingerprints.get(name, mark) != mark:
            log.warning(f"{scenario.recordings[name]} has changed since the take was made, which may sound different.")
    return loaded


def _covers(take: Take, duration_s: float | None) -> bool:
    """One that was cut off is improvised again from its cues, if more of it is asked for."""
    return take.length_samples is not None or duration_s is None


def replay_engine(
    loaded: LoadedScenario, take: Take, duration_s: float | None = None, **options: Any
) -> tuple[Engine, int]:
    """An engine that plays the take's own pieces, and how many samples they last."""
    assert take.played
    conductor, rate = functools.partial(ReplayConductor, take.played), loaded.sample_rate
    engine = Engine(loaded, 0, chooser_for(0, 0, None), cues=take.cues, conductor=conductor, **options)
    if (length_samples := take.length_samples) is None:
        known = max(max([stay.pieces[-1].start, *(onset.start for onset in stay.onsets)]) for stay in take.played.stays)
        length_samples = max(known, round(take.cues[-1].time_s * rate) if take.cues else 0) + _AFTER_CUT_OFF_S * rate
        log.warning(
            f"The take was cut off, so this plays {clock_text(length_samples / rate)} of it; --duration plays more."
        )
    if duration_s is not None and round(duration_s * rate) < length_samples:
        engine.end_at(length_samples := round(duration_s * rate))
    elif duration_s is not None and round(duration_s * rate) > length_samples:
        log.warning(f"The take lasts {clock_text(length_samples / rate)}. To make it longer, add --reroll with no end.")
    if length_samples > MAX_TIME_S * rate:
        raise SegueError(f"The take is longer than the limit of {clock_text(MAX_TIME_S)}; it is damaged.")
    return engine, length_samples


def prepare(
    scenario: Scenario,
    seed: int,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    progress: Progress = no_progress,
    understudy: Sequence[Take] = (),
    loaded: LoadedScenario | None = None,
    **options: Any,
) -> tuple[Engine, int]:
    """An engine for one render, and the most samples that it lasts."""
    raise_errors(net_errors(scenario), scenario.path)
    if duration_s is not None and parse_time_s(duration_s) == 0:
        raise SegueError("The duration must be more than 0.")
    learning = next((place.name for place in scenario.places.values() if place.learns), None)
    if guide is None and learning is not None and not (take and take.played):
        raise SegueError(
            f'{scenario.path}: place "{learning}" plays the input; give a sound to learn from with --guide.'
        )
    loaded = loaded or load_for(scenario, take, progress)
    if understudy and take and (take.live or take.played):
        raise SegueError("A logged take plays as it was; give it to the understudy to learn from, or leave that out.")
    heard = None if guide is None else analyse_guide(Path(guide), loaded, progress)
    if take and take.played and seed == (seed if take.seed is None else take.seed) and _covers(take, duration_s):
        learner = heard.input_analysis.source if heard else None
        return replay_engine(loaded, take, duration_s, heard=InputFeed(None, learner), **options)
    if not (take and take.live):
        if heard and not _listens(scenario):
            log.warning(
                f"{scenario.path}: nothing in it follows the guide; "
                'add follow = ["loudness", "brightness", "pitch"] under [settings].'
            )
        cues = [*(take.cues if take else () if understudy else scenario.performer), *(heard.cues if heard else ())]
        duration_s = duration_s or (take and take.duration_s) or scenario.duration_s
        duration_s = duration_s or (heard.length_samples / loaded.sample_rate if heard else None)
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


def take_of(engine: Engine, length_samples: int, seed: int, duration_s: float | None) -> Take:
    """What an engine that was logging has played, once it has come to its end."""
    is_padded, loaded = engine.conductor.deadline == length_samples, engine.loaded
    return Take(
        engine.cues,
        seed,
        sample_rate=engine.sample_rate,
        channels=engine.channels,
        duration_s=duration_s or loaded.scenario.duration_s,
        length_samples=length_samples if is_padded else min(length_samples, engine.end),
        walk=WALK,
        fingerprints=fingerprints_of(loaded),
        played=engine.journal.played(),
    )


def decided_take(
    scenario: Scenario, seed: int, duration_s: float | None = None, take: Take | None = None, **options: Any
) -> Take:
    """The take that a render would play, with no sound made. The `options` are those of `prepare`."""
    engine, length_samples = prepare(scenario, seed, duration_s, take, logging=True, **options)
    if take and isinstance(engine.conductor, ReplayConductor):
        falls = [*take.played.falls, *engine.journal.played().falls] if take.played else []
        return replace(take, length_samples=length_samples, played=take.played and replace(take.played, falls=falls))
    engine.find_end(length_samples + _DECIDED_SAMPLES)
    return replace(take_of(engine, length_samples, seed, duration_s), live=bool(take and take.live))
