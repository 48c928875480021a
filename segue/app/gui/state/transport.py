"""The window's handle on the process that makes the sound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QTimer

from segue.app import sound_orders as orders
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import POLL_MS, PROCESSES, drained, start_writer
from segue.app.gui.widgets.basic import Owned, Signal
from segue.app.processes import Failed, Warned, warn_again
from segue.app.solo import solo_text
from segue.app.sound_worker import serve_sound
from segue.common.errors import SegueError
from segue.improviser.engine.status import Status
from segue.improviser.io.osc import Message
from segue.improviser.live.options import LiveOptions
from segue.petrinet.model.addresses import HOST, LISTEN_PORT, SEND_PORT
from segue.petrinet.model.scenario import Place, Scenario


@dataclass
class Rig:
    """The devices and ports of this computer. They are no part of a piece."""

    output: str = ""  # empty for the default one
    midi: str = ""
    input: str = ""  # a device or a file
    input_channel: int = 0  # 0 leaves it to Segue
    host: str = HOST
    port: int = LISTEN_PORT
    send_host: str = HOST
    send_port: int = SEND_PORT
    remote: bool = False
    link: bool = False


class Transport(Owned):
    status_changed = Signal()
    mode_changed = Signal()
    heard = Signal(str, object)
    failed = Signal(object)  # with text, or notices

    def __init__(self, document: Document, rig: Rig) -> None:
        super().__init__(document)
        self.rig, self._document = rig, document
        self.mode = ""  # or "rehearsing", "performing", "auditioning" or "learning"
        self.status: Status | None = None
        self.is_recording = self.is_listening = False
        self.dropouts = 0
        self.is_replaying = False  # it is rehearsing, from the take's own pieces
        self.cursor_s = 0.0  # where Play starts
        self.loop_s: tuple[float, float] | None = None
        self._until_s: float | None = None
        self._waits_for_take = False
        self.understudy: list[Path] = []  # the takes that it learns from
        self._process: Any = None
        self._number = 0  # of the latest order to play or learn
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        document.opened.connect(self.stop)
        document.opened.connect(self._wake)
        document.opened.connect(self.understudy.clear)
        document.opened.connect(self.rewind)
        document.changed.connect(self._follow_edit)
        document.take_changed.connect(self._follow_take)

    @property
    def is_playing(self) -> bool:
        return self.mode not in ("", "learning")

    def _wake(self) -> None:
        if self._process is None or not self._process.is_alive():
            self._orders, self._inbox = PROCESSES.Queue(), PROCESSES.Queue()
            self._process = PROCESSES.Process(target=serve_sound, args=(self._orders, self._inbox), daemon=True)
            start_writer(self._process, self._inbox)
            self._timer.start(POLL_MS)

    def _begin(self, mode: str, task: orders.Task) -> None:
        self._wake()
        self._number += 1
        self._orders.put(task._replace(number=self._number))
        self._set_mode(mode)

    def _set_mode(self, mode: str) -> None:
        self.mode, self.status, self.is_recording, self.is_listening = mode, None, False, False
        self.is_replaying = self._waits_for_take = False
        self.mode_changed.emit()
        self.status_changed.emit()

    def play_from(self, start_s: float, until_s: float | None = None) -> None:
        """The take as it is drawn. With `until_s` it stops there, and Play goes on from `start_s`."""
        document = self._document
        scenario, self.cursor_s, self._until_s = document.playable(), start_s, until_s
        if self.mode == "performing":
            return
        if self.loop_s and not (until_s or self.loop_s[0] <= start_s < self.loop_s[1]):
            self.loop_s = None
        if not document.take:
            self.stop()
            self._waits_for_take = not document.has_draft
            self.status_changed.emit()
            return
        self._begin_replay(scenario, start_s)

    def _begin_replay(self, scenario: Scenario, start_s: float | None) -> None:
        loop_s, end_s = self.loop_s if self.loop_s and not self._until_s else (None, self._until_s)
        assert self._document.take
        wind = orders.Wind(orders.Text(scenario.text, scenario.path), self._document.take, start_s, end_s, loop_s)
        if not self.is_replaying:
            self._begin("rehearsing", orders.Replay(0, self.rig.output or None, wind))
            self.is_replaying = True
        elif start_s is None:
            self._orders.put(wind)
        else:  # as a task of its own, since the sound may be over before it gets there
            self._number += 1
            self._orders.put(orders.Replay(self._number, self.rig.output or None, wind))

    def set_loop(self, loop_s: tuple[float, float] | None) -> None:
        self.loop_s, self._until_s = loop_s, None
        if loop_s:
            self.play_from(loop_s[0])
        else:
            self._follow_take()

    def rewind(self) -> None:
        self.cursor_s, self.loop_s = 0.0, None
        if self.is_replaying:
            self.play_from(0.0)
        self.status_changed.emit()

    def play(self, performing: bool = False, record: Path | None = None, opening: Sequence[Message] = ()) -> None:
        """A rehearsal plays the scenario's own cues; a performance leaves them to the performer.

        From its start, a rehearsal runs the net if there is no take yet, or if cues could still change it.
        """
        document, rig, scenario = self._document, self.rig, self._document.playable()
        is_open_to_cues = (
            rig.input or scenario.controls or any(transition.when for transition in scenario.transitions.values())
        )
        is_fixed = document.takes.own or self.loop_s or (document.take and not is_open_to_cues)
        if not performing and (is_fixed or (self.cursor_s and (document.take or not document.has_draft))):
            self.play_from(self.cursor_s)
            return
        options = LiveOptions(
            seed=document.seed,
            listen=(rig.host, rig.port),
            send=(rig.send_host, rig.send_port),
            midi=rig.midi or None,
            remote=rig.remote and performing,
            stay=rig.remote and performing,
            rehearse=not performing,
            record=record,
            log=record.with_suffix(".jsonl") if record else None,
            link=rig.link and performing,
            input=rig.input or None,
            input_channel=rig.input_channel or None,
            save_input=record.with_name(f"{record.stem} input.wav") if record and rig.input else None,
        )
        text, understudy = orders.Text(scenario.text, scenario.path), tuple(self.understudy) if performing else ()
        task = orders.Perform(0, text, rig.output or None, options, understudy, tuple(opening))
        self._begin("performing" if performing else "rehearsing", task)

    def audition(self, place: str) -> None:
        scenario = self._document.playable()
        own = scenario.places[place]
        if own.learns:
            raise SegueError("This place plays the input; choose one under Perform, and press Play.")
        settings = {name: value for name, value in scenario.settings_of(place).items() if name != "fade"}
        self._solo(replace(own, tokens=1, settings=settings, position=None), None)

    def listen(self, recording: str, start_s: float, end_s: float) -> None:
        """The recording as it is."""
        self._solo(Place("", 1, recording, ((start_s, end_s),), {"continuity": 1}), end_s - start_s)

    def _solo(self, place: Place, length_s: float | None) -> None:
        scenario = self._document.scenario
        text = orders.Text(solo_text(scenario, place), scenario.path)
        options = LiveOptions(listen=None, send=None, rehearse=True, duration_s=length_s)
        self._begin("auditioning", orders.Perform(0, text, self.rig.output or None, options))

    def learn(self) -> None:
        """Make sure that messages are heard, even if nothing is playing."""
        if self.mode in ("", "auditioning") or self.is_replaying:
            self._begin("learning", orders.Listen(0, (self.rig.host, self.rig.port), self.rig.midi or None))

    def send(self, address: str, value: Any = None) -> None:
        if self.is_playing:
            self._orders.put(orders.Send(address, value))

    def record(self, path: Path | None) -> None:
        self._orders.put(orders.Record(path))

    def stop(self) -> None:
        """A take is paused where it is."""
        if self.is_replaying and self.status and not self._until_s:
            self.cursor_s = self.status.time_s
        self._waits_for_take = False
        if self.mode:
            self._orders.put(orders.Stop())
            self._set_mode("")

    def toggle(self) -> None:
        (self.stop if self.is_playing else self.play)()

    def _follow_edit(self) -> None:
        if self.is_replaying:
            self._follow_take()
        elif self.mode in ("rehearsing", "performing") and not self._document.problems:
            self._orders.put(orders.Revise(orders.Text(self._document.scenario.text, self._document.path)))

    def _follow_take(self) -> None:
        document = self._document
        if not document.take or document.problems:
            return
        if self._waits_for_take:
            self.play_from(self.cursor_s, self._until_s)
        elif self.is_replaying:
            self._begin_replay(document.scenario, None)
        elif not self.mode and self._process:
            self._orders.put(orders.Preload(orders.Text(document.scenario.text, document.path), document.take))

    def close(self) -> None:
        """Waits for the fade, and for a recording to be closed."""
        self._timer.stop()
        if self._process is not None:
            self._orders.put(orders.Stop(quits=True))
            for _ in range(100):
                list(drained(self._inbox))
                self._process.join(0.05)
                if not self._process.is_alive():
                    break
            self._process.terminate()
            self._orders.cancel_join_thread()
            self._process = None

    def _poll(self) -> None:
        is_new = False
        messages: list[tuple[str, Any]] = []
        for news in drained(self._inbox):
            match news:
                case orders.Playing() if self.is_playing:
                    self.status, self.is_recording, self.dropouts = news.status, news.is_recording, news.dropouts
                    is_new = True
                    messages += news.heard
                case orders.Heard():
                    self.is_listening = True
                    messages += news.messages
                case orders.Over() if news.number == self._number:
                    self.cursor_s = 0.0 if self.is_replaying and not self._until_s else self.cursor_s
                    self._set_mode("")
                case Warned():
                    warn_again(news.notices)
                case Failed():
                    self.failed.emit(news.notices)
        if self.mode and not self._process.is_alive():
            self._set_mode("")
            self.failed.emit("The sound stopped unexpectedly; press Play to start it again.")
        if is_new:
            self.status_changed.emit()
        for message in messages[-20:]:
            self.heard.emit(*message)
