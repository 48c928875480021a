"""Random nets, and a judge of runs that shares no code with the runner."""

import json
import math
from collections import Counter

from hypothesis import strategies as st

CONDITIONS = {
    "/a": lambda heard: "/a" in heard,
    "/a == 1": lambda heard: heard.get("/a") == 1,
    "/b > 0 and /a != 2": lambda heard: heard.get("/b", 0) > 0 and heard.get("/a", 2) != 2,
    "/a == 2 or /b == 2": lambda heard: 2 in (heard.get("/a"), heard.get("/b")),
    "not /b == 1": lambda heard: heard.get("/b") != 1,
}
CUES = st.lists(st.tuples(st.floats(0, 60), st.sampled_from(["/a", "/b"]), st.integers(0, 2)), max_size=25)
SLACK = 1e-6


@st.composite
def nets(draw, conditions=True, most_arcs=2):
    """A dictionary of places and one of transitions. No window closes at 0, so no loop is instant."""
    names = [f"P{n}" for n in range(draw(st.integers(2, 5)))]
    tokens = {name: draw(st.integers(0, most_arcs)) if most_arcs > 1 else 0 for name in names}
    tokens["P0"] = max(tokens["P0"], 1)
    transitions = {}
    for number in range(draw(st.integers(1, 7))):
        low = draw(st.sampled_from([0.5, 1, 2, 3.5]))
        sources = draw(st.lists(st.sampled_from(names), min_size=1, max_size=most_arcs))
        transitions[f"t{number}"] = {
            "from": sources,
            "to": draw(st.lists(st.sampled_from([*names, "end"]), min_size=1, max_size=most_arcs)),
            "min": low,
            "max": draw(st.sampled_from([low, low + 1, low + 4, math.inf])),
            "when": draw(st.sampled_from([None] * 5 + list(CONDITIONS) * conditions)),
            "weight": draw(st.integers(1, 3)),
        }
    return tokens, transitions


def toml_of(tokens, transitions):
    text = 'format = 1\n[recordings]\nr = "demo.wav"\n[places.end]\n'
    for number, (name, count) in enumerate(tokens.items()):
        text += f"[places.{name}]\ntokens = {count}\nregions = [[{number * 12}, {number * 12 + 12}]]\n"
    for name, keys in transitions.items():
        text += f"[transitions.{name}]\n"
        text += "".join(
            f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value not in (None, math.inf)
        )
    return text


def judge(tokens, transitions, cues, firings, until_s):
    """Replay a run against rules 1 to 4. Returns the final marking."""
    marking, clocks = Counter(tokens), {}

    def restart(now_s):
        for name, t in transitions.items():
            if Counter(t["from"]) - marking:
                clocks.pop(name, None)
            elif now_s is not None and name not in clocks:
                clocks[name] = (now_s, {})

    def is_met(name):
        return transitions[name]["when"] and CONDITIONS[transitions[name]["when"]](clocks[name][1])

    def is_free_to_fire(time_s, name):
        t = transitions[name]
        return not t["when"] or is_met(name) or time_s - clocks[name][0] >= t["max"] - SLACK

    def events():
        """At one instant, a cue comes before a firing only if that firing needs it."""
        left = [cue for cue in cues if cue[0] <= until_s]
        for time_s, name in firings:
            while left and (left[0][0] < time_s or (left[0][0] == time_s and not is_free_to_fire(time_s, name))):
                yield left[0][0], 1, left.pop(0)[1:]
            yield time_s, 0, name
        yield from ((cue[0], 1, cue[1:]) for cue in left)
        yield until_s, 2, None

    restart(0.0)
    last_s = 0.0
    for time_s, kind, what in events():
        for name, (started_s, _) in clocks.items():
            assert time_s <= started_s + transitions[name]["max"] + SLACK, f"{name} missed its deadline"
            if is_met(name):
                assert time_s <= max(last_s, started_s + transitions[name]["min"]) + SLACK, f"{name} ignored its cue"
        last_s = time_s
        if kind == 1:
            for _, heard in clocks.values():
                heard[what[0]] = what[1]
        elif kind == 0:
            assert what in clocks, f"{what} fired without its tokens"
            t, waited_s = transitions[what], time_s - clocks[what][0]
            assert waited_s >= t["min"] - SLACK, f"{what} fired early"
            assert is_free_to_fire(time_s, what), f"{what} fired without its cue"
            marking.subtract(t["from"])
            del clocks[what]
            restart(None)
            marking.update(t["to"])
            restart(time_s)
    return +marking
