import numpy as np
import pytest
import soundfile

from benchmarks.signals import RATE
from segue.oracle.features import spectra


@pytest.mark.xdist_group("librosa")
def test_the_spectrogram_equals_librosas(demo_wav):
    import librosa

    mono = soundfile.read(demo_wav, frames=5 * RATE, dtype="float32")[0][::2, :1].copy()
    builder = spectra.SpectraBuilder(spectra.RATE)
    for block in np.array_split(mono, 37):
        builder.add(block)
    ours = builder.finish().mel
    low_hz, high_hz = spectra.MEL_RANGE_HZ
    theirs = librosa.feature.melspectrogram(
        y=mono[:, 0], sr=spectra.RATE, n_mels=48, fmin=low_hz, fmax=high_hz, htk=True, norm=None, pad_mode="edge"
    ).T
    np.testing.assert_allclose(ours / ours.max(), theirs / theirs.max(), atol=1e-5)
