"""One streaming spectrogram, reduced to the bands that every feature is made from."""

from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import dataclass

import numpy as np

from segue.oracle.features.partials import PartialFollower

RATE = 22050
WINDOW_SAMPLES = 2048
HOP_SAMPLES = 512
FRAME_S = HOP_SAMPLES / RATE
ENVELOPE_SAMPLES = 16
ENVELOPE_S = ENVELOPE_SAMPLES / RATE
LEVEL_SAMPLES = 128
LEVEL_S = LEVEL_SAMPLES / RATE
MEL_BANDS = 48
MEL_RANGE_HZ = (30.0, 8000.0)  # lossy codecs and low sample rates differ above this
LOWEST_NOTE, NOTE_BANDS = 36, 60
_MOST_WAITING = 8  # blocks
_SAMPLES_COMPARED = 4096  # of a block, to find channels that cancel


@dataclass(frozen=True)
class Spectra:
    mel: np.ndarray  # (frames, MEL_BANDS) power; frame k is centred on k * FRAME_S
    notes: np.ndarray  # (frames, NOTE_BANDS) power by semitone
    power: np.ndarray  # (frames,) the mean square of the sound
    centroid_hz: np.ndarray
    envelope: np.ndarray  # treble-weighted power every ENVELOPE_S, for placing attacks
    levels: np.ndarray  # plain power every LEVEL_S, for what a join would cut off
    partials: np.ndarray  # by frame, as `PartialFollower` gives them; notes and the input have none


def _triangles(edges_hz: np.ndarray, bins_hz: np.ndarray) -> np.ndarray:
    low, centre, high, bins_hz = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:], bins_hz[:, None]
    return np.maximum(0, np.minimum((bins_hz - low) / (centre - low), (high - bins_hz) / (high - centre)))


