"""What each message asks of the engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from segue.common.errors import SegueError, near_miss
from segue.common.text import safe_names
from segue.oracle.online.learner import FEATURES
from segue.oracle.online.listener import LISTEN
from segue.petrinet.file.reading import checked_number
from segue.petrinet.model.addresses import (
    BAN,
    CLOCK,
    ENTER,
    FADE_OUT,
    FADE_OUT_SETTING,
    GO,
    GROUP,
    LEAVE,
    MASTER_PREFIX,
    MOVED,
    PLACE,
    ROOT,
    START,
    STOP,
    TEMPO,
    VOLUME,
    VOLUME_SETTING,
    setting_at,
)
from segue.petrinet.model.effects import setting_named
from segue.petrinet.model.scenario import MASTER, Control, Scenario, group_owner
from segue.petrinet.model.settings import FOLLOWED, SETTINGS, Setting, shown

Verb = Literal[
    "cue", "go", "start", "stop", "set", "enter", "leave", "moved", "patch", "listen", "tempo", "ban", "volume"
]
PATCH_SWITCHES = ("/oracle_improvise", "/toggle_region", "/toggle_taboo", "/enable_volume", "/toggle_query")
PATCH_NUMBERS = ("/region_handler/min", "/region_handler/max", "/volume_oracle")
_PATCH_SETTINGS = {"/p": "continuity", "/lrs": "lrs"}
PATCH_TRIGGERS = ("/init_oracle", "/clear_buffer", "/learn_thresholds")
PATCH_LEARNING = ("/oracle_learn", "/record_live", "/play_file", "/set_feature", *(f"/threshold/{f}" for f in FEATURES))
_STEPS = {"transpose": 1, "speed": 0.05, "tempo": 1}
PATCH_UNSUPPORTED = "/volume_input /live_input /self /save_oracle /load_oracle /timer/state /timer/value".split()


@dataclass(frozen=True)
class Action:
    verb: Verb
    name: str = ""  # the setting, transition or PyOracle address
    place: str | None = None  # for a setting, None means everywhere
    value: Any = None


class MessageReader:
    """Reads messages for one scenario. Names may be given as they are, or in their safe form."""

    def __init__(self, scenario: Scenario, remote: bool) -> None:
        self._scenario, self._remote = scenario, remote
        self._places = _spellings(scenario.places)
        self._transitions = _spellings(scenario.transitions)
        self._groups = _spellings(scenario.groups)
        self._controls = {own.source: (own, setting_at(own.target, scenario)) for own in scenario.controls}
        self.slots = {owner: own.effects for owner, own in scenario.owners.items()}

    def read(self, address: str, value: Any) -> Action:
        """Raises `SegueError` for a message that is meant for Segue and makes no sense to it."""
        first = next(iter(value), None) if isinstance(value, tuple) else value
        if address.startswith(ROOT):
            return self._own(address, value, first)
        control, moved = self._controls.get(address, (None, None))
        if control and moved:
            return self.read(control.target, _controlled(control, moved, _number(first)))
        if address in _PATCH_SETTINGS:
            setting = SETTINGS[_PATCH_SETTINGS[address]]
            number = min(max(_number(first), setting.low), setting.high)  # the patch clips too
            return Action("set", setting.name, value=int(number) if setting.kind == "integer" else float(number))
        if address.startswith(LISTEN):
            return _heard(address.removeprefix(LISTEN), value)
        if address in PATCH_TRIGGERS:
            return Action("patch", address, value=1.0)
        if address in PATCH_SWITCHES or address in PATCH_NUMBERS or address in PATCH_LEARNING:
            return Action("patch", address, value=_number(first))
        if address in PATCH_UNSUPPORTED:
            raise SegueError("this address of PyOracle is not supported.")
        return Action("cue")

    def _own(self, address: str, value: Any, first: Any) -> Action:
        if address in (START, STOP):
            return Action("start" if address == START else "stop")
        if address == FADE_OUT:
            fade_s = FADE_OUT_SETTING.default if first is None else first
            return Action("stop", value=checked_number(fade_s, FADE_OUT_SETTING.low, FADE_OUT_SETTING.high))
        if address == VOLUME:
            return Action("volume", value=checked_number(first, VOLUME_SETTING.low, VOLUME_SETTING.high))
        if address == BAN:  # a button also sends its release
            return Action("cue" if first == 0 else "ban")
        if address == TEMPO:
            return Action("tempo", value=(checked_number(first, 20, 999), None, None))
        if address == CLOCK:  # tempo, a beat, and the time in the piece of that beat
            if not isinstance(value, tuple) or len(value) != 3:
                raise SegueError("it needs a tempo, a beat and a time.")
            return Action(
                "tempo", value=(checked_number(first, 20, 999), _number(value[1]), checked_number(value[2], -60, 1e7))
            )
        if address == GO:
            return Action("go", _named(first, self._transitions, "transition"))
        if address in (ENTER, LEAVE, MOVED):
            if not self._remote:
                raise SegueError("Segue is running the net itself; start it with --remote to move the voices.")
            if address == MOVED:
                return Action("moved", _named(first, self._transitions, "transition"))
            return Action("enter" if address == ENTER else "leave", place=_named(first, self._places, "place"))
        place, name = None, address.removeprefix(ROOT)
        if address.startswith((PLACE, GROUP)):
            kind, spelling, name = [*name.split("/", 2), ""][:3]
            place = _named(spelling, self._places if kind == "place" else self._groups, kind)
            place = place if kind == "place" else group_owner(place)
        elif address.startswith(MASTER_PREFIX):
            place, name = MASTER, address.removeprefix(MASTER_PREFIX)
        owners = self._scenario.places if place is None else [place]
        setting, slot = setting_named(name), name.partition("/")[0]
        if setting is None:
            raise SegueError(f"there is no setting called {shown(name)}.{near_miss(name, SETTINGS)}")
        if "/" in name:
            is_there = any(slot in self.slots[owner] for owner in owners)
        else:
            is_there = name == "cycle" or place is None or place in self._scenario.places
        if not is_there:
            raise SegueError(f"there is no {slot} there.")
        given = (() if value is None else value) if setting.kind in ("channels", "words") else first
        return Action("set", name, place, setting.checked(given, self._scenario.tempo_of(place)))


def _controlled(control: Control, setting: Setting, position: float) -> float:
    """Frequencies move by octaves. What needs its own copy of the sound moves in steps."""
    (first, last), (low, high) = control.source_span, control.span
    share = min(max((position - first) / (last - first), 0), 1)
    value = low * (high / low) ** share if setting.unit == "Hz" else low + share * (high - low)
    step = _STEPS.get(setting.name, 1 if setting.kind in ("integer", "switch") else 0)
    return min(max(round(value / step) * step if step else value, setting.low), setting.high)


def _heard(name: str, value: Any) -> Action:
    """The listener's cues are read like any other, so another program can stand in for it."""
    if name in ("chroma", "learned"):
        if not isinstance(value, tuple) or len(value) != (12 if name == "chroma" else 2):
            raise SegueError("it has the wrong number of values.")
        return Action(
            "listen", name, value=tuple(min(max(_number(item), -1), 1 if name == "chroma" else 1e9) for item in value)
        )
    return Action("listen", name, value=_number(value)) if name in FOLLOWED else Action("cue")


def _spellings(names: Mapping[str, Any]) -> dict[str, str]:
    return {safe: name for name, safe in safe_names(names).items()} | {name: name for name in names}


def _named(value: Any, spellings: Mapping[str, str], kind: str) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if value is None or text not in spellings:
        raise SegueError(f"there is no {kind} called {shown(value)}.")
    return spellings[text]


def _number(value: Any) -> float:
    if not isinstance(value, int | float) or not abs(value) < 1e12:
        raise SegueError(f"it needs a number, not {shown(value)}.")
    return float(value)
