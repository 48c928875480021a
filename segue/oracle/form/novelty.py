"""How much is new at each cut: in the sound, and in what the music repeats. Each result has a row for each unit."""

import numpy as np

from segue.oracle.features.curves import shifted, smoothed, window_maxima, window_means
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.form.frames import Frames
from segue.oracle.rhythm.units import NO_BEAT

_CONTRAST_S = (1.0, 4.0, 12.0)  # a bar, a phrase and a section
_MATCH_S = (3.0, 10.0)
_SURE = 3.0  # bars whose first beats stand out by a third, in log odds, are in little doubt
_LEAST_LAG_S = 5.0
_RIVALS_S = 3.0  # a boundary is more novel than the cuts this near


def contrast(values: np.ndarray, width: int) -> np.ndarray:
    """How much the `width` units from each on differ from those before it, against their own variety."""
    edged = np.pad(np.column_stack([values, np.square(values).sum(axis=1)]), ((width, width), (0, 0)), "symmetric")
    means = window_means(edged, 0, width)
    after, before = means[width : width + len(values)], means[: len(values)]
    variety = sum(side[:, -1] - np.square(side[:, :-1]).sum(axis=1) for side in (after, before))
    change = np.square(after[:, :-1] - before[:, :-1]).sum(axis=1)
    return np.sqrt(change / (np.maximum(variety, 0) + 0.2 * values.var(axis=0).sum() + 1e-6))


def lag_sums(view: np.ndarray) -> np.ndarray:
    """(cuts, lags): the likeness of each unit to the one `lag` later, round the end, summed up to each cut."""
    count = len(view)
    likeness = np.tile(view @ view.T, 2)
    by_lag = np.lib.stride_tricks.sliding_window_view(likeness.ravel(), count)[:: 2 * count + 1]
    return np.vstack([np.zeros(count, np.float32), np.cumsum(by_lag, axis=0)])


def _repeat_novelty(sums: np.ndarray, width: int, least_lag: int) -> list[np.ndarray]:
    """How strongly a repeat starts and ends, and how much all the lags change: Serrà's structure feature."""
    least_lag = min(least_lag, sums.shape[1] // 3)
    sums = sums[:, least_lag : sums.shape[1] - least_lag + 1]
    after, before = (np.maximum((shifted(sums, w) - sums)[:-1] / np.float32(w), 0) for w in (width, -width))
    after, before = after**2, before**2
    change = after - before
    size = np.einsum("ij,ij->i", after, after) + np.einsum("ij,ij->i", before, before)
    structure = np.einsum("ij,ij->i", change, change) / (size + 0.1 * size.mean() + 1e-6)
    return [np.sqrt(np.maximum(curve, 0)) for curve in (change.max(axis=1), -change.min(axis=1), structure)]


def cut_evidence(frames: Frames, lags: dict[str, np.ndarray]) -> Evidence:
    """For the start of each unit. `lags` are the `lag_sums` of harmony and of groove."""
    contrasts = {
        f"contrast of {name} over {span_s:g} s": contrast(values, frames.count(span_s))
        for name, values in (("timbre", frames.timbre), ("notes", frames.notes))
        for span_s in _CONTRAST_S
    }
    curves = dict(contrasts)
    for name, sums in lags.items():
        for match_s in _MATCH_S:
            found = _repeat_novelty(sums, frames.count(match_s), frames.count(_LEAST_LAG_S))
            curves |= named(f"repeats of {name} over {match_s:g} s {{}}", ("start", "end", "change"), np.array(found).T)
    names, novelty = evidence_of(curves)
    scaled = (novelty - novelty.mean(axis=0)) / (novelty.std(axis=0) + 0.03)
    behind = scaled - window_maxima(scaled, frames.count(_RIVALS_S))
    relative = named("{}, against the usual", names, scaled) | named("{}, against its rivals", names, behind)
    return evidence_of(contrasts | relative | _marks(frames))


def _marks(frames: Frames) -> dict[str, np.ndarray]:
    """What musicians do at a boundary: a sure bar line, a fill or a breath before it, and a crash or a swell on it."""
    level, busy = frames.loudness_db / 10, frames.attacks.mean(axis=1)
    second, phrase = frames.count(1), frames.count(4)
    starts_s = frames.cuts_s[:-1]
    is_line = (frames.beat == 0).astype(np.float32)
    sureness = smoothed(frames.stress * (is_line - smoothed(is_line, 17)), 17) * (frames.beat != NO_BEAT)
    doubt = np.exp(-_SURE * np.maximum(sureness, 0))
    return {
        "bar line": is_line,
        "doubt of the bar": doubt,
        "doubtful bar line": is_line * doubt,
        "no beat": frames.beat == NO_BEAT,
        "stress": frames.stress,
        "rise in level": window_means(level, 0, second) - window_means(level, -second, 0),
        "level before": window_means(level, -second, 0) - window_means(level, -phrase, phrase),
        "step in level": np.abs(window_means(level, 0, phrase) - window_means(level, -phrase, 0)),
        "fill": window_means(busy, -second, 0) - window_means(busy, -phrase, phrase),
        "low attack": frames.attacks[:, :2].mean(axis=1),
        "crash": frames.attacks[:, 4:6].mean(axis=1),
        "darkness": frames.timbre[:, 0] - window_means(frames.timbre[:, 0], -phrase, phrase),
        "near the start": np.exp(-starts_s / 4),
        "near the end": np.exp((starts_s - frames.cuts_s[-1]) / 8),
    }
