"""The understudy: a factor oracle over what a performer did in rehearsal, which then plays that part."""

import math
import random
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from segue.common.errors import SegueError, log
from segue.common.times import clock_text
from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.status import Status
from segue.oracle.markov.oracle import Oracle
from segue.oracle.online.listener import LISTEN
from segue.petrinet.file.takes import Take
from segue.petrinet.model.addresses import BAN, CLOCK, ENTER, FADE_OUT, GO, LEAVE, MOVED, START, STOP
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.chance import by_weight
from segue.petrinet.run.planning import chooser_for, simulate
from segue.petrinet.run.runner import Firing, Runner
from segue.petrinet.run.steering import Steering

GIVES_WAY_S = 10.0
_FAITHFUL, _TIRING = 0.7, 0.8  # the chance of going on as the take did, and its fall with each move that has
_FORGETFUL = 0.7
_RUT_MOVES, _RUT_REPEATS = 12, 2
_TIMING_SPREAD = 0.12
_GESTURE_S = 0.2  # moves that come closer than this, such as a fader's positions, belong together
_POLL_S, _LONGEST_S = 0.02, 3600
_MOST_MOVES = 50_000
Where = frozenset[str]  # the places that hold tokens


class _Move(NamedTuple):
    where: Where
    wait_s: float  # since the last move, or since arriving
    address: str  # empty where the performer let the net move on by itself
    value: Any
    is_first: bool  # after arriving
    moves_on: bool  # the tokens moved before the performer did anything more


class Situation(NamedTuple):
    """What a performer sees of the net."""

    where: Where
    opens_s: Mapping[str, float]  # for each enabled transition, how long until its window opens
    is_waiting: bool  # nothing will fire without a cue


def situation_of(scenario: Scenario, status: Status) -> Situation:
    opens_s = {pending.name: pending.opens_s for pending in status.pending}
    return Situation(_where(scenario, status.tokens.get), opens_s, math.isinf(status.next_change_s))


def is_a_move(address: str, verb: str = "cue", remote: bool = False) -> bool:
    """Whether a message is the performer's doing, and not the listener's, a sequencer's or a clock's."""
    if remote and verb == "set":  # a score sends all of a place's settings as it enters
        return False
    return address not in (START, STOP, FADE_OUT, BAN, ENTER, LEAVE, MOVED, CLOCK) and not address.startswith(LISTEN)


def move_text(cue: Cue) -> str:
    return cue.address if cue.value is None else f"{cue.address} {cue.value}"


def _where(scenario: Scenario, tokens: Any) -> Where:
    return frozenset(name for name in scenario.places if (tokens(name) or 0) > 0 and not scenario.is_end(name))


def _steering(scenario: Scenario, duration_s: float | None) -> Steering | None:
    return Steering(scenario, duration_s) if duration_s else None


def _arrivals(scenario: Scenario, take: Take) -> Iterator[tuple[float, Where]]:
    """Where the tokens were during a take. One of format 1 has its net run again."""
    tokens = Counter({name: 0 if take.remote else place.tokens for name, place in scenario.places.items()})
    yield 0.0, _where(scenario, tokens.__getitem__)
    if take.remote:
        for cue in take.cues:
            tokens[str(cue.value)] += {ENTER: 1, LEAVE: -1}.get(cue.address, 0)
            if cue.address == ENTER:
                yield cue.time_s, _where(scenario, tokens.__getitem__)
        return
    if take.played:
        firings = tuple(Firing(*firing) for firing in take.played.firings if firing[1] in scenario.transitions)
    else:
        chooser = chooser_for(take.seed or 0, take.attempt, _steering(scenario, take.duration_s))
        firings = simulate(scenario, chooser, take.cues, take.cues[-1].time_s + 1, _MOST_MOVES).firings
    for firing in firings:
        tokens.subtract(scenario.transitions[firing.transition].sources)
        tokens.update(scenario.transitions[firing.transition].targets)
        yield firing.time_s, _where(scenario, tokens.__getitem__)


def _moves(scenario: Scenario, take: Take) -> list[_Move]:
    addresses, cues = MessageReader(scenario, remote=False), []
    for cue in take.cues:
        try:
            cues += [cue] * is_a_move(cue.address, addresses.read(cue.address, cue.value).verb, take.remote)
        except SegueError:
            continue  # the scenario has changed since, and this is no longer a valid move
    if not cues:
        return []
    moves: list[_Move] = []
    # At one instant a cue comes before the firing that it causes.
    events: list[tuple[float, int, Any]] = [(cue.time_s, 1, cue) for cue in cues]
    events += [(time_s, 2 * (time_s > 0), where) for time_s, where in _arrivals(scenario, take)]
    where, since_s, is_first = Where(), 0.0, True
    for time_s, _, what in sorted(events, key=lambda event: event[:2]):
        if isinstance(what, Cue):
            moves.append(_Move(where, time_s - since_s, what.address, what.value, is_first, False))
            since_s, is_first = time_s, False
        elif what != where:
            if not is_first:
                moves[-1] = moves[-1]._replace(moves_on=True)
            if where and time_s - since_s > 0.25:
                moves.append(_Move(where, time_s - since_s, "", None, is_first, False))
            where, since_s, is_first = what, time_s, True
    return moves


