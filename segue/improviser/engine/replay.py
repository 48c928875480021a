"""Playing a take's own pieces. No net runs and no voice walks; gains, patterns and effects are the scenario's."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from segue.common.errors import SegueError
from segue.improviser.engine.conductor import Conductor, InputFeed
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.messages import Action
from segue.improviser.engine.pyoracle import PLACE as PATCH_PLACE
from segue.improviser.sound.crossfade import Fade
from segue.improviser.sound.player import Piece
from segue.improviser.sound.splice import NEVER, Splice
from segue.improviser.walk.material import Material, Source
from segue.petrinet.file.played import Played, Stay
from segue.petrinet.model.scenario import INPUT, Cue, Scenario
from segue.petrinet.model.settings import DEFAULTS
from segue.petrinet.run.chance import Chooser


def place_of(stay: Stay, scenario: Scenario, sample_rate: int) -> str:
    """Its own; if that has been renamed or removed, the one that now holds its sound."""
    if stay.place in scenario.places or stay.place == PATCH_PLACE:
        return stay.place
    time_s = (stay.start + stay.pieces[0].offset) * stay.speed / sample_rate + 0.1
    own = (place for place in scenario.places.values() if place.recording == stay.recording)
    return next((place.name for place in own if any(a <= time_s < b for a, b in place.regions_s)), stay.place)


def material_of(stay: Stay, loaded: LoadedScenario) -> Material | None:
    """What its place would have it walk in now."""
    material = loaded.materials.get(place_of(stay, loaded.scenario, loaded.sample_rate))
    is_same = material and material.source.name == stay.recording
    return loaded.variants.get(material, (stay.speed, stay.semitones)) if material and is_same else None


def source_for(stay: Stay, loaded: LoadedScenario, learner: Source | None = None) -> Source:
    source = loaded.sources.get(stay.recording) or (learner if stay.recording == INPUT else None)
    if source is None:
        remedy = "give the saved input with --guide" if stay.recording == INPUT else "put it back under [recordings]"
        raise SegueError(f'{loaded.scenario.path}: the take plays "{stay.recording}", which is not there; {remedy}.')
    if (stay.speed, stay.semitones) == (1, 0) or not stay.regions_s:
        return source
    known = (own for own in loaded.materials.values() if own.source is source and own.regions_s == stay.regions_s)
    variant = loaded.variants.get(next(known, None) or _part(source, stay.regions_s), (stay.speed, stay.semitones))
    assert variant
    return variant.source


@functools.lru_cache(maxsize=16)
def _part(source: Source, regions_s: tuple[tuple[float, float], ...]) -> Material:
    if min(start_s for start_s, _ in regions_s) > source.units.cuts_s[-1] - 0.1:
        raise SegueError(f'The take plays past the end of "{source.name}"; find the recording that it was made with.')
    return Material(source, regions_s)


class ReplayConductor(Conductor):
    def __init__(
        self,
        played: Played,
        loaded: LoadedScenario,
        seed: int,
        chooser: Chooser,
        journal: Journal,
        heard: InputFeed,
        deadline: int | None = None,
    ) -> None:
        super().__init__(loaded, seed, chooser, journal, heard, None)
        self.controls.is_replaying, self.falls = True, [Fade(*fall) for fall in played.falls]
        self._agenda: list[tuple[int, int, Callable[..., Any], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._patterns_end = min((mark.since for mark in played.marks if mark.what == "end"), default=NEVER)
        for mark in played.marks:
            self._plan(mark.since, self.controls.mark, mark)
        for time_s, name in played.firings:
            self._plan(round(time_s * loaded.sample_rate), self.note_firing, time_s, name)
        for stay in played.stays:
            self._plan(stay.since, self._enter, stay, source_for(stay, loaded, heard.learner))

    def _plan(self, time: int, act: Callable[..., Any], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), act, arguments))

    def _enter(self, stay: Stay, source: Source) -> None:
        scenario = self.loaded.scenario
        splice = Splice(stay.voice, place_of(stay, scenario, source.sample_rate), source)
        splice.rise, splice.fall = Fade(*stay.rise), stay.fall and Fade(*stay.fall)
        splice.splice(stay.pieces[0].offset, None)
        plain = {name: value for name, value in scenario.settings.items() if isinstance(value, float | tuple)}
        settings = self.settings.get(splice.place) or DEFAULTS | plain
        self.desk.add(splice, settings)
        self.journal.changes.note(stay.start, stay.voice, splice.place)
        for piece in stay.pieces[1:]:
            assert piece.fade
            self._plan(piece.fade[0], splice.splice, piece.offset, Fade(*piece.fade))
        for onset in stay.onsets if self.rack else ():
            self._plan(onset.since, self.rack.mark_onset, splice.place, onset.start)
        if splice.fall:
            self._plan(splice.end, self.desk.remove, splice)
        for piece, end in stay.spans() if self.journal.is_tracing else ():
            origin, sound = (
                round((piece.start + piece.offset) * stay.speed),
                (stay.speed, stay.semitones, settings["gain"]),
            )
            self.journal.pieces.append(
                Piece(stay.voice, splice.place, stay.recording, piece.start, origin, end, *sound)
            )

    def _net(self, scenario: Scenario) -> Scenario:
        return replace(scenario, places={name: replace(place, tokens=0) for name, place in scenario.places.items()})

    def _begin(self) -> None:
        pass

    @property
    def next_time_s(self) -> float:
        return math.inf

    def only_walks(self, now: int) -> bool:
        return False

    def decide(self, now: int) -> int:
        self._follow_agenda(now)
        if self.controls.next_time <= now < self._patterns_end:
            self.controls.play_patterns(now)
        return min(
            self._agenda[0][0] if self._agenda else NEVER,
            self.controls.next_time if now < self._patterns_end else NEVER,
        )

    def _follow_agenda(self, now: int) -> None:
        while self._agenda and self._agenda[0][0] <= now:
            _, _, act, arguments = heapq.heappop(self._agenda)
            act(*arguments)

    def skip_to(self, now: int, is_last: bool) -> None:
        self._follow_agenda(now - 1)
        if is_last:
            self.controls.catch_up(now)

    def finish(self, fade_s: float, now: int, tail_s: float = 0.0, spares_ending: bool = False) -> None:
        """The take has the fades."""

    def _learn(self, first: int, last: int, now: int) -> None:
        pass

    def _pass_to_net(self, action: Action, cue: Cue, now: int) -> None:
        pass
