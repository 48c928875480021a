"""The untimed net and its marking, held and fired by SNAKES."""

import warnings

from segue.petrinet.model.scenario import Scenario, Transition

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its sources have old-style escapes
    from snakes import nets


class Marking:
    """SNAKES runs its inscriptions as Python, so it is given numbered nodes and plain tokens, never a user's text."""

    def __init__(self, scenario: Scenario) -> None:
        self._net, self._scenario = nets.PetriNet("scenario"), scenario
        self._places: dict[str, nets.Place] = {}
        self._transitions: dict[str, nets.Transition] = {}
        self._binding = nets.Substitution()
        for index, place in enumerate(scenario.places.values()):
            self._places[place.name] = nets.Place(f"p{index}", [nets.dot] * place.tokens)
            self._net.add_place(self._places[place.name])

    def _add(self, transition: Transition) -> None:
        """When it first fires: adding hundreds at once would hold up a performance that is edited."""
        node = self._transitions[transition.name] = nets.Transition(f"t{len(self._transitions)}")
        self._net.add_transition(node)
        for arcs, add in ((transition.sources, self._net.add_input), (transition.targets, self._net.add_output)):
            for name, count in arcs.items():
                arc = nets.Value(nets.dot)
                add(self._places[name].name, node.name, arc if count == 1 else nets.MultiArc([arc] * count))

    def tokens(self, place: str) -> int:
        return self._places[place].tokens(nets.dot)

    def fire(self, transition: str) -> None:
        if transition not in self._transitions:
            self._add(self._scenario.transitions[transition])
        self._transitions[transition].fire(self._binding)

    def put(self, place: str, count: int) -> None:
        """Add tokens from outside the net, or take some away if `count` is negative."""
        (self._places[place].add if count > 0 else self._places[place].remove)([nets.dot] * abs(count))
