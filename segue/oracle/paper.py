"""The recipe of Arias, Desainte-Catherine and Dubnov (2016), run on the `vmo` package itself."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from segue.common.errors import Progress, SegueError, no_progress
from segue.oracle.analysis import Analysis
from segue.oracle.sections import Section, lettered

RATE, HOP_SAMPLES, HOPS_PER_FRAME = 44100, 512, 30
THRESHOLDS = (0, 1.1, 0.1)
SHORTEST_S, LONGEST_S = 10, 30 * 60


def paper_frames(mono: np.ndarray) -> np.ndarray:
    """Constant-Q magnitudes of 44.1 kHz sound: the median of every 30, stacked three deep."""
    import librosa

    magnitudes = np.abs(librosa.cqt(mono, sr=RATE, hop_length=HOP_SAMPLES))
    medians = librosa.util.sync(magnitudes, range(0, magnitudes.shape[1], HOPS_PER_FRAME), aggregate=np.median)
    return librosa.feature.stack_memory(medians, n_steps=3).T


def paper_oracle(frames: np.ndarray) -> Any:
    import vmo

    (_, threshold), _ = vmo.find_threshold(frames, r=THRESHOLDS, dim=frames.shape[1])
    return vmo.build_oracle(frames, flag="a", threshold=threshold, dim=frames.shape[1])


def paper_segments(oracle: Any) -> tuple[np.ndarray, np.ndarray]:
    """Boundaries in frames, and a kind for each section."""
    import vmo.analysis

    state = np.random.get_state()
    np.random.seed(0)  # vmo's k-means draws from the global generator
    try:
        return vmo.analysis.segmentation(oracle, method="symbol_spectral", connectivity="lrs")
    finally:
        np.random.set_state(state)


def paper_sections(analysis: Analysis, taken: Iterable[str] = (), progress: Progress = no_progress) -> list[Section]:
    if not SHORTEST_S <= analysis.length_s <= LONGEST_S:
        raise SegueError(
            f"{analysis.path}: the paper's method takes {SHORTEST_S} seconds to {LONGEST_S // 60} minutes of sound; "
            "leave out --method paper."
        )
    import soxr

    progress("Loading librosa (on first use it compiles for 15 s or more)", 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frames = paper_frames(soxr.resample(analysis.sound.samples.mean(axis=1), analysis.sample_rate, RATE))
        progress("Running the paper's recipe", 0.4)
        try:
            boundaries, kinds = paper_segments(paper_oracle(frames))
        except (ValueError, IndexError) as error:
            raise SegueError(f"{analysis.path}: vmo found no sections here; leave out --method paper.") from error
    edges_s = boundaries * (HOPS_PER_FRAME * HOP_SAMPLES / RATE)
    edges_s[-1] = analysis.length_s
    return lettered(edges_s, kinds, taken)
