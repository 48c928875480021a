"""The metre, and each beat's position in its bar."""

import numpy as np

from segue.oracle.features.accents import ATTACKS, CHANGES, Accents
from segue.oracle.features.curves import best_path, shifted, smoothed, standardised, window_means
from segue.oracle.features.descriptors import Features, describe, sound_vectors, unit_rows
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.features.spectra import FRAME_S, Spectra

METRES = (2, 3, 4, 5, 6, 7, 8)
_BASS_NOTES = 20
_SURROUNDING_BEATS = 33
_METRE = np.repeat(METRES, METRES)  # the states of the count
_POSITION = np.concatenate([np.arange(metre) for metre in METRES])
# All in log odds. Each beat pays for its metre's rarity, and for a bar far from the usual length.
_RARITY = np.repeat([0.29, 0.03, 0, 0.15, 0.085, 0.15, 0.135], METRES)
_USUAL_BAR_S, _ODD_LENGTH_COST = 1.85, 0.05
_DOWNBEAT_REWARD = 1.45  # makes up for the odds against any one beat being the first
_SHORTEST_TWO_S = 1.2  # a quicker 2/4 is counted in 4, since a kick drum marks the middle of such a bar just as well
_REPETITION_WEIGHT = 1.1
_SLIP_COST = 8.0  # of losing count, as where the tracker adds or drops a beat
_CHANGE_COST = 7.2  # of a new metre
_STRICT_S, _STRICT_COST = 0.005, 1.5  # beats as even as a machine's are never dropped, so both cost that much more


def beat_sounds(spectra: Spectra, reference: float, frames: np.ndarray) -> Features:
    lengths = np.diff(frames, append=2 * frames[-1] - frames[-2])
    return describe(spectra, reference, (frames + 1) * FRAME_S, (frames + lengths - 1) * FRAME_S)


def downbeat_evidence(accents: Accents, frames: np.ndarray, heard: Features) -> Evidence:
    """For each beat: its attacks, and how much the harmony changes on it, against the beats before and after."""
    around = np.clip(frames[:, None] + [-1, 0, 1], 0, len(accents.attacks) - 1)
    features = named("attack in the {}", ATTACKS, accents.attacks[around].max(axis=1))
    features |= named("change of {}", CHANGES, accents.changes[frames])
    for span in (1, 2, 3, 4):
        for name, pitches in (("chord", heard.chroma), ("bass", heard.notes[:, :_BASS_NOTES]), ("notes", heard.notes)):
            means = unit_rows(window_means(pitches, 0, span))
            features[f"change of {name} over {span} beats"] = np.linalg.norm(means - shifted(means, -span), axis=1)
    features |= {"loudness": heard.loudness_db / 10, "strength of the bass": heard.notes[:, :_BASS_NOTES].mean(axis=1)}
    names, own = tuple(features), standardised(evidence_of(features).values, _SURROUNDING_BEATS, least=0.05)
    before, after = shifted(own, -1), shifted(own, 1)
    return evidence_of(
        named("{}", names, own) | named("{}, a beat before", names, before) | named("{}, a beat after", names, after)
    )


def _metre_evidence(heard: Features) -> np.ndarray:
    """(beats, METRES): how much more the beats around each repeat after whole bars than after a beat more or less."""
    vectors = sound_vectors(heard)
    vectors = unit_rows(vectors - smoothed(vectors, _SURROUNDING_BEATS))
    likeness = np.zeros((len(vectors), 26))
    for lag in range(1, min(26, len(vectors))):
        likeness[lag // 2 :, lag][: len(vectors) - lag] = np.einsum("ij,ij->i", vectors[lag:], vectors[:-lag])
    likeness = smoothed(likeness, _SURROUNDING_BEATS)
    peaks = likeness[:, 1:-1] - (likeness[:, :-2] + likeness[:, 2:]) / 2
    return np.column_stack([peaks[:, metre - 1 :: metre].mean(axis=1) for metre in METRES])


def count_bars(odds: np.ndarray, heard: Features, gaps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's position from 0, and its bar's metre, given its log `odds` of being a downbeat."""
    beat_s = float(np.median(gaps_s))
    gains = (odds[:, None] + _DOWNBEAT_REWARD) * (_POSITION == 0) - _RARITY
    gains += _REPETITION_WEIGHT * _metre_evidence(heard)[:, _METRE - METRES[0]]
    gains -= _ODD_LENGTH_COST * np.log2(_METRE * beat_s / _USUAL_BAR_S) ** 2
    gains[:, _METRE == 2] -= _SLIP_COST * (2 * beat_s < _SHORTEST_TWO_S)
    is_same = _METRE[:, None] == _METRE
    moves = np.where(is_same, -_SLIP_COST, -np.inf)
    moves[(_POSITION[:, None] == 0) & (_POSITION + 1 == _METRE)] = -_CHANGE_COST
    moves[is_same & (_POSITION[:, None] == (_POSITION + 1) % _METRE)] = 0
    path = best_path(gains, moves * (_STRICT_COST if np.quantile(np.abs(np.diff(gaps_s)), 0.9) < _STRICT_S else 1))
    return _POSITION[path], _METRE[path]
