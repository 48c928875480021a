import os
import shutil

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.helpers import ROOT

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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


@pytest.fixture(scope="session")
def demo_wav(tmp_path_factory):
    from segue.app.demo import demo_recording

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
