"""The one table of settings. It feeds validation, the inspector, OSC, the exported score and the manual."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from segue.common.errors import SegueError, near_miss
from segue.common.limits import MAX_CHANNELS, MAX_VARIANTS
from segue.common.text import listed
from segue.common.times import Tempo, number_text, parse_time_s
from segue.petrinet.model.chords import pitch_classes
from segue.petrinet.model.patterns.notation import SIGNAL_NAMES, refuse_decimal_comma
from segue.petrinet.model.patterns.values import Patterned

FOLLOWED = ("loudness", "brightness", "pitch", "chroma")
PREPARED = ("transpose", "speed", "stretch")  # each value needs its own copy of the sound
_NEVER_PATTERNED = ("cycle",)  # the measure of all patterns
_WITH_UNIT = re.compile(r"([-+]?[0-9.]+) ?([A-Za-z]+)")
Kind = Literal["number", "integer", "time", "choice", "channels", "words", "chord", "switch", "steps"]


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Kind
    default: Any
    help: str
    low: float = 0
    high: float = 1
    unit: str = ""
    choices: tuple[str, ...] = ()
    label: str = ""  # what the window calls it

    @property
    def allowed(self) -> str:
        if self.kind == "choice":
            return listed((f'"{choice}"' for choice in self.choices), "or")
        if self.kind == "words":
            return "any of " + listed(f'"{choice}"' for choice in self.choices)
        if self.kind == "switch":
            return "true or false"
        if self.kind == "steps":
            return 'a pattern of x, ~ and unit numbers, such as "x ~ x 3"'
        if self.kind == "chord":
            return 'a chord such as "Am"'
        span = f"{number_text(self.low)} to {number_text(self.high)} {self.unit}".strip()
        if self.kind == "channels":
            return f"a list of numbers from {span}"
        return f"a whole number from {span}" if self.kind == "integer" else span

    def checked(self, value: Any, tempo: Tempo | None = None) -> Any:
        """`value` in this setting's own type, or as a pattern of such values. Raises `SegueError` if it is neither."""
        with_unit = self.kind == "number" and isinstance(value, str) and _WITH_UNIT.fullmatch(value)
        if with_unit and with_unit[2].casefold() in (self.unit.casefold(), self.unit.removesuffix("s"), "st"):
            raise SegueError(f"{self.name} cannot be {shown(value)}; write {with_unit[1]}, with no unit or quotes.")
        if self.kind != "steps" or not isinstance(value, str) or not value.strip():
            try:
                return self._plain(value, tempo)
            except SegueError:
                is_one_word = not isinstance(value, str) or re.fullmatch(r"[\w:.,#+-]*|[\d.,+-]+ (beat|bar)s?", value)
                if self.name in _NEVER_PATTERNED or (
                    is_one_word and value not in SIGNAL_NAMES and ".." not in str(value)
                ):
                    raise
        refuse_decimal_comma(value, takes_fractions=self.kind in ("number", "time"))
        pattern = Patterned(value)
        values = {self.step_value(item, clip=False) for item in pattern.some_values(far=self.name in PREPARED)}
        if self.name in PREPARED and len(values) > MAX_VARIANTS:
            raise SegueError(
                f"{self.name} is prepared beforehand, so its pattern may take {MAX_VARIANTS} values at most."
            )
        return pattern

    def step_value(self, value: Any, clip: bool = True) -> Any:
        """One value of a pattern. A signal may stray past the range later on, and is then clipped."""
        if self.kind == "steps" and (value == "x" or not isinstance(value, str)):
            return value if value == "x" else int(value)
        if isinstance(value, int | float) and self.kind in ("number", "time", "integer", "channels"):
            value = min(max(value, self.low), self.high) if clip else value
            value = round(value) if self.kind in ("integer", "channels") else value
        return self._plain({"true": True, "false": False}.get(value, value), None)

    def _plain(self, value: Any, tempo: Tempo | None) -> Any:
        def refusal(hint: str = "") -> SegueError:
            if value is None:
                return SegueError(f"{self.name} needs a value; it takes {self.allowed}.")
            return SegueError(f"{self.name} cannot be {shown(value)}; it takes {self.allowed}.{hint}")

        if self.kind in ("switch", "steps"):
            if value not in ((0, 1) if self.kind == "switch" else ("",)):
                raise refusal()
            return bool(value) if self.kind == "switch" else ""
        if self.kind == "choice":
            if value not in self.choices:
                raise refusal(near_miss(str(value), self.choices))
            return value
        if self.kind == "words":
            words = [word for part in _items(value) for word in re.findall(r"[^,\s]+", str(part))]
            if unknown := next((word for word in words if word not in self.choices), None):
                raise refusal(near_miss(unknown, self.choices))
            return tuple(dict.fromkeys(words))
        if self.kind == "chord":
            if value != "":
                pitch_classes(str(value))
            return value
        if self.kind == "channels":
            numbers = _items(value)
            if not all(self._fits(n) and n == int(n) for n in numbers) or len(set(numbers)) < len(numbers):
                raise refusal()
            return tuple(map(int, numbers))
        number = parse_time_s(value, tempo) if self.kind == "time" and isinstance(value, str) else value
        if not self._fits(number) or (self.kind == "integer" and number != int(number)):
            raise refusal()
        return int(number) if self.kind == "integer" else float(number)

    def _fits(self, value: Any) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and self.low <= value <= self.high


