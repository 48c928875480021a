"""The threshold sweep and the oracle, beside vmo on the same frames."""

import numpy as np
import soundfile

from benchmarks.timing import CORPUS, Row, best_s
from segue.oracle import best_oracle, paper


def rows(folder):
    sounds = [soundfile.read(path, always_2d=True)[0].mean(axis=1) for path in sorted(CORPUS.glob("recordings/*.ogg"))]
    for sound in (sounds[0], np.concatenate(sounds)):
        frames, thresholds = paper.paper_frames(sound), np.arange(*paper.THRESHOLDS)
        assert best_oracle(frames, thresholds).suffix[1:].tolist() == paper.paper_oracle(frames).sfx[1:]
        ours_s = best_s(lambda frames=frames, thresholds=thresholds: best_oracle(frames, thresholds), 5)
        theirs_s = best_s(lambda frames=frames: paper.paper_oracle(frames), 2)
        ours = f"{ours_s * 1000:.1f} ms, {theirs_s / ours_s:.0f} times faster"
        yield Row(f"Sweep and oracle, {len(frames)} frames", ours, "30 times", f"{theirs_s * 1000:.0f} ms")
