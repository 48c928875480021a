"""How fast nets run and are checked."""

import math
import random

from benchmarks.timing import Row, best_s


def large_net(places=50, transitions=300, recording="demo.wav"):
    rng = random.Random(0)
    text = f'format = 1\n[recordings]\nr = "{recording}"\n[places.end]\n'
    for n in range(places - 1):
        text += f"[places.P{n}]\ntokens = {int(n == 0)}\nregions = [[{n % 48}, {n % 48 + 12}]]\n"
    for n in range(transitions):
        source = n % (places - 1)
        target = f"P{source + 1 if n < places - 2 else rng.randrange(places - 1)}" if n != places - 2 else "end"
        text += f'[transitions.t{n}]\nfrom = "P{source}"\nto = "{target}"\nmin = {rng.randint(1, 5)}\nmax = 9\n'
        text += f'when = "/pedal == {n}"\n' * (n % 5 == 4)
    return text


def rows(folder):
    from segue.petrinet import check_net, parse_scenario
    from segue.petrinet.run.chance import free_chooser
    from segue.petrinet.run.planning import simulate

    endless = parse_scenario(large_net(8, 30).replace('to = "end"', 'to = "P0"'))

    def run(firings):
        assert len(simulate(endless, free_chooser(random.Random(0)), [], math.inf, firings).firings) == firings

    long_s, short_s = best_s(lambda: run(100_000), 1), best_s(lambda: [run(10_000) for _ in range(10)], 1)
    yield Row("100,000 firings, against ten runs of 10,000", f"{long_s:.1f} s against {short_s:.1f} s", "about equal")
    text = large_net()
    check_s = best_s(lambda: check_net(parse_scenario(text)), 5)
    yield Row("Read and check 50 places, 300 transitions", f"{check_s * 1000:.0f} ms", "about 100 ms")
