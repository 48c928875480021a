"""The untimed net and its marking, held and fired by SNAKES."""

import warnings

from segue.petrinet.model.scenario import Scenario

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its sources have old-style escapes
    from snakes import nets


class Marking:
    """SNAKES runs its inscriptions as Python, so it is given numbered nodes and plain tokens, never a user's text."""

    def __init__(self, scenario: Scenario) -> None:
        self._net = nets.PetriNet("scenario")
        self._places, self._transitions = {}, {}
        self._binding = nets.Substitution()
        for index, place in enumerate(scenario.places.values()):
            self._places[place.name] = nets.Place(f"p{index}", [nets.dot] * place.tokens)
            self._net.add_place(self._places[place.name])
        for index, transition in enumerate(scenario.transitions.values()):
            self._transitions[transition.name] = nets.Transition(f"t{index}")
            self._net.add_transition(self._transitions[transition.name])
            for arcs, add in ((transition.sources, self._net.add_input), (transition.targets, self._net.add_output)):
                for name, count in arcs.items():
                    arc = nets.Value(nets.dot)
                    add(self._places[name].name, f"t{index}", arc if count == 1 else nets.MultiArc([arc] * count))

    def tokens(self, place: str) -> int:
        return self._places[place].tokens(nets.dot)

    def fire(self, transition: str) -> None:
        self._transitions[transition].fire(self._binding)

    def put(self, place: str, count: int) -> None:
        """Add tokens from outside the net, or take some away if `count` is negative."""
        (self._places[place].add if count > 0 else self._places[place].remove)([nets.dot] * abs(count))
