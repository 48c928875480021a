"""Where a recording has a reliable pulse, its beats, and their positions in the bar."""

import numpy as np

from segue.oracle.features.spectra import FRAME_S

_PERIODS_S = np.geomspace(0.28, 0.85, 160)  # 71 to 214 BPM: a beat must be short enough to wait for
_WINDOW_FRAMES, _STEP_FRAMES = 384, 43
_RELIABLE = 0.24
_LEAST_RISE_DB = 0.05
_LEAST_BEATS = 12


def smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """A centred moving average over an odd `width`."""
    return np.convolve(np.pad(values, width // 2, mode="edge"), np.full(width, 1 / width), "valid")


def runs(mask: np.ndarray) -> np.ndarray:
    """The [start, end) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _periodicity(accents: np.ndarray) -> np.ndarray:
    """(steps, periods): how well the accents repeat after 1 to 4 such periods."""
    padded = np.pad(accents, _WINDOW_FRAMES // 2)
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_FRAMES)[::_STEP_FRAMES]
    power = np.abs(np.fft.rfft(windows, 2 * _WINDOW_FRAMES)) ** 2
    correlation = np.fft.irfft(power)[:, : _WINDOW_FRAMES // 2] / (_WINDOW_FRAMES - np.arange(_WINDOW_FRAMES // 2))
    correlation /= correlation[:, :1] + _LEAST_RISE_DB**2
    total = np.zeros((len(windows), len(_PERIODS_S)))
    for multiple in (1, 2, 3, 4):
        share, lag = np.modf(multiple * _PERIODS_S / FRAME_S)
        below = lag.astype(int)
        total += correlation[:, below] * (1 - share) + correlation[:, below + 1] * share
    return total / 4


def best_path(gains: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Viterbi: the states with the most `gains[step, state]` plus `moves[to, from]`."""
    score, came_from = gains[0], np.zeros(gains.shape, np.int16)
    for step in range(1, len(gains)):
        options = moves + score
        came_from[step] = options.argmax(axis=1)
        score = options[np.arange(len(score)), came_from[step]] + gains[step]
    path = [int(score.argmax())]
    for step in range(len(gains) - 1, 0, -1):
        path.append(int(came_from[step, path[-1]]))
    return np.array(path[::-1])


def find_beats(strength: np.ndarray) -> list[np.ndarray]:
    """The beats, as frame numbers, of each stretch with a reliable pulse."""
    from segue.oracle.markov.kernels import chain_beats

    accents = smoothed(strength, 3) - smoothed(strength, 43)
    periodicity = _periodicity(accents)
    octaves = np.log2(_PERIODS_S / 0.5)
    tempo_change = np.minimum(8 * np.abs(octaves[:, None] - octaves), 1.5)
    path = best_path(periodicity * np.exp(-0.4 * octaves**2), -tempo_change)
    clarity = periodicity[np.arange(len(path)), path]
    # Switching costs something, so that a fill or a break does not end the pulse.
    pulsed = best_path(np.stack([np.full(len(path), _RELIABLE), clarity], axis=1), 0.6 * (np.eye(2) - 1)) == 1

    step_of = np.minimum(np.round(np.arange(len(strength)) / _STEP_FRAMES).astype(int), len(path) - 1)
    period_frames = _PERIODS_S[path][step_of] / FRAME_S
    weight = np.convolve(strength, [0.3, 1, 0.3], "same")
    weight /= np.sqrt(smoothed(accents**2, 257)) + _LEAST_RISE_DB
    stretches = []
    for start, end in runs(pulsed[step_of]):
        score, previous = np.zeros(end - start), np.zeros(end - start, np.int64)
        chain_beats(weight[start:end], period_frames[start:end], score, previous)
        last_period = min(int(period_frames[end - 1]) + 1, end - start)
        chain = [end - start - last_period + int(score[-last_period:].argmax())]
        while previous[chain[-1]] >= 0:
            chain.append(int(previous[chain[-1]]))
        beats = start + np.array(chain[::-1])
        # The tracker keeps counting through silence at either end.
        heard = np.flatnonzero(strength[beats] > 0.15 * np.median(strength[beats]))
        if len(heard) >= _LEAST_BEATS:
            stretches.append(beats[heard[0] : heard[-1] + 1])
    return stretches


def bar_positions(vectors: np.ndarray, accents: np.ndarray, beat_s: float) -> np.ndarray:
    """Each beat's position in the bar, from what it sounds like and how much it is accented."""
    centred = vectors - vectors.mean(axis=0)
    lags = np.arange(1, min(26, len(centred) - 3))
    likeness = np.array([np.einsum("ij,ij->", centred[lag:], centred[:-lag]) / (len(centred) - lag) for lag in lags])
    peaks = np.zeros(27)
    peaks[lags[1:-1]] = (likeness[1:-1] - (likeness[:-2] + likeness[2:]) / 2) / (centred.var(axis=0).sum() + 1e-9)
    evidence = {meter: peaks[meter:25:meter].mean() for meter in (3, 4, 5, 6, 7, 8) if meter * beat_s < 3.6}
    meter = 4
    for other, value in evidence.items():
        if value > 1.5 * max(evidence[meter], 0) + 0.008:
            meter = other

    # Count on, slipping only where the accents insist: the tracker may have added or dropped a beat.
    gains = np.zeros((len(accents), meter))
    gains[:, 0] = np.clip((accents - accents.mean()) / (accents.std() + 1e-9), -2, 2)
    return best_path(gains, 7.0 * (np.roll(np.eye(meter), 1, axis=0) - 1))
