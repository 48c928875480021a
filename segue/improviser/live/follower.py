"""Following ossia score: joining a piece under way, judging conditions for it, and saying how the two get on."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

from segue.common.errors import log
from segue.improviser.control.messages import Action
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.live.open_lanes import OpenLane, due_among, owed_an_impulse
from segue.improviser.live.outbox import Outbox
from segue.petrinet.model.addresses import ANSWER, AT, HELLO, PLAYING
from segue.petrinet.model.conditions import Value
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.run.relay import BY_IMPULSE, BY_SCORE, PULSE_S, impulse_addresses, signature

IMPULSE_TICK_S = 0.01
_HELD_UP_S = 0.05  # a tick this late means that the score's messages may be waiting unread too
_MISSED_REPORTS = 2  # one report of a place can be overtaken by its leave
_QUIET_S = 4 * PULSE_S
_MOST_UNANSWERED = 4
_SLACK_S = 0.5  # score is a little late at each firing, and more so on a busy computer
_OVERDUE_S = 3.0  # longer than a pause of score's can last unnoticed
_REMINDER_S = 60.0  # so that a lane that was lengthened in score does not fill the screen
_GONE_QUIET = "ossia score has gone quiet, as if paused or closed. Segue plays on where it is."
_MAY_HAVE_FROZEN = "A score from an earlier release of Segue can also freeze it; export that again."


class Follower:
    """It keeps its own count of the score's tokens, since the engine's is a report behind. Use it from any thread."""

    def __init__(
        self,
        scenario: Scenario,
        outbox: Outbox | None,
        complain: Callable[[str, str], None],
        clock: Callable[[], float],
    ) -> None:
        self._outbox, self._complain, self._clock = outbox, complain, clock
        self._lock = threading.Lock()
        self._tokens: Counter[str] = Counter()
        self._known: set[str] = set()  # places on which the score's reports are no news, and may be out of date
        self._picked_up: set[str] = set()
        self._enabled_s: dict[str, float] = {}  # when each transition's clock started, where that is known
        self._lanes: dict[str, OpenLane] = {}
        self._takes_impulses = False  # the score does; one from an earlier release judges conditions itself
        self._tick_s = -math.inf
        self._was_held_up = False
        self._missed: Counter[str] = Counter()  # reports of a place that Segue holds to be empty
        self._is_quiet = False  # the score's reports have stopped
        self._reminder_s = -math.inf  # when Segue may next say that a firing is overdue
        self._is_under_way = False
        self._is_sitting_out = False  # Segue was stopped, and the score plays on
        self._pulse_s, self._unanswered = math.inf, 0
        self._follow(scenario)
        if outbox:
            outbox.on_go.append(self._hear_go)

    def use(self, loaded: LoadedScenario) -> None:
        self._follow(loaded.scenario)

    def _follow(self, scenario: Scenario) -> None:
        with self._lock:
            self._scenario, self._signature = scenario, signature(scenario)
            self._impulses = impulse_addresses(scenario)
            self._enabled_s.clear()
            self._lanes = {name: lane for name, lane in self._lanes.items() if name in scenario.transitions}
            for name, lane in self._lanes.items():
                lane.transition = scenario.transitions[name]

    def hear_report(self, address: str, value: Any) -> str | None:
        """Takes a message under /segue/score/. Returns a place that the score entered without Segue hearing it."""
        with self._lock:
            if address == ANSWER:
                self._unanswered = 0
            elif address == PLAYING and isinstance(value, tuple) and len(value) == 2:
                self._hear_pulse(*value)
            elif address == AT and self._is_news(value):
                self._enter(value)
                self._picked_up.add(value)
                self._enabled_s.clear()
                return str(value)
            return None

    def _is_news(self, place: Any) -> bool:
        if place not in self._scenario.places or self._tokens[place] or self._is_sitting_out:
            return False
        # If the enter was lost on its way, nobody would ever send that box an impulse.
        self._missed[place] += self._takes_impulses
        return place not in self._known or self._missed[place] >= _MISSED_REPORTS

    def _hear_pulse(self, exported: object, port: object) -> None:
        self._pulse_s = self._clock()
        if self._is_quiet:  # score's clocks stood still meanwhile
            self._is_quiet = False
            for lane in self._lanes.values():
                lane.started_s = self._pulse_s
        self._takes_impulses = str(exported).endswith(BY_IMPULSE)
        if str(exported).removesuffix(BY_IMPULSE) != self._signature:
            self._complain(
                self._signature,
                f"ossia score is playing another net than the one in {self._scenario.path}. "
                "Export it again, and open that in score.",
            )
        if not self._outbox:
            return
        self._unanswered += 1
        self._outbox.sender.send(HELLO, 1)
        if self._unanswered > _MOST_UNANSWERED:
            host, own_port = self._outbox.sender.target[:2]
            remedy = "Send to score's computer, as the export does, and check its firewall."
            self._complain(
                HELLO,
                f"ossia score does not hear Segue at {host}:{own_port}, so cues and chance do nothing. "
                + (remedy if port == own_port else f"The score was exported to listen on port {port}; send there."),
            )

    def watch(self) -> None:
        """Call it a few times a second, to notice that the score's reports or its firings have stopped."""
        with self._lock:
            if self._clock() > self._pulse_s + _QUIET_S:
                if any(not self._scenario.is_end(p) for p in +self._tokens if p in self._scenario.places):
                    log.info(_GONE_QUIET if self._takes_impulses else f"{_GONE_QUIET} {_MAY_HAVE_FROZEN}")
                self._pulse_s, self._is_sitting_out = math.inf, False
                self._is_quiet = True
                self._known.clear()
                self._enabled_s.clear()
            if not self._is_quiet and self._clock() >= self._reminder_s:
                self._check_overdue()

    def _check_overdue(self) -> None:
        for place, exits in self._scenario.exits.items():
            late_s = self._clock() - due_among([self._lanes[t.name] for t in exits if t.name in self._lanes])
            if late_s > _OVERDUE_S:
                self._reminder_s = self._clock() + _REMINDER_S
                log.warning(
                    f'A firing is overdue: ossia score should have left "{place}" {late_s:.0f} s ago. Segue plays on '
                    "there. Unless you lengthened that lane in score, stop score and play it again."
                )
                return

    def _hear_go(self, name: str) -> None:
        with self._lock:
            if lane := self._lanes.get(name):
                lane.drawn_s = min(lane.drawn_s, self._clock())
                self._send_impulses()

    def repeat_impulses(self) -> None:
        """Call it every `IMPULSE_TICK_S`."""
        with self._lock:
            is_late = self._clock() > self._tick_s + _HELD_UP_S
            self._tick_s = self._clock()
            self._was_held_up = is_late and not self._was_held_up
            if not self._was_held_up:
                self._send_impulses()

    def _send_impulses(self) -> None:
        if not self._outbox or not self._takes_impulses or self._is_quiet:
            return
        for lane in owed_an_impulse(self._lanes.values(), self._clock()):
            lane.sent_s = self._clock()
            self._outbox.sender.send(self._impulses[lane.transition.name])

    def admits(self, action: Action, address: str, value: Any) -> bool:
        """Takes note of any other message, and says whether the engine should hear it."""
        with self._lock:
            place = action.place or ""
            if action.verb == "start":
                self._clear()
                self._is_under_way, self._is_sitting_out = True, False
                if value == BY_SCORE:
                    log.info("Heard ossia score: the piece starts.")
            elif action.verb == "stop":
                # Stop in score, for a run-through that Segue had no part in, must not send Segue away.
                was_under_way, self._is_under_way = self._is_under_way, False
                self._is_sitting_out = value != BY_SCORE and self._pulse_s < math.inf
                self._clear()
                return was_under_way or value != BY_SCORE
            elif action.verb in ("enter", "leave", "moved") and self._is_sitting_out:
                return False
            elif action.verb == "enter":
                if place in self._picked_up:  # the report overtook it
                    return False
                self._enter(place)
            elif action.verb == "leave":
                self._leave(place)
            elif action.verb == "moved":
                self._check_window(action.name)
                self._close_lanes_of(action.name)
            elif action.verb in ("cue", "listen"):
                self._hear_cue(address, next(iter(value), None) if isinstance(value, tuple) else value)
            return True

    def _clear(self) -> None:
        for kept in (self._tokens, self._picked_up, self._enabled_s, self._lanes, self._missed):
            kept.clear()
        self._known = set(self._scenario.places)
        self._is_quiet = False

    def _enter(self, place: str) -> None:
        if not self._is_under_way:
            self._is_under_way = True
            log.info(f'Heard the score, which is under way: Segue joins in at "{place}".')
        self._known.add(place)
        del self._missed[place]
        self._tokens[place] += 1
        for transition in self._scenario.exits.get(place, ()):
            if all(self._tokens[source] for source in transition.sources):
                self._enabled_s[transition.name] = self._clock()
                lane = OpenLane(transition, self._clock())
                lane.judge(self._clock())
                self._lanes[transition.name] = lane
                self._send_verdict(lane, afresh=True)

    def _leave(self, place: str) -> None:
        self._known.add(place)
        del self._missed[place]
        self._picked_up.discard(place)
        self._tokens[place] = max(0, self._tokens[place] - 1)
        self._close_lanes(place)

    def _close_lanes_of(self, fired: str) -> None:
        """The leave has done so, unless it was lost."""
        if (lane := self._lanes.get(fired)) and lane.sent_s > -math.inf:
            for place in lane.transition.sources:
                self._close_lanes(place)

    def _close_lanes(self, place: str) -> None:
        for transition in self._scenario.exits.get(place, ()):
            self._lanes.pop(transition.name, None)

    def _hear_cue(self, address: str, value: Value) -> None:
        for lane in self._lanes.values():
            was_met = lane.is_met
            lane.hear(address, value, self._clock())
            if lane.is_met != was_met:
                self._send_verdict(lane)
        self._send_impulses()

    def _send_verdict(self, lane: OpenLane, afresh: bool = False) -> None:
        if self._outbox and (address := self._outbox.relay.verdicts.get(lane.transition.name)):
            self._outbox.send_spaced(address, int(lane.is_met), afresh)

    def _check_window(self, name: str) -> None:
        if name in self._enabled_s and not (transition := self._scenario.transitions[name]).counted:
            waited_s = self._clock() - self._enabled_s.pop(name)
            if not transition.min_s - _SLACK_S <= waited_s <= transition.max_s + _SLACK_S:
                self._complain(
                    f"window of {name}",
                    f'ossia score fired "{name}" after {waited_s:.1f} s, outside its window in {self._scenario.path}. '
                    "If you changed it in score, change the scenario too: Segue draws from that.",
                )
