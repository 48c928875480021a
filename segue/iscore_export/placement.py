"""Where the boxes lie, and the tracks above each row along which jumps run without crossing one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

LANE_PIXELS = 44
_NARROWEST_PIXELS, _WIDEST_PIXELS = 290, 720  # of a column; a longer label needs zooming in
_BOX_SHARE = 0.75  # of its column
_LETTER_PIXELS, _MARGIN_PIXELS = 7.2, 30  # of a label in score's font
_LEAST_COLUMNS = 3  # of a grid; about what score's window shows
_FIRST_ROW_PIXELS = 70.0  # below the comment and the duration
_TRACK_PIXELS = 16
_TITLE_PIXELS = 30  # score writes a box's name above it
_SAG = 0.015  # score draws a level jump as a curve, which strays by this share of its length
_AUTOMATION_PIXELS = 280  # a box grows downwards by a slot of 200 when a process is added, and its headers take 60


class ScoreJump(NamedTuple):
    """A `source` of None is the start of the score."""

    source: str | None
    target: str
    transition: str = ""


def column_pixels(labels: Iterable[tuple[str, float]]) -> int:
    """score cuts off a label that has no room. Each comes with the share of its box's width that it may take."""
    needs = ((len(label) * _LETTER_PIXELS + _MARGIN_PIXELS) / share / _BOX_SHARE for label, share in labels)
    return math.ceil(min(max([_NARROWEST_PIXELS, *needs]), _WIDEST_PIXELS))


def box_pixels(lanes: int) -> float:
    return LANE_PIXELS * max(lanes, 1) + 30.0


class Placement:
    """`lanes` gives each box's number of lanes. Jumps between boxes need them all `in_one_row`. Sizes are pixels."""

    def __init__(self, lanes: Mapping[str, int], jumps: Sequence[ScoreJump], in_one_row: bool, column: int) -> None:
        names = list(lanes)
        self.columns = max(1, len(names) if in_one_row else min(_LEAST_COLUMNS, len(names)), math.isqrt(len(names)))
        self.width = column * self.columns + column // 4  # with the margin
        self.column_of = {name: index % self.columns for index, name in enumerate(names)}
        self.top_of: dict[str, float] = {}
        self.track_of: dict[ScoreJump, float] = {}
        self.bottom = _FIRST_ROW_PIXELS
        for first in range(0, len(names), self.columns):
            row = names[first : first + self.columns]
            self._lay_tracks([jump for jump in jumps if jump.target in row])
            self.top_of |= dict.fromkeys(row, self.bottom)
            self.bottom += max(box_pixels(lanes[name]) for name in row) + _AUTOMATION_PIXELS

    def _edges(self, jump: ScoreJump) -> range:
        """The edges of boxes that it passes, counted from the start of the score."""
        leaves = 0 if jump.source is None else 2 * self.column_of[jump.source] + 2
        lands = 2 * self.column_of[jump.target] + 1
        return range(min(leaves, lands), max(leaves, lands) + 1)

    def _lay_tracks(self, jumps: list[ScoreJump]) -> None:
        """Jumps that do not meet share a track, and the longest lie furthest from the boxes."""
        taken: list[set[int]] = [set() for _ in jumps]
        sag = _SAG * self.width
        top = self.bottom + sag
        for jump in sorted(jumps, key=lambda jump: -len(self._edges(jump))):
            track = next(number for number, edges in enumerate(taken) if edges.isdisjoint(self._edges(jump)))
            taken[track].update(self._edges(jump))
            self.track_of[jump] = top + track * _TRACK_PIXELS
        self.bottom = top + sum(map(bool, taken)) * _TRACK_PIXELS + sag + _TITLE_PIXELS
