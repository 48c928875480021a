"""Each message is read and checked here, and goes to whoever it concerns: the engine, the learner or the score."""

from collections import deque
from collections.abc import Callable
from typing import Any

from segue.common.errors import Notice, Remedy, SegueError, log
from segue.improviser.control.messages import PATCH_LEARNING, PATCH_TRIGGERS, Action, MessageReader
from segue.improviser.control.wildcards import Wildcards, has_wildcards
from segue.improviser.engine.input_analysis import LEARNED, InputAnalysis
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.understudy import is_a_move
from segue.improviser.io.osc import Message
from segue.improviser.live.autopilot import Autopilot
from segue.improviser.live.follower import Follower
from segue.improviser.live.options import LiveOptions
from segue.improviser.live.orders import Hear, Play
from segue.improviser.live.outbox import Outbox
from segue.improviser.live.parcels import pack_message
from segue.improviser.live.preparer import Preparer, needs_preparing
from segue.oracle.online.listener import LISTEN
from segue.petrinet.model.addresses import CLOCK, ENTER, SCORE, START
from segue.petrinet.run.relay import EXIT, STAY

_MOST_COMPLAINTS = 50
_FOLLOW_SCORE = Remedy("use --remote to follow it", "let ossia score lead, under Perform")


class Complaints:
    """Each topic is spoken of once."""

    def __init__(self) -> None:
        self._topics: set[str] = set()

    def __call__(self, topic: str, message: str | Notice) -> None:
        if topic not in self._topics and len(self._topics) < _MOST_COMPLAINTS:
            self._topics.add(topic)
            log.warning(
                message if isinstance(message, Notice) else "".join(c if c.isprintable() else "?" for c in message)
            )


class Dispatcher:
    def __init__(
        self,
        send: Callable[[bytes], None],
        preparer: Preparer,
        autopilot: Autopilot,
        input_analysis: InputAnalysis | None,
        complain: Complaints,
        options: LiveOptions,
    ) -> None:
        self._send, self._preparer, self._autopilot, self._complain = send, preparer, autopilot, complain
        self._input_analysis, self._remote = input_analysis, options.remote
        self.stays = options.remote and options.stay
        self.use(preparer.loaded)
        self.outbox: Outbox | None = None
        self.follower: Follower | None = None
        self.heard: deque[Message] = deque(maxlen=50)  # the latest messages, for a display
        self.is_waiting = True

    def use(self, loaded: LoadedScenario) -> None:
        self._reader = MessageReader(loaded.scenario, self._remote)
        self._wildcards = Wildcards(loaded.scenario, self._remote)

    def start(self) -> None:
        self.is_waiting = False
        self._send(pack_message(Play()))

    def follow_score(self, follower: Follower) -> None:
        self.follower = follower
        if self.stays:  # as a message, so that a take holds it
            self._send(pack_message(Hear(START, STAY, "start")))

    def hear(self, address: str, value: Any = None, by_person: bool = True) -> None:
        """From any thread."""
        if address.startswith(SCORE):
            self._hear_report(address, value)
            return
        if by_person and not address.startswith((LISTEN, CLOCK)):  # these would crowd out all others
            self.heard.append((address, value))
        try:
            meant = self._wildcards.matches(address) if has_wildcards(address) else (address,)
        except SegueError as error:
            self._complain(address, f"{address}: {error}")
            return
        for own in meant:
            self._dispatch(own, value, by_person)

    def _dispatch(self, address: str, value: Any, by_person: bool) -> None:
        try:
            action = self._reader.read(address, value)
            if address in PATCH_LEARNING or address in PATCH_TRIGGERS:
                if not (self._input_analysis and self._input_analysis.is_wanted):
                    raise SegueError("nothing is learning; that needs --input, and a place that plays it.")
                self._input_analysis.orders.append((address, action.value))
        except SegueError as error:
            self._complain(address, f"{address}: {error}")
            return
        if not self.follower or self.follower.admits(action, address, value):
            self._deliver(action, address, value, by_person)

    def _hear_report(self, address: str, value: Any) -> None:
        if not self.follower:
            self._complain(SCORE, Notice("ossia score is playing, but Segue runs the net itself", _FOLLOW_SCORE))
        elif place := self.follower.hear_report(address, value):
            self._deliver(Action("enter", place=place), ENTER, place, by_person=False)

    def _deliver(self, action: Action, address: str, value: Any, by_person: bool) -> None:
        verb = action.verb
        if verb in ("cue", "listen") and self._remote and self.outbox:
            self.outbox.pass_on(address, value)
        if by_person and is_a_move(address, verb, self._remote):
            self._autopilot.give_way()
        self._preparer.foresee(action.name, action.value)
        if verb == "stop" and value == EXIT:
            self.stays = False
        if verb == "stop" and self.stays:  # unlike a last stop, it must not overtake the messages before it
            self._send(pack_message(Hear(address, value, "start")))
        elif needs_preparing(action):
            self._preparer.request(address, value, action)
        elif not self.is_waiting or verb not in ("cue", "go", "listen") or address == LEARNED:
            self._send(pack_message(Hear(address, value, verb)))
        if self.is_waiting and (verb in ("start", "stop", "enter") or (address == "/oracle_improvise" and value)):
            self.start()
