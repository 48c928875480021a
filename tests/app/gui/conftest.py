import pytest

from segue.improviser import compose
from segue.petrinet import save_scenario
from tests.app.gui.musician import Musician


@pytest.fixture
def open_window(qtbot, folder):
    musicians = []

    def opened():
        musicians.append(Musician(qtbot, folder / "home"))
        return musicians[-1]

    yield opened
    for musician in musicians:
        musician.window._is_abandoned = True
        musician.window.close()
        musician.window.deleteLater()


@pytest.fixture
def me(open_window):
    """With the demo's scenario open."""
    save_scenario(compose(["demo.wav"], "p.toml"))
    musician = open_window()
    musician.drop("p.toml")
    musician.until(lambda: musician.waveform.recording)
    return musician
