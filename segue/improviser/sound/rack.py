"""The effects: on each place, then on its group, then on the master."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from segue.improviser.sound.effects import RACK_SAMPLES, RISE, Envelope, Parameters, Processor, processor_of
from segue.improviser.sound.routing import GLIDE_S
from segue.petrinet.model.effects import defaults_of, kind_of
from segue.petrinet.model.scenario import MASTER, Scenario, group_owner

TAIL_S = 4.0
_ASLEEP_BELOW, _ASLEEP_AFTER_S = 1e-7, 0.5


class _Chain:
    def __init__(self, slots: tuple[str, ...], settings: Mapping[str, Any], sample_rate: int, channels: int) -> None:
        self.slots, self._rate = slots, sample_rate
        self.bus = np.zeros((RACK_SAMPLES, channels), np.float32)
        self._settings, self._effects = settings, list[Processor]()
        self._quiet_samples = self._patience_samples = 0
        self._before: _Chain | None = None  # the chain that it replaces, whose tail may still ring
        self._handed_samples = 0

    def building(self) -> Iterator[None]:
        """One effect at each step."""
        while len(self._effects) < len(self.slots):
            slot = self.slots[len(self._effects)]
            parameters = self._reader(slot, self._settings)
            self._effects.append(processor_of(kind_of(slot), parameters, self._rate, self.bus.shape[1]))
            yield

    @property
    def effects(self) -> list[Processor]:
        if len(self._effects) < len(self.slots):
            list(self.building())
        return self._effects

    @property
    def is_asleep(self) -> bool:
        return self._quiet_samples > self._patience_samples and self._before is None

    def replacing(self, old: "_Chain") -> "_Chain":
        self._before = old
        return self

    def _reader(self, slot: str, settings: Mapping[str, Any]) -> Parameters:
        return lambda name: settings[f"{slot}/{name}"]

    def tune(self, settings: Mapping[str, Any]) -> None:
        for slot, effect in zip(self.slots, self.effects, strict=True):
            effect.tune(self._reader(slot, settings))
        echoes_s = sum(settings[f"{slot}/time"] for slot in self.slots if kind_of(slot) == "delay")
        self._patience_samples = round((_ASLEEP_AFTER_S + echoes_s) * self._rate)

    def process(self, start: int, is_fed: bool) -> np.ndarray | None:
        """Empties the bus. None once its tail has died away, which costs nothing."""
        if not is_fed and self.is_asleep:
            return None
        tail = self._hand_over(self._before, start, is_fed) if self._before else None
        if is_fed:
            sound = self.bus.T.copy()
            self.bus.fill(0)
        else:
            sound = np.zeros(self.bus.shape[::-1], np.float32)
        for effect in self.effects:
            sound = effect.process(sound, start)
        is_quiet = not is_fed and abs(sound.item(0)) < _ASLEEP_BELOW and np.abs(sound).max() < _ASLEEP_BELOW
        self._quiet_samples = self._quiet_samples + RACK_SAMPLES if is_quiet else 0
        return sound.T if tail is None else sound.T + tail

    def _hand_over(self, old: "_Chain", start: int, is_fed: bool) -> np.ndarray | None:
        """The input glides from the old chain to this one."""
        length = round(GLIDE_S * self._rate)
        if is_gliding := self._handed_samples < length:
            shares = np.minimum((self._handed_samples + np.arange(RACK_SAMPLES)) / length, 1)[:, None]
            old.bus[:] = self.bus * (1 - shares)
            self.bus *= shares
            self._handed_samples += RACK_SAMPLES
        tail = old.process(start, is_fed and is_gliding)
        self._before = None if tail is None else old
        return tail


class Rack:
    def __init__(self, scenario: Scenario, sample_rate: int, channels: int) -> None:
        self._owners, self._rate, self._channels = scenario.owners, sample_rate, channels
        self._chains: dict[str, _Chain] = {}
        for owner, own in scenario.owners.items():
            if own.effects:
                # A pattern's first value comes when it starts; until then the default stands.
                plain = defaults_of(own.effects) | {n: v for n, v in own.settings.items() if isinstance(v, float)}
                self._chains[owner] = _Chain(own.effects, plain, sample_rate, channels)
        self._groups = {place: group_owner(name) for name, group in scenario.groups.items() for place in group.places}
        self.to_tune = set(self._chains)
        self._former: dict[str, str] = {}  # where a place sent its sound until an edit, for one more block
        self._fed: set[str] = set()
        self._ways: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._chains)

    def building(self, old: "Rack | None" = None) -> Iterator[None]:
        """Make, in small steps, the effects that `old` will not hand over. Any other is made when it is first used."""
        for owner, chain in self._chains.items():
            if not (old and owner in old._chains and old._chains[owner].slots == chain.slots):
                yield from chain.building()

    def take_over(self, old: "Rack") -> None:
        """Chains that an edit leaves alone play on, and the others ring out."""
        self._groups = {
            place: group for place, group in old._groups.items() if place not in self._owners
        } | self._groups
        regrouped = (owner for owner in self._owners if self._groups.get(owner) != old._groups.get(owner))
        self._former = {place: old._groups.get(place, MASTER) for place in regrouped if place in old._owners}
        chains = {o: chain for o, chain in old._chains.items() if o not in self._owners and not chain.is_asleep}
        for owner in self._owners:
            ours, theirs = self._chains.get(owner), old._chains.get(owner)
            if ours or theirs or owner in self._former:
                ours, theirs = ours or self._bypass(), theirs or self._bypass()
                chains[owner] = theirs if ours.slots == theirs.slots else ours.replacing(theirs)
        flow = sorted(chains, key=lambda owner: (owner == MASTER, owner.startswith(group_owner(""))))
        self._chains = {owner: chains[owner] for owner in flow}

    def _bypass(self) -> _Chain:
        return _Chain((), {}, self._rate, self._channels)

    def _way(self, owner: str) -> list[str]:
        """The chains that its sound goes through, its own included."""
        if owner not in self._ways:
            self._ways[owner] = [
                o for o in dict.fromkeys((owner, self._groups.get(owner, MASTER), MASTER)) if o in self._chains
            ]
        return self._ways[owner]

    def bus_for(self, place: str) -> np.ndarray | None:
        """Where a place's sound goes in, or None if it meets no effect."""
        way = self._way(place)
        self._fed.update(way[:1])
        return self._chains[way[0]].bus if way else None

    def has_own(self, place: str) -> bool:
        return place in self._chains

    def mark_onset(self, place: str, time: int) -> None:
        for owner in self._way(place):
            for effect in self._chains[owner].effects:
                if isinstance(effect, Envelope):
                    effect.onsets.append(time)

    def process(
        self, out: np.ndarray, start: int, settings: Mapping[str, Mapping[str, Any]], stems: Mapping[str, int]
    ) -> None:
        """Add one block of every chain to `out`. A stem has its place's own effects."""
        for owner, chain in self._chains.items():
            if owner in self.to_tune:
                chain.tune(settings[owner])
            if (sound := chain.process(start, owner in self._fed)) is not None:
                if former := self._former.get(owner):
                    self._pass_on(sound * (1 - RISE[:, None]), self._way(former), out)
                self._pass_on(sound * RISE[:, None] if former else sound, self._way(owner)[1:], out)
                if column := stems.get(owner):
                    out[:, column : column + sound.shape[1]] += sound
        self.to_tune.clear()
        self._fed.clear()
        self._former.clear()

    def _pass_on(self, sound: np.ndarray, way: list[str], out: np.ndarray) -> None:
        self._fed.update(way[:1])
        bus = self._chains[way[0]].bus if way else out[:, : sound.shape[1]]
        bus += sound
