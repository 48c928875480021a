"""Cutting a recording into units: beats where there is a pulse, and notes elsewhere."""

from dataclasses import dataclass

import numpy as np

from segue.oracle.features.descriptors import describe, onset_strength, sound_vectors
from segue.oracle.features.spectra import ENVELOPE_S, FRAME_S, Spectra
from segue.oracle.rhythm.beats import bar_positions, find_beats, smoothed

SHORTEST_S, LONGEST_S = 0.2, 0.8
_SPLIT_S = 0.45
_FRAME_LEAD_S = 0.01  # the spectrogram's window feels an attack this long before it
_SHARP_RISE = 2.5
NO_BEAT = -1


@dataclass(frozen=True)
class Units:
    """Each array has one entry for every cut, the recording's start and end included."""

    cuts_s: np.ndarray
    beat: np.ndarray  # position in the bar of the beat at this cut, or NO_BEAT
    exact: np.ndarray  # whether the cut is timed by a sharp attack, which a join must not shift


def find_units(spectra: Spectra, reference: float, length_s: float) -> Units:
    strength = onset_strength(spectra, reference)
    bass = onset_strength(spectra, reference, slice(0, 4))
    cuts: list[tuple[float, int, bool]] = []
    onsets_s, sharp = _attacks(spectra.envelope, strength, _pick_onsets(strength))

    def fill(end_s: float) -> None:
        """Cut at the onsets between the last cut and `end_s`, and inside long sounds."""
        inside = slice(*np.searchsorted(onsets_s, [cuts[-1][0] + SHORTEST_S, max(end_s - SHORTEST_S, 0)]))
        for time_s, is_sharp in [*zip(onsets_s[inside], sharp[inside], strict=True), (end_s, False)]:
            last_s = cuts[-1][0]
            if time_s - last_s > LONGEST_S:
                parts = round((time_s - last_s) / _SPLIT_S)
                cuts.extend((last_s + (time_s - last_s) * k / parts, NO_BEAT, False) for k in range(1, parts))
            if time_s < end_s:
                cuts.append((time_s, NO_BEAT, is_sharp))

    cuts.append((0.0, NO_BEAT, False))
    for frames in find_beats(strength):
        times_s, exact = _steadied(*_attacks(spectra.envelope, strength, frames))
        keep = (times_s > cuts[-1][0] + 0.05) & (times_s < length_s - 0.05)
        frames, times_s, exact = frames[keep], times_s[keep], exact[keep]
        beat_s = float(np.median(np.diff(times_s)))
        heard = describe(spectra, reference, times_s, times_s + 0.8 * beat_s)
        chord_change = np.linalg.norm(np.diff(heard.chroma, axis=0, prepend=heard.chroma[:1]), axis=1)
        accents = sum(a / (a.std() + 0.1 * a.mean() + 1e-9) for a in (chord_change, smoothed(bass, 3)[frames]))
        positions = bar_positions(sound_vectors(heard), np.asarray(accents), beat_s)
        fill(times_s[0])
        cuts.extend(zip(times_s, positions, exact, strict=True))
    fill(length_s)
    cuts.append((length_s, NO_BEAT, False))
    times, beats, exacts = zip(*cuts, strict=True)
    return Units(np.array(times), np.array(beats, np.int8), np.array(exacts, bool))


def find_onsets(spectra: Spectra, reference: float) -> np.ndarray:
    """In seconds, whether or not there is a pulse."""
    strength = onset_strength(spectra, reference)
    return _attacks(spectra.envelope, strength, _pick_onsets(strength))[0]


def _pick_onsets(strength: np.ndarray) -> np.ndarray:
    """The frames of clear peaks, the strongest first where two are closer than a unit."""
    local = smoothed(strength, 21)
    is_peak = (strength >= np.roll(strength, 1)) & (strength > np.roll(strength, -1))
    peaks = np.flatnonzero(is_peak & (strength > 1.3 * local + 0.15))
    reach = round(SHORTEST_S / FRAME_S)
    free, chosen = np.ones(len(strength), bool), []
    for frame in peaks[np.argsort(-strength[peaks], kind="stable")]:
        if free[frame]:
            chosen.append(frame)
            free[max(0, frame - reach) : frame + reach + 1] = False
    return np.array(sorted(chosen), int)


def _attacks(envelope: np.ndarray, strength: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The time of the attack near each frame, to a millisecond where it is sharp, and whether it is."""
    around = strength[np.clip(frames[:, None] + [-1, 0, 1], 0, len(strength) - 1)] ** 2 + 1e-9
    rough_s = (frames + (around[:, 2] - around[:, 0]) / around.sum(axis=1)) * FRAME_S + _FRAME_LEAD_S
    reach, before, after = round(0.04 / ENVELOPE_S), 20, 6
    cells = np.round(rough_s / ENVELOPE_S).astype(int)[:, None] + np.arange(-reach - before, reach + after)
    power = envelope[np.clip(cells, 0, len(envelope) - 1)].astype(np.float64)
    power += 0.003 * power.max(axis=1, keepdims=True) + 1e-30
    sums = np.cumsum(np.pad(power, ((0, 0), (1, 0))), axis=1)
    at = np.arange(before, before + 2 * reach + 1)
    rise = (sums[:, at + after] - sums[:, at]) / (sums[:, at] - sums[:, at - before]) * (before / after)
    rows, best = np.arange(len(frames)), rise.argmax(axis=1)
    sharp = rise[rows, best] > _SHARP_RISE
    return np.where(sharp, cells[rows, at[best]] * ENVELOPE_S, rough_s), sharp


def _steadied(times_s: np.ndarray, sharp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A beat with no attack of its own is timed from the nearest beats that have one."""
    known, index = np.flatnonzero(sharp), np.arange(len(times_s))
    if len(known) < 2:
        return times_s, sharp
    between_s = np.interp(index, known, times_s[known])
    following = np.clip(np.searchsorted(known, index), 1, len(known) - 1)
    exact = sharp | ((known[following] - known[following - 1] <= 8) & (np.abs(between_s - times_s) < 0.05))
    return np.where(exact, between_s, times_s), exact
