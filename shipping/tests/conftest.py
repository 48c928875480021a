import shutil
import tempfile
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from segue.app.demo import RATE, demo_midi, demo_sound
from shipping.tools import build_wheel

pytest.register_assert_rewrite("shipping.tests.journey", "shipping.tests.desktop")
_CODECS = {"mp3": "libmp3lame", "m4a": "aac", "opus": "libopus", "flac": "flac"}


def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.timeout(900))  # the first of each class installs Segue


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="class")
def home():
    """Its path is short, for the sound server's socket."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def encode(path, sound):
    """With a title in Latin-1, as old taggers wrote it."""
    with av.open(str(path), "w") as container:
        container.metadata["title"] = "Caf# au lait"
        track = container.add_stream(_CODECS[path.suffix[1:]], rate=48000 if path.suffix == ".opus" else RATE)
        frame = av.AudioFrame.from_ndarray(sound.reshape(1, -1), "flt", "stereo")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*track.encode(frame), *track.encode()])
    if path.suffix != ".opus":  # whose pages have checksums
        assert b"Caf#" in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(b"Caf#", b"Caf\xe9"))


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    sound = np.ascontiguousarray(demo_sound()[: 24 * RATE], np.float32)
    for kind in _CODECS:
        encode(folder / f"song.{kind}", sound)
    for kind in ("wav", "aiff", "ogg"):
        with soundfile.SoundFile(folder / f"song.{kind}", "w", RATE, 2) as file:
            for block in np.array_split(sound, 300):  # the Vorbis encoder overflows its stack on long blocks
                file.write(block)
    demo_midi(folder).rename(folder / "song.mid")
    return folder


@pytest.fixture
def folder(recordings, tmp_path, monkeypatch):
    """The working folder, with a song in each format."""
    monkeypatch.chdir(shutil.copytree(recordings, tmp_path / "my müsic"))
