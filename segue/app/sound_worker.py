"""The process that plays for the window. It holds the devices, and keeps an engine loaded so that Play is quick."""

import contextlib
import dataclasses
import logging
import queue
import signal
from typing import Any

from segue.app.processes import Failed, Post, Posting, Warned, explained, is_orphan
from segue.app.sound_orders import (
    Heard,
    Listen,
    Over,
    Perform,
    Playing,
    Preload,
    Record,
    Replay,
    Revise,
    Send,
    SoundOrder,
    Stop,
    Task,
    Wind,
)
from segue.common.errors import SegueError, log
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.io.midi import MidiInput
from segue.improviser.io.osc import Receiver
from segue.improviser.io.outputs import open_output
from segue.improviser.live.engine_process import EngineProcess
from segue.improviser.live.options import LiveOptions
from segue.improviser.live.performance import Performance
from segue.improviser.live.playback import Playback
from segue.improviser.takes.loader import Loader
from segue.petrinet import Scenario, parse_scenario
from segue.petrinet.file.takes import read_take

_REPLAY_BUFFER_S = 0.16  # this process also reads each edit
_REHEARSAL_BUFFER_S, _STAGE_BUFFER_S = 0.12, 0.032  # the window draws on the same cores
_POLL_S = 0.03


class SoundWorker:
    """Does one task at a time. Each returns the order that cut it short, if one did."""

    def __init__(self, inbox: Any, post: Post) -> None:
        self._inbox = inbox
        self._post = post
        self._spare = EngineProcess()
        self._loader = Loader()
        self._number = 0  # of the task in hand

    def serve(self) -> None:
        order: SoundOrder | None = None
        while not is_orphan() and not (isinstance(order, Stop) and order.quits):
            if isinstance(order, Task):
                order = self._run(order)
                continue
            if isinstance(order, Preload):
                with contextlib.suppress(SegueError):
                    self._loaded(order)
            order = self._next(0.5)
        self._spare.close()

    def _run(self, task: Task) -> SoundOrder | None:
        self._number = task.number
        try:
            if isinstance(task, Perform):
                return self._perform(task)
            return self._replay(task) if isinstance(task, Replay) else self._listen(task)
        except Exception as error:
            self._post(Failed(explained(error)))
            return None
        finally:
            self._post(Over(self._number))

    def _next(self, wait_s: float) -> SoundOrder | None:
        try:
            return self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return Stop(quits=True) if is_orphan() else None

    def _start(
        self, stack: contextlib.ExitStack, task: Perform, scenario: Scenario, options: LiveOptions
    ) -> Performance:
        card = open_output(task.output, _REHEARSAL_BUFFER_S if options.rehearse else _STAGE_BUFFER_S)
        stack.callback(self._spare.close)
        try:
            performance = Performance(scenario, card, options, host=self._spare)
            for message in task.opening:
                performance.hear(*message)
            return stack.enter_context(performance)
        finally:
            self._spare = EngineProcess()

    def _perform(self, task: Perform) -> SoundOrder | None:
        scenario = parse_scenario(*task.scenario)
        understudy = tuple(read_take(path, scenario.tempo_of()) for path in task.understudy)
        options = dataclasses.replace(task.options, understudy=understudy)
        if options.rehearse and options.listen:
            options = _usable(options)
        following = None
        with contextlib.ExitStack() as stack:
            performance = self._start(stack, task, scenario, options)
            while not performance.done.is_set():
                if isinstance(order := self._next(_POLL_S), Task | Stop):
                    following = order
                    performance.stop()
                else:
                    self._attend(performance, order)
        return following

    def _attend(self, performance: Performance, order: SoundOrder | None) -> None:
        try:
            match order:
                case Revise():
                    performance.edit(parse_scenario(*order.scenario))
                case Send():
                    performance.hear(order.address, order.value)
                case Record():
                    performance.archive.record(order.path)
                case None:
                    heard = [performance.heard.popleft() for _ in range(len(performance.heard))]
                    is_recording = performance.archive.recorder is not None
                    self._post(Playing(performance.status(), heard, is_recording, performance.dropouts))
        except SegueError as error:
            self._post(Warned(error.notices))

    def _loaded(self, order: Wind | Preload) -> LoadedScenario:
        return self._loader.load(parse_scenario(*order.scenario), order.take)

    def _replay(self, task: Replay) -> SoundOrder | None:
        loaded = self._loaded(task.wind)
        playback = Playback(open_output(task.output, _REPLAY_BUFFER_S), loaded)
        _wind(playback, loaded, task.wind)
        following: SoundOrder | None = None
        with playback.playing():
            while status := playback.status():
                order = self._next(_POLL_S)
                if (
                    isinstance(order, Replay)
                    and order.output == task.output
                    and playback.is_under_way
                    and not following
                ):
                    self._number, order = order.number, order.wind
                if isinstance(order, Wind) and following is None:
                    following = self._wound(playback, order, status.time_s)
                elif isinstance(order, Task | Stop):
                    following = order
                    playback.stop()
                elif order is None:
                    self._post(Playing(status, [], False, playback.ring.underruns))
                playback.tend()
        return self._replay(task._replace(wind=following)) if isinstance(following, Wind) else following

    def _wound(self, playback: Playback, order: Wind, time_s: float) -> Wind | None:
        """Returns the order again if the output must be opened anew for it."""
        try:
            loaded = self._loaded(order)
        except SegueError as error:
            self._post(Warned(error.notices))
            return None
        if playback.suits(loaded):
            _wind(playback, loaded, order)
            return None
        playback.stop()
        return order._replace(start_s=time_s) if order.start_s is None else order

    def _listen(self, task: Listen) -> SoundOrder | None:
        with contextlib.ExitStack() as stack:
            receiver = stack.enter_context(contextlib.closing(Receiver(*task.address)))
            port = stack.enter_context(contextlib.closing(MidiInput(task.midi))) if task.midi else None
            self._post(Heard([]))
            while (order := self._next(0)) is None or isinstance(order, Preload):
                if messages := [*receiver.receive(), *(port.receive() if port else ())]:
                    self._post(Heard(messages))
        return order


def _wind(playback: Playback, loaded: LoadedScenario, order: Wind) -> None:
    playback.play(loaded, order.take, order.start_s, order.end_s, order.loop_s)


def _usable(options: LiveOptions) -> LiveOptions:
    """A rehearsal goes on without a port that cannot be opened."""
    try:
        if options.listen:
            Receiver(*options.listen).close()
        if options.midi:
            MidiInput(options.midi).close()
    except SegueError as error:
        log.warning(f"{error} Playing without OSC and MIDI.")
        return dataclasses.replace(options, listen=None, send=None, midi=None)
    return options


def serve_sound(inbox: Any, outbox: Any) -> None:
    log.handlers = [Posting(outbox.put)]
    log.setLevel(logging.INFO)  # what a score is doing, and a device that is back
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    SoundWorker(inbox, outbox.put).serve()
    if is_orphan():
        outbox.cancel_join_thread()
