"""Setting an engine up to play a scenario anew: offline for a length, or as a performance."""

import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from segue.common.errors import Notice, Remedy, SegueError, log
from segue.common.times import clock_text
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.input_analysis import AnalysedGuide, InputFeed
from segue.improviser.engine.loading import LoadedScenario, fingerprints_of
from segue.improviser.engine.net_conductor import NetConductor
from segue.improviser.engine.sequencer_conductor import SequencerConductor
from segue.improviser.engine.stage import Capture, Stage
from segue.improviser.engine.token_conductor import TokenConductor, ending_s
from segue.improviser.engine.understudy import Understudy, rehearse
from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.sound.rack import TAIL_S
from segue.improviser.walk.material import Source
from segue.oracle.online.listener import LISTEN
from segue.petrinet.file.takes import WALK, Take, checked_seed
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.planning import ATTEMPTS, Run, chooser_for, plan_run, waiting_notice
from segue.petrinet.run.relay import steered_length_s
from segue.petrinet.run.steering import Steering

AFTER_CUT_OFF_S = 10  # of a take that has no last line, played on past what it holds
LOGGED = Capture(logging=True)
NO_INPUT = InputFeed()
_ON_TIME_S = 1e-4
_MOST_SILENCE_S = 1.0  # added to an ending that is over early, to fill the duration
_DECIDED_SAMPLES = 512  # the limiter looks past the end
_SLOWEST = 8  # times the net's own reckoning that counted bars can take
_SET_DURATION = Remedy("say how long to play with --duration, such as 5:00", "give it a length")


def choose_seed(*given: int | None) -> int:
    """The first that is given, or a fresh one short enough to type."""
    return checked_seed(next((seed for seed in given if seed is not None), secrets.randbelow(1_000_000)))


@dataclass(frozen=True)
class Rendition:
    """An engine that is ready for one run, and the most samples that it lasts. Each of its methods uses it up."""

    engine: Engine
    most_samples: int
    is_padded: bool = False  # it has its ending, and is silent from there to its length
    learner: Source | None = None  # the input, if it plays that

    @property
    def length_samples(self) -> int:
        return self.most_samples if self.is_padded else min(self.most_samples, self.engine.end)

    def blocks(self, block_samples: int) -> Iterator[np.ndarray]:
        while (start := self.engine.position) < self.length_samples:
            yield self.engine.pull(min(block_samples, self.most_samples - start))[: self.length_samples - start]

    def decided(self, seed: int, duration_s: float | None) -> Take:
        """All that it would play, with no sound made. It must be logging."""
        engine, loaded = self.engine, self.engine.stage.loaded
        engine.find_end(self.most_samples + _DECIDED_SAMPLES)
        return Take(
            engine.cues,
            seed,
            sample_rate=engine.sample_rate,
            channels=engine.channels,
            duration_s=duration_s or loaded.scenario.duration_s,
            length_samples=self.length_samples,
            walk=WALK,
            fingerprints=fingerprints_of(loaded),
            played=engine.stage.journal.played(),
        )


def engine_for(conductor: TokenConductor, cues: Sequence[Cue], length_samples: int | None, start: int = 0) -> Engine:
    """With `length_samples` it ends just there, with a fade or with the recording's ending."""
    stage = conductor.stage
    engine = Engine(stage, conductor, cues, start)
    if length_samples is not None:
        # With an ending, the conductor sees to the voices, and only the effects' tails are left to fade.
        is_tidy = conductor.deadline is not None and not stage.desk.rack
        engine.end_at(length_samples, JOIN_S if is_tidy else ending_s(stage))
    return engine


def steered_chooser(scenario: Scenario, seed: int, attempt: int, duration_s: float | None) -> Chooser:
    return chooser_for(seed, attempt, Steering(scenario, duration_s) if duration_s else None)


def live_engine(
    loaded: LoadedScenario, take: Take, capture: Capture, heard: InputFeed = NO_INPUT
) -> Engine[TokenConductor]:
    """The engine of a performance that is set up as `take` says, and hears its cues."""
    assert take.seed is not None
    length_samples = round(take.duration_s * loaded.sample_rate) if take.duration_s else None
    steered_s = steered_length_s(loaded.scenario, take.duration_s) if take.remote else take.duration_s
    chooser = steered_chooser(loaded.scenario, take.seed, take.attempt, steered_s)
    kind = SequencerConductor if take.remote else NetConductor
    conductor = kind(Stage(loaded, capture, take.remote), take.seed, chooser, heard, length_samples)
    if isinstance(conductor, NetConductor):
        conductor.begin()
    return engine_for(conductor, take.cues, length_samples)


