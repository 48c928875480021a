"""A net as a score: each place is a box, and each way out of it is a lane inside. docs/ossia-score.md explains it."""

import json
import math
import os
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError
from segue.common.files import protect, write_text
from segue.common.text import safe_names
from segue.iscore_export.document import Json, Send, Timeline, Window, device, document, flicks
from segue.iscore_export.refusals import home_of, refusals
from segue.iscore_export.triggers import UNHEARD, compare, inputs_of, joined, trigger_of
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.model import addresses
from segue.petrinet.model.addresses import HOST, LISTEN_PORT, SEND_PORT
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Scenario, Transition
from segue.petrinet.model.settings import DEFAULTS, PREPARED
from segue.petrinet.run.chance import options_among
from segue.petrinet.run.relay import DRAW_LEAD_S, Relay

# score's editor lists every cycle on each edit. It is instant with 24 transitions, and hangs with 72.
MOST_ARROWS = 24
_SENT_IF_USED = ("steps", "cycle", *PREPARED)
_TIE_GRACE_S = 0.1
_SETTLE_S = 0.05
_COLUMNS, _COLUMN_PIXELS, _LANE_PIXELS, _ROW_GAP_PIXELS = 3, 290, 44, 95
# Names from score's skin, on which white labels can be read.
_COLOURS = ("Warn2", "Base2", "Cable2", "Emphasis3", "Tender1", "Base1", "Cable3", "Cable1")


def export_score(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    port: int = LISTEN_PORT,
    send: tuple[str, int] = (HOST, SEND_PORT),
) -> None:
    """Write a `.score` for a Segue that listens on `port` and sends to `send`, where score then listens."""
    if Path(path).suffix != ".score":
        raise SegueError(f"{path}: ossia score opens only files whose names end in .score; change the extension.")
    protect([scenario.path, *scenario.recordings.values()], [Path(path)])
    write_text(Path(path), json.dumps(score_document(scenario, port, send), ensure_ascii=False, indent=1))


def score_document(scenario: Scenario, port: int, send: tuple[str, int], arrows: bool | None = None) -> Json:
    raise_errors(refusals(scenario), scenario.path)
    encoder = _Encoder(scenario, len(scenario.transitions) <= MOST_ARROWS if arrows is None else arrows)
    encoder.encode()
    local = (HOST if send[0] == "localhost" else send[0], send[1])
    # A device with nowhere to send is not created, so the private one names Segue too. It never sends.
    devices = [device("osc", local, (HOST, port), encoder.osc), device("net", None, (HOST, port), encoder.net)]
    return document(encoder.outer, devices, encoder.columns * _COLUMN_PIXELS)


def _carried(value: Any) -> Any:
    return str(value) if isinstance(value, Patterned) else int(value) if isinstance(value, bool) else value


