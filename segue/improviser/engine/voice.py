"""One token's way through the places that sound."""

import random
from dataclasses import dataclass, field
from typing import NamedTuple

from segue.improviser.engine.crossing import Heading
from segue.improviser.sound.player import Player
from segue.improviser.walk.memory import Memory
from segue.improviser.walk.walk import Walk

NOWHERE = "\0"  # the place of a voice whose token is gone


class Crossing(NamedTuple):
    """What a voice has chosen to do at its player's next cut."""

    heading: Heading
    player: Player | None  # None for silence
    cut: int = 0
    is_natural: bool = False


@dataclass(eq=False)
class Voice:
    number: int
    place: str
    rng: random.Random
    player: Player | None = None
    heading: Heading | None = None  # its token has moved to `place`, and its player has yet to follow
    foreseen: Heading | None = None  # where its token will go next
    early: Heading | None = None  # its player has crossed, and its token has yet to follow
    crossing: Crossing | None = None
    is_seamless: bool = False  # it stays on its place, whose material has changed
    stepping: tuple[Walk, int] | None = None  # on a place with steps: its walk, and the next cut
    struck: Player | None = None  # the last step
    memories: dict[str, Memory] = field(default_factory=dict)

    @property
    def is_there(self) -> bool:
        return self.heading is None or self.is_seamless
