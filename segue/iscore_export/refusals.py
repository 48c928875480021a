"""The nets that score cannot run faithfully."""

import math
from collections.abc import Iterator

from segue.common.text import listed
from segue.petrinet.check.report import net_errors
from segue.petrinet.check.states import TimeWindow, explore, windows_of
from segue.petrinet.file.reading import located
from segue.petrinet.model.scenario import Problem, Scenario, Transition

_INSTEAD = "or perform with segue live alone."


def home_of(scenario: Scenario, transition: Transition) -> str:
    """The place in whose box a transition's lane lies: for a join, the one with other ways out."""
    return max(transition.sources, key=lambda place: len(scenario.exits[place]))


def refusals(scenario: Scenario) -> list[Problem]:
    return net_errors(scenario) or located(_refusals(scenario), scenario.text)


def _refusals(scenario: Scenario) -> Iterator[Problem]:
    for name, t in scenario.transitions.items():
        key, cannot = ("transitions", name), f'ossia score cannot run "{name}":'
        busy = [f'"{place}"' for place in t.sources if len(scenario.exits[place]) > 1]
        if any(count > 1 for count in (*t.sources.values(), *t.targets.values())):
            yield Problem(
                "error", f"{cannot} it moves several tokens along one arc. Use a place for each, {_INSTEAD}", key
            )
        elif len(busy) > 1:
            why = f"{listed(busy)} each have another way out of this join, and score would take both"
            yield Problem("error", f"{cannot} {why}. Leave other ways out to one of them, {_INSTEAD}", key)
    if scenario.is_sequential:
        return
    # Ignoring time allows more, in far fewer states. Only if that lets tokens meet does the timing need a look.
    graph = explore(scenario, dict.fromkeys(scenario.transitions, TimeWindow(0, math.inf, False, False)))
    if not graph.complete or any(count > 1 for state in graph.states for _, count in state.marking):
        graph = explore(scenario, windows_of(scenario))
    for place in sorted({place for state in graph.states for place, count in state.marking if count > 1}):
        message = (
            f'place "{place}" can hold two tokens, which ossia score would merge. Use a place for each, {_INSTEAD}'
        )
        yield Problem("error", message, ("places", place))
    if not graph.complete:
        yield Problem(
            "error", f"this net has too many states to be sure that ossia score can run it. Simplify it, {_INSTEAD}"
        )
