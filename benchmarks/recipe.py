"""The peer: the paper's recipe on vmo, from a recording to sound. `python -m benchmarks.recipe IN OUT SECONDS`."""

import sys
import warnings

import numpy as np

from segue.oracle import paper


def improvise(recording, output, length_s):
    import librosa
    import vmo.generate

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        oracle = paper.paper_oracle(paper.paper_frames(librosa.load(recording, sr=paper.RATE)[0]))
        paper.paper_segments(oracle)
        hop_samples = paper.HOPS_PER_FRAME * paper.HOP_SAMPLES
        np.random.seed(0)
        vmo.generate.random.seed(0)
        states = vmo.generate.improvise(oracle, round(length_s * paper.RATE / hop_samples), LRS=2, continuity=8)
        states = np.minimum(states, oracle.n_states - 2)
        return vmo.generate.audio_synthesis(
            str(recording), str(output), states, paper.RATE, 2 * hop_samples, hop_samples
        )[0]


if __name__ == "__main__":
    improvise(sys.argv[1], sys.argv[2], float(sys.argv[3]))
