"""What the exported score and `segue live --remote` agree on: which addresses carry cues and draws to the score."""

import re
import zlib
from collections import defaultdict
from typing import Literal, NamedTuple

from segue.common.text import safe_names
from segue.petrinet.model.addresses import CUE, FIRE
from segue.petrinet.model.conditions import Condition, Logic, Test, tests_in
from segue.petrinet.model.scenario import Scenario, Transition

# Segue announces a draw this long before the deadline, so that it beats a lane that the deadline forces.
DRAW_LEAD_S = 0.06
PULSE_S = 0.5  # between two reports of the score's
# Values of /segue/start and /segue/stop: this is the exported score's; stay from now on; stop even so.
BY_SCORE, STAY, EXIT = "score", "stay", "exit"
# Segue counts the bars that are really played, so their lanes leave room: for the players' tempo to stray by this
# factor, and for a voice that finishes its last phrase before it starts counting.
RUBATO = 1.5
_PHRASE_WAIT_S = 5.0
BY_IMPULSE = "+impulses"  # follows the signature of a score that leaves all judging to Segue
_MOST_TESTS = 8  # that an earlier release wrote into a trigger
Kind = Literal["any", "number", "text"]
_PLAIN_ADDRESS = re.compile(r"(/[A-Za-z0-9_-]+)+")


class CueCopy(NamedTuple):
    """An address that the score listens on for a cue."""

    address: str
    kind: Kind


def _is_plain_text(text: str) -> bool:
    """Whether score's expressions, which have no escapes, can quote it."""
    return bool(re.fullmatch(r"[ !#-\[\]-~]+", text))


def _kind_of(test: Test) -> Kind:
    return "any" if not test.sign else "text" if isinstance(test.value, str) else "number"


def _is_flat(condition: Condition) -> bool:
    """Whether it is an `or` of `and`s that score can be trusted with.

    When score saves, it drops all brackets and keeps six digits of a number.
    """
    parts = [part for group in _parts(condition, "or") for part in _parts(group, "and")]
    return len(parts) <= _MOST_TESTS and all(isinstance(part, Test) and _survives(part.value) for part in parts)


def _parts(condition: Condition, word: str) -> list[Condition]:
    if isinstance(condition, Logic) and condition.word == word:
        return [inner for part in condition.parts for inner in _parts(part, word)]
    return [condition]


def _survives(value: object) -> bool:
    if isinstance(value, int | float):
        return "e" not in f"{value:.6g}" and float(f"{value:.6g}") == value
    return value is None or _is_plain_text(str(value))


def at_the_latest_s(transition: Transition, time_s: float) -> float:
    """How long a time in its window can really take."""
    return time_s * RUBATO + _PHRASE_WAIT_S if transition.counted else time_s


def steered_length_s(scenario: Scenario, own_s: float | None) -> float | None:
    """The score stops the piece at the scenario's duration, unless the performance's own length comes first."""
    return min(filter(None, (own_s, scenario.duration_s)), default=None)


def signature(scenario: Scenario) -> str:
    """Changes with anything that an exported score and Segue must agree on."""
    places = sorted((name, place.tokens, scenario.is_end(name)) for name, place in scenario.places.items())
    transitions = sorted(
        (name, sorted(t.sources), sorted(t.targets), f"{t.min_s:.3f} {t.max_s:.3f}", "".join((t.when or "").split()))
        for name, t in scenario.transitions.items()
    )
    return f"{zlib.crc32(ascii((places, transitions, f'{scenario.duration_s or 0:.3f}')).encode()):08x}"


def impulse_addresses(scenario: Scenario) -> dict[str, str]:
    return {name: FIRE + safe for name, safe in safe_names(scenario.transitions).items()}


class Relay:
    """What the scores of earlier releases listen to. They judge most conditions themselves.

    score keeps one typed value per address, and forgetting it for one place forgets it for all. So a cue gets a
    private copy where two clocks could listen at once, where it is read as two types or with no value, or where score
    cannot spell its address.
    """

    def __init__(self, scenario: Scenario) -> None:
        safe = safe_names(scenario.transitions)
        self.go_names = {name: name if _is_plain_text(name) else safe[name] for name in scenario.transitions}
        self.go_flags = {} if scenario.is_sequential else {name: f"{CUE}{safe[name]}/go" for name in safe}
        # Segue judges these transitions' conditions itself, and sends 1 or 0.
        self.verdicts = {
            name: f"{CUE}{safe[name]}/met"
            for name, transition in scenario.transitions.items()
            if transition.condition and not _is_flat(transition.condition)
        }

        users: defaultdict[str, dict[tuple[str, Kind], None]] = defaultdict(dict)
        firsts: dict[frozenset[str], str] = {}
        for name, transition in scenario.transitions.items():
            clock = firsts.setdefault(frozenset(transition.sources), safe[name])
            for test in tests_in(transition.condition) if transition.condition else ():
                users[test.address][clock, _kind_of(test)] = None
        spelled = safe_names(address[1:] for address in users)
        self.copies: dict[str, list[CueCopy]] = {}
        for address, uses in users.items():
            is_alone = scenario.is_sequential or len({clock for clock, _ in uses}) == 1
            is_leaf = not any(other.startswith(address + "/") for other in users)
            kinds = {kind for _, kind in uses} - {"any"}
            is_read_directly = is_alone and is_leaf and len(kinds) <= 1 and _PLAIN_ADDRESS.fullmatch(address)
            self.copies[address] = [
                CueCopy(f"{CUE}{clock}/{kind}_{spelled[address[1:]]}", kind)
                for clock, kind in uses
                if kind == "any" or not is_read_directly
            ]
