"""A live performance: the engine between a sound card, the network and the disk.

The audio callback shares only queues and plain values with the other threads, so it never waits for one.
"""

import contextlib
import gc
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import protect
from segue.improviser.addresses import PATCH_LEARNING, PATCH_TRIGGERS
from segue.improviser.conductor import Edit, Event, Heard
from segue.improviser.devices import Output, Pull, SilentOutput
from segue.improviser.forwarding import Announcer
from segue.improviser.hearing import LEARNED, Hearing, profiles_of
from segue.improviser.inputs import open_input
from segue.improviser.keeping import Recorder, TakeLog, check_record_path
from segue.improviser.midi import MidiInput
from segue.improviser.osc import Listener, Message, Sender
from segue.improviser.rendering import choose_seed, live_engine, write_trace
from segue.improviser.stage import load_stage, restaged
from segue.improviser.status import Status, status_of
from segue.oracle.listening import LISTEN
from segue.petrinet.addresses import HOST, LISTEN_PORT, SEND_PORT, STOP
from segue.petrinet.checking import net_errors
from segue.petrinet.model import Cue, Scenario
from segue.petrinet.planning import chooser_for, run_scenario
from segue.petrinet.reading import raise_errors
from segue.petrinet.takes import Take, cue_line, footer_line, header_line

