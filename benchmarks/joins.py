"""Joins on music: five minutes of each piece with the default settings, judged by its labels.

No weight was fitted on any of these pieces. Two baselines stand beside each figure: jumps between any two units, and
between two that Segue counts as the same beat of the bar.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.solos import cut_off
from benchmarks.timing import Row
from fitting.corpus import GENRES, pieces_in, rwc_pieces
from fitting.labels import LINE_MARGIN_S, WORD_MARGIN_S, cuts_into, judged, keeps_chord, keeps_phrase
from fitting.music.catalogue import spared_pieces
from segue.improviser import compose
from segue.improviser.engine.stage import Capture
from segue.improviser.takes.fit import bare_recording, fitted_take
from segue.improviser.takes.joins import joins_of
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import improvised
from segue.oracle import analyze

LENGTH_S = 300
_START_S = 0.25  # how near a section's start a change of place must land
_HEARD_S = 3  # of the opening and of the ending, unbroken
_RANDOM_JUMPS = 300
_FEW_PIECES, _MORE_SEEDS = 6, 8  # the joins of so few pieces are too few for one seed to say much
_FITS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.25, 1.5, 2.0)  # times the recording's length


def played(scenario, seed=1):
    """Each piece's place, and its start in the output, its start in the recording and its length in seconds."""
    loaded = load_for(scenario, None, silent_notes=True)
    rendition = improvised(loaded, seed, LENGTH_S, Capture(tracing=True))
    engine, length = rendition.engine, rendition.most_samples
    engine.find_end(length)
    pieces = [piece for piece in engine.stage.journal.traced if min(piece.end, length) > piece.at]
    times = [(piece.at, piece.origin, min(piece.end, length) - piece.at) for piece in pieces]
    return [piece.place for piece in pieces], *(np.array(times).T / engine.sample_rate)


def shares(piece, leaves_s, lands_s):
    """Of these jumps, by each measure that the piece has labels for."""
    found = {}
    if piece.has(".beats"):
        inside, beat, bar = judged(piece.beats, leaves_s, lands_s)
        found |= {"beat": beat[inside]} if (piece.beats[:, 1] > 1).any() else {}
        found["bar"] = bar[inside]
        if piece.has(".lab"):
            found["phrase"] = keeps_phrase(piece.beats, piece.spans(".lab"), leaves_s, lands_s)[inside]
    if piece.has(".chords"):
        found["chord"] = keeps_chord(piece.spans(".chords"), leaves_s, lands_s)
    if piece.has(".words"):
        found["word cut"] = cuts_into(piece.spans(".words"), leaves_s, lands_s, WORD_MARGIN_S)
        found["line cut"] = cuts_into(piece.spans(".lines"), leaves_s, lands_s, LINE_MARGIN_S)
    if piece.path.parent.name == "solos":
        found["note cut off"] = cut_off(piece, leaves_s, lands_s)
    return {name: own.mean() for name, own in found.items() if len(own)}


def baselines(piece, units):
    rng = np.random.default_rng(1)
    leaves, anywhere = rng.integers(len(units.cuts_s), size=(2, _RANDOM_JUMPS))
    counted = [rng.choice(np.flatnonzero(units.beat == units.beat[cut])) for cut in leaves]
    return [shares(piece, units.cuts_s[leaves], units.cuts_s[lands]) for lands in (anywhere, counted)]


def measures(piece, seed=1):
    scenario, analysis = compose([piece.path]), analyze(piece.path)
    places, at_s, from_s, lengths_s = played(scenario, seed)
    leaves_s, lands_s = (from_s + lengths_s)[:-1], from_s[1:]
    is_join = np.abs(leaves_s - lands_s) > 0.03  # where the recording itself goes on, there is none
    changes = [n for n, (old, new) in enumerate(itertools.pairwise(places), 1) if old != new]
    starts_s = {name: np.array([start_s for start_s, _ in p.regions_s]) for name, p in scenario.places.items()}
    unbroken_s = np.diff([0, *at_s[1:][is_join], at_s[-1] + lengths_s[-1]])
    heard = {round(s) for a, n in zip(from_s, lengths_s, strict=True) for s in np.arange(a, a + n)}
    opening_s = max(
        min(own.min() for own in starts_s.values() if len(own)),
        analysis.units.cuts_s[np.argmax(analysis.loudness_db > -55)],
    )
    found = {
        "joins a minute": is_join.sum() * 60 / LENGTH_S,
        "opening": from_s[0] <= opening_s + 0.05 and unbroken_s[0] >= _HEARD_S,
        "ending": abs(from_s[-1] + lengths_s[-1] - analysis.ending_s) < 0.05
        and unbroken_s[-1] >= _HEARD_S
        and at_s[-1] + lengths_s[-1] > LENGTH_S - 4,
        "under 1 s": np.mean(unbroken_s < 1),
        "heard": len(heard) / min(analysis.length_s, LENGTH_S),
    }
    if changes:
        found["at a section's start"] = np.mean(
            [np.abs(starts_s[places[n]] - from_s[n]).min() < _START_S for n in changes]
        )
    return found | shares(piece, leaves_s[is_join], lands_s[is_join]), *baselines(piece, analysis.units)


def fitted(piece):
    """The joins of ten fits together."""
    loaded, length_s = bare_recording(load_for(compose([piece.path]), None)), analyze(piece.path).length_s
    jumps = [join.jump for share in _FITS for join in joins_of(fitted_take(loaded, round(share * length_s)))]
    leaves_s, lands_s = np.array([(jump.from_s, jump.to_s) for jump in jumps]).T
    return {"joins a fit": len(jumps) / len(_FITS)} | shares(piece, leaves_s, lands_s)


def groups():
    rwc = rwc_pieces()
    clean = [piece for piece in rwc if not piece.is_degraded]
    return {
        **{f"RWC, {name}": [piece for piece in clean if piece.name[0] == key] for key, name in GENRES.items()},
        "RWC, all 70": clean,
        "RWC, degraded": [piece for piece in rwc if piece.is_degraded],
        "Real recordings with beats": pieces_in("beats"),
        "Other real recordings": pieces_in("recordings"),
        "Real songs": pieces_in("sung"),
        "Spared pop and folk": [piece for piece in spared_pieces() if piece.has(".chords")],
        **{piece.name: [piece] for piece in pieces_in("solos")},
    }


def summary(found):
    keys = dict.fromkeys(itertools.chain(*found))
    return ", ".join(f"{key} {np.mean([own[key] for own in found if key in own]):.3g}" for key in keys)


def rows(folder):
    named = groups()
    runs = {
        name: list(itertools.product(group, range(1, 1 + (_MORE_SEEDS if len(group) <= _FEW_PIECES else 1))))
        for name, group in named.items()
    }
    every = sorted(dict.fromkeys(itertools.chain(*runs.values())), key=lambda run: run[1])
    with ProcessPoolExecutor() as pool:
        found = dict(zip(every, pool.map(measures, *zip(*every, strict=True)), strict=True))
        fits = {name: list(pool.map(fitted, named[name])) for name in ("Real songs", "Real recordings with beats")}
    for name, group in runs.items():
        own, anywhere, counted = zip(*(found[run] for run in group), strict=True)
        fewest = min(one["joins a minute"] for one in own)
        peer = f"at random: {summary(anywhere)}; to the same counted beat: {summary(counted)}"
        yield Row(f"Joins: {name}", f"{summary(own)}; fewest joins a minute {fewest:.1f}", peer=peer)
    for name, own in fits.items():
        yield Row(f"Joins of --fit: {name}", summary(own))
