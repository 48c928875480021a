"""The engine's side of a performance: orders in, and blocks and reports out. It parses and analyses nothing."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from segue.improviser.engine.conductor import Event, InputFeed
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.status import Status, status_of
from segue.improviser.io.osc import Message
from segue.improviser.io.ring import Ring
from segue.improviser.live.inbox import Inbox
from segue.improviser.live.parcels import PARCEL, Unpacker, unpack_message
from segue.improviser.offline.preparing import live_engine
from segue.improviser.sound.effects import awaits_pedalboard, load_pedalboard
from segue.improviser.sound.player import Piece
from segue.improviser.walk.material import Source
from segue.petrinet.file.played import Entry
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import ROOT
from segue.petrinet.model.patterns.values import Question, keep_answer, unanswered
from segue.petrinet.run.planning import chooser_for

_WARM_UP_S = 1.0
_HEAD_START_SAMPLES = 14_000  # 0.3 s, and within the room that a ring has to spare


class Setup(NamedTuple):
    loaded: LoadedScenario
    take: Take
    learner: Source | None
    ring: Ring
    tracing: bool


class Report(NamedTuple):
    """All that has happened since the last one."""

    sound: bytes  # float32
    cues: list[tuple[float, str, Any]]
    events: list[Event]
    pieces: list[Piece]  # that are over
    playing: list[tuple[Piece, float]]  # those that are not, each with its place's gain in dB
    entries: list[Entry]  # of the take
    status: Status
    position: int
    is_finished: bool
    questions: list[Question]  # that the patterns will soon be asked
    cycles: set[int]
    unpacked: int


class Renderer:
    """It is silent until it has had its `Setup`, and then the order to "play"."""

    engine: Engine
    ring: Ring

    def __init__(self) -> None:
        self.is_set_up = self.is_playing = self.is_closed = False
        self._inbox, self._unpacker = Inbox(), Unpacker()
        self._parcels: deque[bytes] = deque()
        self._work: Iterator[None] = iter(())
        self._blocks: list[np.ndarray] = []
        self._cues: list[tuple[float, str, Any]] = []
        self._edits = 0
        self.head_start_samples = 0  # to put in the ring beyond its lead, before a step that is not short
        self._set_at_start: set[str] = set()  # addresses

    def receive(self, frame: bytes) -> None:
        """A message is taken at once, and a parcel when there is time."""
        if frame.startswith(PARCEL):
            self._parcels.append(frame)
        else:
            self._obey(*unpack_message(frame))

    def work(self) -> bool:
        """One short step of unpacking or of making ready. Returns whether there was one."""
        with self._surviving():
            if next(self._work, False) is False:
                if not self._parcels:
                    return False
                if order := self._unpacker.unpack(self._parcels.popleft()):
                    self._obey(*order)
        return True

    def _obey(self, verb: str, *details: Any) -> None:
        match verb:
            case "hear":
                self._inbox.put(*details)
            case "answer":
                keep_answer(*details)
            case "set up":
                self._set_up(*details)
            case "play":
                self.is_playing = True
            case "variants":
                self.engine.loaded.variants.made = details[0]
            case "edit":
                self._work = self._editing(*details)
            case "close":
                self.is_closed = True

    def _set_up(self, setup: Setup) -> None:
        live_engine(setup.loaded, setup.take).pull(round(_WARM_UP_S * setup.loaded.sample_rate))
        self.engine = live_engine(
            setup.loaded, setup.take, tracing=setup.tracing, logging=True, heard=InputFeed(None, setup.learner)
        )
        list(self.engine.rack.building())
        self.ring, self._seed, self.is_set_up = setup.ring, setup.take.seed or 0, True

    def _editing(
        self, loaded: LoadedScenario, on_cycle: bool, changes: list[Message], former: list[Message]
    ) -> Iterator[None]:
        """The take also gets each `former` value, as of the start, since the scenario's file has lost it."""
        if awaits_pedalboard(loaded.scenario):
            self.head_start_samples = _HEAD_START_SAMPLES
            yield
            self.head_start_samples = 0
            load_pedalboard()
        self._edits += 1
        edit = self.engine.prepare_edit(loaded, chooser_for(self._seed, self.engine.position + self._edits, None))
        yield
        yield from edit.rack.building(self.engine.rack)
        time_s = self.engine.adopt(edit, on_cycle)
        for address, value in former:
            if not {address, ROOT + address.split("/", 4)[-1]} & self._set_at_start:
                self._cues.append((0.0, address, value))
                self._set_at_start.add(address)
        self._cues += ((time_s, *change) for change in changes)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """On stage, a fault of ours must cost a block and not the evening."""
        try:
            yield
        except Exception as error:
            if not self.is_set_up:
                raise
            time_s = self.engine.position / self.engine.sample_rate
            self.engine.events.append(Event(time_s, "trouble", f"Segue met a fault of its own: {error!r}"))

    def next_block(self, length_samples: int) -> np.ndarray:
        engine, start = self.engine, self.engine.position
        if self.is_playing and not engine.finished:
            with self._surviving():
                self._cues += self._inbox.deliver(engine)
                if not start:
                    self._set_at_start.update(address for _, address, _ in self._cues)
                block = engine.pull(length_samples)
                self._blocks.append(block[: max(0, engine.end - start)])
                return block
        return np.zeros((length_samples, engine.channels), np.float32)

    @property
    def has_news(self) -> bool:
        """That should not wait for the next regular report."""
        has_joined = self.engine.journal.is_tracing and any(
            "unit" not in entry for entry in self.engine.journal.entries
        )
        return self.is_playing and (bool(self.engine.events) or has_joined)

    def report(self) -> Report:
        engine, is_over = self.engine, self.engine.finished or self.is_closed
        blocks, cues, self._blocks, self._cues = self._blocks, self._cues, [], []
        events = [engine.events.popleft() for _ in range(len(engine.events) * self.is_playing)]
        pieces = [piece for piece in engine.pieces if is_over or piece.end < engine.position]
        engine.pieces[:] = [] if is_over else [piece for piece in engine.pieces if piece.end >= engine.position]
        entries = engine.journal.entries[:] if self.is_playing else []
        del engine.journal.entries[: len(entries)]
        return Report(
            b"".join(block.tobytes() for block in blocks),
            cues,
            events,
            pieces,
            engine.playing(),
            entries,
            status_of(engine, not self.is_playing),
            min(engine.position, engine.end),
            engine.finished,
            unanswered(engine.coming_cycles()),
            engine.present_cycles(),
            self._unpacker.count,
        )
