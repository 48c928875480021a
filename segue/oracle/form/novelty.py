"""How much is new at each cut: in the sound, and in what the music repeats. Each result has a row for each unit."""

import numpy as np

from segue.oracle.features.curves import shifted, smoothed, window_maxima, window_means
from segue.oracle.features.descriptors import unit_rows
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.form.comparisons import Comparison
from segue.oracle.form.frames import Frames
from segue.oracle.rhythm.units import NO_BEAT

# A bar, a phrase, a section and a long one.
_CONTRAST_S = {"timbre": (1, 4, 12, 24), "notes": (1, 4, 12, 24), "key": (4, 12), "attacks": (4, 12), "level": (4, 12)}
_MATCH_S = (3.0, 10.0)
_SURE = 3.0  # bars whose first beats stand out by a third, in log odds, are in little doubt
_LEAST_LAG_S = 5.0
_HEARD_DB = -30
_RIVALS_S = 3.0  # a boundary is more novel than the cuts this near


def contrast(values: np.ndarray, width: int) -> np.ndarray:
    """How much the `width` units from each on differ from those before it, against their own variety."""
    edged = np.pad(np.column_stack([values, np.square(values).sum(axis=1)]), ((width, width), (0, 0)), "symmetric")
    means = window_means(edged, 0, width)
    after, before = means[width : width + len(values)], means[: len(values)]
    variety = sum(side[:, -1] - np.square(side[:, :-1]).sum(axis=1) for side in (after, before))
    change = np.square(after[:, :-1] - before[:, :-1]).sum(axis=1)
    return np.sqrt(change / (np.maximum(variety, 0) + 0.2 * values.var(axis=0).sum() + 1e-6))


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


def _warped_novelty(comparison: Comparison, frames: Frames) -> dict[str, np.ndarray]:
    """The same through rubato, and how plainly the opening or the close comes back."""
    ahead, behind = comparison.ahead[:-1], comparison.behind[:-1]
    change, first = ahead - behind, int(np.argmax(frames.loudness_db > _HEARD_DB))
    size = np.einsum("ij,ij->i", ahead, ahead) + np.einsum("ij,ij->i", behind, behind)
    squares = {
        "start": change.max(axis=1),
        "end": -change.min(axis=1),
        "change": np.einsum("ij,ij->i", change, change) / (size + 1e-6),
        "of the opening start": ahead[:, first : first + frames.count(2)].max(axis=1),
        "of the close end": behind[:, -frames.count(8) :].max(axis=1),
    }
    return {name: np.sqrt(np.maximum(own, 0)) for name, own in squares.items()}


def cut_evidence(frames: Frames, comparisons: dict[str, Comparison]) -> Evidence:
    """For the start of each unit."""
    chroma = unit_rows(frames.notes.reshape(len(frames), -1, 12).sum(axis=1))
    sounds = {"timbre": frames.timbre, "notes": frames.notes, "key": chroma, "attacks": frames.attacks}
    contrasts = {
        f"contrast of {name} over {span_s} s": contrast(values, frames.count(span_s))
        for name, values in (sounds | {"level": frames.loudness_db[:, None] / 5}).items()
        for span_s in _CONTRAST_S[name]
    }
    # Beside a change to wholly other music, small changes are no boundaries.
    plain = {f"greatest {name}": own.max() for name, own in contrasts.items() if "12 s" in name}
    curves = dict(contrasts)
    for view, comparison in comparisons.items():
        for match_s in _MATCH_S:
            found = _repeat_novelty(comparison.lag_sums, frames.count(match_s), frames.count(_LEAST_LAG_S))
            pattern = f"repeats of {view} over {match_s:g} s {{}}"
            curves |= named(pattern, ("start", "end", "change"), np.array(found).T)
        curves |= {f"free repeats of {view} {name}": own for name, own in _warped_novelty(comparison, frames).items()}
        plain[f"{view} after it comes back"] = after = np.sqrt(comparison.ahead[:-1].max(axis=1))
        plain[f"{view} before it comes back"] = np.sqrt(comparison.behind[:-1].max(axis=1))
        plain[f"{view} usually comes back"] = after.mean()
    names, novelty = evidence_of(curves)
    scaled = (novelty - novelty.mean(axis=0)) / (novelty.std(axis=0) + 0.03)
    behind = scaled - window_maxima(scaled, frames.count(_RIVALS_S))
    relative = named("{}, against the usual", names, scaled) | named("{}, against its rivals", names, behind)
    return evidence_of(contrasts | plain | relative | _marks(frames) | _cadence(frames, chroma))


def _cadence(frames: Frames, chroma: np.ndarray) -> dict[str, np.ndarray]:
    """How free playing closes a section: it slows down, rests on the home chord, and goes on in another tempo."""

    def mean(values: np.ndarray, first_s: float, last_s: float) -> np.ndarray:
        return window_means(values, -frames.count(-first_s) if first_s else 0, frames.count(last_s) if last_s else 0)

    slowness, level = np.log(frames.length_s), frames.loudness_db / 10
    stillness = np.einsum("ij,ij->i", frames.notes, shifted(frames.notes, -1))
    chords = unit_rows(chroma - chroma.mean(axis=1, keepdims=True))
    return {
        "slowing before": mean(slowness, -1.5, 0) - mean(slowness, -6, 6),
        "slowness after": mean(slowness, 0, 2) - mean(slowness, -6, 6),
        "step in tempo": np.abs(mean(slowness, 0, 6) - mean(slowness, -6, 0)),
        "rubato": np.minimum(np.abs(slowness - shifted(slowness, 1)).mean(), 0.1),
        "level of the unit before": shifted(level, -1) - mean(level, -4, 4),
        "level of its unit": level - mean(level, -4, 4),
        "held notes before": mean(stillness, -1.5, 0) - mean(stillness, -8, 8),
        "home chord before": mean(chords @ unit_rows(chords.mean(axis=0)[None])[0], -1, 0),
        "length of the recording": np.log(frames.cuts_s[-1].clip(30, 240) / 180),
    }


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
