"""A live performance: it opens the devices and the files, and connects them to the engine's process."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from segue.common.errors import Notice, Progress, SegueError, log, no_progress
from segue.common.shared_memory import shared_zeros
from segue.common.threads import repeating
from segue.improviser.engine.input_analysis import InputAnalysis
from segue.improviser.engine.loading import LoadedScenario, load_recordings
from segue.improviser.engine.stage import Event
from segue.improviser.engine.status import Status
from segue.improviser.io.app_nap import staying_awake
from segue.improviser.io.inputs import open_input
from segue.improviser.io.link import Link
from segue.improviser.io.midi import MidiInput
from segue.improviser.io.osc import Receiver, Sender
from segue.improviser.io.outputs import Output
from segue.improviser.io.ring import Ring
from segue.improviser.live.archive import Archive
from segue.improviser.live.autopilot import Autopilot
from segue.improviser.live.dispatcher import Complaints, Dispatcher
from segue.improviser.live.engine_process import EngineHost, EngineProcess
from segue.improviser.live.follower import IMPULSE_TICK_S, Follower
from segue.improviser.live.midi_out import MidiOutput
from segue.improviser.live.options import LiveOptions
from segue.improviser.live.orders import Bulletin, Close, SetUp
from segue.improviser.live.outbox import Outbox
from segue.improviser.live.parcels import pack_message, unpack_message
from segue.improviser.live.preparer import Preparer
from segue.oracle.online.learned_notes import LearnedNotes
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.model.addresses import STOP, UNDERSTUDY
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.run.relay import EXIT

_MIDI_S, _INPUT_S, _SAVE_S, _WATCH_S = 0.001, 0.005, 0.04, 0.2
_LAST_REPORT_S = 10.0
_DRAIN_S = 0.1  # the latency is only an estimate, and closing drops what the device still holds


class Performance:
    """Use it in a `with` block: it plays from entering until `done` is set or the block is left."""

    def __init__(
        self,
        scenario: Scenario,
        output: Output,
        options: LiveOptions,
        progress: Progress = no_progress,
        host: EngineHost | None = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        options.check_files(scenario)
        raise_errors(net_errors(scenario), scenario.path)
        self.output, self.options, self._clock = output, options, clock
        self._host = host = host or EngineProcess()
        self._exit = contextlib.ExitStack()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(host.close)
            rate, is_silent = output.sample_rate, bool(options.midi_out)  # or the notes would be heard twice
            self._load(
                load_recordings(scenario, sample_rate=rate, least_channels=2, silent_notes=is_silent, progress=progress)
            )
            on_failure.pop_all()
        self.done = threading.Event()
        self.receiver: Receiver | None = None
        self._outbox: Outbox | None = None
        self._midi_out: MidiOutput | None = None
        self._has_ended = False
        self.has_lost_engine = False

    def _load(self, loaded: LoadedScenario) -> None:
        scenario, options, output = loaded.scenario, self.options, self.output
        if output.channels and loaded.channels > max(output.channels, 2):
            log.warning(f"The piece has {loaded.channels} channels, mixed down to {output.channels} for {output.name}.")
        self._warn_of_no_input(loaded)
        self._input = open_input(options.input, options.input_channel) if options.input else None
        learns = scenario.learns or options.remote or bool(options.save_input)
        self._input_analysis = heard = InputAnalysis(loaded, learns, shared_zeros) if self._input else None
        self._learned_notes = None
        if heard and heard.learner and self._input and self._input.heard:
            self._learned_notes = heard.learner.notes = LearnedNotes(*self._input.heard)
        if options.midi_out:
            self._check_midi_out(loaded)
        take, send = options.take_for(loaded), self._host.send
        self.seed, self._complain = take.seed or 0, Complaints()
        self._ring = Ring(loaded.sample_rate, loaded.channels, output.buffer_s)
        tracing = bool(options.trace or options.midi_out)
        self._setup = SetUp(loaded, take, heard.source if heard else None, self._ring, tracing)
        self.archive = Archive(take, heard.learner if heard else None, options.trace)
        self._autopilot = Autopilot(scenario, options.understudy, self.seed, self._clock)
        self._preparer = Preparer(loaded, send, options.rehearse, self._complain)
        self._dispatcher = Dispatcher(send, self._preparer, self._autopilot, heard, self._complain, options)
        self.heard = self._dispatcher.heard
        # Each is told of every edit, in this order.
        self._subscribers: list[Callable[[LoadedScenario], None]] = [self._dispatcher.use, self._warn_of_no_input]
        self._subscribers += [lambda _: self._autopilot.give_way(), *([heard.use] if heard else [])]

    def _check_midi_out(self, loaded: LoadedScenario) -> None:
        if not (self._learned_notes or any(source.score for source in loaded.sources.values())):
            raise SegueError(
                Notice("only MIDI recordings can go to a MIDI port, and it has none.", file=loaded.scenario.path)
            )
        if self.options.record:
            log.warning(f"{self.options.record} will lack what goes to the MIDI port; keep a take, and render that.")
        if self._learned_notes and (heard := self._input_analysis) and heard.source:
            heard.source = replace(heard.source, trim=0.0)

    def __enter__(self) -> "Performance":
        with contextlib.ExitStack() as stack:
            self._open(stack)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    def _open(self, stack: contextlib.ExitStack) -> None:
        options, scenario = self.options, self._preparer.loaded.scenario
        stack.callback(self._host.close)
        stack.enter_context(staying_awake())
        if options.listen:
            self.receiver = stack.enter_context(contextlib.closing(Receiver(*options.listen)))
        if options.send:
            sender = stack.enter_context(contextlib.closing(Sender(*options.send)))
            if self.receiver and sender.is_local and sender.target[1] == self.receiver.port:
                raise SegueError(f"Segue would send to its own port, {self.receiver.port}; choose another to send to.")
            self._outbox = self._dispatcher.outbox = Outbox(sender, scenario, self._clock)
            self._subscribers.append(self._outbox.use)
        self._midi = stack.enter_context(contextlib.closing(MidiInput(options.midi))) if options.midi else None
        if options.midi_out:
            self._midi_out = MidiOutput(options.midi_out, self._preparer.loaded, self._learned_notes, clock=self._clock)
            self._subscribers.append(self._midi_out.use)
            stack.callback(self._midi_out.finish)
        if options.link:
            link = self._autopilot.link = stack.enter_context(contextlib.closing(Link(scenario.tempo_of())))
            self._subscribers.append(lambda loaded: link.use(loaded.scenario.tempo_of()))
        self._preparer.set_up(self._setup)
        stack.callback(self._preparer.close)
        reports = map(unpack_message, self._host.reports())
        if (first := next(reports, None)) is None:
            raise SegueError("Segue's engine could not start; check that there is memory to spare.")
        self._report: Bulletin = first
        if options.remote:
            self._wait_for_score(stack, scenario)
        self.output.start(self._ring)
        stack.callback(self.output.close)
        if self._input:
            self._input.start(self._ring.sample_rate)
            stack.callback(self._input.close)
        self.archive.open(stack, options.record, options.log, options.save_input)
        stack.enter_context(self._following(reports))
        for work, pause_s, is_needed in (
            (self.archive.save, _SAVE_S, True),
            (self._watch_devices, _WATCH_S, True),
            (self._hear_osc, 0, self.receiver),
            (self._hear_midi, _MIDI_S, self._midi),
            (self._play_midi, _MIDI_S, self._midi_out),
            (self._hear_input, _INPUT_S, self._input),
        ):
            if is_needed:
                stack.enter_context(repeating(work, pause_s))
        if not options.wait:
            self._dispatcher.start()

    def _wait_for_score(self, stack: contextlib.ExitStack, scenario: Scenario) -> None:
        follower = Follower(scenario, self._outbox, self._complain, self._clock)
        self._dispatcher.follow_score(follower)
        self._subscribers.append(follower.use)
        stack.enter_context(repeating(follower.watch, _WATCH_S))
        stack.enter_context(repeating(follower.repeat_impulses, IMPULSE_TICK_S))
        if self.receiver:
            log.info(f"Waiting for ossia score. Play a score that was exported for port {self.receiver.port}.")

    def hear(self, address: str, value: Any = None) -> None:
        """Take a message, from any thread."""
        self._dispatcher.hear(address, value)

    def stop(self) -> None:
        """Fade out, even if it was to stay; `done` is set when that is over."""
        self.hear(STOP, EXIT if self._dispatcher.stays else None)

    def edit(self, scenario: Scenario, on_cycle: bool = False) -> None:
        """Go on with a changed scenario, with no gap. Raises `SegueError`, and changes nothing, if it has errors."""
        loaded = self._preparer.edit(scenario, on_cycle)
        for subscriber in self._subscribers:
            subscriber(loaded)

    def _warn_of_no_input(self, loaded: LoadedScenario) -> None:
        if loaded.scenario.learns and not self.options.input:
            cause = "a place plays the input, and there is none, so it stays silent. Choose an input."
            log.warning(Notice(cause, file=loaded.scenario.path))

    def status(self) -> Status:
        return replace(self._report.status, peaks=self.archive.peaks, waiting=self._dispatcher.is_waiting)

    @property
    def dropouts(self) -> int:
        return self._ring.underruns + self.output.underruns

    @property
    def _sounding_s(self) -> float:
        return self._ring.read_samples / self._ring.sample_rate - self.output.latency_s

    @contextlib.contextmanager
    def _following(self, reports: Iterator[Bulletin]) -> Iterator[None]:
        is_closing = False

        def follow() -> None:
            try:
                for report in reports:
                    self._take_in(report)
            finally:
                if not is_closing:
                    self.has_lost_engine = True
                    log.error("Segue's engine has stopped. All that was recorded so far is kept.")
                if self._midi_out:
                    self._midi_out.finish()
                self.done.set()

        thread = threading.Thread(target=follow, name="segue reports", daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_closing = True
            self._host.send(pack_message(Close()))
            thread.join(_LAST_REPORT_S)
            if self._outbox and not self._has_ended:
                self._outbox.announce(Event(0, "ended"))

    def _take_in(self, report: Bulletin) -> None:
        self._report = report
        if self._midi_out:
            self._midi_out.follow(report)
        self.archive.waiting.append(report)
        for event in report.events:
            self._has_ended |= event.kind == "ended"
            if event.kind == "ended" and self._dispatcher.stays:
                log.info("That run-through is over, and Segue stays for the next.")
            if event.kind == "trouble":
                self._complain(event.name, event.name)
            elif self._outbox:
                self._outbox.announce(event)
        if self._outbox:
            self._outbox.flush()
        self._preparer.follow(report)
        if report.is_finished and (self._sounding_s - _DRAIN_S) * self._ring.sample_rate >= report.position:
            self.done.set()
        elif self._ring.read_samples and not report.is_finished:
            for address, value, words in self._autopilot.poll(
                self._preparer.loaded.scenario, report.status, self._sounding_s
            ):
                self._dispatcher.hear(address, value, by_person=False)
                if words:
                    self.heard.append((UNDERSTUDY, words))
                if words and self._outbox:
                    self._outbox.sender.send(UNDERSTUDY, words)

    def _watch_devices(self) -> None:
        self.output.watch()
        if self._input:
            self._input.watch()

    def _hear_osc(self) -> None:
        for message in self.receiver.receive() if self.receiver else ():
            self.hear(*message)

    def _hear_midi(self) -> None:
        for message in self._midi.receive() if self._midi else ():
            self.hear(*message)

    def _play_midi(self) -> None:
        assert self._midi_out
        self._midi_out.play(self._sounding_s)

    def _hear_input(self) -> None:
        assert self._input and self._input_analysis
        for _, cues in self._input_analysis.add(self._input.read(self._ring.read_samples)):
            for cue in cues:
                self.hear(cue.address, cue.value)