class Understudy:
    def __init__(self, scenario: Scenario, takes: Sequence[Take], seed: int) -> None:
        self._moves = [move for take in takes for move in _moves(scenario, take)][:_MOST_MOVES]
        if not self._moves:
            raise SegueError("The understudy's takes hold no cue or change that fits this scenario; log a rehearsal.")
        # The positions of one fader count as one kind of move.
        kinds: dict[object, int] = {}
        keys = ((m.where, m.address, None if isinstance(m.value, float) else m.value) for m in self._moves)
        oracle = Oracle(1, 0.5, "euclidean")
        oracle.add(np.array([[kinds.setdefault(key, len(kinds))] for key in keys], float))
        self._suffix = [int(link) for link in oracle.suffix]
        self._reverse: dict[int, list[int]] = {}
        for state, link in enumerate(self._suffix):
            self._reverse.setdefault(link, []).append(state)
        self._by_place: dict[Where, list[int]] = {}
        for index, move in enumerate(self._moves):
            self._by_place.setdefault(move.where, []).append(index)
        self._rng = random.Random(f"understudy {seed}")
        self._recent: deque[int] = deque(maxlen=_RUT_MOVES)
        self._where: Where | None = None
        self._next: int | None = None
        self._copied = 0  # moves in a row as one take has them
        self._due_s = self._quiet_until_s = 0.0

    def give_way(self, now_s: float) -> None:
        """A person has acted."""
        self._quiet_until_s = now_s + GIVES_WAY_S

    def poll(self, now_s: float, situation: Situation) -> Cue | None:
        """Its move, if one is due now."""
        if now_s < self._quiet_until_s:
            self._where = None
            return None
        if situation.where != self._where:
            self._where = situation.where
            self._plan(now_s, is_first=True)
        if self._next is None or now_s < self._due_s:
            return None
        move = self._moves[self._next]
        opens_s = situation.opens_s.get(str(move.value)) if move.address == GO else 0.0
        if opens_s:
            return None
        goes_on = self._recent and self._next == self._recent[-1] + 1
        self._copied = self._copied + (move.wait_s >= _GESTURE_S) if goes_on else 0
        self._recent.append(self._next)
        # The net was expected to move on by itself. If it is waiting for a cue instead, give it one.
        self._plan(now_s, is_first=False, is_stuck=not move.address and situation.is_waiting)
        return Cue(now_s, move.address, move.value) if move.address and opens_s is not None else None

    def _deed(self, index: int) -> tuple[Where, str, Any]:
        move = self._moves[index]
        return move.where, move.address, move.value

    def _plan(self, now_s: float, is_first: bool, is_stuck: bool = False) -> None:
        state = self._recent[-1] + 1 if self._recent else 0  # as the oracle counts, so also the index of the next move
        following = self._moves[state] if state < len(self._moves) else None
        if following and following.where == self._where and following.wait_s < _GESTURE_S and not is_stuck:
            self._next = state
        else:
            valid = self._valid(is_first, is_stuck)
            self._next = self._choose(state, valid) if valid else None
        if self._next is not None:
            wait_s = self._moves[self._next].wait_s * math.exp(_TIMING_SPREAD * (2 * self._rng.random() - 1))
            self._due_s = now_s + wait_s

    def _valid(self, is_first: bool, is_stuck: bool) -> list[int]:
        """What was done where the tokens now are. Each preference narrows it, unless that would leave nothing."""
        where, moves = self._where or Where(), self._moves
        valid = self._by_place.get(where) or [i for other, own in self._by_place.items() if other & where for i in own]
        lately, counts = set(map(self._deed, self._recent)), Counter(self._recent)
        if is_stuck:
            valid = [i for i in valid if moves[i].moves_on] or valid
        elif len(self._recent) == _RUT_MOVES and len(lately) <= 2:  # a rut, so anything else will do
            valid = [i for i in valid if moves[i].address and self._deed(i) not in lately] or valid
        valid = [i for i in valid if moves[i].is_first == is_first or is_stuck] or valid
        return [i for i in valid if counts[i] < _RUT_REPEATS] or valid

    def _choose(self, state: int, valid: list[int]) -> int:
        """What followed the last move in its take; else what followed the same past elsewhere; else anything valid."""
        if state in valid and self._rng.random() < _FAITHFUL * _TIRING**self._copied:
            return state
        # The longest shared past would only lead into the same again, so often settle for a shorter one.
        past = max(self._suffix[state], 0)
        while self._suffix[past] > 0 and self._rng.random() < _FORGETFUL:
            past = self._suffix[past]
        related = [past]
        for index in related:
            related += self._reverse.get(index, ())
        options = sorted(set(related).intersection(valid) - {state}) or valid
        counts = Counter(self._recent)
        return options[by_weight(self._rng, [1 / (1 + counts[i]) for i in options])]


def rehearse(
    understudy: Understudy, scenario: Scenario, seed: int, duration_s: float | None, others: Sequence[Cue]
) -> list[Cue]:
    """Its moves through the run that this seed gives, beside the `others` that come from elsewhere."""
    runner = Runner(scenario, chooser_for(seed, 0, _steering(scenario, duration_s)))
    waiting, moves = deque(sorted(others, key=lambda cue: cue.time_s)), []
    for tick in range(round((duration_s or _LONGEST_S) / _POLL_S)):
        now_s = tick * _POLL_S
        while min(cue_s := waiting[0].time_s if waiting else math.inf, runner.next_time_s) <= now_s:
            if cue_s >= runner.next_time_s:
                runner.step()
                continue
            if is_a_move(waiting[0].address):
                understudy.give_way(cue_s)
            runner.hear(waiting.popleft())
        if runner.ended:
            break
        opens_s = {name: max(c.started_s + c.transition.min_s - now_s, 0) for name, c in runner.clocks.items()}
        situation = Situation(_where(scenario, runner.marking.tokens), opens_s, math.isinf(runner.next_time_s))
        if move := understudy.poll(now_s, situation):
            runner.hear(move)
            moves.append(move)
    for move in moves if duration_s or runner.ended else ():
        log.info(f"Understudy at {clock_text(move.time_s)}: {move_text(move)}")
    return moves
