"""A net as a score: each place is a box, and each way out of it is a lane inside. docs/ossia-score.md explains it."""

import json
import math
import os
from pathlib import Path
from typing import Any

from segue.common.errors import SegueError
from segue.common.exports import export_text
from segue.common.files import protect
from segue.common.text import safe_names
from segue.common.times import Tempo
from segue.iscore_export.devices import ScoreDevices
from segue.iscore_export.document import Json, LaneWindow, ScoreTimeline, Send, compare, document
from segue.iscore_export.placement import LANE_PIXELS, Placement, ScoreJump, box_pixels, column_pixels
from segue.iscore_export.refusals import home_of, refusals
from segue.iscore_export.tempo import flicks_at, set_tempo
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.model import addresses
from segue.petrinet.model.addresses import HOST, LISTEN_PORT, SEND_PORT
from segue.petrinet.model.scenario import Scenario, Transition
from segue.petrinet.model.settings import DEFAULTS, PREPARED
from segue.petrinet.run.relay import (
    BY_IMPULSE,
    BY_SCORE,
    DRAW_LEAD_S,
    PULSE_S,
    RUBATO,
    at_the_latest_s,
    impulse_addresses,
    signature,
)

# score's editor lists every cycle on each edit. It is instant with 24 transitions, and hangs with 72.
MOST_ARROWS = 24
_SENT_IF_USED = ("steps", "cycle", *PREPARED)
_TIE_GRACE_S = 0.1
_SETTLE_S = 0.05
_PULSE_PIXELS, _COMMENT_PIXELS = 70, 14
_ABOUT_CHANCE = "Segue draws chance from the scenario. To widen a window, do it there and export again."
# Names from score's skin, on which white labels can be read.
_COLOURS = ("Warn2", "Base2", "Cable2", "Emphasis3", "Tender1", "Base1", "Cable3", "Cable1")


def export_score(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    port: int = LISTEN_PORT,
    send: tuple[str, int] = (HOST, SEND_PORT),
    host: str = HOST,
) -> None:
    """Write a `.score` for a Segue that listens on `host` and `port`, and sends to `send`, where score then listens."""
    if Path(path).suffix != ".score":
        raise SegueError(f"{path}: ossia score opens only files whose names end in .score; change the extension.")
    protect([scenario.path, *scenario.recordings.values()], [Path(path)])
    export_text(Path(path), json.dumps(score_document(scenario, port, send, host=host), ensure_ascii=False, indent=1))


def score_document(
    scenario: Scenario, port: int, send: tuple[str, int], arrows: bool | None = None, host: str = HOST
) -> Json:
    raise_errors(refusals(scenario), scenario.path)
    encoder = _Encoder(scenario, len(scenario.transitions) <= MOST_ARROWS if arrows is None else arrows)
    encoder.encode(send[1])
    on_stop = [encoder.devices.message(addresses.STOP, BY_SCORE)]
    devices = encoder.devices.written((host, port), send)
    whole = document(encoder.outer, devices, encoder.placement.width, on_stop)
    if tempo := scenario.tempo_of():
        set_tempo(whole["Document"]["BaseScenario"]["Constraint"], tempo)
    return whole


def _label(transition: Transition) -> str:
    return transition.name + (f": {transition.when}" if transition.when else "")


