"""The engine's side of a performance: orders in, and blocks and reports out. It parses and analyses nothing."""

import contextlib
import functools
from collections import deque
from collections.abc import Iterator

import numpy as np

from segue.improviser.engine.engine import Engine
from segue.improviser.engine.input_analysis import InputFeed
from segue.improviser.engine.stage import Capture, Event
from segue.improviser.engine.status import status_of
from segue.improviser.engine.token_conductor import TokenConductor
from segue.improviser.io.ring import Ring
from segue.improviser.live.inbox import Inbox
from segue.improviser.live.orders import Answer, Bulletin, Close, Hear, Order, Play, SetUp, UseEdit, UseVariants
from segue.improviser.live.parcels import PARCEL, Unpacker, unpack_message
from segue.improviser.sound.effects import awaits_pedalboard, load_pedalboard
from segue.improviser.takes.renditions import live_engine
from segue.petrinet.model.addresses import ROOT
from segue.petrinet.model.patterns.values import keep_answer, unanswered
from segue.petrinet.model.scenario import Cue
from segue.petrinet.run.planning import chooser_for

_WARM_UP_S = 1.0
_HEAD_START_SAMPLES = 14_000  # 0.3 s, and within the room that a ring has to spare
_EDIT_LEAD_S = 0.03  # so that the cycle's first values have glided in by its start


class Renderer:
    """It is silent until it has had its `SetUp`, and then `Play`."""

    engine: Engine[TokenConductor]
    ring: Ring

    def __init__(self) -> None:
        self.is_set_up = self.is_playing = self.is_closed = False
        self.head_start_samples = 0  # to put in the ring beyond its lead, before a step that is not short
        self._inbox = Inbox()
        self._unpacker = Unpacker()
        self._parcels: deque[bytes] = deque()
        self._work: Iterator[None] = iter(())
        self._blocks: list[np.ndarray] = []
        self._cues: list[Cue] = []
        self._set_at_start: set[str] = set()  # addresses

    def receive(self, frame: bytes) -> None:
        """A message is taken at once, and a parcel when there is time."""
        if frame.startswith(PARCEL):
            self._parcels.append(frame)
        else:
            self._obey(unpack_message(frame))

    def work(self) -> bool:
        """One short step of unpacking or of making ready. Returns whether there was one."""
        with self._surviving():
            if next(self._work, False) is False:
                if not self._parcels:
                    return False
                self._obey(self._unpacker.unpack(self._parcels.popleft()))
        return True

    def _obey(self, order: Order | None) -> None:
        match order:
            case Hear():
                self._inbox.put(order)
            case Answer():
                keep_answer(order.question, order.answer)
            case SetUp():
                self._set_up(order)
            case Play():
                self.is_playing = True
            case UseVariants():
                self.engine.stage.loaded.variants.made = order.made
            case UseEdit():
                self._work = self._editing(order)
            case Close():
                self.is_closed = True

    def _set_up(self, order: SetUp) -> None:
        live_engine(order.loaded, order.take, Capture()).pull(round(_WARM_UP_S * order.loaded.sample_rate))
        capture = Capture(tracing=order.tracing, logging=True)
        self.engine = live_engine(order.loaded, order.take, capture, InputFeed(None, order.learner))
        list(self.engine.stage.desk.rack.building())
        self.ring = order.ring
        self._take = order.take
        self.is_set_up = True

    def _editing(self, order: UseEdit) -> Iterator[None]:
        engine, conductor = self.engine, self.engine.conductor
        if awaits_pedalboard(order.loaded.scenario):
            self.head_start_samples = _HEAD_START_SAMPLES
            yield
            self.head_start_samples = 0
            load_pedalboard()
        # Fresh draws, which are steered as closely as the first were.
        chooser = chooser_for(self._take.seed or 0, self._take.attempt + 3 * (engine.position + 1), order.steering)
        edit = conductor.prepare(order.loaded, chooser)
        yield
        yield from edit.rack.building(engine.stage.desk.rack)
        lead = round(_EDIT_LEAD_S * engine.sample_rate)
        due = conductor.cast.next_cycle(engine.now + lead) - lead if order.on_cycle else engine.now
        time_s = engine.between_blocks(due, functools.partial(conductor.adopt, edit)) / engine.sample_rate
        for address, value in order.former:
            if not {address, ROOT + address.split("/", 4)[-1]} & self._set_at_start:
                self._cues.append(Cue(0.0, address, value))
                self._set_at_start.add(address)
        self._cues += (Cue(time_s, *change) for change in order.changes)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """On stage, a fault of ours must cost a block and not the evening."""
        try:
            yield
        except Exception as error:
            if not self.is_set_up:
                raise
            time_s = self.engine.position / self.engine.sample_rate
            self.engine.stage.events.append(Event(time_s, "trouble", f"Segue met a fault of its own: {error!r}"))

    def next_block(self, length_samples: int) -> np.ndarray:
        engine, start = self.engine, self.engine.position
        if self.is_playing and not engine.finished:
            with self._surviving():
                self._cues += self._inbox.deliver(engine)
                if not start:
                    self._set_at_start.update(cue.address for cue in self._cues)
                block = engine.pull(length_samples)
                self._blocks.append(block[: max(0, engine.end - start)])
                return block
        return np.zeros((length_samples, engine.channels), np.float32)

    @property
    def has_news(self) -> bool:
        """That should not wait for the next regular report."""
        stage = self.engine.stage
        has_joined = stage.journal.is_tracing and any("unit" not in entry for entry in stage.journal.entries)
        return self.is_playing and (bool(stage.events) or has_joined)

    def report(self) -> Bulletin:
        engine, stage, journal = self.engine, self.engine.stage, self.engine.stage.journal
        blocks, cues, self._blocks, self._cues = self._blocks, self._cues, [], []
        is_over = engine.finished or self.is_closed
        over = [piece for piece in journal.traced if is_over or piece.end < engine.position]
        journal.traced[:] = [] if is_over else [piece for piece in journal.traced if piece.end >= engine.position]
        entries = journal.entries[:] if self.is_playing else []
        del journal.entries[: len(entries)]
        return Bulletin(
            sound=b"".join(block.tobytes() for block in blocks),
            cues=cues,
            events=[stage.events.popleft() for _ in range(len(stage.events) * self.is_playing)],
            pieces=over,
            playing=engine.playing(),
            entries=entries,
            status=status_of(engine, not self.is_playing),
            position=min(engine.position, engine.end),
            is_finished=engine.finished,
            questions=unanswered(stage.controls.automation.coming_cycles()),
            cycles=stage.controls.automation.present_cycles(engine.now),
            unpacked=self._unpacker.count,
        )
