"""What can go wrong in a net, and what it will do, in a musician's words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from segue.common.limits import MAX_VOICES
from segue.common.text import listed
from segue.common.times import clock_text, number_text
from segue.petrinet.check.shares import expected_shares
from segue.petrinet.check.states import (
    MAX_STATES,
    StateGraph,
    TimeWindow,
    explore,
    extreme_length_s,
    find_cycle,
    shutting_rival,
    states_that_can_end,
    windows_of,
)
from segue.petrinet.check.unmatched_cues import cue_warnings
from segue.petrinet.file.reading import located
from segue.petrinet.model.conditions import releasing_cues, tests_in
from segue.petrinet.model.scenario import Problem, Scenario


@dataclass(frozen=True)
class Report:
    """`complete` is false if the net has too many states to follow; the lengths are None where they are unknown."""

    problems: tuple[Problem, ...]
    complete: bool = False
    can_end: bool = False
    shortest_s: float | None = None
    longest_s: float | None = None
    most_voices: int = 0
    cues: tuple[str, ...] = ()
    shares: Mapping[str, float] = field(default_factory=dict)
    duration_s: float | None = None  # the scenario's own

    @property
    def ok(self) -> bool:
        return all(problem.severity != "error" for problem in self.problems)


def net_errors(scenario: Scenario) -> list[Problem]:
    """Only what stops a render."""
    windows = windows_of(scenario)
    return located(_errors(scenario, explore(scenario, windows), windows), scenario.text)


def check_net(scenario: Scenario) -> Report:
    """Check the net. This does not open the recordings."""
    windows = windows_of(scenario)
    graph = explore(scenario, windows)
    if errors := list(_errors(scenario, graph, windows)):
        return Report(tuple(located(errors, scenario.text)))
    can_end = states_that_can_end(graph)
    shortest_s, longest_s = (
        extreme_length_s(graph, windows, longest) if graph.complete and can_end else None for longest in (False, True)
    )
    conditions = (t.condition for t in scenario.transitions.values() if t.condition)
    warnings = *_place_warnings(scenario, graph, can_end), *_transition_warnings(scenario, graph)
    return Report(
        tuple(located([*warnings, *cue_warnings(scenario)], scenario.text)),
        graph.complete,
        bool(can_end),
        shortest_s,
        longest_s,
        max(graph.voices),
        tuple(dict.fromkeys(test.address for condition in conditions for test in tests_in(condition))),
        expected_shares(scenario),
        scenario.duration_s,
    )


def _errors(scenario: Scenario, graph: StateGraph, windows: dict[str, TimeWindow]) -> Iterator[Problem]:
    if graph.voices[0] > MAX_VOICES:
        yield Problem("error", f"it starts with {graph.voices[0]} voices, and the limit is {MAX_VOICES}.", ("places",))
    elif graph.multiplier is not None:
        fired = {edge.transition for edges in graph.edges for edge in edges}
        forks = [
            n
            for n, t in scenario.transitions.items()
            if n in fired and sum(t.targets.values()) > sum(t.sources.values())
        ]
        name = graph.multiplier if graph.multiplier in forks or not forks else forks[0]
        message = (
            f'voices can multiply without bound, past the limit of {MAX_VOICES}: "{name}" adds them faster than '
            "they end. Bring them together again with a join, or let them end sooner."
        )
        yield Problem("error", message, ("transitions", name))
    if loop := find_cycle([[edge for edge in edges if windows[edge.transition].instant] for edges in graph.edges]):
        names = listed(f'"{name}"' for name in dict.fromkeys(loop))
        message = f"the loop through {names} takes no time, so it would spin for ever. Give it a min above 0."
        yield Problem("error", message, ("transitions", loop[0]))


def _place_warnings(scenario: Scenario, graph: StateGraph, can_end: set[int]) -> Iterator[Problem]:
    if not graph.complete:
        return
    fired = {edge.transition for edges in graph.edges for edge in edges}
    reached = {p.name for p in scenario.places.values() if p.tokens}
    reached.update(place for name in fired for place in scenario.transitions[name].targets)
    for name in scenario.places:
        if name not in reached:
            what = f'the end, "{name}",' if scenario.is_end(name) else f'place "{name}"'
            yield Problem(
                "warning", f"{what} is never reached. Lead to it with a transition that can fire.", ("places", name)
            )

    stuck = {
        place
        for state in graph.states
        if not state.enabled
        for place, _ in state.marking
        if scenario.places[place].sounds
    }
    for name in sorted(stuck) if scenario.transitions else ():  # with none, it is a loop and means to stay
        why = "what it waits for may never arrive" if scenario.exits[name] else "no transition leaves it"
        message = f'place "{name}" is a dead end: {why}, so a voice can stay there for ever. Add a way out.'
        yield Problem("warning", message, ("places", name))
    if can_end and not stuck:
        traps = (edge for index in sorted(can_end) for edge in graph.edges[index] if edge.target not in can_end)
        for name in dict.fromkeys(edge.transition for edge in traps):
            message = f'after "{name}" the end may never be reached. Add a way back, or out.'
            yield Problem("warning", message, ("transitions", name))


def _transition_warnings(scenario: Scenario, graph: StateGraph) -> Iterator[Problem]:
    fired = {edge.transition for edges in graph.edges for edge in edges}
    enabled = {name for state in graph.states for name in state.enabled}
    marked = {place for state in graph.states for place, _ in state.marking}
    seen: dict[object, str] = {}
    for name, transition in scenario.transitions.items():
        key, never = ("transitions", name), f'transition "{name}" can never fire:'
        rival = shutting_rival(scenario, transition)
        if name not in fired and rival and (graph.complete or scenario.is_sequential):
            times = f"max of {number_text(rival.max_s)} s comes before its min of {number_text(transition.min_s)} s"
            yield Problem(
                "warning", f'{never} its rival "{rival.name}", whose {times}, takes the token.', (*key, "min")
            )
        elif name not in fired and graph.complete and name in enabled:
            yield Problem("warning", f"{never} a rival always takes the token before its min.", (*key, "min"))
        elif name not in fired and graph.complete and marked.issuperset(transition.sources):
            yield Problem("warning", f"{never} its places never hold enough tokens at the same time.", (*key, "from"))
        elif transition.condition:
            twin = seen.setdefault((tuple(transition.sources.items()), transition.min_s, transition.condition), name)
            if twin != name and scenario.is_sequential:
                message = f'"{name}" waits for the same cue as "{twin}", which comes first and so always gets it.'
                yield Problem("warning", message, (*key, "when"))
            elif (
                len({test.address for test in tests_in(transition.condition)}) == 1
                and releasing_cues(transition.condition) is None
            ):
                yield Problem("warning", f'no message makes the condition of "{name}" true.', (*key, "when"))


def fact_lines(report: Report) -> list[str]:
    if not report.ok:
        return []
    lines = []
    if not report.complete:
        lines.append(
            f"Not checked: this net has more states than can be followed ({MAX_STATES} at most, fewer if they are "
            "large). Places never reached, dead ends, its length, and runaway loops or voices further on are unknown."
        )
    elif not report.can_end:
        lines.append(
            "Length: it never ends by itself" + ("." if report.duration_s else ", so a render needs a duration.")
        )
    else:
        shortest, longest = (
            "not checked" if s is None else clock_text(s) for s in (report.shortest_s, report.longest_s)
        )
        lines.append(
            f"Length: shortest {shortest}, longest {'without limit' if report.longest_s == math.inf else longest}."
        )
    if report.duration_s and report.duration_s < (report.longest_s or math.inf):
        waiting = ", even if it is still waiting for a cue" * bool(report.cues)
        lines.append(f"Its duration ends it at {clock_text(report.duration_s)}{waiting}.")
    lines.append(f"Most voices at once: {report.most_voices}{'' if report.complete else ' or more'}.")
    lines.append(f"Cues listened for: {', '.join(report.cues) or 'none'}.")
    shares = ", ".join(f"{name} {share:.0%}" for name, share in report.shares.items())
    heading = "Expected share of the time" + ", with no cues" * bool(report.cues)
    return [*lines, f"{heading}: {shares or 'chance alone does not settle it'}."]
