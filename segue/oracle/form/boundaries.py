"""Where sections change. Each cut is judged by itself, and then every way of dividing the recording as a whole."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.form.comparisons import comparisons_of
from segue.oracle.form.frames import Frames
from segue.oracle.form.novelty import cut_evidence
from segue.oracle.form.spans import Spans, peaks, spans_of
from segue.oracle.rhythm.units import NO_BEAT

SHORTEST_SECTION_S = 4.5
_SAME_BOUNDARY_S = 3.0
_SIDE_S = 12.0  # of the sections on either side, by which a boundary is settled
_FREE, _SAME_TEMPO = 0.2, 0.05  # the share of units with no pulse, and a logarithm
_PLAIN, _MISPLACED_S = 0.5, 0.3  # the log odds by which a unit plainly belongs to a side, and how much of that it takes
_OTHER_MUSIC = 0.5  # two sides differ by this much of their own variety. Within one piece, the models know best
# A long recording is heard in overlapping chapters, so that time stays linear.
_CHAPTER_UNITS, _OVERLAP_UNITS = 640, 128


def likely_spans(frames: Frames) -> Spans:
    comparisons = comparisons_of(frames)
    return spans_of(frames, comparisons, fitted.log_odds("cut", cut_evidence(frames, comparisons)))


def span_chances(spans: Spans, scores: np.ndarray) -> tuple[np.ndarray, float]:
    """The chance that each span is a section, where a division is as likely as the exponential of its spans' scores.

    Also the logarithm of the sum over all divisions. This is a semi-Markov conditional random field.
    """
    count = len(spans.cuts)
    table = np.full((count, count), -np.inf)
    table[spans.first, spans.last] = scores
    before, after = np.zeros(count), np.zeros(count)
    for index in range(1, count):
        before[index] = np.logaddexp.reduce(before[:index] + table[:index, index])
        after[-1 - index] = np.logaddexp.reduce(after[-index:] + table[-1 - index, -index:])
    return np.exp(before[spans.first] + scores + after[spans.last] - before[-1]), float(before[-1])


def boundary_chances(frames: Frames) -> np.ndarray:
    """For each cut."""
    chances = np.zeros(len(frames) + 1)
    chapters = max(round(len(frames) / _CHAPTER_UNITS), 1)
    edges = np.linspace(0, len(frames), chapters + 1).astype(int)
    for start, end in zip(edges, edges[1:], strict=False):
        offset = max(start - _OVERLAP_UNITS, 0)
        spans = likely_spans(frames.part(offset, end + _OVERLAP_UNITS))
        own = span_chances(spans, fitted.log_odds("span", spans.evidence))[0]
        cuts = offset + spans.cuts[spans.last]
        np.add.at(chances, cuts, own * ((cuts >= start) & (cuts < end)))
    return chances


def ranked_boundaries(chances: np.ndarray, cuts_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cuts that could be boundaries together, surest first, and the chance of a boundary at or near each."""
    cuts = np.array(peaks(chances, cuts_s, SHORTEST_SECTION_S), int)
    before = np.r_[0, np.cumsum(chances)]
    low, high = np.searchsorted(cuts_s, cuts_s[cuts] + [[-_SAME_BOUNDARY_S], [_SAME_BOUNDARY_S]])
    near = before[high] - before[low]
    order = np.argsort(-near, kind="stable")
    return cuts[order], near[order]


def settled(frames: Frames, edges: np.ndarray) -> np.ndarray:
    """Between two different pieces of music, a boundary moves if the sound beside it belongs to the other side."""
    sounds, edges = np.hstack([frames.timbre, frames.notes]), edges.copy()
    reach, span, least = (frames.count(s) for s in (_SAME_BOUNDARY_S, _SIDE_S, SHORTEST_SECTION_S))
    for index in range(1, len(edges) - 1):
        first, cut, last = edges[index - 1 : index + 2]
        if _is_steady(frames.part(max(cut - span, 0), cut), frames.part(cut, cut + span)):
            continue
        low, high = min(max(cut - reach, first + least), cut), max(min(cut + reach, last - least), cut)
        sides = sounds[max(first, low - span) : low], sounds[high : min(last, high + span)]
        apart = np.square(sides[0].mean(axis=0) - sides[1].mean(axis=0)).sum()
        if apart < _OTHER_MUSIC * sum(side.var(axis=0).sum() for side in sides):
            continue
        fits = [_log_likelihoods(sounds[low:high], side, np.vstack(sides).var(axis=0)) for side in sides]
        gains = np.r_[0, np.cumsum(np.tanh((fits[0] - fits[1]) / _PLAIN) * frames.length_s[low:high])]
        if gains.max() - gains[cut - low] > _MISPLACED_S:
            edges[index] = low + gains.argmax()
    return edges


def _is_steady(before: Frames, after: Frames) -> bool:
    """In time, a change of sound often comes with an upbeat, and the section still starts on the bar line."""
    ratio = before.length_s.mean() / after.length_s.mean()
    return bool((np.r_[before.beat, after.beat] == NO_BEAT).mean() < _FREE and abs(np.log(ratio)) < _SAME_TEMPO)


def _log_likelihoods(sounds: np.ndarray, side: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For each sound, by feature, under a normal law for `side` whose variance is drawn towards the `usual` one."""
    variance = side.var(axis=0) + 0.2 * usual + 1e-6
    return -(np.square(sounds - side.mean(axis=0)) / variance + np.log(variance)).mean(axis=1) / 2
