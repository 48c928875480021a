"""What the window tells the process that plays for it, and what comes back."""

from pathlib import Path
from typing import Any, NamedTuple

from segue.improviser.engine.status import Status
from segue.improviser.live.options import LiveOptions
from segue.petrinet import Take


class Text(NamedTuple):
    """A scenario as it stands in the window."""

    text: str
    path: Path


class Perform(NamedTuple):
    number: int  # comes back in `Over`
    scenario: Text
    output: str | None
    options: LiveOptions
    understudy: tuple[Path, ...] = ()
    opening: tuple[tuple[str, Any], ...] = ()  # messages that count from the first sample


class Wind(NamedTuple):
    """Go on with this take, from `start_s` or else from where it is. At `end_s` it stops, or goes back to `loop_s`."""

    scenario: Text
    take: Take
    start_s: float | None
    end_s: float | None
    loop_s: float | None


class Replay(NamedTuple):
    number: int
    output: str | None
    wind: Wind


class Listen(NamedTuple):
    """For a control to be learned, while nothing plays."""

    number: int
    address: tuple[str, int]
    midi: str | None


class Preload(NamedTuple):
    """So that this take will start at once."""

    scenario: Text
    take: Take


class Revise(NamedTuple):
    scenario: Text


class Send(NamedTuple):
    address: str
    value: Any


class Record(NamedTuple):
    path: Path | None


class Stop(NamedTuple):
    quits: bool = False


Task = Perform | Replay | Listen
SoundOrder = Task | Wind | Preload | Revise | Send | Record | Stop


class Playing(NamedTuple):
    status: Status
    heard: list[tuple[str, Any]]
    is_recording: bool
    dropouts: int


class Heard(NamedTuple):
    messages: list[tuple[str, Any]]


class Over(NamedTuple):
    number: int
