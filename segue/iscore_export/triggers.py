"""Conditions and draws as score's expressions.

They are all flat, an `or` of `and`s: score drops brackets when it saves, and each level of them makes it load about
eight times more slowly.
"""

from typing import Any

from segue.petrinet.model.addresses import GO
from segue.petrinet.model.conditions import Test
from segue.petrinet.model.scenario import Transition
from segue.petrinet.run.relay import Relay, alternatives

# score keeps the last value of an address, so a place starts by writing these over its inputs.
UNHEARD: dict[str, Any] = {"any": 0, "number": -1_000_000_000.0, "text": "(unheard)"}


def compare(address: str, sign: str, value: Any) -> str:
    return f"{{ %{address}% {sign} {_literal(value)} }}"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return str(int(value)) if value == int(value) else repr(value)


def _tests_for_score(transition: Transition) -> list[list[Test]]:
    return (alternatives(transition.condition) if transition.condition else None) or []


def inputs_of(transition: Transition, relay: Relay) -> dict[str, Any]:
    """The addresses that its trigger reads, each with the value that stands for "nothing yet"."""
    inputs: dict[str, Any] = {GO: ""}
    if flag := relay.go_flags.get(transition.name):
        inputs[flag] = 0
    for tests in _tests_for_score(transition):
        for test in tests:
            address, kind = relay.input_for(transition, test)
            inputs[address] = UNHEARD[kind]
    return inputs


def trigger_of(transition: Transition, relay: Relay) -> str:
    """Its condition, or Segue's word that the condition is met, or that it should go."""
    parts = []
    for tests in _tests_for_score(transition):
        if len(tests) == 1 and not tests[0].sign and tests[0].address in relay.shared:
            parts.append(f"{{ %osc:{tests[0].address}% impulse }}")  # so that it also hears a cue sent straight to it
        parts.append(" and ".join(_test(test, transition, relay) for test in tests))
    if verdict := relay.verdicts.get(transition.name):
        parts.append(compare(f"osc:{verdict}", "==", 1))
    parts.append(compare(f"osc:{GO}", "==", relay.go_names[transition.name]))
    if flag := relay.go_flags.get(transition.name):
        parts.append(compare(f"osc:{flag}", "==", 1))
    return " or ".join(parts)


def _test(test: Test, transition: Transition, relay: Relay) -> str:
    """A comparison on an address not heard is false."""
    path, kind = relay.input_for(transition, test)
    address = f"osc:{path}"
    if kind == "any":
        return compare(address, "==", 1)
    comparison = compare(address, test.sign, test.value)
    if test.sign == "==" or (kind == "number" and test.sign in (">", ">=")):
        return comparison  # the stand-in for "nothing yet" already gives the right answer
    return f"{compare(address, '!=', UNHEARD[kind])} and {comparison}"
