"""Where a recording has a pulse, and its beats."""

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.features.accents import ATTACKS, CHANGES, Accents
from segue.oracle.features.curves import best_path, runs, shifted, smoothed, window_means
from segue.oracle.features.fitted import Evidence, evidence_of, named
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.rhythm.kernels import chain_beats

GAPS = np.arange(11, 46)  # in frames: 57 to 235 BPM. A beat must be short enough to wait for
_WINDOW_FRAMES, STEP_FRAMES = 512, 43
_LEAST_BEATS = 12
_BUSY_FRAMES = ((-16, -8), (-8, -3), (3, 8), (8, 16))
# A frame's log odds of being a beat, plus this, is what a beat there earns. The floor lets the count cross a rest.
_BEAT_REWARD, _LEAST_ODDS = 2.4, -5.0
_TEMPO_WEIGHT = 0.85  # for each half second, against the beats' rewards
_SLOWNESS_COST = 0.7  # for each octave: the fitted music has many ballads, and finer units let a voice turn sooner
# A change of tempo costs more the more strictly the music repeats: a drummer holds it, and a pianist bends it.
_STIFFNESS, _STIFFNESS_BY_CLARITY = 1.3, 8.0
_JITTER_FRAMES = 0.85  # a steady gap is rounded now up and now down
_USUAL_RUBATO, _LEAP_COST = 0.06, 8.0
# Clarity is how well the beats repeat, from 0 to 1. Speech and free solos reach 0.07, and most rubato 0.14.
_RELIABLE, _SWITCH_COST = 0.1, 0.6
_CLARITY_BY_ODDS, _CHANCE_ODDS = 0.08, -2.3  # beats that look like beats count too; these odds are those of speech
_HEARD_ATTACK, _HEARD_SHARE, _UNHEARD_COST = 0.5, 0.65, 0.3  # a count through held notes, with few attacks, is no pulse
_SLOW_BEAT_S, _EVEN_ODDS = 0.85, 0.7  # a slow beat is halved if its middle is within these odds of being a beat too
_ATTACK_GAPS, _BEAT_GAPS = (0.25, 0.3333, 0.5, 0.6667, 1, 2), (0.5, 1, 1.5, 2, 3, 4)  # after which each may repeat


def beat_evidence(accents: Accents) -> Evidence:
    """For each frame: its accents and its neighbours', and how busy it is just before and after."""
    attacks, busy = accents.attacks, np.maximum(accents.attacks, 0).mean(axis=1)
    return evidence_of(
        {
            **named("attack in the {}", ATTACKS, attacks),
            **named("earlier attack in the {}", ATTACKS, shifted(attacks, -2)),
            **named("later attack in the {}", ATTACKS, shifted(attacks, 2)),
            **named("change of {}", CHANGES, accents.changes),
            **{f"busy in frames {a} to {b}": window_means(busy, a, b) for a, b in _BUSY_FRAMES},
        }
    )


