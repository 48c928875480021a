"""Each material's expected share of the time, when chance alone moves the tokens."""

import math
import random
from collections import Counter

from segue.common.errors import SegueError
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.run.chance import free_chooser, unaided_options
from segue.petrinet.run.runner import Runner

_SAMPLED_FIRINGS = 1500


def expected_shares(scenario: Scenario) -> dict[str, float]:
    """Shares of all the time that voices sound. Empty if the piece can stall, waiting for a cue or at a dead end."""
    times_s = _solved_times_s(scenario) if scenario.is_sequential else _sampled_times_s(scenario)
    sounding = {name: times_s.get(name, 0.0) for name, place in scenario.places.items() if place.sounds}
    total_s = sum(sounding.values())
    return {name: time_s / total_s for name, time_s in sounding.items()} if total_s > 0 else {}


def _solved_times_s(scenario: Scenario) -> dict[str, float]:
    """One token is a Markov chain. A tiny chance of stopping at each step makes an endless one solvable too."""
    import numpy as np

    index = {name: i for i, name in enumerate(scenario.places)}
    moves, stay_s, stalls = np.zeros((len(index), len(index))), np.zeros(len(index)), []
    for name, exits in scenario.exits.items():
        options = unaided_options(exits)
        total = sum(option.transition.weight or 1 for option in options)
        for transition, earliest_s, latest_s in options:
            odds = (transition.weight or 1) / total
            moves[index[next(iter(transition.targets))], index[name]] += odds
            stay_s[index[name]] += odds * (earliest_s + latest_s) / 2
        if not options and not scenario.is_end(name):
            stalls.append(index[name])
    start = [place.tokens for place in scenario.places.values()]
    visits = np.linalg.solve(np.eye(len(index)) - moves * (1 - 1e-9), start)
    return {} if visits[stalls].sum() > 1e-9 else dict(zip(index, (visits * stay_s).tolist(), strict=True))


def _sampled_times_s(scenario: Scenario) -> dict[str, float]:
    times_s: Counter[str] = Counter()
    chooser = free_chooser(random.Random(0))
    work = 0
    while work < _SAMPLED_FIRINGS:
        runner = Runner(scenario, chooser)
        tokens = Counter({name: place.tokens for name, place in scenario.places.items()})
        work += 1 + len(scenario.transitions) // 2
        while not runner.ended and work < 2 * _SAMPLED_FIRINGS:
            if math.isinf(runner.next_time_s):
                return {}
            tokens, elapsed_s = +tokens, runner.next_time_s - runner.now_s
            times_s.update({name: count * elapsed_s for name, count in tokens.items()})
            try:
                transition = scenario.transitions[runner.step().transition]
            except SegueError:  # a loop that takes no time, beyond the state graph's bound
                return {}
            tokens.subtract(transition.sources)
            tokens.update(transition.targets)
            work += 1
    return dict(times_s)
