"""Examples of beats and of bar lines."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from segue.oracle.features import fitted
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.rhythm.bars import beat_sounds, downbeat_evidence
from segue.oracle.rhythm.beats import GAPS, STEP_FRAMES, beat_evidence, find_beats, tempo_evidence

_FRAMES_PER_PIECE = 4000
_STEPS_PER_PIECE = 40
_REACH_FRAMES = 5


def labelled_frames(piece, accents):
    """The frame of each labelled beat, and its position in the bar.

    The labels were made on the original recordings, which the MIDI files miss by up to a tenth of a second. So each
    moves by the offset that suits its neighbours, and then onto the nearest attack.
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


def beat_examples(piece, accents, rng):
    """A beat's neighbouring frames are neither a beat nor not one, so they are left out."""
    evidence, frames = beat_evidence(accents), labelled_frames(piece, accents)[0]
    others = np.setdiff1d(np.arange(len(evidence)), np.r_[frames - 1, frames + 1])
    chosen = rng.choice(others, _FRAMES_PER_PIECE)
    return evidence[chosen], np.isin(chosen, frames)


def tempo_examples(piece, accents, rng):
    """Each gap at some steps, and whether it is the labelled beat's."""
    evidence = tempo_evidence(accents, fitted.log_odds("beat", beat_evidence(accents)))
    steps, times_s = rng.choice(len(evidence), _STEPS_PER_PIECE), piece.beats[:, 0]
    true_s = np.interp(steps * STEP_FRAMES * FRAME_S, times_s[1:], median_filter(np.diff(times_s), 9))
    error = np.abs(np.log(GAPS * FRAME_S / true_s[:, None]))
    is_true = (error == error.min(axis=1, keepdims=True)) & (error < 0.05)
    is_clear = is_true | (error > 0.08)
    return evidence[steps][is_clear], is_true[is_clear]


def downbeat_examples(piece, spectra, reference, accents):
    """On the tracker's own beats, whose tempo may be twice or half the labels'."""
    frames, positions = labelled_frames(piece, accents)
    downbeats, evidence, truth = frames[positions == 1], [], []
    for beats in find_beats(accents):
        is_downbeat = np.abs(beats[:, None] - downbeats).min(axis=1) <= 3
        if is_downbeat.mean() > 0.08:  # else it has missed the beat
            evidence.append(downbeat_evidence(accents, beats, beat_sounds(spectra, reference, beats)))
            truth.append(is_downbeat)
    return (np.concatenate(evidence), np.concatenate(truth)) if truth else None
