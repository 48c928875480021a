import numpy as np
import pytest

from segue.improviser.sound.effects import RACK_SAMPLES, processor_of

RATE = 48000


def filtered(kind, tone_hz, cutoff_hz, resonance=0.0):
    """A loud tone's gain in dB, and the share of the output that is not that tone."""
    effect = processor_of(kind, {"cutoff": cutoff_hz, "resonance": resonance}.__getitem__, RATE, 1)
    phase = 2 * np.pi * tone_hz * np.arange(200 * RACK_SAMPLES) / RATE
    blocks = (0.9 * np.sin(phase)).astype(np.float32).reshape(-1, 1, RACK_SAMPLES)
    out = np.concatenate([effect.process(block, 0)[0] for block in blocks])[RATE // 2 :]
    basis = np.column_stack([np.sin(phase), np.cos(phase)])[RATE // 2 :]
    weights = np.linalg.lstsq(basis, out)[0]
    return 20 * np.log10(np.linalg.norm(weights) / 0.9), (out - basis @ weights).std() / out.std()


@pytest.mark.parametrize("cutoff_hz", [50, 1000, 15000])
@pytest.mark.parametrize(("kind", "gain_db"), [("lowpass", -3.01), ("highpass", -3.01), ("bandpass", 0)])
def test_the_level_at_the_cutoff(kind, gain_db, cutoff_hz):
    assert filtered(kind, cutoff_hz, cutoff_hz) == pytest.approx((gain_db, 0), abs=0.01)


def test_an_open_filter_changes_nothing_and_a_closed_one_falls_by_24_db_an_octave():
    assert filtered("lowpass", 440, 20000) == pytest.approx((0, 0), abs=1e-4)
    assert filtered("lowpass", 800, 200)[0] == pytest.approx(-48, abs=0.5)
    assert filtered("highpass", 200, 800)[0] == pytest.approx(-48, abs=0.5)
    assert filtered("lowpass", 800, 800, resonance=1)[0] == pytest.approx(17, abs=0.1)
