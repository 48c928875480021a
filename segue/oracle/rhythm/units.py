"""Cutting a recording into units: beats where there is a pulse, and notes elsewhere."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segue.oracle.features import fitted
from segue.oracle.features.accents import Accents
from segue.oracle.features.curves import runs, smoothed
from segue.oracle.features.descriptors import onset_strength
from segue.oracle.features.spectra import ENVELOPE_S, FRAME_S, Spectra
from segue.oracle.rhythm.bars import beat_sounds, count_bars, downbeat_evidence
from segue.oracle.rhythm.beats import find_beats
from segue.oracle.rhythm.own_beats import OwnBeats, own_stretches

SHORTEST_S, LONGEST_S = 0.2, 0.8
_SPLIT_S = 0.45
_FRAME_LEAD_S = 0.01  # the spectrogram's window feels an attack this long before it
_SHARP_RISE = 2.5
_EDGE_S = 0.05  # the shortest unit, at the edge of a pulse
_TAPPING_S = 0.025  # a given beat moves onto a sharp attack this near
_LEAST_TRACKED_S, _LEAST_TRACKED_BEATS = 6.0, 8  # beside known beats
_LEAST_PULSE = 0.25  # of a recording's cuts
NO_BEAT = -1
_Stretch = tuple[np.ndarray, np.ndarray, np.ndarray | None]


@dataclass(frozen=True)
class Units:
    """Each array has one entry for every cut, the recording's start and end included."""

    cuts_s: np.ndarray
    beat: np.ndarray  # position in the bar of the beat at this cut, or NO_BEAT
    exact: np.ndarray  # whether the cut is timed by a sharp attack, which a join must not shift
    metre: np.ndarray  # the beats in its bar, or 0
    stress: np.ndarray  # how much more than its neighbours it sounds like a downbeat, in log odds
    is_given: bool = False  # the user counted the bars

    @property
    def has_pulse(self) -> bool:
        return bool(np.count_nonzero(self.beat != NO_BEAT) >= _LEAST_PULSE * len(self.beat))


class Pulse(NamedTuple):
    """A stretch of beats that are known exactly, as those of a MIDI file are."""

    times_s: np.ndarray
    positions: np.ndarray  # in the bar, from 0


class _Cut(NamedTuple):
    time_s: float
    exact: bool = False
    beat: int = NO_BEAT
    metre: int = 0
    stress: float = 0.0


def find_units(
    spectra: Spectra,
    reference: float,
    accents: Accents,
    length_s: float,
    own: OwnBeats | None = None,
    known: Sequence[Pulse] = (),
) -> Units:
    """The user's `own` beats replace all others. Around those that are `known`, beats are tracked."""
    strength = onset_strength(spectra, reference)
    onsets_s, sharp = _attacks(spectra.envelope, strength, _pick_onsets(strength))
    cuts = [_Cut(0.0)]

    def fill(end_s: float) -> None:
        """Cut at the onsets between the last cut and `end_s`, and inside long sounds."""
        inside = slice(*np.searchsorted(onsets_s, [cuts[-1].time_s + SHORTEST_S, max(end_s - SHORTEST_S, 0)]))
        for time_s, is_sharp in [*zip(onsets_s[inside], sharp[inside], strict=True), (end_s, False)]:
            last_s = cuts[-1].time_s
            if time_s - last_s > LONGEST_S:
                parts = round((time_s - last_s) / _SPLIT_S)
                cuts.extend(_Cut(last_s + (time_s - last_s) * k / parts) for k in range(1, parts))
            if time_s < end_s:
                cuts.append(_Cut(time_s, is_sharp))

    known = () if own else known
    unknown_s = np.ptp(onsets_s) - sum(np.ptp(pulse.times_s) for pulse in known) if known and len(onsets_s) else 0
    is_all_known = bool(known) and unknown_s < _LEAST_TRACKED_S
    tracked = () if is_all_known else _pulses(spectra, accents, strength, own)
    for times_s, exact, positions in _merged(known, tracked):
        beats = _counted(spectra, reference, accents, times_s, exact, positions)
        if beats[0].time_s < _EDGE_S:  # the recording starts on this beat
            cuts[0] = beats[0]._replace(time_s=0.0)
        if beats := [cut for cut in beats if cuts[-1].time_s + _EDGE_S <= cut.time_s < length_s - _EDGE_S]:
            if cuts[-1].beat == NO_BEAT or len(cuts) > 1:
                fill(beats[0].time_s)
            cuts += beats
    fill(length_s)
    found = _Cut(*zip(*cuts, _Cut(length_s), strict=True))  # type: ignore[arg-type]
    beat, metre = np.array(found.beat, np.int8), np.array(found.metre, np.int8)
    return Units(
        np.array(found.time_s),
        beat,
        np.array(found.exact, bool),
        metre,
        np.array(found.stress, np.float32),
        bool(is_all_known or (own and own.bar_lines_s)),
    )


