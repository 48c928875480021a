"""Which cuts of a recording lie inside a sung or spoken word, and inside a line."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.jumps.context import Melody

# In a song, a tenth of the cuts are surely sung. Strings with vibrato are only ever half like a voice.
_SUREST_SHARE, _SURENESS, _TRUST = 0.1, (0.6, 0.85), (0.35, 1.0)


def singing_of(evidence: fitted.Evidence) -> Melody:
    """From the `voice_evidence` at the cuts."""
    in_word, in_line = (fitted.probability(fitted.log_odds(model, evidence)) for model in ("in a word", "in a line"))
    trust = np.float32(np.interp(np.quantile(in_word, 1 - _SUREST_SHARE), _SURENESS, _TRUST))
    return Melody(trust * in_word, trust * in_line)
