"""Nets written in a line."""

from segue.petrinet import parse_scenario
from tests.petrinet.nets import toml_of


def net(tokens="A", **transitions):
    """Transitions as (from, to, min, max, when, weight), of which the last four may be left out."""
    keys = ("from", "to", "min", "max", "when", "weight")
    tables = {name: dict(zip(keys, (list(t[0]), [p if p != "." else "end" for p in t[1]], *t[2:]), strict=False))
              for name, t in transitions.items()}  # fmt: skip
    places = sorted({place for t in transitions.values() for place in t[0] + t[1]} - {"."} | set(tokens))
    return parse_scenario(toml_of({place: tokens.count(place) for place in places}, tables))
