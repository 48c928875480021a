"""The common conditions and messages, as a musician chooses and reads them."""

import re
from string import ascii_lowercase, digits
from typing import Any, NamedTuple

from segue.common.times import number_text
from segue.petrinet.model.conditions import value_text

KEYS = {
    "PageDown": "Page Down",
    "PageUp": "Page Up",
    **{name: f"{name} arrow" for name in ("Left", "Right", "Up", "Down")},
    "Enter": "Enter",
    **{name: name.upper() for name in ascii_lowercase + digits},
}
_PITCHES = "C C♯ D E♭ E F F♯ G A♭ A B♭ B".split()


class CueKind(NamedTuple):
    label: str
    template: str  # its condition, with {} for its one detail
    detail: str = ""  # a regular expression for that
    usual: str = ""


CUE_KINDS = {
    "pedal": CueKind("the pedal", "/pedal == 1"),
    "key": CueKind("a key", '/key == "{}"', "|".join(KEYS), "PageDown"),
    "note": CueKind("a MIDI note", "/midi/note/{} > 0", "12[0-7]|1[01][0-9]|[1-9]?[0-9]", "60"),
    "controller": CueKind("a MIDI switch", "/midi/cc/{} > 63", "12[0-7]|1[01][0-9]|[1-9]?[0-9]", "80"),
    "silence": CueKind("the player falls silent", "/listen/silence > {}", r"[0-9]{1,4}(?:\.[0-9]+)?", "2"),
    "onset": CueKind("the player starts", "/listen/onset"),
}


def kind_of_cue(when: str) -> tuple[str, str] | None:
    """Which of `CUE_KINDS` a condition is, and its detail."""
    for name, kind in CUE_KINDS.items():
        pattern = re.escape(kind.template).replace(r"\{\}", f"({kind.detail})").replace(r"\ ", " *")
        if match := re.fullmatch(pattern, when.strip()):
            return name, "".join(match.groups())
    return None


def note_name(number: int) -> str:
    """Middle C, note 60, is C4."""
    return f"{_PITCHES[number % 12]}{number // 12 - 1}"


def condition_words(when: str) -> str:
    """A few words for a label. A condition of no common kind stays as it was written."""
    match kind_of_cue(when):
        case ("pedal", _):
            return "pedal"
        case ("key", name):
            return f"key {name.upper()}" if len(name) == 1 else KEYS[name]
        case ("note", number):
            return f"note {note_name(int(number))}"
        case ("controller", number):
            return f"CC {number}"
        case ("silence", seconds):
            return f"{seconds} s of silence"
        case ("onset", _):
            return "player starts"
    return when


def condition_for(address: str, value: Any) -> str:
    """What a musician most likely means by this message."""
    value = next(iter(value), None) if isinstance(value, tuple) else value
    if value is None:
        return address
    if address == "/midi/note":
        return CUE_KINDS["note"].template.format(value)
    if address.startswith(("/midi/note/", "/midi/cc/")):
        return f"{address} > {0 if 'note' in address else 63}"
    is_continuous = isinstance(value, float) and not value.is_integer()
    return f"{address} >= {number_text(value)}" if is_continuous else f"{address} == {value_text(value)}"


def source_words(address: str) -> str:
    """A knob, a fader or a wheel."""
    return "Pitch bend" if address == "/midi/bend" else re.sub("^/midi/cc/", "CC ", address)


def message_words(address: str, value: Any = None) -> str:
    if address == "/pedal" and value in (0, 1):
        return "pedal" if value else "pedal up"
    if address in ("/key", "/midi/note") and kind_of_cue(when := condition_for(address, value)):
        return condition_words(when)
    parts = value if isinstance(value, tuple) else () if value is None else (value,)
    return " ".join([source_words(address), *(number_text(p) if isinstance(p, float) else str(p) for p in parts)])
