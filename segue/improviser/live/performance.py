"""A live performance: the engine between a sound card, the network and the disk.

The audio callback shares only queues and plain values with the other threads, so it never waits for one.
"""

import contextlib
import gc
import itertools
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import protect
from segue.improviser.engine.conductor import Edit, Event, InputFeed
from segue.improviser.engine.foresight import plan_ahead
from segue.improviser.engine.input_analysis import LEARNED, InputAnalysis
from segue.improviser.engine.loading import load_recordings, reloaded
from segue.improviser.engine.messages import PATCH_LEARNING, PATCH_TRIGGERS, Action
from segue.improviser.engine.status import Status, status_of
from segue.improviser.io.inputs import open_input
from segue.improviser.io.link import Link
from segue.improviser.io.midi import MidiInput
from segue.improviser.io.osc import Message, Receiver, Sender
from segue.improviser.io.outputs import Output, Pull
from segue.improviser.io.reconnect import watch_card
from segue.improviser.io.recorder import check_record_path
from segue.improviser.live.autopilot import Autopilot
from segue.improviser.live.disk_queue import DiskQueue
from segue.improviser.live.inbox import MOST_WAITING, Inbox
from segue.improviser.live.outbox import Outbox
from segue.improviser.live.variant_requests import VariantRequests, changed_settings, needs_preparing
from segue.improviser.offline.rendering import choose_seed, live_engine
from segue.oracle.online.listener import LISTEN
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.file.takes import WALK, Take
from segue.petrinet.model.addresses import CLOCK, HOST, LISTEN_PORT, SEND_PORT, STOP, UNDERSTUDY
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.planning import chooser_for, run_scenario

_MOST_COMPLAINTS = 50
_TICK_S, _WRITE_S = 0.005, 0.1


@dataclass(frozen=True)
class LiveOptions:
    seed: int | None = None
    duration_s: float | None = None
    remote: bool = False
    wait: bool = False
    listen: tuple[str, int] | None = (HOST, LISTEN_PORT)
    send: tuple[str, int] | None = (HOST, SEND_PORT)
    midi: str | None = None
    record: Path | None = None
    log: Path | None = None
    trace: Path | None = None
    input: str | None = None  # a device or a file to listen to
    save_input: Path | None = None
    understudy: tuple[Take, ...] = ()
    link: bool = False
    rehearse: bool = False  # also play the scenario's own cues, and read the recordings from disk as they are needed


