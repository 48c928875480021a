import contextlib
import os
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from benchmarks.signals import RATE
from segue.app.demo import demo_midi, demo_recording
from tests.helpers import ROOT, need_program, one_place, save
from tests.soundfont import save_soundfont

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("SEGUE_SOUNDFONT", None)
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["SEGUE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def hang_ups_reach_children():
    """Under nohup a child would ignore them too. A handler, unlike ignoring, is not inherited."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(scope="session")
def demo_wav(tmp_path_factory):
    return demo_recording(tmp_path_factory.mktemp("demo"))


@pytest.fixture
def folder(tmp_path, demo_wav, monkeypatch):
    """The working folder, holding `demo.wav`."""
    shutil.copy(demo_wav, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def corpus():
    path = ROOT.parent / "shared" / "corpus"
    if not path.is_dir():
        pytest.skip("the recordings in ../shared/corpus are not part of the project")
    return path


@pytest.fixture
def soundfont(tmp_path):
    need_program("fluidsynth")
    return save_soundfont(tmp_path / "tone.sf2")


@pytest.fixture
def segue(capsys):
    """Runs the command in this process. Returns its exit code and all that it printed."""
    import signal

    from segue.app.cli import main
    from segue.common.errors import log

    def run(*arguments):
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        signal.signal(signal.SIGTERM, handler)
        log.handlers = []
        printed = "".join(capsys.readouterr())
        assert "fault of its own" not in printed
        return exit_info.value.code, printed

    return run


@pytest.fixture
def tone(folder):
    save("tone.wav", 0.3 * np.sin(2 * np.pi * 440 * np.arange(20 * RATE) / RATE))
    return lambda extra="", top="tempo = 120\n": top + one_place("tone.wav", "[[0, 20]]", extra)


@pytest.fixture
def home():
    """For a sound server, whose socket must have a short path."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture
def peer():
    """A port to send to, and a function that gives all that has come so far."""
    from segue.improviser.io.osc import Receiver

    with contextlib.closing(Receiver("127.0.0.1", 0)) as receiver:
        heard = []

        def so_far():
            while messages := receiver.receive():
                heard.extend(messages)
            return heard

        yield ("127.0.0.1", receiver.port), so_far


@pytest.fixture
def own_cache(folder, monkeypatch):
    monkeypatch.setenv("SEGUE_CACHE", str(folder / "cache"))
    return folder / "cache"


@pytest.fixture
def examples(folder):
    Path("segue-demo").mkdir()
    shutil.copy("demo.wav", "segue-demo")
    demo_midi(Path("segue-demo"))
    return shutil.copytree(ROOT / "examples", folder / "examples")
