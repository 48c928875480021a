"""Clips and collages, spliced from the spectra of labelled pieces, so that the models know more than whole songs."""

from dataclasses import dataclass

import numpy as np

from fitting.corpus import Piece
from segue.oracle.features.descriptors import reference_power
from segue.oracle.features.spectra import FRAME_S, Spectra

_FORMS = ("ABACBA", "ABCADB", "ABABCA", "ABCBDA", "ABACA", "AB", "ABA", "ABC")
_SHORTEST_S, _LOOSE_S = 10, 30


@dataclass(frozen=True)
class Splice:
    """Parts of pieces. Each is a piece, a start and an end in seconds, and a label."""

    name: str
    parts: tuple[tuple[Piece, float, float, str], ...]

    @property
    def sections(self):
        ends_s = np.cumsum([end_s - start_s for _, start_s, end_s, _ in self.parts])
        return np.column_stack([np.r_[0, ends_s[:-1]], ends_s]), [label for *_, label in self.parts]

    def spectra(self):
        """With the length in seconds."""
        whole = {piece: piece.spectra()[0] for piece, *_ in self.parts}
        parts = [_part(whole[piece], start_s, end_s) for piece, start_s, end_s, _ in self.parts]
        joined = Spectra(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return joined, (len(joined.mel) - 1) * FRAME_S


def _part(spectra, start_s, end_s):
    first, last, gain = round(start_s / FRAME_S), round(end_s / FRAME_S), np.float32(1 / reference_power(spectra))
    part = {}
    for name, values in vars(spectra).items():
        per_frame = round(len(values) / len(spectra.mel))
        part[name] = values[first * per_frame : last * per_frame] * (1 if name in ("centroid_hz", "partials") else gain)
    return part


def clip(piece, rng):
    """From 20 to 70 s, from anywhere in it."""
    spans_s, labels = piece.sections
    length_s = rng.uniform(20, 70)
    start_s = rng.uniform(0, max(spans_s[-1, 1] - length_s, 0))
    inside = zip(spans_s.clip(start_s, start_s + length_s), labels, strict=True)
    return Splice(f"{piece.name}-clip", tuple((piece, a, b, label) for (a, b), label in inside if b - a > 2))


def collage(name, pieces, rng):
    """Sections of different pieces, cut anywhere in the bar. A loose one takes any passages of them."""
    form, is_loose, parts, alike = rng.choice(_FORMS), rng.random() < 0.6, [], {}
    for letter, index in zip("ABCD", rng.permutation(len(pieces)), strict=False):
        long = [(*span_s, label) for span_s, label in zip(*pieces[index].sections, strict=True)]
        long = [row for row in long if row[1] - row[0] > _SHORTEST_S + 3] or long
        chosen = long[rng.integers(len(long))][2]
        alike[letter] = [(pieces[index], start_s, end_s) for start_s, end_s, label in long if label == chosen]
        if is_loose:
            starts_s = rng.uniform(0, max(pieces[index].sections[0][-1, 1] - _LOOSE_S - 3, 0), 3)
            alike[letter] = [(pieces[index], start_s, start_s + _LOOSE_S) for start_s in starts_s]
    for letter in form:
        piece, start_s, end_s = alike[letter][rng.integers(len(alike[letter]))]
        start_s += rng.uniform(0, 1.5)
        parts.append(
            (
                piece,
                start_s,
                min(end_s - rng.uniform(0, 1.5), start_s + rng.uniform(_SHORTEST_S, 7 * len(form))),
                letter,
            )
        )
    return Splice(name, tuple(parts))


def splices(pieces):
    """A clip of every second piece, and a collage for every third. Half of the collages are of pieces of one kind."""
    rng = np.random.default_rng(0)
    made = [clip(piece, rng) for piece in pieces[::2]]
    for index, first in enumerate(pieces[::3]):
        alike = [piece for piece in pieces if index % 2 or piece.name[:8] == first.name[:8]]
        made.append(collage(f"collage-{index}", alike if len(alike) > 3 else pieces, rng))
    return made