def _periodicity(curve: np.ndarray, multiples: tuple[float, ...]) -> np.ndarray:
    """(steps, gaps, multiples): how well `curve` repeats after such a multiple of each gap."""
    padded = np.pad(curve - smoothed(curve, 87), _WINDOW_FRAMES // 2)
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_FRAMES)[::STEP_FRAMES]
    power = np.abs(np.fft.rfft(windows, 2 * _WINDOW_FRAMES)) ** 2
    correlation = np.fft.irfft(power)[:, : _WINDOW_FRAMES // 2] / (_WINDOW_FRAMES - np.arange(_WINDOW_FRAMES // 2))
    correlation /= correlation[:, :1] + 1e-3
    columns = []
    for multiple in multiples:  # a gap is known to half a frame, so its multiples are known less well
        near = np.arange(-(multiple // 2), multiple // 2 + 1)
        columns.append(correlation[:, np.round(multiple * GAPS[:, None] + near).astype(int)].max(axis=2))
    return np.stack(columns, axis=2).astype(np.float32)


def tempo_evidence(accents: Accents, beat_odds: np.ndarray) -> Evidence:
    """For each step and gap: how attacks and likely beats repeat at its parts and multiples, and how fast it is."""
    attacks = _periodicity(accents.attacks.mean(axis=1), _ATTACK_GAPS)
    beats = _periodicity(np.sqrt(fitted.probability(beat_odds)), _BEAT_GAPS)
    octaves = np.log2(GAPS * FRAME_S * 2)
    return evidence_of(
        {
            **named("attacks repeat after {} gaps", _ATTACK_GAPS, attacks),
            **named("beats repeat after {} gaps", _BEAT_GAPS, beats),
            **named("for a minute, attacks repeat after {} gaps", _ATTACK_GAPS, smoothed(attacks, 61)),
            **named("for a minute, beats repeat after {} gaps", _BEAT_GAPS, smoothed(beats, 61)),
            "octaves under 120 BPM": octaves,
            "octaves from 120 BPM, squared": octaves**2,
        }
    )


def find_beats(accents: Accents) -> list[np.ndarray]:
    """The beats, as frame numbers, of each stretch with a reliable pulse."""
    odds = fitted.log_odds("beat", beat_evidence(accents))
    evidence = tempo_evidence(accents, odds)
    clarity = np.mean([evidence.column(f"beats repeat after {count} gaps") for count in (1, 2, 3, 4)], axis=0)
    tempo_odds = fitted.log_odds("tempo", evidence) - _SLOWNESS_COST * evidence.column("octaves under 120 BPM")
    frames = _tracked(odds, tempo_odds, smoothed(clarity.max(axis=1), 15))
    if len(frames) < _LEAST_BEATS:
        return []
    gaps = np.diff(frames, prepend=2 * frames[0] - frames[1])
    sureness = clarity[frames // STEP_FRAMES, gaps - GAPS[0]] + _CLARITY_BY_ODDS * (odds[frames] - _CHANCE_ODDS)
    is_heard = smoothed(accents.attacks.max(axis=1), 3)[frames] > _HEARD_ATTACK
    sureness -= _UNHEARD_COST * np.maximum(_HEARD_SHARE - smoothed(is_heard.astype(float), 15), 0)
    # Switching costs something, so that a fill or a break does not end the pulse.
    gains = np.column_stack([np.full(len(frames), _RELIABLE), sureness]) * (gaps * FRAME_S)[:, None]
    stretches = []
    for start, end in runs(best_path(gains, _SWITCH_COST * (np.eye(2) - 1)) == 1):
        # The tracker keeps counting through silence at either end.
        heard = start + np.flatnonzero(is_heard[start:end])
        if len(heard) >= _LEAST_BEATS:
            stretches.append(_halved_if_even(frames[heard[0] : heard[-1] + 1], odds))
    return stretches


def _halved_if_even(beats: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Finer units let a voice turn sooner."""
    around = (beats[:-1, None] + beats[1:, None]) // 2 + [-1, 0, 1]
    middles = around[np.arange(len(around)), odds[around].argmax(axis=1)]
    is_slow = np.median(np.diff(beats)) * FRAME_S > _SLOW_BEAT_S
    return np.union1d(beats, middles) if is_slow and odds[middles].mean() > odds[beats].mean() - _EVEN_ODDS else beats


def _tracked(odds: np.ndarray, tempo_odds: np.ndarray, clarity: np.ndarray) -> np.ndarray:
    """The frames of the best chain of beats through the whole recording."""
    fitness = _TEMPO_WEIGHT * (tempo_odds - tempo_odds.max(axis=1, keepdims=True)) * (2 * GAPS * FRAME_S)
    change = np.maximum(np.abs(GAPS[:, None] - GAPS) - _JITTER_FRAMES, 0) / np.sqrt(GAPS[:, None] * GAPS)
    costs = np.log1p(change / _USUAL_RUBATO) + _LEAP_COST * change**2
    stiffness = _STIFFNESS + _STIFFNESS_BY_CLARITY * clarity.astype(float)
    reward = np.maximum(odds, _LEAST_ODDS).astype(float) + _BEAT_REWARD
    scores, previous = np.zeros((GAPS[-1] + 1, len(GAPS))), np.zeros((len(odds), len(GAPS)), np.int8)
    chain_beats(reward, GAPS[0], np.ascontiguousarray(fitness), STEP_FRAMES, costs, stiffness, scores, previous)

    ends = np.arange(max(len(odds) - GAPS[-1], 0), len(odds))
    end, gap = divmod(int(scores[ends % len(scores)].argmax()), len(GAPS))
    frame, chain = int(ends[end]), []
    while frame >= 0:
        chain.append(frame)
        frame, gap = frame - int(GAPS[gap]), previous[frame, gap]
    return np.array(chain[::-1])