_MESSAGES_PER_BLOCK = 48
_MOST_WAITING = 20_000
_MOST_COMPLAINTS = 50
_TICK_S, _WRITE_S, _STALL_S, _RETRY_S = 0.005, 0.1, 1.5, 2.0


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
        protect(inputs, [options.record, options.log, options.trace, options.save_input])
        for path in filter(None, (options.record, options.save_input)):
            check_record_path(path)
        raise_errors(net_errors(scenario), scenario.path)
        self.output, self.options, self._clock = output, options, clock
        self.seed = choose_seed(options.seed, scenario.seed)
        self._stage = load_stage(
            scenario,
            sample_rate=output.sample_rate,
            least_channels=2,
            in_memory=not options.rehearse,
            progress=progress,
        )
        rate, channels = self._stage.sample_rate, self._stage.channels
        if output.channels and channels > max(output.channels, 2):
            log.warning(
                f"The piece has {channels} channels and {output.name} has {output.channels}; they are mixed down."
            )
        # Under a sequencer the scenario's duration is the score's business.
        duration_s = options.duration_s or (None if options.remote else scenario.duration_s)
        cues = scenario.performer if options.rehearse else ()
        is_steered = duration_s and not options.remote
        attempt = run_scenario(scenario, seed=self.seed, duration_s=duration_s, cues=cues).attempt if is_steered else 0
        self._take = Take(cues, self.seed, True, options.remote, rate, channels, duration_s, attempt)
        live_engine(self._stage, self._take).pull(3 * rate)  # runs every path once, before it matters
        learns = any(place.learns for place in scenario.places.values())
        if learns and not options.input:
            log.warning(
                f"{scenario.path}: a place plays the input, and there is none, so it stays silent. Choose an input."
            )
        self._input = open_input(options.input) if options.input else None
        self._hearing = (
            Hearing(self._stage, learns or options.remote or bool(options.save_input)) if self._input else None
        )
        heard = Heard(None, self._hearing.source if self._hearing else None)
        self.engine = live_engine(self._stage, self._take, tracing=bool(options.trace), heard=heard)

        self.done = threading.Event()
        self.heard: deque[Message] = deque(maxlen=50)  # the latest messages, for a display
        self.dropouts = 0  # times that blocks came so late that the output's buffer must have run dry
        self._due_s = math.inf
        self.listener: Listener | None = None
        self.recorder: Recorder | None = None
        self._waiting = options.wait
        self._inbox: deque[tuple[str, Any, str]] = deque(maxlen=_MOST_WAITING)
        self._to_pass_on: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._edits: deque[Edit] = deque()
        self._played: deque[np.ndarray] = deque()
        self._cues: deque[Cue] = deque()
        self._fired: list[Event] = []
        self._complaints: set[str] = set()
        self._peaks: tuple[float, ...] = ()
        self._is_mixing = False
        self._beats = 0  # counts the callbacks
        self._driver = 0  # only the latest output that was started may pull
        self._announcer: Announcer | None = None
        self._log: TakeLog | None = None
        self._learned: Recorder | None = None
        self._saved_samples = 0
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
            self.listener = stack.enter_context(contextlib.closing(Listener(*options.listen)))
        if options.send:
            sender = stack.enter_context(contextlib.closing(Sender(*options.send)))
            if self.listener and sender.is_local and sender.target[1] == self.listener.port:
                raise SegueError(f"Segue would send to its own port, {self.listener.port}; choose another to send to.")
            self._announcer = Announcer(sender, self._stage.scenario)
        if options.midi:
            stack.enter_context(contextlib.closing(MidiInput(options.midi, self.hear)))
        if self._input:
            self._input.start(engine.sample_rate)
            stack.callback(self._input.close)
        if options.save_input:
            self._learned = stack.enter_context(contextlib.closing(Recorder(options.save_input, engine.sample_rate, 1)))
        stack.callback(self.record, None)
        self.record(options.record)
        if options.log:
            self._log = stack.enter_context(contextlib.closing(TakeLog(options.log)))
            self._log.add([header_line(self._take)])

        # The callback needs the interpreter within a fraction of a block, and no long collection may hold it.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0003)
        gc.freeze()
        stack.callback(gc.unfreeze)
        self.output.start(self._puller(), engine.sample_rate, engine.channels)
        stack.callback(self._wind_up)
        jobs = (
            [self._tell, self._write, self._watch]
            + [self._listen] * bool(self.listener)
            + [self._attend] * bool(self._input)
        )
        self._threads = [threading.Thread(target=job, name=f"segue{job.__name__}", daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def _wind_up(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._driver += 1
        self.output.close()
        self._announce()
        if self._announcer and not self._has_ended:
            self._announcer.announce(Event(0, "ended"))
        self._save()
        engine, length_samples = self.engine, min(self.engine.position, self.engine.end)
        if self._log:
            self._log.add([footer_line(length_samples)])
        if self.options.trace:
            write_trace(self.options.trace, engine.sample_rate, self.seed, self._fired, engine.pieces, length_samples)

    def hear(self, address: str, value: Any = None) -> None:
        """Take a message, from any thread."""
        if not address.startswith(LISTEN):  # these would crowd out all others
            self.heard.append((address, value))
        try:
            command = self.engine.conductor.addresses.read(address, value)
        except SegueError as error:
            self._complain(address, f"{address}: {error}")
            return
        verb = command.verb
        if address in PATCH_LEARNING or address in PATCH_TRIGGERS:
            if not (self._hearing and self._hearing.tape):
                self._complain(
                    address, f"{address}: nothing is learning; that needs --input, and a place that plays it."
                )
                return
            self._hearing.orders.append((address, command.value))
        if verb in ("cue", "listen") and self.options.remote:
            self._to_pass_on.append((address, value))
        if not self._waiting or verb not in ("cue", "go", "listen") or address == LEARNED:
            (self._inbox.appendleft if verb == "stop" else self._inbox.append)((address, value, verb))
        if verb in ("start", "stop", "enter") or (address == "/oracle_improvise" and value):
            self._waiting = False

    def stop(self) -> None:
        """Fade out; `done` is set when that is over."""
        self.hear(STOP)

    def edit(self, scenario: Scenario) -> None:
        """Go on with a changed scenario, with no gap. Raises `SegueError`, and changes nothing, if it has errors."""
        raise_errors(net_errors(scenario), scenario.path)
        self._stage = restaged(self._stage, scenario)
        self._edits.append(self.engine.conductor.prepare(self._stage, chooser_for(self.seed, self._beats, None)))
        if self._hearing:
            self._hearing.listener.profiles = profiles_of(self._stage)
        if self._announcer:
            self._announcer.follow(scenario)

    def record(self, path: Path | None) -> None:
        """Record into `path` from now on, or stop recording."""
        new = Recorder(path, self.engine.sample_rate, self.engine.channels) if path else None
        old, self.recorder = self.recorder, new
        if old:
            old.close()

    def status(self) -> Status:
        return status_of(self.engine, self._peaks, self._waiting)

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
                engine.conductor.adopt(self._edits.popleft(), engine.now)
            self._deliver()
            block = engine.pull(length_samples)
        except Exception as error:  # on stage, a fault of ours must cost a block and not the evening
            engine.events.append(
                Event(start / engine.sample_rate, "trouble", f"Segue met a fault of its own: {error!r}")
            )
            return np.zeros((length_samples, engine.channels), np.float32)
        self._played.append(block[: max(0, engine.end - start)])
        return block

    def _deliver(self) -> None:
        """Hand the engine a bounded share of the waiting messages. In a run of changes the last of each counts."""
        inbox, budget = self._inbox, _MESSAGES_PER_BLOCK
        changes: dict[str, Any] = {}
        for _ in range(min(len(inbox), 8 * _MESSAGES_PER_BLOCK)):
            address, value, verb = inbox.popleft()
            if verb == "set":
                changes.pop(address, None)
                changes[address] = value
            elif verb == "cue" and not self.engine.conductor.runner.listens_to(address):
                self._cues.append(Cue(self.engine.now / self.engine.sample_rate, address, value))
            else:
                for message in (*changes.items(), (address, value)):
                    self._cues.append(self.engine.send(*message))
                budget -= len(changes) + (8 if verb == "patch" else 1)
                changes.clear()
            if len(changes) >= budget:
                break
        for message in changes.items():
            self._cues.append(self.engine.send(*message))

    def _give_way(self) -> None:
        """Python runs one thread at a time, so the others stand aside while a block is being made."""
        while self._is_mixing:
            time.sleep(0.0004)

    def _listen(self) -> None:
        while self.listener and not self._closing.is_set():
            for message in self.listener.receive():
                self._give_way()
                self.hear(*message)

    def _attend(self) -> None:
        while self._input and self._hearing and not self._closing.wait(_TICK_S):
            self._give_way()
            for _, cues in self._hearing.add(self._input.read(self.engine.position)):
                for cue in cues:
                    self.hear(cue.address, cue.value)
                self._give_way()

    def _tell(self) -> None:
        while not self._closing.wait(_TICK_S):
            self._give_way()
            self._announce()

    def _announce(self) -> None:
        while self.engine.events:
            event = self.engine.events.popleft()
            self._has_ended |= event.kind == "ended"
            if event.kind == "trouble":
                self._complain(event.name, event.name)
            elif event.kind == "fired" and self.options.trace:
                self._fired.append(event)
            if self._announcer:
                self._announcer.announce(event)
        while self._to_pass_on and self._announcer:
            self._announcer.pass_on(*self._to_pass_on.popleft(), self._clock())
        if self._announcer:
            self._announcer.flush(self._clock())

    def _write(self) -> None:
        while not self._closing.wait(_WRITE_S / 2):
            self._give_way()
            was_finished = self.engine.finished
            self._save()
            if was_finished:
                self._closing.wait(_WRITE_S)  # the card still holds the last blocks
                self.done.set()

    def _save(self) -> None:
        blocks = [self._played.popleft() for _ in range(len(self._played))]
        cues = [self._cues.popleft() for _ in range(len(self._cues))]
        if blocks:
            self._peaks = tuple(np.abs(np.concatenate(blocks)).max(axis=0, initial=0).tolist())
        if recorder := self.recorder:
            recorder.add(blocks)
        if self._learned and self._hearing and (tape := self._hearing.tape):
            start, self._saved_samples = self._saved_samples, tape.length_samples
            self._learned.add([tape.samples[start : self._saved_samples]])
        if self._log:
            self._log.add(map(cue_line, cues))

    def _watch(self) -> None:
        """If the device goes, a clock keeps the piece and its recording going until it is back."""
        rate, channels, card = self.engine.sample_rate, self.engine.channels, self.output
        stand_in: SilentOutput | None = None
        beats = -1
        while not self._closing.wait(_RETRY_S if stand_in else _STALL_S):
            if stand_in:
                with contextlib.suppress(SegueError):
                    pulls: list[Pull] = [lambda n: np.zeros((n, channels), np.float32)]
                    card.start(lambda n, pulls=pulls: pulls[-1](n), rate, channels)  # type: ignore[misc]
                    stand_in.close()
                    pulls.append(self._puller())
                    stand_in, beats = None, -1
                    log.warning(f"Playing on {card.name} again.")
            elif beats == (beats := self._beats) and not isinstance(card, SilentOutput):
                log.warning(f"Lost {card.name}. The piece and its recording go on, and Segue will reconnect to it.")
                stand_in = SilentOutput(clock=self._clock)
                stand_in.start(self._puller(), rate, channels)
                card.close()
        if stand_in:
            stand_in.close()
