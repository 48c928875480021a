"""Examples of beats and of bar lines."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from segue.oracle.features import fitted
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.rhythm.bars import beat_sounds, downbeat_evidence
from segue.oracle.rhythm.beats import GAPS, STEP_FRAMES, beat_evidence, find_beats, tempo_evidence

_FRAMES_PER_PIECE = 2000
_STEPS_PER_PIECE = 30
_REACH_FRAMES = 2


def labelled_frames(piece, accents):
    """The frame of each labelled beat, and its position in the bar.

    Players are ahead of the written beat or behind it, and strings speak late. So each moves by the offset that suits
    its neighbours, and then onto the nearest attack.
    """
    attack, (times_s, positions) = accents.attacks.mean(axis=1), piece.beats.T
    frames = np.round(times_s / FRAME_S).astype(int)
    inside = (frames > 2 * _REACH_FRAMES) & (frames < len(attack) - 2 * _REACH_FRAMES)
    frames, offsets = frames[inside], np.arange(-_REACH_FRAMES, _REACH_FRAMES + 1)
    around = attack[frames[:, None] + offsets]
    suits = gaussian_filter1d(around, 4, axis=0) + around.mean(axis=0) - 0.01 * offsets**2
    frames += offsets[suits.argmax(axis=1)]
    near = np.arange(-2, 3)
    return frames + near[(attack[frames[:, None] + near] - 0.1 * near**2).argmax(axis=1)], positions[inside]


def beat_examples(heard, rng):
    """A beat's neighbouring frames are neither a beat nor not one, so they are left out."""
    evidence, frames = beat_evidence(heard.accents), labelled_frames(heard.piece, heard.accents)[0]
    others = np.setdiff1d(np.arange(len(evidence.values)), np.r_[frames - 1, frames + 1])
    chosen = rng.choice(others, _FRAMES_PER_PIECE)
    return {"beat": (evidence.of(chosen), np.isin(chosen, frames))}


def tempo_examples(heard, rng):
    """Each gap at some steps, and whether it is the labelled beat's."""
    evidence = tempo_evidence(heard.accents, fitted.log_odds("beat", beat_evidence(heard.accents)))
    steps, times_s = rng.choice(len(evidence.values), _STEPS_PER_PIECE), heard.piece.beats[:, 0]
    true_s = np.interp(steps * STEP_FRAMES * FRAME_S, times_s[1:], median_filter(np.diff(times_s), 9))
    error = np.abs(np.log(GAPS * FRAME_S / true_s[:, None]))
    is_true = (error == error.min(axis=1, keepdims=True)) & (error < 0.05)
    is_clear = is_true | (error > 0.08)
    return {"tempo": (evidence.of(steps).of(is_clear), is_true[is_clear])}


def downbeat_examples(heard, rng):
    """On the longest stretch of the tracker's own beats, whose tempo may be twice or half the labels'."""
    frames, positions = labelled_frames(heard.piece, heard.accents)
    beats = max(find_beats(heard.accents), key=len, default=np.zeros(0))
    is_downbeat = np.abs(beats[:, None] - frames[positions == 1]).min(axis=1) <= 3
    if is_downbeat.sum() <= 0.08 * len(beats):  # it has missed the beat
        return {}
    sounds = beat_sounds(heard.spectra, heard.reference, beats)
    return {"downbeat": (downbeat_evidence(heard.accents, beats, sounds), is_downbeat)}