class _Encoder:
    def __init__(self, scenario: Scenario, arrows: bool) -> None:
        self.scenario, self.arrows = scenario, arrows
        self.impulses = impulse_addresses(scenario)
        self.safe, self.lane_names = safe_names(scenario.places), safe_names(scenario.transitions)
        self.prefixes = addresses.prefixes(scenario)
        self.devices = ScoreDevices()
        self.lanes: dict[str, list[Transition]] = {name: [] for name in scenario.places if not scenario.is_end(name)}
        for transition in scenario.transitions.values():
            self.lanes[home_of(scenario, transition)].append(transition)
        sounding = [name for name, place in scenario.places.items() if place.sounds]
        self.colours = {name: _COLOURS[index % len(_COLOURS)] for index, name in enumerate(sounding)}

        times_s = (
            t.min_s * 1.4 if math.isinf(t.max_s) else min(t.max_s, 3 * t.min_s) * 1.1
            for t in scenario.transitions.values()
        )
        self.width = self._flicks(max([4, *times_s]))
        column = column_pixels((_label(t), self._label_room(t) / self.width) for t in scenario.transitions.values())
        sizes = {place: len(own) for place, own in self.lanes.items()}
        self.placement = Placement(sizes, self._jumps(), arrows, column)
        title = safe_names([scenario.path.stem])[scenario.path.stem]
        length = self.placement.columns * self.width * 4 // 3 + self.width // 3
        self.outer = ScoreTimeline(title, length, self.placement.bottom + _PULSE_PIXELS)
        self.entries: dict[str, Json] = {}

    def _jumps(self) -> list[ScoreJump]:
        """All that lead to a box. Without arrows, each box is started at once, and comes back to its own entry."""
        if not self.arrows:
            return [ScoreJump(source, place) for place in self.lanes for source in (None, place)]
        starts = [ScoreJump(None, place) for place in self.lanes if self.scenario.places[place].tokens]
        return starts + [
            ScoreJump(place, target, transition.name)
            for place, lanes in self.lanes.items()
            for transition in lanes
            for target in transition.targets
            if target in self.lanes
        ]

    def _flicks(self, time_s: float) -> int:
        return flicks_at(self.scenario.tempo_of(), time_s)

    def _variable(self, place: str, name: str) -> str:
        return self.devices.variable(f"/{self.safe[place]}/{name}")

    def _entering(self, place: str) -> list[Send]:
        settings = self.scenario.settings_of(place)
        if not self.scenario.places[place].sounds:
            settings = {name: settings[name] for name in ("enter", "fade")}
        return [*self._sending(place, settings), self.devices.message(addresses.ENTER, place)]

    def _sending(self, owner: str, settings: dict[str, Any]) -> list[Send]:
        """Those that are not worth sending are still declared, so that they can be automated."""
        prefix = self.prefixes[owner]
        sends = {name: self.devices.setting(prefix, name, value) for name, value in settings.items() if value != ()}
        return [
            send for name, send in sends.items() if not (name in _SENT_IF_USED and settings[name] == DEFAULTS[name])
        ]

    def _mixing(self) -> list[Send]:
        """The effects of the groups and the master, which no place's entry sends."""
        return [
            send
            for owner in self.scenario.owners
            if owner not in self.scenario.places
            for send in self._sending(owner, {n: v for n, v in self.scenario.settings_of(owner).items() if "/" in n})
        ]

    def encode(self, score_port: int) -> None:
        outer, places = self.outer, self.scenario.places
        tokens = [] if self.arrows else [(self._variable(p, "token"), places[p].tokens) for p in self.lanes]
        marks = [(self._variable(p, "marked"), 0) for p in self.lanes]
        outer.state(
            outer.start, 20, [*tokens, *marks, self.devices.message(addresses.START, BY_SCORE), *self._mixing()]
        )
        exits = {place: self._box(place) for place in self.lanes}
        launch = outer.start
        if not self.arrows:  # let the tokens settle before any box looks at its own
            launch = outer.event(outer.sync(self._flicks(_SETTLE_S)))
            wait = LaneWindow(self._flicks(_SETTLE_S), self._flicks(_SETTLE_S), True)
            outer.interval(outer.state(outer.start, 50), outer.state(launch, 50), wait, "settle")
        for jump in self.placement.track_of:
            if jump.source is None:
                self._jump(launch, jump)
        for place, sync in exits.items():
            for number, transition in enumerate(self.lanes[place], 1):
                self._way_out(place, sync, number, transition)
        if self.scenario.duration_s:
            self._time_limit(self._flicks(self.scenario.duration_s))
        self._pulse(score_port)
        self._offer_controls()
        if any(t.by_chance and t.min_s < t.max_s < math.inf for t in self.scenario.transitions.values()):
            outer.comment(self.width // 5, 4, _ABOUT_CHANCE)

    def _offer_controls(self) -> None:
        tempo_bpm = (self.scenario.tempo_of() or Tempo(addresses.TEMPO_SETTING.default)).bpm
        self.devices.offer(addresses.TEMPO, addresses.TEMPO_SETTING, float(tempo_bpm))
        self.devices.offer(addresses.VOLUME, addresses.VOLUME_SETTING, addresses.VOLUME_SETTING.default)
        self.devices.offer(addresses.FADE_OUT, addresses.FADE_OUT_SETTING, addresses.FADE_OUT_SETTING.default)

    def _pulse(self, score_port: int) -> None:
        """A loop that tells Segue which net this is, where its tokens are, and whether Segue is heard."""
        outer, message, length = self.outer, self.devices.message, self._flicks(PULSE_S)
        date, y = self.width // 5, outer.height - _PULSE_PIXELS
        first, sync = outer.event(outer.sync(date)), outer.sync(date + length)
        last, playing = (
            outer.event(sync),
            message(addresses.PLAYING, (signature(self.scenario) + BY_IMPULSE, score_port)),
        )
        outer.jump(outer.state(outer.start, y), outer.state(first, y))
        outer.interval(
            outer.state(first, y, [playing]), outer.state(last, y), LaneWindow(length, length, True), "pulse"
        )
        outer.jump(outer.state(last, y + 14), outer.state(first, y + 14))
        outer.comment(sync["Date"] + self.width // 8, y, "This loop reports to Segue. Leave it as it is.")
        hello = self.devices.input(addresses.HELLO, 0)
        outer.state(outer.event(sync, compare(hello[0], "==", 1)), y + 28, [hello, message(addresses.ANSWER, None)])
        for place in self.lanes:
            is_marked = outer.event(sync, compare(self._variable(place, "marked"), "==", 1))
            outer.state(is_marked, y + 42, [message(addresses.AT, place)])

    def _time_limit(self, length: int) -> None:
        """It also closes every box, or the tokens would go on for as long as score plays."""
        outer, closing = self.outer, [(self._variable(place, "next"), -1) for place in self.lanes]
        sends = [*closing, self.devices.message(addresses.STOP, BY_SCORE)]
        end = outer.state(outer.event(outer.sync(length, label="stop")), 35, sends)
        outer.interval(outer.state(outer.start, 35), end, LaneWindow(length, length, True), "duration")

    def _box(self, place: str) -> Json:
        """Returns the sync at which the box ends."""
        outer, top, lanes = self.outer, self.placement.top_of[place], self.lanes[place]
        date = self.width // 5 + self.placement.column_of[place] * self.width * 4 // 3
        chosen = self._variable(place, "next")
        marked = self._variable(place, "marked")
        entering, leaving = [(chosen, 0), (marked, 1)], [self.devices.message(addresses.LEAVE, place), (marked, 0)]
        if not self.arrows:
            entering.append((self._variable(place, "token"), 0))
        entry = self.entries[place] = outer.event(
            outer.sync(date, None if self.arrows else compare(entering[-1][0], "==", 1))
        )
        first = outer.state(entry, top, [*entering, *self._entering(place)])

        inner = ScoreTimeline(f"{self.safe[place]}.exits", self.width, box_pixels(len(lanes)))
        inner.state(inner.start, 6)
        # Of lanes that end in one tick the last written wins; Segue prefers a cue, and then the first in the file.
        for number, transition in sorted(enumerate(lanes, 1), key=lambda lane: (bool(lane[1].when), -lane[0])):
            self._lane(inner, place, number, transition)
        sync = outer.sync(date + self.width, compare(chosen, "!=", 0))
        closing = outer.event(sync)
        name, colour = self.safe[place], self.colours.get(place, "Gray")
        outer.interval(
            first, outer.state(closing, top, leaving), LaneWindow(), name, place * (place != name), colour, inner
        )
        if not self.arrows:
            self._jump(closing, ScoreJump(place, place))
        return sync

    def _rivals(self, transition: Transition) -> list[Transition]:
        return self.lanes[home_of(self.scenario, transition)]

    def _trigger(self, transition: Transition) -> str | None:
        """None for a lone transition whose time is certain."""
        is_certain = transition.min_s == transition.max_s or (transition.by_chance and math.isinf(transition.max_s))
        is_alone = len(self._rivals(transition)) == 1
        if is_certain and is_alone and not transition.counted:
            return None
        return self.devices.impulse(self.impulses[transition.name])

    def _window(self, transition: Transition) -> LaneWindow:
        low = self._flicks(transition.min_s)
        if self._trigger(transition) is None:
            return LaneWindow(low, low, True)
        if transition.counted and not transition.when:
            low = round(low / RUBATO)
        if math.isinf(transition.max_s):
            return LaneWindow(low)
        if transition.counted:
            return LaneWindow(low, self._flicks(at_the_latest_s(transition, transition.max_s)))
        # Where a rival's window opens on the very deadline, the deadline waits a moment for that one's impulse.
        rivals = [rival for rival in self._rivals(transition) if rival is not transition]
        is_tied = any(0 <= transition.max_s - t.min_s < DRAW_LEAD_S for t in rivals if t.by_chance or t.when)
        return LaneWindow(low, self._flicks(transition.max_s + _TIE_GRACE_S * is_tied))

    def _drawn(self, transition: Transition) -> int:
        window = self._window(transition)
        return max(window.low, min(self.width * 3 // 4, self.width if window.high is None else window.high))

    def _is_short(self, transition: Transition) -> bool:
        """Then its label lies beside it, as a comment."""
        return self._drawn(transition) < self.width // 2

    def _label_room(self, transition: Transition) -> int:
        drawn, joining = self._drawn(transition), self.width // 6 * (len(transition.sources) > 1)
        return self.width - joining - drawn - self.width // 20 if self._is_short(transition) else drawn

    def _lane(self, inner: ScoreTimeline, place: str, number: int, transition: Transition) -> None:
        y, name, window = LANE_PIXELS * number - 6.0, self.lane_names[transition.name], self._window(transition)
        guests = [source for source in transition.sources if source != place]
        start, date = inner.state(inner.start, y), 0
        if guests:  # the clock of a join starts when its other places are marked too
            date = self.width // 6
            ready = " and ".join(compare(self._variable(guest, "marked"), "==", 1) for guest in guests)
            met = inner.state(inner.event(inner.sync(date, ready)), y)
            inner.interval(start, met, LaneWindow(), f"{name}.join", "with " + ", ".join(guests), "Light")
            start = met
        drawn, label, is_short = self._drawn(transition), _label(transition), self._is_short(transition)
        sends = [(self._variable(place, "next"), number), *((self._variable(guest, "next"), -1) for guest in guests)]
        end = inner.state(inner.event(inner.sync(date + drawn, self._trigger(transition))), y, sends)
        inner.interval(start, end, window, name, "" if is_short else label, "Light")
        if is_short:
            inner.comment(date + drawn + self.width // 20, y - _COMMENT_PIXELS, label)

    def _way_out(self, place: str, sync: Json, number: int, transition: Transition) -> None:
        outer = self.outer
        event = outer.event(sync, compare(self._variable(place, "next"), "==", number))
        boxes = [target for target in transition.targets if target in self.lanes]
        tokens = [] if self.arrows else [(self._variable(target, "token"), 1) for target in boxes]
        jumps = [ScoreJump(place, target, transition.name) for target in boxes if self.arrows]
        lane_y = self.placement.top_of[place] + LANE_PIXELS * number + 10
        y = self.placement.track_of[jumps[0]] if jumps else lane_y
        outer.state(event, y, [self.devices.message(addresses.MOVED, transition.name), *tokens])
        for target in transition.targets:
            if target not in self.lanes:  # an end needs no box, so any number of tokens can reach it
                end = outer.event(outer.sync(sync["Date"] + self.width // 8, label=target))
                outer.jump(outer.state(event, lane_y), outer.state(end, lane_y, self._entering(target)))
            elif self.arrows:
                self._jump(event, ScoreJump(place, target, transition.name))

    def _jump(self, event: Json, jump: ScoreJump) -> None:
        y = self.placement.track_of[jump]
        landing = self.outer.state(self.entries[jump.target], y)
        self.outer.jump(self.outer.state(event, y), landing, self.colours.get(jump.target, "Gray"))