class _Encoder:
    def __init__(self, scenario: Scenario, arrows: bool) -> None:
        self.scenario, self.arrows, self.relay = scenario, arrows, Relay(scenario)
        self.safe, self.lane_names = safe_names(scenario.places), safe_names(scenario.transitions)
        self.prefixes = addresses.prefixes(scenario)
        self.osc: dict[str, tuple[str, Any]] = {}
        self.net: dict[str, tuple[str, Any]] = {}
        self.lanes: dict[str, list[Transition]] = {name: [] for name in scenario.places if not scenario.is_end(name)}
        for transition in scenario.transitions.values():
            self.lanes[home_of(scenario, transition)].append(transition)
        sounding = [name for name, place in scenario.places.items() if place.sounds]
        self.colours = {name: _COLOURS[index % len(_COLOURS)] for index, name in enumerate(sounding)}

        times_s = (
            t.min_s * 1.4 if math.isinf(t.max_s) else min(t.max_s, 3 * t.min_s) * 1.1
            for t in scenario.transitions.values()
        )
        self.width = flicks(max([4, *times_s]))
        self.columns = max(min(_COLUMNS, len(self.lanes)), math.isqrt(len(self.lanes)), 1)
        self.corners: dict[str, tuple[int, float]] = {}
        names, top = list(self.lanes), 90.0
        for first in range(0, len(names), self.columns):
            row = names[first : first + self.columns]
            self.corners |= {name: (self.width // 5 + i * self.width * 4 // 3, top) for i, name in enumerate(row)}
            top += max(map(self._height, row)) + _ROW_GAP_PIXELS
        title = safe_names([scenario.path.stem])[scenario.path.stem]
        self.outer = Timeline(title, self.columns * self.width * 4 // 3 + self.width // 3, top)
        self.entries: dict[str, Json] = {}
        self.arrivals: dict[str, int] = dict.fromkeys(self.lanes, 0)

    def _height(self, place: str) -> float:
        return _LANE_PIXELS * max(len(self.lanes[place]), 1) + 30.0

    def _variable(self, place: str, name: str) -> str:
        """A private value: writing to an input changes score's copy and sends nothing."""
        path = f"/{self.safe[place]}/{name}"
        self.net[path] = ("<-", 0)
        return "net:" + path

    def _message(self, address: str, value: Any) -> Send:
        self.osc.setdefault(address, ("->", value))
        return "osc:" + address, value

    def _forget(self, transitions: list[Transition]) -> list[Send]:
        inputs = {a: v for t in transitions if self._trigger(t) for a, v in inputs_of(t, self.relay).items()}
        self.osc |= {address: ("<-", value) for address, value in inputs.items()}
        return [("osc:" + address, value) for address, value in inputs.items()]

    def _entering(self, place: str) -> list[Send]:
        settings = self.scenario.settings_of(place)
        if not self.scenario.places[place].sounds:
            settings = {name: settings[name] for name in ("enter", "fade")}
        return [*self._sending(place, settings), self._message(addresses.ENTER, place)]

    def _sending(self, owner: str, settings: dict[str, Any]) -> list[Send]:
        return [
            self._message(self.prefixes[owner] + name, _carried(value))
            for name, value in settings.items()
            if value != () and not (name in _SENT_IF_USED and value == DEFAULTS[name])
        ]

    def _mixing(self) -> list[Send]:
        """The effects of the groups and the master, which no place's entry sends."""
        return [
            send
            for owner in self.scenario.owners
            if owner not in self.scenario.places
            for send in self._sending(owner, {n: v for n, v in self.scenario.settings_of(owner).items() if "/" in n})
        ]

    def encode(self) -> None:
        outer, places = self.outer, self.scenario.places
        tokens = [] if self.arrows else [(self._variable(p, "token"), places[p].tokens) for p in self.lanes]
        marks = [(self._variable(p, "marked"), 0) for p in self.lanes if self._is_guest(p)]
        outer.state(outer.start, 20, [*tokens, *marks, self._message(addresses.START, None), *self._mixing()])
        exits = {place: self._box(place) for place in self.lanes}
        launch = outer.start
        if not self.arrows:  # let the tokens settle before any box looks at its own
            launch = outer.event(outer.sync(flicks(_SETTLE_S)))
            wait = Window(flicks(_SETTLE_S), flicks(_SETTLE_S), True)
            outer.interval(outer.state(outer.start, 50), outer.state(launch, 50), wait, "settle")
        for place in self.lanes:
            if places[place].tokens or not self.arrows:
                self._jump(launch, 50, place)
        for place, sync in exits.items():
            for number, transition in enumerate(self.lanes[place], 1):
                self._way_out(place, sync, number, transition)
        if self.scenario.duration_s:
            self._time_limit(flicks(self.scenario.duration_s))
        for address in sorted(self.relay.shared):  # those that only an impulse reads
            self.osc.setdefault(address, ("<-", UNHEARD["number"]))

    def _time_limit(self, length: int) -> None:
        outer = self.outer
        end = outer.state(outer.event(outer.sync(length)), 35, [self._message(addresses.STOP, None)])
        outer.interval(outer.state(outer.start, 35), end, Window(length, length, True), "duration")

    def _is_guest(self, place: str) -> bool:
        """Whether its way out is a join that lies in another place's box."""
        return len(self.scenario.exits[place]) > len(self.lanes[place])

    def _box(self, place: str) -> Json:
        """Returns the sync at which the box ends."""
        outer, (date, top), lanes = self.outer, self.corners[place], self.lanes[place]
        chosen = self._variable(place, "next")
        entering, leaving = [(chosen, 0)], [self._message(addresses.LEAVE, place)]
        if self._is_guest(place):
            entering.append((self._variable(place, "marked"), 1))
            leaving.append((self._variable(place, "marked"), 0))
        if not self.arrows:
            entering.append((self._variable(place, "token"), 0))
        entry = self.entries[place] = outer.event(
            outer.sync(date, None if self.arrows else compare(entering[-1][0], "==", 1))
        )
        forgotten = self._forget([t for t in lanes if len(t.sources) == 1])
        first = outer.state(entry, top, [*entering, *forgotten, *self._entering(place)])

        inner = Timeline(f"{self.safe[place]}.exits", self.width, self._height(place))
        inner.state(inner.start, 6)
        # Of lanes that end in one tick the last written wins; Segue prefers a cue, and then the first in the file.
        for number, transition in sorted(enumerate(lanes, 1), key=lambda lane: (bool(lane[1].when), -lane[0])):
            self._lane(inner, place, number, transition)
        sync = outer.sync(date + self.width, compare(chosen, "!=", 0))
        closing = outer.event(sync)
        name, colour = self.safe[place], self.colours.get(place, "Gray")
        outer.interval(
            first, outer.state(closing, top, leaving), Window(), name, place * (place != name), colour, inner
        )
        if not self.arrows:
            self._jump(closing, top + 14, place)
        return sync

    def _rivals(self, transition: Transition) -> list[Transition]:
        return self.lanes[home_of(self.scenario, transition)]

    def _trigger(self, transition: Transition) -> str | None:
        """None for a lone transition whose time is certain."""
        is_certain = transition.min_s == transition.max_s or (transition.by_chance and math.isinf(transition.max_s))
        return None if is_certain and len(self._rivals(transition)) == 1 else trigger_of(transition, self.relay)

    def _window(self, transition: Transition) -> Window:
        low = flicks(transition.min_s)
        if self._trigger(transition) is None:
            return Window(low, low, True)
        if math.isinf(transition.max_s):
            return Window(low)
        # Where a draw can fall on the very deadline, the deadline waits a moment for it.
        options = options_among(((rival, 0.0) for rival in self._rivals(transition)), 0.0)
        is_tied = any(t is not transition and early_s > transition.max_s - DRAW_LEAD_S for t, early_s, _ in options)
        return Window(low, flicks(transition.max_s + _TIE_GRACE_S * is_tied))

    def _lane(self, inner: Timeline, place: str, number: int, transition: Transition) -> None:
        y, name, window = _LANE_PIXELS * number - 6.0, self.lane_names[transition.name], self._window(transition)
        guests = [source for source in transition.sources if source != place]
        start, date = inner.state(inner.start, y), 0
        if guests:  # the clock of a join starts when its other places are marked too
            date = self.width // 6
            ready = joined("and", [compare(self._variable(guest, "marked"), "==", 1) for guest in guests])
            met = inner.state(inner.event(inner.sync(date, ready)), y, self._forget([transition]))
            inner.interval(start, met, Window(), f"{name}.join", "with " + ", ".join(guests), "Light")
            start = met
        drawn = max(window.low, min(self.width * 3 // 4, self.width if window.high is None else window.high))
        sends = [(self._variable(place, "next"), number), *((self._variable(guest, "next"), -1) for guest in guests)]
        end = inner.state(inner.event(inner.sync(date + drawn, self._trigger(transition))), y, sends)
        label = transition.name + (f": {transition.when}" if transition.when else "")
        inner.interval(start, end, window, name, label, "Light")

    def _way_out(self, place: str, sync: Json, number: int, transition: Transition) -> None:
        outer, y = self.outer, self.corners[place][1] + _LANE_PIXELS * number + 10
        event = outer.event(sync, compare(self._variable(place, "next"), "==", number))
        boxes = [target for target in transition.targets if target in self.lanes]
        tokens = [] if self.arrows else [(self._variable(target, "token"), 1) for target in boxes]
        outer.state(event, y, [self._message(addresses.MOVED, transition.name), *tokens])
        for target in transition.targets:
            if target not in self.lanes:  # an end needs no box, so any number of tokens can reach it
                end = outer.event(outer.sync(sync["Date"] + self.width // 8))
                outer.jump(outer.state(event, y), outer.state(end, y, self._entering(target)))
            elif self.arrows:
                self._jump(event, y, target)

    def _jump(self, event: Json, y: float, place: str) -> None:
        self.arrivals[place] += 1
        landing_y = self.corners[place][1] + min(14 * self.arrivals[place], self._height(place))
        landing = self.outer.state(self.entries[place], landing_y)
        self.outer.jump(self.outer.state(event, y), landing, self.colours.get(place, "Gray"))