class Performance:
    """Use it in a `with` block: it plays from entering until `done` is set or the block is left."""

    def __init__(
        self,
        scenario: Scenario,
        output: Output,
        options: LiveOptions,
        progress: Progress = no_progress,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        inputs = [scenario.path, Path(options.input) if options.input else None, *scenario.recordings.values()]
        protect(inputs, [options.record, options.log, options.save_input], trace=options.trace)
        for path in filter(None, (options.record, options.save_input)):
            check_record_path(path)
        raise_errors(net_errors(scenario), scenario.path)
        self.output, self.options, self._clock = output, options, clock
        self.seed = choose_seed(options.seed, scenario.seed)
        self._loaded = load_recordings(
            scenario,
            sample_rate=output.sample_rate,
            least_channels=2,
            in_memory=not options.rehearse,
            progress=progress,
        )
        rate, channels = self._loaded.sample_rate, self._loaded.channels
        if output.channels and channels > max(output.channels, 2):
            log.warning(
                f"The piece has {channels} channels and {output.name} has {output.channels}; they are mixed down."
            )
        # Under a sequencer the scenario's duration is the score's business.
        duration_s = options.duration_s or (None if options.remote else scenario.duration_s)
        cues = scenario.performer if options.rehearse else ()
        is_steered = duration_s and not options.remote
        attempt = run_scenario(scenario, seed=self.seed, duration_s=duration_s, cues=cues).attempt if is_steered else 0
        self._take = Take(
            cues,
            self.seed,
            live=True,
            remote=options.remote,
            sample_rate=rate,
            channels=channels,
            duration_s=duration_s,
            attempt=attempt,
            walk=WALK,
        )
        plan_ahead(self._loaded)
        live_engine(self._loaded, self._take).pull(3 * rate)  # runs every path once, before it matters
        learns = any(place.learns for place in scenario.places.values())
        if learns and not options.input:
            log.warning(
                f"{scenario.path}: a place plays the input, and there is none, so it stays silent. Choose an input."
            )
        self._input = open_input(options.input) if options.input else None
        self._input_analysis = (
            InputAnalysis(self._loaded, learns or options.remote or bool(options.save_input)) if self._input else None
        )
        heard = InputFeed(None, self._input_analysis.source if self._input_analysis else None)
        self.engine = live_engine(self._loaded, self._take, tracing=bool(options.trace), heard=heard)

        self.done = threading.Event()
        self.heard: deque[Message] = deque(maxlen=50)  # the latest messages, for a display
        self.dropouts = 0  # times that blocks came so late that the output's buffer must have run dry
        self._due_s = math.inf
        self.receiver: Receiver | None = None
        self.disk = DiskQueue(self.engine, self._take, self._input_analysis.learner if self._input_analysis else None)
        self._autopilot = Autopilot(self.engine, options.understudy, self.seed, output.buffer_s, clock)
        self._variant_requests, self._loaded.variants.may_wait = VariantRequests(self._loaded), False
        self._waiting = options.wait
        self._inbox = Inbox()
        self._to_prepare: dict[str, tuple[Any, Action]] = {}  # by address, so that only the latest waits
        self._to_pass_on: deque[Message] = deque(maxlen=MOST_WAITING)
        self._edits: deque[tuple[Edit, bool, list[Message]]] = deque()
        self._complaints: set[str] = set()
        self._is_mixing = False
        self._beats = 0  # counts the callbacks
        self._driver = 0  # only the latest output that was started may pull
        self._outbox: Outbox | None = None
        self._closing, self._has_ended = threading.Event(), False
        self._exit = contextlib.ExitStack()

    def __enter__(self) -> "Performance":
        with contextlib.ExitStack() as stack:
            self._open(stack)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    def _open(self, stack: contextlib.ExitStack) -> None:
        options, engine = self.options, self.engine
        if options.listen:
            self.receiver = stack.enter_context(contextlib.closing(Receiver(*options.listen)))
        if options.send:
            sender = stack.enter_context(contextlib.closing(Sender(*options.send)))
            if self.receiver and sender.is_local and sender.target[1] == self.receiver.port:
                raise SegueError(f"Segue would send to its own port, {self.receiver.port}; choose another to send to.")
            self._outbox = Outbox(sender, self._loaded.scenario)
        if options.midi:
            stack.enter_context(contextlib.closing(MidiInput(options.midi, self.hear)))
        if self._input:
            self._input.start(engine.sample_rate)
            stack.callback(self._input.close)
        self.disk.open(stack, options.record, options.log, options.save_input)
        if options.link:
            self._autopilot.link = stack.enter_context(contextlib.closing(Link(self._loaded.scenario.tempo_bpm)))

        # The callback needs the interpreter within a fraction of a block, and no long collection may hold it.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0003)
        gc.freeze()
        stack.callback(gc.unfreeze)
        self.output.start(self._puller(), engine.sample_rate, engine.channels)
        stack.callback(self._wind_up)
        jobs = [self._tell, self._write, self._watch, self._prepare]
        jobs += [self._listen] * bool(self.receiver) + [self._attend] * bool(self._input)
        jobs += [self._accompany] * bool(options.understudy or options.link)
        self._threads = [threading.Thread(target=job, name=f"segue{job.__name__}", daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def _wind_up(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(1 if thread.name.endswith("prepare") else None)  # a stretch that nobody will hear
        self._driver += 1
        self.output.close()
        self._announce()
        if self._outbox and not self._has_ended:
            self._outbox.announce(Event(0, "ended"))
        self.disk.finish(self.options.trace)

    def hear(self, address: str, value: Any = None, by_person: bool = True) -> None:
        """Take a message, from any thread."""
        if by_person and not address.startswith((LISTEN, CLOCK)):  # these would crowd out all others
            self.heard.append((address, value))
        try:
            action = self.engine.read(address, value)
        except SegueError as error:
            self._complain(address, f"{address}: {error}")
            return
        verb = action.verb
        if address in PATCH_LEARNING or address in PATCH_TRIGGERS:
            if not (self._input_analysis and self._input_analysis.learner):
                self._complain(
                    address, f"{address}: nothing is learning; that needs --input, and a place that plays it."
                )
                return
            self._input_analysis.orders.append((address, action.value))
        if verb in ("cue", "listen") and self.options.remote:
            self._to_pass_on.append((address, value))
        if by_person:
            self._autopilot.note_message(address, verb)
        self._foresee([action.value])
        if needs_preparing(action):
            self._to_prepare[address] = (value, action)
        elif not self._waiting or verb not in ("cue", "go", "listen") or address == LEARNED:
            self._inbox.put(address, value, verb)
        if verb in ("start", "stop", "enter") or (address == "/oracle_improvise" and value):
            self._waiting = False

    def stop(self) -> None:
        """Fade out; `done` is set when that is over."""
        self.hear(STOP)

    def edit(self, scenario: Scenario, on_cycle: bool = False) -> None:
        """Go on with a changed scenario, with no gap. Raises `SegueError`, and changes nothing, if it has errors."""
        with self._politely():
            raise_errors(net_errors(scenario), scenario.path)
            old, loaded = self._loaded.scenario, reloaded(self._loaded, scenario)
            self._variant_requests.follow(loaded)
            plan_ahead(loaded)
            self._loaded = loaded
            edit = self.engine.prepare_edit(loaded, chooser_for(self.seed, self._beats, None))
            self._foresee(value for owner in scenario.owners for value in scenario.settings_of(owner).values())
            self._edits.append((edit, on_cycle, changed_settings(old, scenario)))
            if self._input_analysis:
                self._input_analysis.compare_with(loaded)
            if self._outbox:
                self._outbox.follow(scenario)
        self._autopilot.give_way()

    def _foresee(self, values: Iterable[Any]) -> None:
        for pattern in {value for value in values if isinstance(value, Patterned)}:
            self.engine.foresee(pattern)

    def status(self) -> Status:
        return status_of(self.engine, self.disk.peaks, self._waiting)

    def _complain(self, topic: str, message: str) -> None:
        if topic not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add(topic)
            log.warning("".join(c if c.isprintable() else "?" for c in message))

    def _puller(self) -> Pull:
        self._driver = driver = self._driver + 1

        def pull(length_samples: int) -> np.ndarray:
            self._beats += driver == self._driver
            if driver == self._driver and not self._waiting and not self.engine.finished:
                self._is_mixing = True
                block = self._next_block(length_samples)
                self._is_mixing = False
                self._keep_time(length_samples / self.engine.sample_rate)
                self._autopilot.note_block()
                return block
            return np.zeros((length_samples, self.engine.channels), np.float32)

        return pull

    def _keep_time(self, length_s: float) -> None:
        now_s = self._clock()
        if now_s > self._due_s + self.output.buffer_s:
            self.dropouts, self._due_s = self.dropouts + 1, now_s
        self._due_s = min(self._due_s + length_s / 1000, now_s) + length_s  # no two clocks run quite alike

    def _next_block(self, length_samples: int) -> np.ndarray:
        engine, start = self.engine, self.engine.position
        try:
            while self._edits:
                edit, on_cycle, changes = self._edits.popleft()
                time_s = engine.adopt(edit, on_cycle)
                self.disk.cues += (Cue(time_s, *change) for change in changes)
            self.disk.cues += self._inbox.deliver(engine)
            block = engine.pull(length_samples)
        except Exception as error:  # on stage, a fault of ours must cost a block and not the evening
            engine.events.append(
                Event(start / engine.sample_rate, "trouble", f"Segue met a fault of its own: {error!r}")
            )
            return np.zeros((length_samples, engine.channels), np.float32)
        self.disk.played.append(block[: max(0, engine.end - start)])
        return block

    def _give_way(self) -> None:
        """Python runs one thread at a time, so the others stand aside while a block is being made."""
        for _ in range(100):  # not for ever, in case the callback needs something that this thread holds
            if not self._is_mixing:
                return
            time.sleep(0.0004)

    @contextlib.contextmanager
    def _politely(self) -> Iterator[None]:
        """For long work: give way at every call in it."""
        before = sys.getprofile()
        sys.setprofile(lambda *event: self._give_way())
        try:
            yield
        finally:
            sys.setprofile(before)

    def _listen(self) -> None:
        while self.receiver and not self._closing.is_set():
            for message in self.receiver.receive():
                self._give_way()
                self.hear(*message)

    def _attend(self) -> None:
        while self._input and self._input_analysis and not self._closing.wait(_TICK_S):
            self._give_way()
            for _, cues in self._input_analysis.add(self._input.read(self.engine.position)):
                for cue in cues:
                    self.hear(cue.address, cue.value)
                self._give_way()

    def _tell(self) -> None:
        while not self._closing.wait(_TICK_S):
            self._give_way()
            self._announce()

    def _announce(self) -> None:
        while self._to_pass_on and self._outbox:  # first, since at one instant a cue wins over a draw
            self._outbox.pass_on(*self._to_pass_on.popleft(), self._clock())
        while self.engine.events:
            event = self.engine.events.popleft()
            self._has_ended |= event.kind == "ended"
            if event.kind == "trouble":
                self._complain(event.name, event.name)
            elif event.kind == "fired" and self.options.trace:
                self.disk.fired.append(event)
            if self._outbox:
                self._outbox.announce(event)
        if self._outbox:
            self._outbox.flush(self._clock())

    def _write(self) -> None:
        while not self._closing.wait(_WRITE_S / 2):
            self._give_way()
            was_finished = self.engine.finished
            self.disk.save()
            if was_finished:
                self._closing.wait(_WRITE_S)  # the card still holds the last blocks
                self.done.set()

    def _watch(self) -> None:
        rate, channels = self.engine.sample_rate, self.engine.channels
        watch_card(self.output, rate, channels, self._puller, lambda: self._beats, self._closing, self._clock)

    def _prepare(self) -> None:
        with self._politely():
            for tick in itertools.count():
                if self._closing.wait(2 * _TICK_S):
                    return
                if tick % 20 == 0:
                    self.engine.think_ahead()
                for address in list(self._to_prepare):
                    value, action = self._to_prepare.pop(address)
                    try:
                        self._variant_requests.grant(action, self.engine.loaded)
                        self._inbox.put(address, value, action.verb)
                    except SegueError as error:
                        self._complain(address, f"{address}: {error}")

    def _accompany(self) -> None:
        while not self._closing.wait(2 * _TICK_S):
            with self._politely():
                messages = list(self._autopilot.poll())
            for address, value, words in messages:
                self.hear(address, value, by_person=False)
                if words:
                    self.heard.append((UNDERSTUDY, words))
                if words and self._outbox:
                    self._outbox.sender.send(UNDERSTUDY, words)
