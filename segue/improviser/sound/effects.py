"""The single effects. Each takes blocks of (channels, RACK_SAMPLES), and changes its parameters without a click."""

import sys
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from segue.common.cpp_runtime import require_cpp_runtime
from segue.common.errors import SegueError
from segue.improviser.sound.crossfade import ramp
from segue.improviser.sound.filters import FILTERS, Filter
from segue.improviser.sound.routing import amplitude
from segue.petrinet.model.effects import EFFECTS, kind_of
from segue.petrinet.model.scenario import Scenario

# Effects see only blocks of this size on a fixed grid, so that the caller's blocks cannot change the sound.
RACK_SAMPLES = 256
RISE = ramp(0, RACK_SAMPLES, RACK_SAMPLES).astype(np.float32)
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


class Processor(Protocol):
    def tune(self, parameters: Parameters) -> None: ...

    def process(self, sound: np.ndarray, start: int) -> np.ndarray: ...


def processor_of(kind: str, parameters: Parameters, sample_rate: int, channels: int) -> Processor:
    made: Processor
    if kind in ("distortion", "compressor"):
        made = _Pair(_PlugIn(kind, sample_rate, channels), _PlugIn(kind, sample_rate, channels))
    elif kind in FILTERS:
        made = Filter(kind, sample_rate, channels)
    elif kind == "delay":
        made = _Delay(sample_rate, channels)
    elif kind == "envelope":
        made = Envelope(sample_rate)
    else:
        made = _Amp() if kind == "amp" else _PlugIn(kind, sample_rate, channels)
    made.tune(parameters)
    for _ in range(sample_rate // 10 // RACK_SAMPLES + 2):  # allocates, and lets its smoothing settle
        made.process(np.zeros((channels, RACK_SAMPLES), np.float32), 0)
    return made


def load_filters() -> None:
    """Beforehand, in case a performance is given its first filter while it plays: it may have to be compiled."""
    processor_of("lowpass", lambda name: 0.5, 48000, 1)


def awaits_pedalboard(scenario: Scenario) -> bool:
    """Whether making its effects will have to load that library, which holds the interpreter for a moment."""
    kinds = {kind_of(slot) for owner in scenario.owners.values() for slot in owner.effects}
    return "pedalboard" not in sys.modules and not kinds.isdisjoint(_PLUG_INS)


def load_pedalboard() -> Any:
    require_cpp_runtime()
    try:
        import pedalboard
    except ImportError as error:
        remedy = "install the package libatomic1" if "libatomic" in str(error) else "install Segue again"
        raise SegueError(f"The library for effects and stretching cannot be loaded ({error}); {remedy}.") from None
    return pedalboard


def _glide(old: float, new: float) -> np.ndarray | float:
    return new if old == new else old + (new - old) * RISE


class _PlugIn:
    """One of pedalboard's for each pair of channels, since some take no more."""

    def __init__(self, kind: str, sample_rate: int, channels: int) -> None:
        pedalboard = load_pedalboard()
        self._rate, pairs = sample_rate, range((channels + 1) // 2)
        self.values: dict[str, float] = {}
        name, self._read = _PLUG_INS[kind]
        self._plug_ins = [getattr(pedalboard, name)() for _ in pairs]

    def tune(self, parameters: Parameters) -> None:
        for name, value in self._read(parameters).items():
            for plug_in in self._plug_ins if self.values.get(name) != value else ():
                setattr(plug_in, name, value)
            self.values[name] = value

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        if len(self._plug_ins) == 1:
            return self._plug_ins[0].process(sound, self._rate, RACK_SAMPLES, False)
        pairs = enumerate(self._plug_ins)
        return np.concatenate([p.process(sound[2 * n : 2 * n + 2], self._rate, RACK_SAMPLES, False) for n, p in pairs])


class _Pair:
    """For a plug-in whose parameters jump: a twin takes the new values, and the sound crosses over to it."""

    def __init__(self, heard: _PlugIn, twin: _PlugIn) -> None:
        self._heard, self._twin, self._is_crossing = heard, twin, False

    def tune(self, parameters: Parameters) -> None:
        self._twin.tune(parameters)
        self._is_crossing = self._twin.values != self._heard.values

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        heard, other = self._heard.process(sound, start), self._twin.process(sound, start)  # both keep their state
        if not self._is_crossing:
            return heard
        self._heard, self._twin, self._is_crossing = self._twin, self._heard, False
        return heard + (other - heard) * RISE


class _Delay:
    """pedalboard's would click at each change of its time, and then echo the click."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        longest_s = next(setting.high for setting in EFFECTS["delay"] if setting.name == "time")
        blocks = round(longest_s * sample_rate) // RACK_SAMPLES + 2
        self._rate, self._line, self._at = sample_rate, np.full((channels, blocks * RACK_SAMPLES), 0, np.float32), 0
        self._now = self._wanted = (1, 0.0, 0.0)

    def tune(self, parameters: Parameters) -> None:
        self._wanted = (max(round(parameters("time") * self._rate), 1), parameters("feedback"), parameters("wet"))

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        (old, *was), (new, *wanted), self._now = self._now, self._wanted, self._wanted
        feedback, wet = (
            np.broadcast_to(np.float32(_glide(a, b)), RACK_SAMPLES) for a, b in zip(was, wanted, strict=True)
        )
        echo, line, step = np.empty_like(sound), self._line, min(old, new, RACK_SAMPLES)
        for first in range(0, RACK_SAMPLES, step):  # an echo sooner than a block feeds on that same block
            part = slice(first, min(first + step, RACK_SAMPLES))
            times = np.arange(self._at + part.start, self._at + part.stop)
            echo[:, part] = line[:, times - new]
            if old != new:
                echo[:, part] += (line[:, times - old] - echo[:, part]) * (1 - RISE[part])
            line[:, times[0] : times[-1] + 1] = sound[:, part] + feedback[part] * echo[:, part]
        self._at = (self._at + RACK_SAMPLES) % line.shape[1]
        return sound + (echo - sound) * wet


class _Amp:
    def __init__(self) -> None:
        self._gain = self._wanted = 1.0

    def tune(self, parameters: Parameters) -> None:
        self._wanted = amplitude(parameters("gain"))

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        gains, self._gain = _glide(self._gain, self._wanted), self._wanted
        return sound * gains


class Envelope:
    """Starts again at each unit or step, ducking for a moment before so that it does not click."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self.onsets: deque[int] = deque(maxlen=64)
        self._corners = self._wanted = np.arange(4.0)

    def tune(self, parameters: Parameters) -> None:
        lengths = [max(parameters(name), _DUCK_S) * self._rate for name in ("attack", "sustain", "release")]
        self._wanted = np.cumsum([0, *lengths])

    def process(self, sound: np.ndarray, start: int) -> np.ndarray:
        times, onsets = np.arange(start, start + RACK_SAMPLES), np.array([-(2**50), *sorted(self.onsets), 2**50])
        after = np.searchsorted(onsets, times, "right")
        gains = np.interp(ages := times - onsets[after - 1], self._corners, (0, 1, 1, 0))
        if self._wanted is not self._corners:
            gains += (np.interp(ages, self._wanted, (0, 1, 1, 0)) - gains) * RISE
            self._corners = self._wanted
        return sound * (gains * np.minimum((onsets[after] - times) / (_DUCK_S * self._rate), 1)).astype(np.float32)
