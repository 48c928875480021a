"""What a listener may notice in a join, and the chance of each."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.jumps.evidence import Matches, Side, jump_evidence, matches_of
from segue.oracle.rhythm.units import NO_BEAT

# It loses the beat or the bar, changes the chord, or loses the phrase; it cuts a word, a line or a held note in two.
BAR, CHORD, PHRASE, WORD, LINE, NOTE = range(6)
MODELS = {BAR: "bar", CHORD: "chord", PHRASE: "phrase", WORD: "word", LINE: "line"}
# How much each is minded. They were set on songs, so that a voice gives up no bars for the sake of the others.
SEVERITY = np.array([2.0, 0.25, 0.3, 0.9, 0.6, 0.4], np.float32)
SAFE_RISK, UNSAFE_RISK = 0.3, 0.55  # a join is marked as safe up to the first, and as risky past the second
_FAINT = 0.05  # of the loud passages' amplitude: a note under this is not missed
_OTHER_WORDS = 0.4  # two lines that sound the same just here often begin or end otherwise
_QUICK_OCTAVES = -0.2  # from a bar of 2 s: four beats at 138 BPM
_HALF_BAR_MATCHES, _HALF_BAR_CHANCES = (0.4, 0.65), (0.4, 0)
_SILENT = 0.01
_SAME_NOTES = (0.55, 0.85)  # two spectra that match by the first are other notes, and by the second the same


def flaws_of(leaving: Side, landing: Side, matches: Matches) -> np.ndarray:
    """From 0 to 1, with a last axis for the flaws. The cuts of the two sides broadcast against each other."""
    evidence = jump_evidence(leaving, landing, matches)
    flaws = np.empty((*evidence.values.shape[:-1], len(SEVERITY)), np.float32)
    for flaw, model in MODELS.items():
        flaws[..., flaw] = fitted.probability(fitted.log_odds(model, evidence))
    flaws[..., BAR] = np.maximum(flaws[..., BAR], _half_bar(evidence, matches))
    flaws[..., LINE] += _OTHER_WORDS * (1 - flaws[..., LINE]) * evidence.column("either in a line")
    broken_off = _held(leaving, "note after") * np.interp(matches["held note goes on"], _SAME_NOTES, (1, 0))
    broken_into = _held(landing, "note before") * np.interp(matches["held note had begun"], _SAME_NOTES, (1, 0))
    flaws[..., NOTE] = np.maximum(broken_off, broken_into)
    flaws[_is_silent(leaving) & _is_silent(landing)] = 0
    if leaving.units.is_given and landing.units.is_given:  # the user's count is the truth
        beat, other = leaving.units.beat[leaving.cuts], landing.units.beat[landing.cuts]
        flaws[..., BAR] = np.where(beat != other, 1, np.where(beat == NO_BEAT, 1, 0.25) * flaws[..., BAR])
    return flaws


def _half_bar(evidence: fitted.Evidence, matches: Matches) -> np.ndarray:
    """A ballad is often counted in double time. An odd number of such bars is half a true one, unless all matches."""
    is_quick = evidence.column("octaves of the bar's length") < _QUICK_OCTAVES
    is_odd = evidence.column("whole bars apart") > evidence.column("whole groups of 2 bars apart")
    return is_quick * is_odd * np.interp(matches["blend"], _HALF_BAR_MATCHES, _HALF_BAR_CHANCES)


def _held(side: Side, view: str) -> np.ndarray:
    """The share of the sound on that side of each cut which lasts through the cut."""
    return side.size("held note") ** 2 / (side.size(view) ** 2 + _FAINT**2)


def _is_silent(side: Side) -> np.ndarray:
    """For a second on either side."""
    return side.size("notes") < _SILENT


def flaws_between(leaving: Side, landing: Side) -> np.ndarray:
    """(leaving, landing, flaws)."""
    return flaws_of(leaving._replace(cuts=leaving.cuts[:, None]), landing, matches_of(leaving, landing))


def risks_of(flaws: np.ndarray, has_pulse: bool = True) -> np.ndarray:
    """All the flaws as one number. Music with no pulse has no bar and no phrase to lose."""
    severity = SEVERITY.copy()
    severity[[BAR, PHRASE]] *= has_pulse
    return flaws @ severity
