import os
import subprocess
from pathlib import Path

from benchmarks.signals import drum_pattern
from segue.oracle import analyze
from segue.oracle.audio.cache import content_key
from tests.helpers import SEGUE, save


def test_two_processes_fill_one_cache(own_cache):
    command = [*SEGUE, "render", "demo.wav", "--seed", "1", "--duration", "10", "-o"]
    processes = [subprocess.Popen([*command, f"{n}.wav"], stdout=subprocess.DEVNULL) for n in range(2)]
    assert [process.wait(200) for process in processes] == [0, 0]
    assert Path("0.wav").read_bytes() == Path("1.wav").read_bytes() and len(list(own_cache.iterdir())) == 2


def test_the_cache_keeps_to_its_limit_and_clears_only_its_own_files(own_cache, segue, monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE_GB", "0.004")
    keys = [analyze(save("a.wav", drum_pattern(seed=n, bars=4)[0])).key for n in range(4)]
    assert {path.name[:32] for path in own_cache.glob("*.pcm")} == set(keys[2:])
    (own_cache / "notes.txt").write_text("mine")
    assert "3 MB" in segue("cache")[1] and segue("cache", "--clear")[0] == 0
    assert [path.name for path in own_cache.iterdir()] == ["notes.txt"]


def test_it_works_where_the_cache_cannot_be_made(folder, monkeypatch, caplog):
    monkeypatch.setenv("SEGUE_CACHE", "demo.wav/cache")
    monkeypatch.setattr("segue.common.cache_folder._stand_in", [])
    assert analyze("demo.wav").length_s == 61.5 and "SEGUE_CACHE" in caplog.text


def test_a_recording_replaced_by_one_of_its_size_and_date_has_another_key(tmp_path):
    path, keys = tmp_path / "a.wav", []
    for content in (b"one", b"two"):
        (tmp_path / "new").write_bytes(content)
        os.utime(tmp_path / "new", (1e9, 1e9))
        (tmp_path / "new").replace(path)
        keys += [content_key(path), content_key(path)]
    assert keys[0] == keys[1] != keys[2] == keys[3]