class FilterBank:
    """Reduces windows of sound at any rate to the same columns: mel bands, semitones, power and centroid in Hz."""

    def __init__(self, sample_rate: int) -> None:
        self.window_samples = size = round(WINDOW_SAMPLES * sample_rate / RATE)
        window = np.hanning(size + 1)[:-1]
        self._window = (size * window / np.sqrt(size / 2 * (window**2).sum())).astype(np.float32)
        bins_hz = np.fft.rfftfreq(size, 1 / sample_rate)[: WINDOW_SAMPLES // 2 + 1]
        # The mel bank equals librosa's HTK one, whose import alone takes longer than an analysis.
        low, high = np.log1p(np.array(MEL_RANGE_HZ) / 700)
        mel_hz = 700 * np.expm1(np.linspace(low, high, MEL_BANDS + 2))
        notes_hz = 440 * 2 ** ((np.arange(LOWEST_NOTE - 1, LOWEST_NOTE + NOTE_BANDS + 1) - 69) / 12)
        is_heard = bins_hz > 15  # not a DC offset
        self._filters = np.column_stack([_triangles(mel_hz, bins_hz), _triangles(notes_hz, bins_hz), is_heard]).astype(
            np.float32
        )
        self._moments = np.column_stack([is_heard, is_heard * bins_hz]).astype(np.float32)

    def of(self, windows: np.ndarray) -> np.ndarray:
        return self.bands(self.magnitudes(windows))

    def magnitudes(self, windows: np.ndarray) -> np.ndarray:
        # With no `norm`, NumPy works in double precision, five times slower. The window makes up for its scale.
        return np.abs(np.fft.rfft(windows * self._window, norm="forward")[:, : len(self._filters)])

    def bands(self, magnitudes: np.ndarray) -> np.ndarray:
        """This overwrites `magnitudes`."""
        total, moment = (magnitudes @ self._moments).T
        return np.column_stack([np.square(magnitudes, out=magnitudes) @ self._filters, moment / (total + 1e-20)])


_NONE = np.zeros(0, np.float32)


def spectra_of(
    bands: np.ndarray, envelope: np.ndarray = _NONE, levels: np.ndarray = _NONE, partials: np.ndarray = _NONE
) -> Spectra:
    mel, notes = np.ascontiguousarray(bands[:, :MEL_BANDS]), np.ascontiguousarray(bands[:, MEL_BANDS:-2])
    return Spectra(mel, notes, bands[:, -2].copy(), bands[:, -1].copy(), envelope, levels, partials)


def to_mono(block: np.ndarray) -> np.ndarray:
    """The mean of the channels, turning over any that would cancel the strongest."""
    if block.shape[1] == 1:
        return block[:, 0]
    sparse = np.ascontiguousarray(block[:: 1 + len(block) // _SAMPLES_COMPARED | 1].T, np.float64)
    sparse -= sparse.mean(axis=1, keepdims=True)
    products = sparse @ sparse.T
    power = products.diagonal()
    strongest = power.argmax()
    opposed = products[strongest] < -0.6 * np.sqrt(power * power[strongest])
    return block @ (np.where(opposed, -1, 1) / block.shape[1]).astype(np.float32)


class _Rows:
    """An array that grows in place. A list of an hour's blocks would leave 100 MB of holes in the heap."""

    def __init__(self) -> None:
        self._bytes, self._last = bytearray(), _NONE

    def append(self, rows: np.ndarray) -> None:
        self._bytes += rows.tobytes()
        self._last = rows

    def taken(self) -> np.ndarray:
        """All the rows so far, of which none stays here."""
        data, self._bytes = self._bytes, bytearray()
        return np.frombuffer(data, self._last.dtype).reshape(-1, *self._last.shape[1:])


class SpectraBuilder:
    """Takes a recording block by block, so that its length costs only the bands' memory."""

    def __init__(self, sample_rate: int, aside: Executor | None = None) -> None:
        """The spectrogram is made `aside`, which must have just one thread."""
        import soxr

        self._aside = aside
        self._jobs: deque[Future[None]] = deque()
        self._resampler = soxr.ResampleStream(sample_rate, RATE, 1, quality="LQ") if sample_rate != RATE else None
        self._bank, self._follower = FilterBank(RATE), PartialFollower(RATE / WINDOW_SAMPLES)
        self._pending = np.zeros(0, np.float32)
        self._bands, self._envelope, self._levels, self._partials = _Rows(), _Rows(), _Rows(), _Rows()

    def add(self, block: np.ndarray) -> None:
        if len(block):
            mono = np.ascontiguousarray(to_mono(block))
            self._frame(self._resampler.resample_chunk(mono) if self._resampler else mono)

    def finish(self) -> Spectra:
        if self._resampler:
            self._frame(self._resampler.resample_chunk(np.zeros(0, np.float32), last=True))
        self._frame(np.repeat(self._pending[-1:], WINDOW_SAMPLES // 2))
        self._wait_until(0)
        return spectra_of(self._bands.taken(), self._envelope.taken(), self._levels.taken(), self._partials.taken())

    def _frame(self, mono: np.ndarray) -> None:
        half = WINDOW_SAMPLES // 2
        if not len(self._pending):  # pad with the edge, so that a DC offset is no attack
            self._pending = np.repeat(mono[:1], half)
        signal = np.concatenate([self._pending, mono])
        count = max(0, (len(signal) - WINDOW_SAMPLES) // HOP_SAMPLES + 1)
        self._pending = signal[count * HOP_SAMPLES :]
        if count:
            frames = np.lib.stride_tricks.sliding_window_view(signal, WINDOW_SAMPLES)[::HOP_SAMPLES]
            if self._aside:
                self._wait_until(_MOST_WAITING)
                self._jobs.append(self._aside.submit(self._reduce, frames))
            else:
                self._reduce(frames)
            slope = np.diff(signal[half - 1 : half + count * HOP_SAMPLES]).reshape(-1, ENVELOPE_SAMPLES)
            self._envelope.append(np.einsum("ij,ij->i", slope, slope))
            cells = signal[half : half + count * HOP_SAMPLES].reshape(-1, LEVEL_SAMPLES)
            self._levels.append(np.einsum("ij,ij->i", cells, cells) / LEVEL_SAMPLES)

    def _reduce(self, frames: np.ndarray) -> None:
        magnitudes = self._bank.magnitudes(frames)
        self._partials.append(self._follower.of(magnitudes))
        self._bands.append(self._bank.bands(magnitudes))

    def _wait_until(self, waiting: int) -> None:
        while len(self._jobs) > waiting:
            self._jobs.popleft().result()
