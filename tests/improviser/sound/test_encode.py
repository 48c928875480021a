import os
from pathlib import Path

import numpy as np
import soundfile

from segue.improviser.sound import encode
from segue.oracle.audio.decode import open_stream


def test_past_4_gb_a_wav_becomes_rf64_and_reads_back(folder):
    """The file is sparse: only its ends are written."""
    ramp, frames = np.linspace(-1, 0.9, 8000, dtype=np.float32).reshape(-1, 8), 2**32 // 24 + 5000
    with Path("big.wav").open("wb") as file:
        wav = encode.WavWriter(file, 96000, 8)
        file.seek(24 * frames, os.SEEK_CUR)
        wav.write(ramp)
        wav.update_header()
    assert soundfile.info("big.wav").format == "RF64" and open_stream(Path("big.wav")).expected_samples == frames + 1000
    assert np.abs(soundfile.read("big.wav", start=frames)[0] - ramp).max() < 2e-7
