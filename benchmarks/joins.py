"""Joins on music: five minutes of each piece with the default settings and seed 1, judged by its labelled beats.

Each RWC piece is analysed with weights that were fitted without its fold. Nothing was fitted on the others.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.timing import Row
from fitting.corpus import GENRES, held_out, pieces_in, rwc_pieces
from fitting.joins import judged
from segue.improviser import compose
from segue.improviser.engine.stage import Capture
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import improvised
from segue.oracle import analyze

LENGTH_S = 300
_START_S = 0.25  # how near a section's start a change of place must land
_HEARD_S = 3  # of the opening and of the ending, unbroken


def played(scenario, seed=1):
    """Each piece's place, and its start in the output, its start in the recording and its length in seconds."""
    loaded = load_for(scenario, None, silent_notes=True)
    rendition = improvised(loaded, seed, LENGTH_S, Capture(tracing=True))
    engine, length = rendition.engine, rendition.most_samples
    engine.find_end(length)
    pieces = [piece for piece in engine.stage.journal.traced if min(piece.end, length) > piece.at]
    times = [(piece.at, piece.origin, min(piece.end, length) - piece.at) for piece in pieces]
    return [piece.place for piece in pieces], *(np.array(times).T / engine.sample_rate)


def level_db(analysis, times_s):
    """Of the 50 ms before each time, floored 30 dB under the loud passages."""
    mono, width = analysis.sound.samples.mean(axis=1), round(0.05 * analysis.sample_rate)
    loud = np.quantile(np.square(mono[: len(mono) // width * width]).reshape(-1, width).mean(axis=1), 0.95)
    ends = np.round(times_s * analysis.sample_rate).astype(int)
    power = np.array([np.square(mono[max(end - width, 0) : end]).sum() / width for end in ends])
    return 10 * np.log10(np.maximum(power / loud, 1e-3))


def measures(piece):
    with held_out(piece):
        scenario, analysis = compose([piece.path]), analyze(piece.path)
        places, at_s, from_s, lengths_s = played(scenario)
    leaves_s, lands_s = (from_s + lengths_s)[:-1], from_s[1:]
    is_join = np.abs(leaves_s - lands_s) > 0.03  # where the recording itself goes on, there is none
    changes = [n for n, (old, new) in enumerate(itertools.pairwise(places), 1) if old != new]
    starts_s = {name: np.array([start_s for start_s, _ in p.regions_s]) for name, p in scenario.places.items()}
    unbroken_s = np.diff([0, *at_s[1:][is_join], at_s[-1] + lengths_s[-1]])
    heard = {round(s) for a, n in zip(from_s, lengths_s, strict=True) for s in np.arange(a, a + n)}
    found = {
        "joins a minute": is_join.sum() * 60 / LENGTH_S,
        "at a section's start": np.mean([np.abs(starts_s[places[n]] - from_s[n]).min() < _START_S for n in changes])
        if changes
        else np.nan,
        "opening": from_s[0] <= analysis.units.cuts_s[np.argmax(analysis.loudness_db > -55)] + 0.05
        and unbroken_s[0] >= _HEARD_S,
        "ending": abs(from_s[-1] + lengths_s[-1] - analysis.ending_s) < 0.05
        and unbroken_s[-1] >= _HEARD_S
        and at_s[-1] + lengths_s[-1] > LENGTH_S - 4,
        "under 1 s": np.mean(unbroken_s < 1),
        "heard": len(heard) / min(analysis.length_s, LENGTH_S),
    }
    if piece.path.with_suffix(".beats").exists():
        inside, beat, bar = judged(piece.beats, leaves_s[is_join], lands_s[is_join])
        has_beats = (piece.beats[:, 1] > 1).any()
        return found | {"beat": beat[inside].mean() if has_beats else np.nan, "bar": bar[inside].mean()}
    apart_db = np.abs(level_db(analysis, leaves_s[is_join]) - level_db(analysis, lands_s[is_join]))
    return found | {"cut off": np.mean(apart_db >= 10)}


def groups():
    rwc = rwc_pieces()
    clean = [piece for piece in rwc if not piece.is_degraded]
    return {
        **{f"RWC, {name}": [piece for piece in clean if piece.name[0] == key] for key, name in GENRES.items()},
        "RWC, all 70": clean,
        "RWC, degraded": [piece for piece in rwc if piece.is_degraded],
        "Real recordings with beats": pieces_in("beats"),
        "Other real recordings": pieces_in("recordings"),
        **{piece.name: [piece] for piece in pieces_in("solos")},
    }


def summary(found):
    means = {key: np.nanmean([own[key] for own in found]) for key in found[0] if any(own[key] >= 0 for own in found)}
    fewest = min(own["joins a minute"] for own in found)
    return ", ".join(f"{key} {mean:.3g}" for key, mean in means.items()) + f"; fewest joins a minute {fewest:.1f}"


def rows(folder):
    named = groups()
    pieces = list(dict.fromkeys(itertools.chain(*named.values())))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(pieces, pool.map(measures, pieces), strict=True))
    for name, own in named.items():
        yield Row(f"Joins: {name}", summary([found[piece] for piece in own]))
