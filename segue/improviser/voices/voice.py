"""One token's way through the places that sound."""

import random
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from segue.improviser.voices.crossing import Heading
from segue.improviser.voices.cursor import Cursor
from segue.improviser.walk.memory import Memory

NOWHERE = "\0"  # the place of a voice whose token is gone


class VoiceState(Enum):
    """A voice is SILENT or WALKING on its place. The other three lead through one crossing to one of those."""

    SILENT = auto()  # it has no cursor: its place has no sound, or plays steps
    WALKING = auto()
    LEAVING = auto()  # its token has moved, and it looks for an exit to its `heading`
    RECASTING = auto()  # its place's material has changed, and it goes over to the new one at the next cut
    ENDING = auto()  # it plays the recording's last seconds


class Crossing(NamedTuple):
    """What a voice has chosen to do at its cursor's next cut."""

    heading: Heading
    cursor: Cursor | None  # None for silence
    cut: int = 0
    is_natural: bool = False


@dataclass(eq=False)
class Voice:
    """Only the ensemble changes it, but for `foreseen`, which is the conductor's."""

    number: int
    place: str
    rng: random.Random
    state: VoiceState = VoiceState.SILENT
    cursor: Cursor | None = None
    heading: Heading | None = None  # while it is leaving or recasting
    crossing: Crossing | None = None
    foreseen: Heading | None = None  # where its token will go next
    is_ahead: bool = False  # it has crossed to `place`, and its token has yet to follow
    last_step: Cursor | None = None  # on a place with steps
    memories: dict[str, Memory] = field(default_factory=dict)

    def go(self, state: VoiceState, heading: Heading) -> None:
        self.state = state
        self.heading = heading

    def arrive(self, cursor: Cursor | None) -> None:
        self.state = (
            VoiceState.SILENT if cursor is None else VoiceState.ENDING if cursor.is_ending else VoiceState.WALKING
        )
        self.cursor = cursor
        self.heading = self.crossing = None