def performed_again(
    loaded: LoadedScenario, take: Take, duration_s: float | None, capture: Capture, heard: InputFeed
) -> Rendition:
    """A performance's cues, with joins that are chosen anew: for a take of format 1, or with another seed."""
    if take.walk != WALK:
        log.warning(
            "This take is from another version of Segue: all its cues and firings play, and its joins are chosen anew."
        )
    # A performance knew nothing of the sound to come.
    engine, rate = live_engine(loaded, take, capture, InputFeed(None, heard.learner)), loaded.sample_rate
    if duration_s is not None:
        engine.end_at(round(duration_s * rate), ending_s(engine.stage))
        length_samples = engine.end
    elif take.length_samples is None and take.duration_s is None:
        length_samples = round(((take.cues[-1].time_s if take.cues else 0.0) + AFTER_CUT_OFF_S) * rate)
        warn_of_cut_off(length_samples / rate)
    else:
        length_samples = engine.end if take.length_samples is None else take.length_samples
    return Rendition(engine, length_samples, engine.conductor.deadline == length_samples, heard.learner)


def warn_of_cut_off(length_s: float) -> None:
    remedy = Remedy("--duration plays more", "reroll its end for more")
    log.warning(Notice(f"The take was cut off, so this plays {clock_text(length_s)} of it", remedy))


def improvised(
    loaded: LoadedScenario,
    seed: int,
    duration_s: float | None,
    capture: Capture,
    cues: Sequence[Cue] | None = None,
    guide: AnalysedGuide | None = None,
    understudy: Sequence[Take] = (),
) -> Rendition:
    """A run of the net. The duration and the `cues` default to the scenario's."""
    scenario, rate = loaded.scenario, loaded.sample_rate
    if guide and not _listens(scenario):
        remedy = Remedy('add follow = ["loudness", "brightness", "pitch"] under [settings]', "choose what it follows")
        log.warning(Notice("nothing in it follows the guide", remedy, scenario.path))
    heard = guide.feed if guide else NO_INPUT
    own_cues = () if understudy else scenario.performer
    cues = [*(own_cues if cues is None else cues), *(guide.cues if guide else ())]
    duration_s = duration_s or scenario.duration_s or (guide.length_samples / rate if guide else None)
    if understudy:  # it answers one particular run, so no other may be picked
        cues += rehearse(Understudy(scenario, understudy, seed), scenario, seed, duration_s, cues)
    run = plan_run(scenario, seed, duration_s, cues, 1 if understudy else ATTEMPTS)
    if duration_s is None and math.isinf(run.end_s):
        endless = Notice("this piece never ends", _SET_DURATION, scenario.path)
        raise SegueError(waiting_notice(scenario, run) if run.waiting else endless)

    def engine(length_s: float | None, capture: Capture) -> Engine[NetConductor]:
        length_samples = None if length_s is None else round(length_s * rate)
        chooser = steered_chooser(scenario, seed, run.attempt, duration_s)
        conductor = NetConductor(Stage(loaded, capture), seed, chooser, heard, length_samples)
        conductor.begin()
        return engine_for(conductor, cues, length_samples)

    length_s, ends_itself = run.end_s, False
    if scenario.counted or (scenario.plays_ending and run.end_s < (duration_s or math.inf) - _ON_TIME_S):
        length_s, ends_itself = _rehearsed_s(engine(duration_s, Capture()), run, duration_s), scenario.plays_ending
    if duration_s is not None and length_s > duration_s - (_MOST_SILENCE_S if ends_itself else _ON_TIME_S):
        length_s = duration_s
        if run.waiting and not (guide or understudy):
            log.warning(waiting_notice(scenario, run))
    elif duration_s is not None:
        cause = f"the piece ends after {clock_text(length_s)}, shorter than the {clock_text(duration_s)} asked for."
        log.warning(Notice(f"{cause} Add a loop, or raise a max.", file=scenario.path))
    if length_s * rate < 1:
        raise SegueError(Notice("the piece ends as soon as it starts; give a transition a min.", file=scenario.path))
    if duration_s is None and not ends_itself and any(own.effects for own in scenario.owners.values()):
        length_s += TAIL_S
    ready, length_samples = engine(duration_s if ends_itself else length_s, capture), round(length_s * rate)
    return Rendition(ready, length_samples, ready.conductor.deadline == length_samples, heard.learner)


def _rehearsed_s(engine: Engine, run: Run, duration_s: float | None) -> float:
    """Only playing it tells how long the players' bars and the recording's ending last."""
    stage = engine.stage
    length_s = engine.find_end(round((duration_s or _SLOWEST * run.end_s + 60) * stage.sample_rate)) / stage.sample_rate
    ended_s = (event.time_s for event in stage.events if event.kind == "ended")
    return length_s if stage.loaded.scenario.plays_ending else next(ended_s, length_s)


def _listens(scenario: Scenario) -> bool:
    return (
        any(place.learns or scenario.settings_of(name)["follow"] for name, place in scenario.places.items())
        or any(LISTEN in (transition.when or "") for transition in scenario.transitions.values())
        or any(cue.address.endswith("/follow") for cue in scenario.performer)
    )


def drafted_take(loaded: LoadedScenario, seed: int, duration_s: float | None = None) -> Take:
    """What a render of the scenario with this seed would play."""
    return improvised(loaded, seed, duration_s, LOGGED).decided(seed, duration_s)
