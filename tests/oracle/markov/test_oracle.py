import numpy as np
import pytest
import soundfile
import vmo
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.oracle import Oracle, best_oracle


def assert_same_as_vmo(frames, threshold, metric="cosine"):
    theirs = vmo.build_oracle(frames, flag="a", threshold=threshold, dfunc=metric, dim=frames.shape[1])
    ours = Oracle(frames.shape[1], threshold, metric)
    ours.add(frames)
    assert ours.suffix[1:].tolist() == theirs.sfx[1:]
    assert ours.lrs.tolist() == theirs.lrs
    assert ours.symbols[1:].tolist() == theirs.data[1:]
    assert [ours.forward(state) for state in range(len(ours))] == theirs.trn
    assert [ours.reverse(state) for state in range(len(ours))] == theirs.rsfx
    assert ours.information_rate() == pytest.approx(theirs.IR()[0].sum())


@settings(max_examples=120)
@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=90),
    st.sampled_from([0, 0.1, 0.5]),
    st.sampled_from([0, 0.05, 0.3, 0.9, 1.7]),
    st.sampled_from(["cosine", "euclidean"]),
)
def test_equals_vmo_on_generated_frames(word, noise, threshold, metric):
    rng = np.random.default_rng(len(word))
    assert_same_as_vmo(rng.normal(size=(5, 6))[word] + noise * rng.normal(size=(len(word), 6)), threshold, metric)


def test_equals_vmo_where_some_frames_are_silent():
    frames = np.random.default_rng(0).random((3, 4))[[0, 1, 2, 0, 1, 2, 0, 1]]
    frames[[2, 5]] = 0
    assert_same_as_vmo(frames, 0.01)


@pytest.mark.xdist_group("librosa")
@pytest.mark.parametrize("name", ["hungarian-dance-5", "vibe-ace", "humpback-whale"])
def test_equals_vmo_on_real_frames(corpus, name):
    from segue.oracle.paper import THRESHOLDS, paper_frames

    frames = paper_frames(soundfile.read(corpus / "recordings" / f"{name}.ogg", always_2d=True)[0].mean(axis=1))
    for threshold in (0.02, 0.1, 0.3, 0.6):
        assert_same_as_vmo(frames, threshold)
    (_, threshold), _ = vmo.find_threshold(frames, r=THRESHOLDS, dim=frames.shape[1])
    assert best_oracle(frames, np.arange(*THRESHOLDS)).threshold == threshold


@given(st.lists(st.integers(0, 2), min_size=1, max_size=60))
def test_frame_by_frame_it_is_the_same_and_links_real_repeats(word):
    oracle = Oracle(3, 0.5, "euclidean")
    for letter in word:
        oracle.add(np.eye(3)[letter])
    whole = best_oracle(np.eye(3)[word], [0.5], "euclidean")
    assert oracle.suffix.tolist() == whole.suffix.tolist()
    for state, (link, length) in enumerate(zip(oracle.suffix, oracle.lrs, strict=True)):
        assert link < state
        assert word[state - length : state] == word[link - length : link] or length == 0


def test_a_frame_of_the_wrong_size_is_refused():
    with pytest.raises(SegueError, match="3 dimensions"):
        Oracle(3, 0.1).add(np.ones(4))
