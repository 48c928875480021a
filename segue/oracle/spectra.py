"""One streaming spectrogram, reduced to the bands that every feature is made from."""

from dataclasses import dataclass

import numpy as np

RATE = 22050
WINDOW_SAMPLES = 2048
HOP_SAMPLES = 512
FRAME_S = HOP_SAMPLES / RATE
ENVELOPE_SAMPLES = 16
ENVELOPE_S = ENVELOPE_SAMPLES / RATE
MEL_BANDS = 48
MEL_RANGE_HZ = (30.0, 8000.0)  # lossy codecs and low sample rates differ above this
LOWEST_NOTE, NOTE_BANDS = 36, 60


@dataclass(frozen=True)
class Spectra:
    mel: np.ndarray  # (frames, MEL_BANDS) power; frame k is centred on k * FRAME_S
    notes: np.ndarray  # (frames, NOTE_BANDS) power by semitone
    envelope: np.ndarray  # treble-weighted power every ENVELOPE_S, for placing attacks


def _triangles(edges_hz: np.ndarray) -> np.ndarray:
    bins_hz = np.fft.rfftfreq(WINDOW_SAMPLES, 1 / RATE)[:, None]
    low, centre, high = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:]
    return np.maximum(0, np.minimum((bins_hz - low) / (centre - low), (high - bins_hz) / (high - centre)))


def mel_filters() -> np.ndarray:
    """(bins, bands), equal to librosa's HTK bank, whose import alone takes longer than an analysis."""
    low, high = np.log1p(np.array(MEL_RANGE_HZ) / 700)
    return _triangles(700 * np.expm1(np.linspace(low, high, MEL_BANDS + 2)))


def note_filters() -> np.ndarray:
    notes = np.arange(LOWEST_NOTE - 1, LOWEST_NOTE + NOTE_BANDS + 1)
    return _triangles(440 * 2 ** ((notes - 69) / 12))


def to_mono(block: np.ndarray) -> np.ndarray:
    """The mean of the channels, turning over any that would cancel the strongest."""
    if block.shape[1] == 1:
        return block[:, 0]
    sparse = block[::7].astype(np.float64)
    sparse -= sparse.mean(axis=0)
    products = sparse.T @ sparse
    power = products.diagonal()
    strongest = power.argmax()
    opposed = products[strongest] < -0.6 * np.sqrt(power * power[strongest])
    return block @ (np.where(opposed, -1, 1) / block.shape[1]).astype(np.float32)


class SpectraBuilder:
    """Takes a recording block by block, so that its length costs only the bands' memory."""

    def __init__(self, sample_rate: int) -> None:
        import soxr

        self._resampler = soxr.ResampleStream(sample_rate, RATE, 1, quality="LQ") if sample_rate != RATE else None
        filters = np.hstack([mel_filters(), note_filters()]).astype(np.float32)
        self._filters = filters[: np.flatnonzero(filters.any(axis=1))[-1] + 1]
        window = np.hanning(WINDOW_SAMPLES + 1)[:-1]
        self._window = (window / np.sqrt(WINDOW_SAMPLES / 2 * (window**2).sum())).astype(np.float32)
        self._pending = np.zeros(0, np.float32)
        self._bands: list[np.ndarray] = []
        self._envelope: list[np.ndarray] = []

    def add(self, block: np.ndarray) -> None:
        if len(block):
            mono = np.ascontiguousarray(to_mono(block))
            self._frame(self._resampler.resample_chunk(mono) if self._resampler else mono)

    def finish(self) -> Spectra:
        if self._resampler:
            self._frame(self._resampler.resample_chunk(np.zeros(0, np.float32), last=True))
        self._frame(np.repeat(self._pending[-1:], WINDOW_SAMPLES // 2))
        bands = np.concatenate(self._bands)
        return Spectra(bands[:, :MEL_BANDS], bands[:, MEL_BANDS:], np.concatenate(self._envelope))

    def _frame(self, mono: np.ndarray) -> None:
        from scipy.fft import rfft

        half = WINDOW_SAMPLES // 2
        if not len(self._pending):  # pad with the edge, so that a DC offset is no attack
            self._pending = np.repeat(mono[:1], half)
        signal = np.concatenate([self._pending, mono])
        count = max(0, (len(signal) - WINDOW_SAMPLES) // HOP_SAMPLES + 1)
        self._pending = signal[count * HOP_SAMPLES :]
        if count:
            frames = np.lib.stride_tricks.sliding_window_view(signal, WINDOW_SAMPLES)[::HOP_SAMPLES]
            spectrum = rfft(frames * self._window, overwrite_x=True)[:, : len(self._filters)]
            self._bands.append((spectrum.real**2 + spectrum.imag**2) @ self._filters)
            slope = np.diff(signal[half - 1 : half + count * HOP_SAMPLES]).reshape(-1, ENVELOPE_SAMPLES)
            self._envelope.append(np.einsum("ij,ij->i", slope, slope))
