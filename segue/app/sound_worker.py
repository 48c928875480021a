"""The process that plays for the window. It holds the devices, and keeps an engine loaded so that Play is quick."""

import contextlib
import dataclasses
import logging
import queue
import signal
from pathlib import Path
from typing import Any

from segue.app.workers import Post, Posting, explained, is_orphan, with_takes
from segue.common.errors import SegueError, log
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.io.midi import MidiInput
from segue.improviser.io.osc import Receiver
from segue.improviser.io.outputs import Output, open_output
from segue.improviser.live.engine_process import EngineProcess
from segue.improviser.live.options import LiveOptions
from segue.improviser.live.performance import Performance
from segue.improviser.live.playback import Playback
from segue.improviser.offline.loader import Loader
from segue.petrinet import Scenario, Take, parse_scenario

_REPLAY_BUFFER_S = 0.16  # this process also reads each edit
_REHEARSAL_BUFFER_S, _STAGE_BUFFER_S = 0.12, 0.032  # the window draws on the same cores


class SoundWorker:
    """Takes "play", "replay" and "learn", each with a number; "load" and "quit"; and the orders of what is playing."""

    def __init__(self, inbox: Any, post: Post) -> None:
        self._inbox, self._post = inbox, post
        self._spare, self._loader = EngineProcess(), Loader()

    def serve(self) -> None:
        order = None
        while not is_orphan():
            order = order or self._next(0.5)
            if order and order[0] == "quit":
                break
            if order and order[0] == "load":  # so that the take will start at once
                with contextlib.suppress(SegueError):
                    self._loaded(*order[1:])
            if not order or order[0] not in ("play", "replay", "learn"):
                order = None
                continue
            verb, number, *arguments = order
            try:
                work: Any = {"play": self._play, "replay": self._replay, "learn": self._learn}[verb]
                order = work(*arguments)
            except Exception as error:
                self._post(("error", explained(error)))
                order = None
            self._post(("over", number))
        self._spare.close()

    def _next(self, wait_s: float) -> Any:
        try:
            return self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return None

    def _start(
        self, stack: contextlib.ExitStack, scenario: Scenario, card: Output, options: LiveOptions
    ) -> Performance:
        stack.callback(self._spare.close)
        try:
            return stack.enter_context(Performance(scenario, card, options, host=self._spare))
        finally:
            self._spare = EngineProcess()

    def _play(self, text: str, path: Path, output: str | None, given: dict[str, Any]) -> Any:
        """Returns the order that cut it short, if one did."""
        scenario = parse_scenario(text, path)
        options = LiveOptions(**with_takes(given, scenario.tempo_of()))
        card = open_output(output, _REHEARSAL_BUFFER_S if options.rehearse else _STAGE_BUFFER_S)
        if options.rehearse and options.listen:
            options = _usable(options)
        with contextlib.ExitStack() as stack:
            return self._attend(self._start(stack, scenario, card, options))

    def _attend(self, performance: Performance) -> Any:
        following = None
        while not performance.done.is_set():
            verb, *arguments = order = self._next(0.03) or ("",)
            try:
                if verb == "edit":
                    performance.edit(parse_scenario(*arguments))
                elif verb == "hear":
                    performance.hear(*arguments)
                elif verb == "record":
                    performance.archive.record(*arguments)
                elif verb not in ("", "load", "wind") or is_orphan():
                    following = order if verb != "stop" else None
                    performance.stop()
            except SegueError as error:
                self._post(("warning", str(error)))
            if not verb:
                heard = [performance.heard.popleft() for _ in range(len(performance.heard))]
                is_recording = performance.archive.recorder is not None
                self._post(("status", performance.status(), heard, is_recording, performance.dropouts))
        return following

    def _loaded(self, text: str, path: Path, take: Take) -> LoadedScenario:
        return self._loader.load(parse_scenario(text, path), take)

    def _replay(self, output: str | None, text: str, path: Path, take: Take, *times_s: Any) -> Any:
        """A "wind" brings another take, scenario or time. Returns the order that cut it short, if one did."""
        loaded = self._loaded(text, path, take)
        following: Any = None
        playback = Playback(open_output(output, _REPLAY_BUFFER_S), loaded)
        playback.play(loaded, take, *times_s)
        with playback.playing():
            while status := playback.status():
                verb, *arguments = order = self._next(0.03) or ("",)
                if verb == "wind" and not following:
                    try:
                        loaded = self._loaded(*arguments[:3])
                    except SegueError as error:
                        self._post(("warning", str(error)))
                        continue
                    if not playback.suits(loaded):
                        start_s, *rest = arguments[3:]
                        following = (
                            "again",
                            output,
                            *arguments[:3],
                            status.time_s if start_s is None else start_s,
                            *rest,
                        )
                        playback.stop()
                    else:
                        playback.play(loaded, *arguments[2:])
                elif verb in ("stop", "quit", "play", "replay", "learn") or is_orphan():
                    following = order
                    playback.stop()
                elif not verb:
                    self._post(("status", status, [], False, playback.ring.underruns))
                playback.tend()
        return self._replay(*following[1:]) if following and following[0] == "again" else following

    def _learn(self, listen: tuple[str, int], midi: str | None) -> Any:
        with contextlib.ExitStack() as stack:
            receiver = stack.enter_context(contextlib.closing(Receiver(*listen)))
            port = stack.enter_context(contextlib.closing(MidiInput(midi))) if midi else None
            self._post(("heard", []))
            while (not (order := self._next(0)) or order[0] == "load") and not is_orphan():
                if messages := [*receiver.receive(), *(port.receive() if port else ())]:
                    self._post(("heard", messages))
        return order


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
