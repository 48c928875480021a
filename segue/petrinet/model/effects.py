"""The effects and their parameters, which are settings with names such as "reverb/wet"."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from segue.petrinet.model.settings import SETTINGS, Setting

_LABELS = {"wet": "Mix", "room": "Room size", "gain": "Level"}
EFFECT_LABELS = {"lowpass": "Low-pass", "highpass": "High-pass", "bandpass": "Band-pass", "amp": "Amplifier"}


def _number(name: str, default: float, help_text: str, low: float = 0, high: float = 1, unit: str = "") -> Setting:
    label = _LABELS.get(name, name.capitalize())
    return Setting(name, "time" if unit == "s" else "number", default, help_text, low, high, unit, label=label)


def _filter(cutoff_hz: float) -> tuple[Setting, ...]:
    return _number("cutoff", cutoff_hz, "Where it cuts.", 20, 20000, "Hz"), _number("resonance", 0.0, "Its peak there.")


EFFECTS: dict[str, tuple[Setting, ...]] = {
    "reverb": (
        _number("wet", 0.3, "How much of it is heard."),
        _number("room", 0.6, "How long it rings."),
        _number("damping", 0.5, "How soon the treble dies."),
    ),
    "delay": (
        _number("wet", 0.3, "How much of it is heard."),
        _number("time", 0.375, "Between echoes.", 0.001, 10, "s"),
        _number("feedback", 0.35, "The level of each echo against the last.", 0, 0.95),
    ),
    "lowpass": _filter(2000.0),
    "highpass": _filter(200.0),
    "bandpass": _filter(1000.0),
    "distortion": (_number("drive", 12.0, "How hard it is driven.", 0, 60, "dB"),),
    "compressor": (
        _number("threshold", -20.0, "The level above which it acts.", -80, 0, "dB"),
        _number("ratio", 4.0, "How strongly it acts.", 1, 40),
        _number("attack", 0.005, "How soon it acts.", 0, 1, "s"),
        _number("release", 0.15, "How soon it lets go.", 0, 5, "s"),
    ),
    "envelope": (
        _number("attack", 0.005, "The rise at each unit or step.", 0, 10, "s"),
        _number("sustain", 0.1, "The time at full level.", 0, 10, "s"),
        _number("release", 0.15, "The fall to silence.", 0, 10, "s"),
    ),
    "amp": (_number("gain", 0.0, "A change of level at this point in the chain.", -120, 24, "dB"),),
}
MOST_EFFECTS = 16


def kind_of(slot: str) -> str:
    """A slot is an effect in a chain: "reverb", and "reverb2" for the second of its kind."""
    return slot.rstrip("0123456789")


def slot_label(slot: str) -> str:
    """Such as "Low-pass 2"."""
    kind = kind_of(slot)
    return f"{EFFECT_LABELS.get(kind, kind.capitalize())} {slot.removeprefix(kind)}".strip()


def slots_of(kinds: Iterable[str]) -> list[str]:
    slots: list[str] = []
    for kind in kinds:
        count = sum(kind_of(slot) == kind for slot in slots)
        slots.append(f"{kind}{count + 1}" if count else kind)
    return slots


def parameters_of(slot: str) -> list[Setting]:
    return [replace(setting, name=f"{slot}/{setting.name}") for setting in EFFECTS[kind_of(slot)]]


def defaults_of(slots: Iterable[str]) -> dict[str, Any]:
    return {setting.name: setting.default for slot in slots for setting in parameters_of(slot)}


def setting_named(name: str) -> Setting | None:
    if match := re.match(rf"(?:{'|'.join(EFFECTS)})[0-9]{{0,2}}(?=/)", name):
        return next((setting for setting in parameters_of(match[0]) if setting.name == name), None)
    return SETTINGS.get(name)