def _merged(known: Sequence[Pulse], tracked: Iterable[_Stretch]) -> Iterable[_Stretch]:
    """In order of time. Tracked beats give way to known ones."""
    if not known:
        return tracked
    stretches: list[_Stretch] = [(times_s, np.ones(len(times_s), bool), positions) for times_s, positions in known]
    for times_s, exact, _ in tracked:
        inside = [(times_s > own_s[0] - SHORTEST_S) & (times_s < own_s[-1] + SHORTEST_S) for own_s, _ in known]
        spans = runs(~np.any(inside, axis=0))
        stretches += [(times_s[a:b], exact[a:b], None) for a, b in spans if b - a >= _LEAST_TRACKED_BEATS]
    return sorted(stretches, key=lambda stretch: stretch[0][0])


def _pulses(spectra: Spectra, accents: Accents, strength: np.ndarray, own: OwnBeats | None) -> Iterator[_Stretch]:
    """For each stretch with a pulse: the beats' times, whether each is exact, and their positions if given."""
    if own is None:
        for frames in find_beats(accents):
            times_s, exact = _steadied(*_attacks(spectra.envelope, strength, frames))
            if abs(times_s[0] - np.median(np.diff(times_s[:5]))) < _EDGE_S:  # no rise is seen at the very start
                times_s, exact = np.r_[0, times_s], np.r_[exact[0], exact]
            yield times_s, exact, None
        return
    for times_s, positions in own_stretches(own, accents):
        attacks_s, sharp = _attacks(spectra.envelope, strength, _frames_at(times_s, len(strength)))
        sharp &= np.abs(attacks_s - times_s) < _TAPPING_S
        yield np.where(sharp, attacks_s, times_s), sharp, positions


def _frames_at(times_s: np.ndarray, count: int) -> np.ndarray:
    return np.clip(np.round((times_s - _FRAME_LEAD_S) / FRAME_S).astype(int), 0, count - 1)


def _counted(
    spectra: Spectra,
    reference: float,
    accents: Accents,
    times_s: np.ndarray,
    exact: np.ndarray,
    positions: np.ndarray | None,
) -> list[_Cut]:
    frames = _frames_at(times_s, len(spectra.mel))
    heard = beat_sounds(spectra, reference, frames)
    odds = fitted.log_odds("downbeat", downbeat_evidence(accents, frames, heard))
    if positions is None:
        positions, metres = count_bars(odds, heard, np.diff(times_s))
    else:
        bars = np.cumsum(positions == 0)
        lengths = np.zeros(bars[-1] + 1, int)
        np.maximum.at(lengths, bars, positions + 1)
        lengths[-1] = lengths[-2:].max()  # the last bar is cut short
        metres = lengths[bars]
    return list(map(_Cut, times_s, exact, positions, metres, odds - odds.mean()))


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
