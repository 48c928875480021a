"""Conditions and draws as score's expressions."""

from typing import Any

from segue.petrinet.model.addresses import GO
from segue.petrinet.model.conditions import Condition, Logic, Test, tests_in
from segue.petrinet.model.scenario import Transition
from segue.petrinet.run.relay import Relay

# score keeps the last value of an address, so a place starts by writing these over its inputs.
UNHEARD: dict[str, Any] = {"any": 0, "number": -1_000_000_000.0, "text": "(unheard)"}


def compare(address: str, sign: str, value: Any) -> str:
    return f"{{ %{address}% {sign} {_literal(value)} }}"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return str(int(value)) if value == int(value) and abs(value) < 2**31 else f"{value:.12f}".rstrip("0") + "0"


def joined(word: str, parts: list[str]) -> str:
    """Two at a time, in braces: score ignores what follows an expression that it takes to be whole."""
    return parts[0] if len(parts) == 1 else f"{{ {parts[0]} {word} {joined(word, parts[1:])} }}"


def inputs_of(transition: Transition, relay: Relay) -> dict[str, Any]:
    """The addresses that its trigger reads, each with the value that stands for "nothing yet"."""
    inputs: dict[str, Any] = {GO: ""}
    if flag := relay.go_flags.get(transition.name):
        inputs[flag] = 0
    for test in tests_in(transition.condition) if transition.condition else ():
        address, kind = relay.input_for(transition, test)
        inputs[address] = UNHEARD[kind]
    return inputs


def trigger_of(transition: Transition, relay: Relay) -> str:
    """Its condition, or Segue's word that it should go."""
    parts = [_expression(transition.condition, transition, relay, False)] if transition.condition else []
    parts.append(compare(f"osc:{GO}", "==", relay.go_names[transition.name]))
    if flag := relay.go_flags.get(transition.name):
        parts.append(compare(f"osc:{flag}", "==", 1))
    return joined("or", parts)


def _expression(condition: Condition, transition: Transition, relay: Relay, negated: bool) -> str:
    if isinstance(condition, Test):
        return _test(condition, transition, relay, negated)
    assert isinstance(condition, Logic)
    if condition.word == "not":
        return _expression(condition.parts[0], transition, relay, not negated)
    word = "and" if (condition.word == "and") != negated else "or"
    return joined(word, [_expression(part, transition, relay, negated) for part in condition.parts])


_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


def _test(test: Test, transition: Transition, relay: Relay, negated: bool) -> str:
    """A comparison on an address not heard is false, and so its negation is true."""
    path, kind = relay.input_for(transition, test)
    address = f"osc:{path}"
    if kind == "any":
        heard = compare(address, "==", 0 if negated else 1)
        is_direct = not negated and test.address in relay.shared
        return joined("or", [f"{{ %osc:{test.address}% impulse }}", heard]) if is_direct else heard
    comparison = compare(address, _OPPOSITE[test.sign] if negated else test.sign, test.value)
    if test.sign == "==" or (kind == "number" and test.sign in (">", ">=")):
        return comparison  # the stand-in for "nothing yet" already gives the right answer
    return joined("or" if negated else "and", [compare(address, "==" if negated else "!=", UNHEARD[kind]), comparison])
