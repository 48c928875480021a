"""Beats and bar lines that the user gives, in place of the tracker's."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from segue.common.limits import MAX_METRE
from segue.oracle.features.accents import Accents
from segue.oracle.features.spectra import FRAME_S

_SAME_S = 0.05  # a bar line this near a beat is that beat
_BREAK = 2.5  # a gap this many times the usual one is a pause with no pulse
_LONGEST_BEAT_S, _SHORTEST_BEAT_S = 1.05, 0.25


@dataclass(frozen=True)
class OwnBeats:
    """In seconds. With no bar lines Segue counts the bars, and with no beats it divides each bar evenly."""

    beats_s: tuple[float, ...] = ()
    bar_lines_s: tuple[float, ...] = ()


def own_stretches(own: OwnBeats, accents: Accents) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """For each stretch between pauses: the beats' times, and their positions from 0 if there are bar lines."""
    length_s = len(accents.attacks) * FRAME_S
    lines_s = np.unique([time_s for time_s in own.bar_lines_s if time_s < length_s])
    times_s = np.union1d([time_s for time_s in own.beats_s or _divided(lines_s, accents) if time_s < length_s], lines_s)
    times_s = times_s[np.diff(times_s, prepend=-1) > _SAME_S]
    if len(times_s) < 2:
        return
    for part_s in np.split(times_s, 1 + np.flatnonzero(np.diff(times_s) > _BREAK * np.median(np.diff(times_s)))):
        if len(part_s) > 1:
            inside_s = lines_s[(lines_s >= part_s[0]) & (lines_s <= part_s[-1] + _SAME_S)]
            yield part_s, _positions(np.unique(np.searchsorted(part_s, inside_s, "right") - 1), len(part_s))


def _positions(downbeats: np.ndarray, count: int) -> np.ndarray | None:
    """Upbeats count back from the first bar line, and the last bar's metre goes on."""
    if len(downbeats) < 2:
        return None
    bars = np.clip(np.searchsorted(downbeats, np.arange(count), "right") - 1, 0, len(downbeats) - 2)
    return (np.arange(count) - downbeats[bars]) % np.minimum(np.diff(downbeats), MAX_METRE)[bars]


def _divided(lines_s: np.ndarray, accents: Accents) -> list[float]:
    """Each bar in as many equal beats as best meet the attacks."""
    if len(lines_s) < 2:
        return []
    bar_s, attack = float(np.median(np.diff(lines_s))), accents.attacks.mean(axis=1)

    def beats_s(metre: int) -> list[float]:
        bars_s = (pair for pair in itertools.pairwise(lines_s) if pair[1] - pair[0] < _BREAK * bar_s)
        return [time_s for pair in bars_s for time_s in np.linspace(*pair, metre, endpoint=False).tolist()]

    def fit(metre: int) -> float:
        inner_s = np.reshape(beats_s(metre), (-1, metre))[:, 1:]
        return float(np.interp(inner_s / FRAME_S, np.arange(len(attack)), attack).sum() / np.sqrt(inner_s.size))

    metres = [metre for metre in (4, 3, 2) if _SHORTEST_BEAT_S <= bar_s / metre <= _LONGEST_BEAT_S]
    return beats_s(max(metres, key=fit) if metres else int(np.ceil(bar_s / _LONGEST_BEAT_S)))
