"""Keeping a take up to some moment, and drawing all the rest anew: the form as well as the joins."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from segue.common.errors import SegueError
from segue.common.times import clock_text
from segue.improviser.engine.conductor import Conductor, InputFeed
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.messages import Action
from segue.improviser.engine.replay import place_of
from segue.improviser.engine.voice import NOWHERE
from segue.improviser.offline.preparing import take_of
from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import Played, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import FADE_OUT, GO, STOP
from segue.petrinet.model.scenario import Cue, Transition
from segue.petrinet.run.chance import Chooser, Option
from segue.petrinet.run.planning import chooser_for
from segue.petrinet.run.steering import Steering

_LONGEST_S = 3600  # that a piece with no duration is given to come to its end
_MOST_SILENCE_S = 4.0  # after an ending that is over early


def footing(stay: Stay, material: Material, time: int) -> tuple[int, int] | None:
    """The cut of the unit that it is playing at `time`, and its offset. None if that is no longer the material's."""
    offset = next((piece for piece in reversed(stay.pieces) if piece.start <= time), stay.pieces[0]).offset
    near = round(JOIN_S * material.source.sample_rate)  # a piece starts a little off its cut
    cut = int(np.searchsorted(material.position, max(time, stay.start + near) + offset, "right")) - 1
    return (cut, offset) if 0 <= cut < material.run_end[cut] else None


def continued(old: Stay, new: Stay, time: int) -> Stay:
    """`old` until `time`, and then `new`, which took up its piece there."""
    pieces = [old.pieces[0], *(piece for piece in old.pieces[1:] if piece.start <= time), *new.pieces[1:]]
    onsets = [*(onset for onset in old.onsets if onset.start <= time), *new.onsets[1:]]
    return replace(old, pieces=pieces, onsets=onsets, fall=new.fall, end=new.end)


class _Resuming(Conductor):
    """Goes through the old take's firings, and takes its voices up where they are."""

    def __init__(
        self,
        old: Played,
        time: int,
        loaded: LoadedScenario,
        seed: int,
        chooser: Chooser,
        journal: Journal,
        heard: InputFeed,
        deadline: int | None,
    ) -> None:
        self._old, self._time, self._has_resumed = old, time, False
        self.resumed: list[Stay] = []  # in the order of the new take's first stays
        super().__init__(loaded, seed, chooser, journal, heard, deadline)

    def _begin(self) -> None:
        pass

    def _pass_to_net(self, action: Action, cue: Cue, now: int) -> None:
        if self._has_resumed:
            super()._pass_to_net(action, cue, now)

    def skip_to(self, now: int, is_last: bool) -> None:
        if is_last:
            self.journal.now, self._has_resumed = now, True
            self._fire_as_before()
            for mark in (mark for mark in self._old.marks if mark.since < now):
                self.controls.mark(mark)
            self.controls.catch_up(now)
            self._take_up_voices(now)
            self._foresee()

    def _fire_as_before(self) -> None:
        runner, until_s = self.runner, self._time / self.loaded.sample_rate
        for time_s, name in (firing for firing in self._old.firings if firing[0] < until_s):
            if name not in runner.clocks:
                raise SegueError(
                    f'The net has changed, and no longer allows the take\'s "{name}" at {clock_text(time_s)}. '
                    "Reroll from before then, or give the range an end."
                )
            runner.move_start(
                name, min(runner.clocks[name].started_s, time_s - runner.clocks[name].transition.min_s - 1e-9)
            )
            runner.hear(Cue(time_s, GO, name))
            self.note_firing(time_s, runner.step().transition)
        runner.now_s = until_s
        if runner.ended:
            raise SegueError("The form is over by then; reroll from an earlier moment.")

    def _take_up_voices(self, now: int) -> None:
        scenario, rate, tokens = self.loaded.scenario, self.loaded.sample_rate, self.runner.marking.tokens
        wanted = [name for name, place in scenario.places.items() if place.sounds for _ in range(tokens(name))]
        spare = []
        self.ensemble.count = max(stay.voice for stay in self._old.stays if stay.since <= now or not stay.voice) + 1
        for stay in _sounding(self._old, now):
            material = self.materials.get(place := place_of(stay, scenario, rate))
            source = material.source if material else None
            is_same = source and (source.name, source.speed, source.semitones) == (
                stay.recording,
                stay.speed,
                stay.semitones,
            )
            if material and is_same and (found := footing(stay, material, now)):
                voice = self.ensemble.resume(place, stay.voice, material, *found)
                self.resumed.append(stay)
                if place in wanted:
                    wanted.remove(place)
                    self.voices[place].append(voice)
                else:
                    spare.append(voice)
        for place in wanted:
            self._arrive(place, spare.pop(0) if spare else None, now / rate, now)
        for voice in spare:
            self.ensemble.move(voice, NOWHERE, now)


def _sounding(played: Played, time: int) -> list[Stay]:
    """Those that have begun, and have not begun to fade out."""
    return [stay for stay in played.stays if stay.rise[0] <= time and (not stay.fall or stay.fall[0] > time)]


def _not_before(chooser: Chooser, time_s: float) -> Chooser:
    def choose(options: Sequence[Option], now_s: float) -> tuple[Transition, float]:
        later = [
            Option(transition, max(first_s, time_s), max(last_s, time_s)) for transition, first_s, last_s in options
        ]
        return chooser(later, max(now_s, time_s))

    return choose


def redrawn(loaded: LoadedScenario, take: Take, time: int, seed: int) -> Take:
    assert take.played and take.length_samples
    old, rate, duration_s = take.played, loaded.sample_rate, take.duration_s or loaded.scenario.duration_s
    if duration_s and duration_s * rate < time + _MOST_SILENCE_S * rate:
        raise SegueError(f"The piece is over by {clock_text(duration_s)}; reroll from earlier, or make it longer.")
    cues = [cue for cue in take.cues if cue.address not in (STOP, FADE_OUT) or cue.time_s * rate >= time]
    cues += (
        cue for cue in loaded.scenario.performer if cue.time_s * rate >= time and cue not in take.cues and not take.live
    )
    chooser = _not_before(
        chooser_for(seed, 0, Steering(loaded.scenario, duration_s) if duration_s else None), time / rate
    )
    length = round(duration_s * rate) if duration_s else None
    conductor = functools.partial(_Resuming, old, time)
    engine = Engine(loaded, seed, chooser, cues=cues, length_samples=length, logging=True, conductor=conductor)
    engine.skip_to(time)
    time, most = engine.position, length or take.length_samples + _LONGEST_S * rate
    if (end := engine.find_end(most)) == most and not length:  # it never ends, so it lasts as long as it did
        return redrawn(loaded, replace(take, duration_s=take.length_samples / rate), time, seed)
    new = take_of(engine, most if end > most - _MOST_SILENCE_S * rate else end, seed, duration_s)
    assert new.played and isinstance(engine.conductor, _Resuming)
    taken_up = {
        id(stay): continued(stay, own, time)
        for stay, own in zip(engine.conductor.resumed, new.played.stays, strict=False)
    }
    cut_off = {
        id(stay): replace(stay, fall=(time, round(JOIN_S * rate), 0.0), end=time) for stay in _sounding(old, time)
    }
    kept = [(cut_off | taken_up).get(id(stay), stay) for stay in old.stays if stay.rise[0] <= time]
    played = replace(new.played, stays=kept + new.played.stays[len(taken_up) :])
    return replace(take, played=played, length_samples=new.length_samples, duration_s=duration_s, cues=tuple(cues))
