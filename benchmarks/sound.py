"""How clean the joins are, on sounds where any fault shows."""

import numpy as np
import soundfile

from benchmarks import recipe, signals
from benchmarks.signals import RATE
from benchmarks.timing import Row
from segue.improviser import compose, render_blocks


def both(folder, sound):
    """Two minutes from each, without their first second, or their ending and the silence after it."""
    path = folder / "signal.wav"
    soundfile.write(path, sound, RATE, "PCM_24")
    ours = np.concatenate(list(render_blocks(compose([path], folder / "p.toml"), seed=1, duration_s=120)[1]))[:, 0]
    return ours[RATE : -5 * RATE], recipe.improvise(path, folder / "theirs.wav", 120)[RATE : -5 * RATE]


def rows(folder):
    sounds = both(folder, signals.sine_melody())
    ours, theirs = (f"{signals.level_swing_db(sound):.1f} dB" for sound in sounds)
    yield Row("Held tones: swing of the 40 ms level", ours, "1.5 dB", theirs)
    ours, theirs = (f"{signals.treble_peak_dbfs(sound):.0f} dBFS" for sound in sounds)
    yield Row("Held tones: peak beyond 6 kHz", ours, "-60 dBFS", theirs)
    drums, gap_s = signals.drum_pattern()
    ours, theirs = (f"{signals.right_gaps(sound, gap_s):.1%}" for sound in both(folder, drums))
    yield Row("Drums at 113.7 BPM: gaps right within 5 ms", ours, "99%", theirs)
