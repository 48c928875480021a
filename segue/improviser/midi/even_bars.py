"""Bars that can be read, from beats that were found in free playing.

The count of such beats slips, and the pulse comes and goes. A copyist would keep the signature and let the tempo give.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

Signature = tuple[int, int]
_LEAST_BARS = 8  # whole ones in a row, for a metre to be written
_HALVED = {6: 3, 8: 4}  # two bars of the plainer metre


@dataclass
class WrittenBar:
    signature: Signature
    counts: list[float]  # the quarter notes in each of its beats, or in a stretch with no pulse
    is_strict: bool = False  # notated, or as even as a machine: where it is short, the music is

    @property
    def length(self) -> float:
        return sum(self.counts)


def evened(bars: list[WrittenBar]) -> list[WrittenBar]:
    """The same beats. Each of these may hold several bars; but for the first and last, a loose one holds whole ones."""
    even: list[WrittenBar] = []
    for is_strict, run in itertools.groupby(bars, key=lambda bar: bar.is_strict):
        own = list(run)
        even += own if is_strict else _gathered(own, even[-1].signature if even else None)
    for index, bar in enumerate(even[:-1]):
        is_upbeat = index == 0 and bar.length < _bar_length(bar.signature)
        if not bar.is_strict and not is_upbeat:
            bar.counts = _filling(bar.counts, _bar_length(bar.signature))
    return even


def _bar_length(signature: Signature) -> float:
    return 4 * signature[0] / signature[1]


def _gathered(bars: list[WrittenBar], before: Signature | None) -> list[WrittenBar]:
    """Half a bar or less goes to the end of the one before, so that the next downbeat stays one."""
    gathered: list[WrittenBar] = []
    for bar, signature in zip(bars, _lasting_signatures(bars, before), strict=True):
        if gathered and bar.length <= _bar_length(gathered[-1].signature) / 2 and signature == gathered[-1].signature:
            gathered[-1].counts += bar.counts
        else:
            gathered.append(replace(bar, signature=signature, counts=list(bar.counts)))
    return gathered


def _lasting_signatures(bars: list[WrittenBar], before: Signature | None) -> Iterator[Signature]:
    lengths = [_HALVED.get(round(bar.length), round(bar.length)) for bar in bars]
    runs = [(length, len(list(run))) for length, run in itertools.groupby(lengths)]
    lasting = [(length, 4) if count >= _LEAST_BARS and 2 <= length <= 7 else None for length, count in runs]
    if (4, 4) in lasting:  # two bars of 2/4 fill one
        lasting = [(4, 4) if signature == (2, 4) else signature for signature in lasting]
    counted = [_HALVED.get(bar.signature[0], bar.signature[0]) for bar in bars]
    present = before or next(filter(None, lasting), (max(counted, key=counted.count), 4))
    for signature, (_, count) in zip(lasting, runs, strict=True):
        present = signature or present
        yield from [present] * count


def _filling(counts: list[float], bar: float) -> list[float]:
    """The last beats are written twice or half as long, so that all stay on plain places in the bar."""
    total = sum(counts)
    missing = max(int(total / bar + 0.5), 1) * bar - total
    counts = list(counts)
    for index in reversed(range(len(counts))):
        change = min(max(missing, -counts[index] / 2), counts[index]) if index else missing
        counts[index] += change
        missing -= change
    return counts
