"""Conditions and rehearsal cues that were surely meant to meet, and never will."""

from collections.abc import Iterator

from segue.common.errors import near_miss
from segue.petrinet.model.conditions import Test, bare_addresses, release_advice, sends_release, tests_in
from segue.petrinet.model.scenario import Problem, Scenario
from segue.petrinet.model.settings import FOLLOWED, shown

_NAMING = ("/listen/nearest", "/listen/farthest")
_LISTENED = (*(f"/listen/{name}" for name in (*FOLLOWED, "onset", "silence")), *_NAMING)


def cue_warnings(scenario: Scenario) -> Iterator[Problem]:
    awaited: dict[str, list[Test]] = {}
    for name, transition in scenario.transitions.items():
        for test in tests_in(transition.condition) if transition.condition else ():
            awaited.setdefault(test.address, []).append(test)
            if message := _unheard(test, scenario):
                yield Problem("warning", message, ("transitions", name, "when"))
    yield from _release_warnings(scenario)
    by_folded = {address.casefold(): address for address in awaited}
    for index, cue in enumerate(scenario.performer):
        tests, is_text = awaited.get(cue.address, []), isinstance(cue.value, str)
        if not tests and (meant := by_folded.get(cue.address.casefold())):
            message = f'nothing listens for {cue.address}. Did you mean "{meant}"?'
            yield Problem("warning", message, ("performer", index, "send"))
        elif is_text and tests and all(test.sign and not isinstance(test.value, str) for test in tests):
            message = f"{shown(cue.value)} is text, and {cue.address} is compared with numbers. Leave out the quotes."
            yield Problem("warning", message, ("performer", index, "value"))


def _release_warnings(scenario: Scenario) -> Iterator[Problem]:
    pressed = {cue.address for cue in scenario.performer if cue.value}
    released = {cue.address for cue in scenario.performer if cue.value == 0} & pressed
    for name, transition in scenario.transitions.items():
        for address in bare_addresses(transition.condition) if transition.condition else ():
            if sends_release(address) or address in released:
                message = f'"{name}" also fires on a release, which sends 0. {release_advice(address)}'
                yield Problem("warning", message, ("transitions", name, "when"))


def _unheard(test: Test, scenario: Scenario) -> str:
    if test.address.startswith("/listen/") and test.address not in _LISTENED:
        return f"the listener never says {test.address}.{near_miss(test.address, _LISTENED)}"
    if test.address in _NAMING and test.sign and test.value not in scenario.places:
        return f"there is no place called {shown(test.value)}.{near_miss(str(test.value), scenario.places)}"
    return ""
