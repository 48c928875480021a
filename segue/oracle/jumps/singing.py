"""Which cuts of a recording lie inside a sung or spoken word, and inside a line."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.jumps.context import Melody


def singing_of(evidence: fitted.Evidence) -> Melody:
    """From the `voice_evidence` at the cuts."""
    return Melody(
        *(
            fitted.probability(fitted.log_odds(model, evidence)).astype(np.float32)
            for model in ("in a word", "in a line")
        )
    )
