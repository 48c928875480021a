"""Keeping a take up to some moment, and drawing all the rest anew: the form as well as the joins."""

from collections.abc import Sequence
from dataclasses import replace

from segue.common.errors import SegueError, log
from segue.common.times import clock_text
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.input_analysis import InputFeed
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.net_conductor import NetConductor
from segue.improviser.engine.script import ScriptConductor
from segue.improviser.engine.stage import Stage
from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.takes.places import holder_of, with_present_names
from segue.improviser.takes.renditions import LOGGED, NO_INPUT, Rendition, engine_for, steered_chooser
from segue.improviser.takes.resuming import continued, resumed
from segue.oracle.online.listener import LISTEN
from segue.petrinet.file.played import Fade, Played, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import FADE_OUT, GO, STOP
from segue.petrinet.model.scenario import Cue, Transition
from segue.petrinet.run.chance import Chooser, Option
from segue.petrinet.run.runner import Runner

_LONGEST_S = 3600  # that a piece with no duration is given to come to its end
_MOST_SILENCE_S = 4.0  # after an ending that is over early
_BEFORE_CLOSING_S = 0.2


def rerolled_form(loaded: LoadedScenario, take: Take, start_s: float, seed: int, heard: InputFeed = NO_INPUT) -> Take:
    """It comes to last its `duration_s`, or the scenario's, or as long as the net then takes."""
    take, rate = with_present_names(take, loaded.scenario), loaded.sample_rate
    assert take.played and take.length_samples
    duration_s = take.duration_s or loaded.scenario.duration_s
    time = min(round(start_s * rate), max(_closing(take) - round(_BEFORE_CLOSING_S * rate), 0))
    if time < (start_s - 1) * rate:
        log.info(f"The take starts to end at {clock_text(time / rate)}, so it is played anew from there.")
    if duration_s and duration_s * rate < time + rate:
        raise SegueError(f"The piece is over by {clock_text(duration_s)}; reroll from earlier, or make it longer.")
    cues = [cue for cue in take.cues if cue.address not in (STOP, FADE_OUT) or cue.time_s * rate >= take.length_samples]
    if not take.live:
        cues += (cue for cue in loaded.scenario.performer if cue.time_s * rate >= time and cue not in take.cues)
    cues.sort(key=lambda cue: cue.time_s)

    stage = Stage(loaded, LOGGED)
    past = Engine(stage, ScriptConductor(stage, take.played), cues)
    past.skip_to(time)
    stage.controls.follows_take, time = False, past.now
    length = round(duration_s * rate) if duration_s else None
    chooser = _not_before(steered_chooser(loaded.scenario, seed, 0, duration_s), time / rate)
    conductor = NetConductor(stage, seed, chooser, heard, length)
    for cue in (cue for cue in cues if round(cue.time_s * rate) < time and cue.address.startswith(LISTEN)):
        if action := stage.hear(cue, time):
            conductor.cast.hear(action, cue.time_s, time)
    _fire_as_before(conductor.runner, take.played, time, rate)
    taken_up = _take_up_voices(conductor, take.played, time)
    engine = engine_for(conductor, [cue for cue in cues if round(cue.time_s * rate) >= time], length, time)

    most = length or take.length_samples + _LONGEST_S * rate
    if (end := engine.find_end(most)) == most and not length:  # it never ends, so it lasts as long as it did
        return rerolled_form(loaded, replace(take, duration_s=take.length_samples / rate), start_s, seed, heard)
    new = Rendition(engine, most, is_padded=end > most - _MOST_SILENCE_S * rate).decided(seed, duration_s)
    assert new.played
    stays = _kept_stays(take.played, taken_up, new.played.stays, time, rate) + new.played.stays[len(taken_up) :]
    played = replace(new.played, stays=stays)
    return replace(take, played=played, length_samples=new.length_samples, duration_s=duration_s, cues=tuple(cues))


def _closing(take: Take) -> int:
    """When the take begins to end. No piece can go on from later."""
    assert take.played and take.length_samples
    endings = [stay.rise.start for stay in take.played.stays[-1:] if stay.role == "ending"]
    marks = [mark.since for mark in take.played.marks if mark.what == "end"]
    return min([take.length_samples, *endings, *marks, *(fall.start for fall in take.played.falls)])


def _sounding(played: Played, time: int) -> list[Stay]:
    """Those that have begun, and have not begun to fade out."""
    return [stay for stay in played.stays if stay.rise.start <= time and (not stay.fall or stay.fall.start > time)]


def _not_before(chooser: Chooser, time_s: float) -> Chooser:
    def choose(options: Sequence[Option], now_s: float) -> tuple[Transition, float]:
        later = [Option(own.transition, max(own.earliest_s, time_s), max(own.latest_s, time_s)) for own in options]
        return chooser(later, max(now_s, time_s))

    return choose


def _fire_as_before(runner: Runner, played: Played, time: int, rate: int) -> None:
    for time_s, name in (firing for firing in played.firings if round(firing[0] * rate) < time):
        if not (clock := runner.clocks.get(name)):
            raise SegueError(
                f'The net has changed, and no longer allows the take\'s "{name}" at {clock_text(time_s)}. '
                "Reroll from before then, or give the range an end."
            )
        runner.move_start(name, min(clock.started_s, time_s - clock.transition.min_s - 1e-9))
        runner.hear(Cue(time_s, GO, name))
        runner.step()
    runner.now_s = time / rate
    if runner.ended:
        raise SegueError("The form is over by then; reroll from an earlier moment.")


def _take_up_voices(conductor: NetConductor, played: Played, now: int) -> list[Stay]:
    """Returns the stays that go on, in the order of the new take's first."""
    loaded, cast, runner = conductor.stage.loaded, conductor.cast, conductor.runner
    cast.ensemble.count = max(stay.voice for stay in played.stays if stay.since <= now or not stay.voice) + 1
    taken_up, voices = [], []
    for stay in (stay for stay in _sounding(played, now) if stay.role == "walk"):
        place = holder_of(stay, loaded)
        if voice := resumed(cast.ensemble, stay, place, stay.voice, now):
            taken_up.append(stay)
            voices.append(voice)
            if place != stay.place and stay.place in cast.seats and runner.marking.tokens(stay.place):
                runner.put(stay.place, -1, runner.now_s)  # its sound has another letter now, and the token goes with it
                runner.put(place, 1, runner.now_s)
    wanted = [
        name for name, own in loaded.scenario.places.items() if own.sounds for _ in range(runner.marking.tokens(name))
    ]
    spare = []
    for voice in voices:
        if voice.place in wanted:
            wanted.remove(voice.place)
            cast.seats[voice.place].append(voice)
        else:
            spare.append(voice)
    for place in wanted:
        cast.arrive(place, spare.pop(0) if spare else None, runner.now_s, now)
    for voice in spare:
        cast.dismiss(voice, now)
    conductor.foresee()
    return taken_up


def _kept_stays(old: Played, taken_up: list[Stay], new: list[Stay], time: int, rate: int) -> list[Stay]:
    """Those that had begun by `time`. One that is sounding then goes on as its new stay does, or else stops."""
    cut_off = {id(own): replace(own, fall=Fade(time, round(JOIN_S * rate)), end=time) for own in _sounding(old, time)}
    changes = cut_off | {id(stay): continued(stay, own, time) for stay, own in zip(taken_up, new, strict=False)}
    return [changes.get(id(stay), stay) for stay in old.stays if stay.rise.start <= time]
