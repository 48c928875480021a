"""Examples of singing, talk and applause."""

import numpy as np

from fitting.labels import LINE_MARGIN_S, position_in
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.features.voice import voice_evidence
from segue.oracle.form.asides import aside_evidence

_MOMENTS_PER_PIECE, _STEPS_PER_PIECE = 400, 40


def singing_examples(heard, rng):
    piece = heard.piece
    if piece.name.startswith("muldjord"):  # they sing, and have no such labels
        return {}
    times_s = rng.uniform(0, len(heard.spectra.mel) * FRAME_S, _MOMENTS_PER_PIECE // (1 if piece.has(".words") else 3))
    evidence = voice_evidence(heard.curves, times_s)
    return {
        "in a word": (evidence, position_in(piece.spans(".words"), times_s).is_inside),
        "in a line": (evidence, position_in(piece.spans(".lines"), times_s, LINE_MARGIN_S).is_inside),
    }


def aside_examples(heard, rng):
    evidence = aside_evidence(heard.curves)
    evidence = evidence.of(rng.choice(len(evidence.values), _STEPS_PER_PIECE))
    kinds = "talk", "applause"
    return {kind: (evidence, np.full(_STEPS_PER_PIECE, heard.piece.name.startswith(kind))) for kind in kinds}
