"""OSC 1.0's address patterns, such as `/segue/place/{A,B}/gain`, matched against Segue's own addresses."""

import functools
import re
from collections.abc import Iterator

from segue.common.errors import SegueError
from segue.petrinet.model import addresses
from segue.petrinet.model.effects import defaults_of
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import SETTINGS

_TOKEN = re.compile(r"\[[^\]]*\]|\{[^}]*\}|\*+|.", re.DOTALL)
_COMMANDS = (addresses.START, addresses.STOP, addresses.GO, addresses.TEMPO, addresses.CLOCK)
_REMOTE_COMMANDS = (addresses.ENTER, addresses.LEAVE, addresses.MOVED)


def has_wildcards(address: str) -> bool:
    return any(sign in address for sign in "*?[{")


class Wildcards:
    """For one scenario. A fader sends one pattern again and again, so the answers are kept."""

    def __init__(self, scenario: Scenario, remote: bool) -> None:
        self._scenario, self._remote = scenario, remote
        self._matches = functools.lru_cache(maxsize=256)(self._search)

    def matches(self, pattern: str) -> tuple[str, ...]:
        """The addresses that it stands for. Raises `SegueError` if there are none."""
        if not (found := self._matches(pattern)):
            raise SegueError(f"this pattern matches none of the addresses under {addresses.ROOT}.")
        return found

    def _search(self, pattern: str) -> tuple[str, ...]:
        parts = pattern.split("/")
        is_named = pattern.startswith(addresses.PLACE) and parts[3] in self._scenario.places
        if is_named and not has_wildcards("".join(parts[4:])):  # a place may be called "solo[2]"
            return (pattern,)
        fits = functools.cache(part_matches)
        return tuple("/".join(own) for own in self._own if len(own) == len(parts) and all(map(fits, parts, own)))

    @functools.cached_property
    def _own(self) -> list[list[str]]:
        return [address.split("/") for address in dict.fromkeys(self._addresses())]

    def _addresses(self) -> Iterator[str]:
        yield from (*_COMMANDS, *_REMOTE_COMMANDS * self._remote)
        for owner, prefix in addresses.prefixes(self._scenario).items():
            is_place = owner in self._scenario.places
            for name in (*(SETTINGS if is_place else ["cycle"]), *defaults_of(self._scenario.owners[owner].effects)):
                yield prefix + name
                if is_place:
                    yield addresses.ROOT + name


def part_matches(pattern: str, name: str) -> bool:
    """Between two slashes. It keeps all the places that it may have reached, since backtracking could take years."""
    reached = {0}
    for token in _TOKEN.findall(pattern):
        if not reached:
            break
        if token[0] == "*":
            reached = set(range(min(reached), len(name) + 1))
        elif token[0] == "{" and len(token) > 1:
            words = token[1:-1].split(",")
            reached = {at + len(word) for at in reached for word in words if name.startswith(word, at)}
        else:
            reached = {at + 1 for at in reached if at < len(name) and _character_matches(token, name[at])}
    return len(name) in reached


def _character_matches(token: str, character: str) -> bool:
    if len(token) == 1:
        return token in ("?", character)
    spans = re.findall(r"(.)(?:-(.))?", token[1:-1].removeprefix("!"), re.DOTALL)
    return any(low <= character <= (high or low) for low, high in spans) != token.startswith("[!")
