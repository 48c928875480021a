import os
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from segue.common.files import OutputFile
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


@pytest.mark.parametrize("samples", [8000, 8001], ids=["even", "padded"])
def test_ffmpeg_finds_the_markers_of_a_wav(tmp_path, samples):
    markers = []
    with encode.sound_file(OutputFile(tmp_path / "a.wav"), 8000, 1, lambda: markers) as write:
        write(np.full((samples, 1), 0.5, np.float32))
        markers += [(4000, "Été"), (0, "A")]
    with av.open(str(tmp_path / "a.wav")) as container:
        assert [(mark["start"], mark["metadata"]["title"]) for mark in container.chapters()] == [
            (0, "A"),
            (4000, "Été"),
        ]
    assert soundfile.read(tmp_path / "a.wav")[0].tolist() == [0.5] * samples
    data = (tmp_path / "a.wav").read_bytes()
    assert int.from_bytes(data[4:8], "little") == len(data) - 8
