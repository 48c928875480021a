"""Improvising a range of a take anew, inside the form that it has."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.times import clock_text
from segue.improviser.engine.crossing import Heading
from segue.improviser.engine.desk import Desk
from segue.improviser.engine.ensemble import Ensemble
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.replay import material_of, place_of
from segue.improviser.engine.voice import NOWHERE, Voice
from segue.improviser.offline.preparing import load_for
from segue.improviser.offline.redrawing import continued, footing, redrawn
from segue.improviser.offline.rejoining import rejoined
from segue.improviser.sound.player import Player
from segue.improviser.walk.following import Ear
from segue.improviser.walk.material import Material
from segue.petrinet.file.played import Played, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import DEFAULTS

Span = tuple[float, float | None]
_OVER_S = 0.8  # past the range, within which the old take is met again
_LEAST_STAY_S = 3.0  # a change of place that comes later than this before the range's end is kept
_EARLY_S = 0.15  # a voice is sent on this long before the old take crossed, so that it takes the same beat
_LANDED_S = 0.5  # a landing that was chosen is heard at least this long
_TRIES = 4


def rerolled(scenario: Scenario, take: Take, span: Span, seed: int) -> Take:
    return rerolled_in(load_for(scenario, take), take, span, seed)


def rerolled_in(
    loaded: LoadedScenario, take: Take, span: Span, seed: int, landing: tuple[int, float] | None = None
) -> Take:
    """With `landing`, only that voice changes, and it first jumps to that time in its recording."""
    assert take.played and take.length_samples
    rate, (start_s, end_s) = loaded.sample_rate, span
    if not 0 <= start_s * rate < take.length_samples or (end_s is not None and end_s <= start_s):
        raise SegueError(
            f"The range to reroll must lie inside the take, which lasts {clock_text(take.length_samples / rate)}."
        )
    if end_s is None:
        return redrawn(loaded, take, round(start_s * rate), seed)
    first, last = round(start_s * rate), min(round(end_s * rate), take.length_samples)
    chains = [
        chain for chain in _chains(loaded, take.played, first, last) if not landing or chain[0].voice == landing[0]
    ]
    for attempt in range(_TRIES):
        changes = dict(_changes(loaded, chains, first, last, f"{seed} {attempt}", landing and landing[1]))
        stays = [changes.get(id(stay), stay) for stay in take.played.stays]
        if any(new.pieces != old.pieces for new, old in zip(stays, take.played.stays, strict=True)):
            return replace(take, played=replace(take.played, stays=stays))
    log.warning("That range stays as it was: it is too short, or holds only steps, the input or the ending.")
    return take


def _chains(loaded: LoadedScenario, played: Played, first: int, last: int) -> Iterator[list[Stay]]:
    """The stays in the range that can be walked again, in runs that one voice goes through with no pause."""
    room = _LEAST_STAY_S * loaded.sample_rate
    inside = (
        s for s in played.stays if s.role == "walk" and _left(s) > first and s.start < last and material_of(s, loaded)
    )
    for _, own in itertools.groupby(sorted(inside, key=lambda stay: (stay.voice, stay.since)), lambda stay: stay.voice):
        chains: list[list[Stay]] = []
        for stay in own:
            fall = chains[-1][-1].fall if chains else None
            if fall and fall[0] == stay.rise[0]:
                chains[-1].append(stay)
            else:
                chains.append([stay])
        for chain in chains:
            while len(chain) > 1 and min(last, _left(chain[-1])) - chain[-1].start < room:
                chain.pop()
            yield chain


def _left(stay: Stay) -> int:
    return stay.fall[0] if stay.fall else stay.end


def _changes(
    loaded: LoadedScenario, chains: list[list[Stay]], first: int, last: int, seed: str, landing_s: float | None
) -> Iterator[tuple[int, Stay]]:
    """Each old stay's identity, and what takes its place. All voices walk together, so they keep a common beat."""
    rate, walker = loaded.sample_rate, _Walker(loaded, seed, landing_s)
    latest = [min(last + round(_OVER_S * rate), _left(chain[-1]) - round(_EARLY_S * rate)) for chain in chains]
    steps: list[tuple[int, int, int]] = []  # when, in which chain, and to which of its stays
    for number, chain in enumerate(chains):
        times = [
            max(first, chain[0].start),
            *(stay.start - round(_EARLY_S * rate) for stay in chain[1:]),
            latest[number],
        ]
        steps += ((time, number, index) for index, time in enumerate(itertools.accumulate(times, max)))
    for time, number, index in sorted(steps):
        walker.step(time, number, chains[number], index)
    walked = walker.journal.played().stays
    for number, chain in enumerate(chains):
        new = [replace(stay, voice=chain[0].voice) for stay in walked if stay.voice == number]
        if len(new) == len(chain):
            new[0] = continued(chain[0], new[0], max(first, chain[0].start))
            material = material_of(chain[-1], loaded)
            earliest = first + round(_LANDED_S * rate) * (landing_s is not None)
            bans = loaded.scenario.bans
            if material and (last_stay := rejoined(new[-1], chain[-1], material, earliest, latest[number], bans)):
                yield from zip(map(id, chain), [*new[:-1], last_stay], strict=True)


class _Walker:
    """An ensemble with no net, whose voices are sent where an old take's went."""

    def __init__(self, loaded: LoadedScenario, seed: str, landing_s: float | None) -> None:
        scenario, rate = loaded.scenario, loaded.sample_rate
        self._loaded, self._landing_s, self.journal = loaded, landing_s, Journal(logging=True)
        self._materials: dict[str, Material] = {}
        settings = {place: _plain(scenario.settings_of(place)) for place in scenario.places}
        self._ensemble = Ensemble(self._materials, settings, rate, Desk[Player](rate, 1), seed, self.journal, Ear())
        self._ensemble.bans += scenario.bans
        self._voices: dict[int, Voice] = {}

    def _place(self, stay: Stay) -> str:
        place, material = (
            place_of(stay, self._loaded.scenario, self._loaded.sample_rate),
            material_of(stay, self._loaded),
        )
        assert material
        self._materials[place] = material
        return place

    def step(self, time: int, number: int, chain: list[Stay], index: int) -> None:
        ensemble = self._ensemble
        while ensemble.next_time < time:
            self.journal.now = max(self.journal.now, ensemble.next_time)
            ensemble.decide(self.journal.now)
        self.journal.now = time
        if index == 0:
            self._start(number, chain[0], time)
        if not (voice := self._voices.get(number)):
            return
        if index == len(chain):
            ensemble.move(voice, NOWHERE, time)
        elif index and not ensemble.is_ahead(voice, place := self._place(chain[index])):
            ensemble.move(voice, place, time, is_seamless=place == voice.place)
        voice.foreseen = None
        if index + 1 < len(chain) and chain[index + 1].place != chain[index].place:
            early = round(_EARLY_S * self._loaded.sample_rate)
            voice.foreseen = Heading(self._place(chain[index + 1]), chain[index + 1].start - early)

    def _start(self, number: int, stay: Stay, time: int) -> None:
        material = self._materials[place := self._place(stay)]
        if found := footing(stay, material, time):
            voice = self._voices[number] = self._ensemble.resume(place, number, material, *found)
            if self._landing_s is not None and voice.player:
                position = self._landing_s * self._loaded.sample_rate / stay.speed
                voice.player.has_chosen = True
                voice.player.target = int(
                    material.targets[np.abs(material.position[material.targets] - position).argmin()]
                )
                voice.player.walk.begin(voice.player.target)


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: DEFAULTS.get(name) if isinstance(value, Patterned) else value for name, value in settings.items()}
