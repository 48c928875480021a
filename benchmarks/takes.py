"""Rerolls on real recordings, judged by their labelled beats; and how soon a long take plays from its middle."""

import time

import numpy as np

from benchmarks.timing import Row
from fitting.corpus import pieces_in
from fitting.labels import judged
from segue.improviser import compose
from segue.improviser.io.outputs import SilentOutput
from segue.improviser.live.playback import Playback
from segue.improviser.takes.joins import joins_of
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import drafted_take
from segue.improviser.takes.rerolls import rerolled
from segue.petrinet import parse_scenario

_SPANS_S = [(start_s, start_s + 20) for start_s in range(10, 150, 20)]


def kept(piece, joins):
    """For each join inside the labels, whether it keeps the beat and the bar."""
    inside, beat, bar = judged(piece.beats, *np.array([[j.jump.from_s, j.jump.to_s] for j in joins]).reshape(-1, 2).T)
    return list(zip(beat[inside], bar[inside], strict=True))


def rows(folder):
    before, anew, lasts, changed = [], [], [], []
    for piece in (piece for piece in pieces_in("beats") if (piece.beats[:, 1] > 1).any()):
        loaded = load_for(compose([piece.path]), None)
        take = drafted_take(loaded, 1, 180)
        before += kept(piece, old := joins_of(take))
        for seed, span in enumerate(_SPANS_S):
            new = [join for join in joins_of(rerolled(loaded, take, span, seed)) if join not in old]
            anew, lasts, changed = anew + kept(piece, new), lasts + kept(piece, new[-1:]), [*changed, bool(new)]
    for name, joins in (("A take's joins", before), ("Those of rerolls", anew), ("Each reroll's last", lasts)):
        yield Row(
            f"{name} that keep the beat / the bar", "{:.2f} / {:.2f}, of {}".format(*np.mean(joins, axis=0), len(joins))
        )
    yield Row("Rerolls that changed something", f"{sum(changed)} of {len(changed)}")
    for name, extra in (("", ""), (", with a reverb", '[master]\neffects = ["reverb"]')):
        loaded = load_for(parse_scenario(loaded.scenario.text + extra, loaded.scenario.path), None)
        take, times_s = drafted_take(loaded, 1, 600), []
        for start_s in range(30, 600, 60):
            playback, asked_s = Playback(SilentOutput(0.1), loaded), time.perf_counter()
            playback.play(loaded, take, start_s, None, None)
            playback.fill()
            times_s.append(time.perf_counter() - asked_s)
        yield Row(f"Going to a point of a 10-minute take{name}, worst of 10", f"{max(times_s):.2f} s", "0.5 s")
