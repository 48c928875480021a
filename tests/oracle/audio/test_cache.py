import numpy as np
import pytest

from benchmarks.signals import drum_pattern
from segue.oracle import analyze
from tests.helpers import save


@pytest.mark.parametrize("suffix", [".npz", ".pcm"])
@pytest.mark.parametrize("harm", ["removed", "emptied", "halved", "scratched"])
def test_a_harmed_cache_is_silently_rebuilt(tmp_path, monkeypatch, caplog, suffix, harm):
    monkeypatch.setenv("SEGUE_CACHE", str(tmp_path / "cache"))
    path = save(tmp_path / "drums.wav", drum_pattern(bars=4)[0])
    first = analyze(path)
    samples, seams = first.sound.samples.copy(), first.seams
    (entry,) = (tmp_path / "cache").glob(f"*{suffix}")
    data = entry.read_bytes()
    middle = len(data) // 2
    entry.unlink()
    if harm != "removed":
        entry.write_bytes(
            {"emptied": b"", "halved": data[:middle]}.get(harm, data[:middle] + b"oops" + data[middle + 4 :])
        )
    again = analyze(path)
    assert np.array_equal(again.sound.samples, samples) and np.array_equal(again.seams, seams)
    assert not caplog.text


def test_the_cache_goes_by_content(tmp_path):
    tasks = []
    analyze(save(tmp_path / "a.wav", drum_pattern(seed=7, bars=4)[0]))
    renamed = (tmp_path / "a.wav").rename(tmp_path / "b.wav")
    analyze(renamed, progress=lambda task, done: tasks.append(task))
    assert not tasks
    assert analyze(save(renamed, drum_pattern(seed=7, bars=2)[0])).length_s < 5
