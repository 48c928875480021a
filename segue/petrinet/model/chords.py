"""Chord names, such as Am or F#maj7."""

import re

from segue.common.errors import SegueError

_ROOTS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_KINDS = {
    "": (0, 4, 7), "maj": (0, 4, 7), "m": (0, 3, 7), "min": (0, 3, 7), "5": (0, 7), "dim": (0, 3, 6), "aug": (0, 4, 8),
    "sus2": (0, 2, 7), "sus4": (0, 5, 7), "6": (0, 4, 7, 9), "m6": (0, 3, 7, 9), "7": (0, 4, 7, 10),
    "maj7": (0, 4, 7, 11), "m7": (0, 3, 7, 10), "m7b5": (0, 3, 6, 10), "dim7": (0, 3, 6, 9), "9": (0, 2, 4, 7, 10),
    "m9": (0, 2, 3, 7, 10),
}  # fmt: skip


def pitch_classes(name: str) -> tuple[int, ...]:
    """From 0 for C, the root first."""
    match = re.fullmatch(r"([A-G])([#♯b♭]?)(\w*)", name)
    if not match or match[3] not in _KINDS:
        raise SegueError(
            f'"{name[:30]}" is not a chord; write a root from A to G, then one of {" ".join(_KINDS).strip()}.'
        )
    root = _ROOTS[match[1]] + {"#": 1, "♯": 1, "b": -1, "♭": -1, "": 0}[match[2]]
    return tuple((root + interval) % 12 for interval in _KINDS[match[3]])