def _items(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    text = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


SETTINGS = {
    setting.name: setting
    for setting in (
        Setting(
            "continuity",
            "number",
            0.88,
            "The chance of playing on at each unit instead of jumping.",
            label="Continuity",
        ),
        Setting(
            "lrs",
            "integer",
            2,
            "How many units of past the two sides of a jump had best share.",
            0,
            64,
            label="Shared past",
        ),
        Setting(
            "taboo", "time", 8.0, "How long what was just played is avoided.", 0, 3600, "s", label="No repeats for"
        ),
        Setting("gain", "number", 0.0, "The level. The lowest is silence.", -120, 24, "dB", label="Level"),
        Setting("pan", "number", 0.0, "Left to right. 0 changes nothing.", -1, 1, label="Pan"),
        Setting(
            "channels",
            "channels",
            (),
            "The outputs to play on. By default, the first ones.",
            1,
            MAX_CHANNELS,
            label="Outputs",
        ),
        Setting(
            "enter",
            "choice",
            "beat",
            "When a voice moves into this place: at the next unit, at once, on a bar line, or from phrase to phrase.",
            choices=("beat", "now", "bar", "phrase"),
            label="Comes in",
        ),
        Setting(
            "fade", "time", 0.0, "The crossfade into this place. 0 is just a join.", 0, 600, "s", label="Crossfade"
        ),
        Setting("follow", "words", (), "What to follow in the input or the guide.", choices=FOLLOWED, label="Follows"),
        Setting(
            "follow_amount",
            "number",
            0.8,
            "How much following counts against the quality of the joins.",
            label="How closely",
        ),
        Setting(
            "follow_range",
            "choice",
            "absolute",
            "Follow the guide's own values, or match its range to the material's.",
            choices=("absolute", "matched"),
            label="Range",
        ),
        Setting(
            "sketch",
            "time",
            0.0,
            "A median filter on the guide, so that only its outline counts.",
            0,
            30,
            "s",
            label="Smoothing",
        ),
        Setting("chord", "chord", "", "Prefer material that fits this chord.", label="Fits chord"),
        Setting(
            "steps", "steps", "", "Play as a step sequencer: x is the next unit, and a number picks one.", label="Steps"
        ),
        Setting(
            "cycle", "number", 4.0, "The length of one cycle of a pattern.", 0.25, 512, "beats", label="Pattern length"
        ),
        Setting("transpose", "number", 0.0, "The pitch, at the same speed.", -24, 24, "st", label="Transpose"),
        Setting("speed", "number", 1.0, "The speed, at the same pitch.", 0.25, 4, label="Speed"),
        Setting(
            "stretch",
            "switch",
            False,
            "Stretch the place to the scenario's tempo, and keep it on that beat.",
            label="Lock to tempo",
        ),
    )
}
# What the window calls the choices that do not speak for themselves.
CHOICE_LABELS = {
    "beat": "on the next beat",
    "now": "at once",
    "bar": "on a bar line",
    "phrase": "with the phrase",
    "absolute": "the player's own",
    "matched": "fitted to the material",
    "chroma": "harmony",
}
DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}
