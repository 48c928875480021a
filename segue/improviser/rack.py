"""The effects: on each place, then on its group, then on the master."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from segue.improviser.routing import GLIDE_S, amplitude
from segue.petrinet.effects import defaults_of, kind_of
from segue.petrinet.model import MASTER, Scenario, group_owner

# Effects see only blocks of this size on a fixed grid, so that the caller's blocks cannot change the sound.
RACK_SAMPLES = 256
TAIL_S = 4.0
_ASLEEP_BELOW, _ASLEEP_AFTER_S = 1e-7, 0.5
_DUCK_S = 0.003
Parameters = Callable[[str], float]
_PLUG_INS: dict[str, tuple[str, Callable[[Parameters], dict[str, float]]]] = {
    # JUCE's reverb doubles its dry level and trebles its wet one.
    "reverb": (
        "Reverb",
        lambda p: {
            "room_size": p("room"),
            "damping": p("damping"),
            "wet_level": p("wet") / 3,
            "dry_level": (1 - p("wet")) / 2,
        },
    ),
    "delay": ("Delay", lambda p: {"delay_seconds": p("time"), "feedback": p("feedback"), "mix": p("wet")}),
    "distortion": ("Distortion", lambda p: {"drive_db": p("drive")}),
    "compressor": (
        "Compressor",
        lambda p: {
            "threshold_db": p("threshold"),
            "ratio": p("ratio"),
            "attack_ms": 1000 * p("attack"),
            "release_ms": 1000 * p("release"),
        },
    ),
}
_FILTER_MODES = {"lowpass": "LPF24", "highpass": "HPF24", "bandpass": "BPF12"}


class _PlugIn:
    """One of pedalboard's for each pair of channels, since some take no more."""

    def __init__(self, kind: str, parameters: Parameters, sample_rate: int, channels: int) -> None:
        import pedalboard

        self._rate, count = sample_rate, (channels + 1) // 2
        if kind in _FILTER_MODES:
            self._plug_ins = [
                pedalboard.LadderFilter(getattr(pedalboard.LadderFilter.Mode, _FILTER_MODES[kind]))
                for _ in range(count)
            ]
            self._values = lambda p: {"cutoff_hz": min(p("cutoff"), 0.45 * sample_rate), "resonance": p("resonance")}
        else:
            self._plug_ins, self._values = (
                [getattr(pedalboard, _PLUG_INS[kind][0])() for _ in range(count)],
                _PLUG_INS[kind][1],
            )
        self.tune(parameters)
        for _ in range(sample_rate // 10 // RACK_SAMPLES + 1):  # allocates, and lets its own smoothing settle
            self.process(np.zeros((channels, RACK_SAMPLES), np.float32), 0)

    def tune(self, parameters: Parameters) -> None:
        for name, value in self._values(parameters).items():
            for plug_in in self._plug_ins:
                setattr(plug_in, name, value)

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        pairs = [
            p.process(sound[2 * n : 2 * n + 2], self._rate, RACK_SAMPLES, False) for n, p in enumerate(self._plug_ins)
        ]
        return pairs[0] if len(pairs) == 1 else np.concatenate(pairs)


class _Amp:
    def __init__(self, parameters: Parameters) -> None:
        self.tune(parameters)
        self._gain = self._wanted

    def tune(self, parameters: Parameters) -> None:
        self._wanted = amplitude(parameters("gain"))

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        gains, self._gain = np.linspace(self._gain, self._wanted, RACK_SAMPLES, dtype=np.float32), self._wanted
        return sound * gains


class _Envelope:
    """Starts again at each unit or step, ducking for a moment before so that it does not click."""

    def __init__(self, parameters: Parameters, sample_rate: int) -> None:
        self._rate = sample_rate
        self.onsets: deque[int] = deque(maxlen=64)
        self.tune(parameters)

    def tune(self, parameters: Parameters) -> None:
        lengths = [max(parameters(name), _DUCK_S) * self._rate for name in ("attack", "sustain", "release")]
        self._corners = np.cumsum([0, *lengths])

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        times, onsets = np.arange(start, start + RACK_SAMPLES), np.array([-(2**50), *sorted(self.onsets), 2**50])
        after = np.searchsorted(onsets, times, "right")
        gains = np.interp(times - onsets[after - 1], self._corners, (0, 1, 1, 0))
        return sound * (gains * np.minimum((onsets[after] - times) / (_DUCK_S * self._rate), 1)).astype(np.float32)


class _Chain:
    def __init__(self, slots: tuple[str, ...], settings: Mapping[str, Any], sample_rate: int, channels: int) -> None:
        self.slots, self._rate = slots, sample_rate
        self.bus = np.zeros((RACK_SAMPLES, channels), np.float32)
        self.effects: list[Any] = []
        for slot in slots:
            parameters, kind = self._reader(slot, settings), kind_of(slot)
            own = (
                _Amp(parameters)
                if kind == "amp"
                else _Envelope(parameters, sample_rate)
                if kind == "envelope"
                else None
            )
            self.effects.append(own or _PlugIn(kind, parameters, sample_rate, channels))
        self._quiet_samples = self._patience_samples = 0
        self._before: _Chain | None = None  # the chain that it replaces, whose tail may still ring
        self._handed_samples = 0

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
        sound = np.ascontiguousarray(self.bus.T) if self.bus.shape[1] > 1 else self.bus.T.copy()
        self.bus.fill(0)
        for effect in self.effects:
            sound = effect.process(sound, start)
        is_quiet = not is_fed and np.abs(sound).max() < _ASLEEP_BELOW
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
        self._fed: set[str] = set()
        self._ways: dict[str, list[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._chains)

    def take_over(self, old: "Rack") -> None:
        """Chains that an edit leaves alone play on, and the others ring out."""
        chains = {o: chain for o, chain in old._chains.items() if o not in self._owners and not chain.is_asleep}
        for owner in self._owners:
            ours, theirs = self._chains.get(owner), old._chains.get(owner)
            if ours or theirs:
                ours, theirs = ours or self._bypass(), theirs or self._bypass()
                chains[owner] = theirs if ours.slots == theirs.slots else ours.replacing(theirs)
        self._chains = chains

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
                if isinstance(effect, _Envelope):
                    effect.onsets.append(time)

    def process(
        self, out: np.ndarray, start: int, settings: Mapping[str, Mapping[str, Any]], stems: Mapping[str, int]
    ) -> None:
        """Add one block of every chain to `out`. A stem has its place's own effects."""
        for owner, chain in self._chains.items():
            if owner in self.to_tune:
                chain.tune(settings[owner])
            if (sound := chain.process(start, owner in self._fed)) is not None:
                onward = self._way(owner)[1:2]
                self._fed.update(onward)
                bus = self._chains[onward[0]].bus if onward else out[:, : sound.shape[1]]
                bus += sound
                if column := stems.get(owner):
                    out[:, column : column + sound.shape[1]] += sound
        self.to_tune.clear()
        self._fed.clear()
