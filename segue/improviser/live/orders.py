"""What a performance tells its engine's process, and what comes back."""

from typing import Any, NamedTuple

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Event
from segue.improviser.engine.status import Status
from segue.improviser.io.osc import Message
from segue.improviser.io.ring import Ring
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.petrinet.file.played import Entry
from segue.petrinet.file.takes import Take
from segue.petrinet.model.patterns.values import Question
from segue.petrinet.model.scenario import Cue
from segue.petrinet.run.steering import Steering


class SetUp(NamedTuple):
    loaded: LoadedScenario
    take: Take
    learner: Source | None
    ring: Ring
    tracing: bool


class Play(NamedTuple):
    pass


class Hear(NamedTuple):
    address: str
    value: Any
    verb: str  # what it asks for, which decides whether it may be merged with others or overtake them


class Answer(NamedTuple):
    """A pattern's cycle, worked out aside."""

    question: Question
    answer: Any


class UseVariants(NamedTuple):
    made: dict[Any, Any]


class UseEdit(NamedTuple):
    loaded: LoadedScenario
    steering: Steering | None  # of the edited net, to the piece's duration
    on_cycle: bool
    changes: list[Message]  # of settings, for the take
    former: list[Message]  # their values until now, which the scenario's file has lost


class Close(NamedTuple):
    pass


Order = SetUp | Play | Hear | Answer | UseVariants | UseEdit | Close


class Bulletin(NamedTuple):
    """All that has happened since the last one."""

    sound: bytes  # float32
    cues: list[Cue]
    events: list[Event]
    pieces: list[TracedPiece]  # that are over
    playing: list[tuple[TracedPiece, float]]  # those that are not, each with its place's gain in dB
    entries: list[Entry]  # of the take
    status: Status
    position: int
    is_finished: bool
    questions: list[Question]  # that the patterns will soon be asked
    cycles: set[int]
    unpacked: int
