"""Finding the notes of a file that have no release of their own.

Notes of one key may overlap, and then each release ends the oldest. One lost release would put all later ones behind.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from segue.oracle.midi.framing import is_key, is_press
from segue.oracle.midi.ports import Row
from segue.oracle.midi.score import CONTROL_CHANGE, ends_all_notes

_LEAST_EVIDENCE = 4  # notes
_LEGATO_S = 0.1  # an overlap so short is a player's, and no note of its own
_EVENER = 4.0  # times


def with_releases(rows: Sequence[Row], times_s: Sequence[float]) -> Iterator[tuple[float, Row]]:
    """The same rows with their times. A note whose release is lost ends when its key is struck again."""
    before: set[int] = set()
    at_once: set[int] = set()
    for indices in _histories(rows):
        presses = [index for index in indices if is_press(rows[index].data)]
        following = dict(zip(presses, presses[1:], strict=False))
        earlier = dict(zip(indices[1:], indices, strict=False))
        lost, spare = _unmatched(indices, set(presses), times_s)
        for index in lost:
            if earlier.get(index) in spare and times_s[earlier[index]] == times_s[index]:
                at_once.add(index)  # a note of no length, whose release was sorted before it
            elif index in following:
                before.add(following[index])
    for index, (time_s, row) in enumerate(zip(times_s, rows, strict=True)):
        if index in before:
            yield time_s, _release_of(row)
        yield time_s, row
        if index in at_once:
            yield time_s, _release_of(row)


def _release_of(row: Row) -> Row:
    return row._replace(data=row.data[:2] + b"\0")


def _histories(rows: Sequence[Row]) -> Iterator[list[int]]:
    """The rows of each key, up to a message that ends all notes of its channel."""
    channels: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, (_, _, port, data) in enumerate(rows):
        if is_key(data):
            channels[port, data[0] & 0x0F][data[1]].append(index)
        elif data[0] & 0xF0 == CONTROL_CHANGE and ends_all_notes(data[1]):
            yield from channels.pop((port, data[0] & 0x0F), {}).values()
    for keys in channels.values():
        yield from keys.values()


def _unmatched(indices: list[int], presses: set[int], times_s: Sequence[float]) -> tuple[list[int], set[int]]:
    """The presses that lack a release, and the releases that lack a press."""
    down: list[int] = []
    lost: list[int] = []
    spare: set[int] = set()
    run: list[int] = []  # since the key was last up
    for index in indices:
        if index in presses:
            down.append(index)
        elif not down:
            spare.add(index)
            continue
        else:
            down.pop()
        run.append(index)
        if not down:
            lost += run[:1] * _is_one_behind(run, presses, times_s)
            run = []
    return lost + down, spare


def _is_one_behind(run: list[int], presses: set[int], times_s: Sequence[float]) -> bool:
    """A spare release may hide a lost one. Then the notes between have far more even lengths without the two."""
    starts, ends = run[1:-1:2], run[2:-1:2]
    if len(starts) < _LEAST_EVIDENCE or not presses.issuperset(starts) or not presses.isdisjoint(ends):
        return False
    starts_s, ends_s = (np.array([times_s[index] for index in own]) for own in (starts, ends))
    alone_s = ends_s - starts_s
    behind_s = ends_s[1:] - starts_s[:-1]
    return bool(np.median(alone_s) > _LEGATO_S and _EVENER * alone_s.std() + _LEGATO_S < behind_s.std())
