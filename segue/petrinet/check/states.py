"""The net's state graph, with time: Berthomieu and Diaz's classes, in Boucheneb's contracted form.

A class is a marking with bounds on how far apart its enabled transitions can fire. Time matters to the check:
voices that are born every 5 s and live for 3 do not pile up, although the untimed net says that they may.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from segue.common.limits import MAX_VOICES
from segue.petrinet.model.conditions import holds
from segue.petrinet.model.scenario import Scenario, Transition

MAX_STATES = 3000
_WORK_PER_STATE = 400  # bounds the search where states are large
_TICKS_PER_S = 1_000_000  # whole numbers, so that equal classes compare equal


class State(NamedTuple):
    marking: tuple[tuple[str, int], ...]  # leaves out the ends, where tokens only gather
    enabled: tuple[str, ...]
    bounds: tuple[tuple[float, ...], ...]  # [i][j]: how long after j at the most i fires


class Edge(NamedTuple):
    transition: str
    target: int
    kept: tuple[int, ...]  # for each transition enabled in the target: its index in the source, or -1 if it is new


class TimeWindow(NamedTuple):
    low: float
    high: float
    drawn_at_min: bool  # with no deadline: it fires at `low`, and `high` only allows for its rivals' turn
    instant: bool  # fires the moment that it is enabled, with no cue


@dataclass
class StateGraph:
    states: list[State] = field(default_factory=list)
    edges: list[list[Edge]] = field(default_factory=list)
    voices: list[int] = field(default_factory=list)
    complete: bool = True
    multiplier: str | None = None  # a transition that took the voices past their limit


def windows_of(scenario: Scenario) -> dict[str, TimeWindow]:
    """When each transition really can fire, given rules 2 and 3."""
    windows = {}
    for name, t in scenario.transitions.items():
        rivals = [rival for place in t.sources for rival in scenario.exits[place]]
        deadline_s = min(r.max_s for r in rivals if _covers(t, r))
        drawn_at_min = t.by_chance and all(math.isinf(rival.max_s) for rival in rivals)
        is_met = t.condition is not None and holds(t.condition, {})
        high_s = max(r.min_s for r in rivals if r.by_chance) if drawn_at_min else t.max_s
        is_prompt = is_met or deadline_s == 0 or (t.by_chance and math.isinf(deadline_s))
        windows[name] = TimeWindow(_ticks(t.min_s), _ticks(high_s), drawn_at_min, t.min_s == 0 and is_prompt)
    return windows


def _ticks(time_s: float) -> float:
    return round(time_s * _TICKS_PER_S) if time_s < math.inf else math.inf


def _covers(transition: Transition, rival: Transition) -> bool:
    """Whether `rival` is enabled whenever `transition` is."""
    return all(transition.sources.get(place, 0) >= count for place, count in rival.sources.items())


def shutting_rival(scenario: Scenario, transition: Transition) -> Transition | None:
    """A rival that must take the token before `transition` may."""
    rivals = [r for place in transition.sources for r in scenario.exits[place] if _covers(transition, r)]
    first = min(rivals, key=lambda rival: rival.max_s)
    return first if first.max_s < transition.min_s else None


def explore(scenario: Scenario, windows: dict[str, TimeWindow], max_states: int = MAX_STATES) -> StateGraph:
    """Any cue may come at any time. States with the most voices come first, which finds a runaway soon."""
    graph, index_of = StateGraph(), {}
    waiting: list[tuple[int, int]] = []

    def add(state: State) -> int:
        if state not in index_of:
            index_of[state] = len(graph.states)
            graph.states.append(state)
            graph.edges.append([])
            graph.voices.append(sum(count for place, count in state.marking if scenario.places[place].sounds))
            heapq.heappush(waiting, (-graph.voices[-1], index_of[state]))
        return index_of[state]

    start = {p.name: p.tokens for p in scenario.places.values() if p.tokens and not scenario.is_end(p.name)}
    add(_state(scenario, windows, start, {}, (), 0, [])[0])
    work = 0
    while waiting:
        source = heapq.heappop(waiting)[1]
        for name, state, kept in _successors(scenario, windows, graph.states[source]):
            graph.edges[source].append(Edge(name, add(state), kept))
            work += 20 + len(state.enabled) ** 2 * (max(kept, default=-1) >= 0)
            if graph.voices[-1] > MAX_VOICES:
                graph.multiplier = name
            if graph.multiplier is not None or len(graph.states) > max_states or work > max_states * _WORK_PER_STATE:
                graph.complete = False
                return graph
    return graph


def _successors(
    scenario: Scenario, windows: dict[str, TimeWindow], state: State
) -> Iterator[tuple[str, State, tuple[int, ...]]]:
    ahead = [min(column) for column in zip(*state.bounds, strict=True)]  # how long after each the next firing can be
    for index, name in enumerate(state.enabled):
        if ahead[index] < 0:
            continue
        transition, marking = scenario.transitions[name], dict(state.marking)
        for place, count in transition.sources.items():
            marking[place] -= count
        kept = {n: i for i, n in enumerate(state.enabled) if i != index and _enables(marking, scenario.transitions[n])}
        for place, count in transition.targets.items():
            if not scenario.is_end(place):
                marking[place] = marking.get(place, 0) + count
        yield name, *_state(scenario, windows, marking, kept, state.bounds, index, ahead)


def _enables(marking: dict[str, int], transition: Transition) -> bool:
    return all(marking.get(place, 0) >= count for place, count in transition.sources.items())


def _state(
    scenario: Scenario,
    windows: dict[str, TimeWindow],
    marking: dict[str, int],
    kept: dict[str, int],
    old: tuple[tuple[float, ...], ...],
    fired: int,
    ahead: list[float],
) -> tuple[State, tuple[int, ...]]:
    marked = tuple(sorted(item for item in marking.items() if item[1]))
    enabled = tuple(sorted({t.name for place, _ in marked for t in scenario.exits[place] if _enables(marking, t)}))
    was = tuple(kept.get(name, -1) for name in enabled)
    # Measured from the firing: the latest time of each, and the earliest with its sign changed.
    latest = [old[i][fired] if i >= 0 else windows[name].high for name, i in zip(enabled, was, strict=True)]
    earliest = [ahead[i] if i >= 0 else -windows[name].low for name, i in zip(enabled, was, strict=True)]
    bounds = []
    for row, i in enumerate(was):
        spans = [latest[row] + early for early in earliest]
        if i >= 0:
            spans = [min(span, old[i][j]) if j >= 0 else span for span, j in zip(spans, was, strict=True)]
        spans[row] = 0
        bounds.append(tuple(spans))
    return State(marked, enabled, tuple(bounds)), was


def is_final(graph: StateGraph, index: int) -> bool:
    return not graph.states[index].enabled and not graph.voices[index]


def states_that_can_end(graph: StateGraph) -> set[int]:
    sources: list[list[int]] = [[] for _ in graph.states]
    for source, edges in enumerate(graph.edges):
        for edge in edges:
            sources[edge.target].append(source)
    waiting = [index for index in range(len(graph.states)) if is_final(graph, index)]
    found = set(waiting)
    while waiting:
        fresh = set(sources[waiting.pop()]) - found
        found |= fresh
        waiting.extend(fresh)
    return found


def find_cycle(edges: list[list[Edge]]) -> list[str]:
    """The transitions around some cycle, or none."""
    done: set[int] = set()
    for root in range(len(edges)):
        path, depth_of = [(root, "", iter(edges[root]))], {root: 0}
        while path and root not in done:
            index, _, onward = path[-1]
            edge = next((edge for edge in onward if edge.target not in done), None)
            if edge is None:
                done.add(index)
                del depth_of[index], path[-1]
            elif edge.target in depth_of:
                return [name for _, name, _ in path[depth_of[edge.target] + 1 :]] + [edge.transition]
            else:
                depth_of[edge.target] = len(path)
                path.append((edge.target, edge.transition, iter(edges[edge.target])))
    return []


def extreme_length_s(graph: StateGraph, windows: dict[str, TimeWindow], longest: bool) -> float | None:
    """The shortest or the longest time to an end, or None if the search is too large. The graph must have an end.

    Carries along each path the earliest (or latest) date of every enabled transition, and drops a path that
    another beats in all of them.
    """
    useful = states_that_can_end(graph)
    edges = [[edge for edge in onward if edge.target in useful] for onward in graph.edges]
    if longest and find_cycle(edges):
        return math.inf
    sign = -1 if longest else 1  # so that less is always better
    first = tuple(sign * (windows[name].high if longest else windows[name].low) for name in graph.states[0].enabled)
    waiting, best = [(0.0, 0, first)], math.inf
    seen: list[list[tuple[float, ...]]] = [[] for _ in graph.states]
    for _ in range(4 * MAX_STATES):
        if not waiting:
            return sign * best / _TICKS_PER_S
        reached, index, dates = heapq.heappop(waiting)
        state = graph.states[index]
        if not state.enabled:
            best = min(best, sign * reached)
        if (not longest and reached >= best) or any(
            all(a <= b for a, b in zip(old, dates, strict=True)) for old in seen[index]
        ):
            continue
        seen[index] = [*seen[index][-30:], dates]
        for name, target, kept in edges[index]:
            fired, window = state.enabled.index(name), windows[name]
            if longest:
                date = max(dates)
                if window.drawn_at_min and len(state.marking) == 1:
                    date = max(date, dates[fired] + window.high - window.low)
                onward = (
                    max(dates[i], date - state.bounds[i][fired]) if i >= 0 else date - windows[n].high
                    for n, i in zip(graph.states[target].enabled, kept, strict=True)
                )
            else:
                date = dates[fired]
                onward = (
                    max(dates[i], date - min(row[i] for row in state.bounds)) if i >= 0 else date + windows[n].low
                    for n, i in zip(graph.states[target].enabled, kept, strict=True)
                )
            heapq.heappush(waiting, (sign * date, target, tuple(onward)))
    return None
