"""Examples of jumps, and of what is wrong with each."""

import numpy as np

from fitting.labels import LINE_MARGIN_S, WORD_MARGIN_S, cuts_into, judged, keeps_chord, keeps_phrase
from segue.oracle.jumps.evidence import Side, jump_evidence, matches_of
from segue.oracle.jumps.graph import SHORTEST_JUMP_S

_CUTS_PER_PIECE = 100
_RANKS = (0, 1, 2, 4, 7, 11, 17, 26, 40, 70)  # by how well they match: the good ones are those that a voice weighs
_COUNTED = 5  # and some to the same counted beat, which is all that a steered voice may have to go by


def jump_examples(heard, rng):
    piece, units = heard.piece, heard.units
    cuts, everywhere = rng.choice(len(units.cuts_s), _CUTS_PER_PIECE), np.arange(len(units.cuts_s))
    matches = matches_of(Side(units, heard.contexts, cuts), Side(units, heard.contexts, everywhere))
    is_stutter = np.abs(units.cuts_s[cuts, None] - units.cuts_s) < SHORTEST_JUMP_S
    ranked = np.argsort(10 * is_stutter - matches["blend"], axis=1).take(_RANKS, axis=1, mode="clip")
    counted = [rng.choice(np.flatnonzero(units.beat == units.beat[cut]), _COUNTED) for cut in cuts]
    landings = np.column_stack([ranked, counted, rng.choice(everywhere, len(cuts))]).ravel()
    rows = np.repeat(np.arange(len(cuts)), len(_RANKS) + _COUNTED + 1)
    sides = (Side(units, heard.contexts, own) for own in (cuts[rows], landings))
    evidence = jump_evidence(*sides, {name: match[rows, landings] for name, match in matches.items()})

    times_s = units.cuts_s[cuts[rows]], units.cuts_s[landings]
    inside, beat, bar = judged(piece.beats, *times_s)
    flaws = {"bar": ~(beat & bar)}
    if piece.has(".chords"):
        flaws["chord"] = ~keeps_chord(piece.spans(".chords"), *times_s)
    if piece.has(".lab"):
        flaws["phrase"] = ~keeps_phrase(piece.beats, piece.spans(".lab"), *times_s)
    if piece.has(".words") or (piece.has(".lab") and rng.random() < 0.4):
        flaws["word"] = cuts_into(piece.spans(".words"), *times_s, WORD_MARGIN_S)
        flaws["line"] = cuts_into(piece.spans(".lines"), *times_s, LINE_MARGIN_S)
    return {name: (evidence.of(inside), truth[inside]) for name, truth in flaws.items()}
