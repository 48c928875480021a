"""What every installed Segue must do. A class of tests inherits it, and gives the fixture `installed`."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.servers import parec, raw_sound, running
from tests.helpers import free_port, one_place, wait_for

EFFECTS = 'effects = [{ type = "reverb" }, { type = "lowpass", cutoff = 300 }]\ntranspose = 2'


def level(path):
    return soundfile.read(path)[0].std()


@pytest.mark.usefixtures("folder")
class Journey:
    @pytest.mark.parametrize("kind", ["wav", "aiff", "flac", "ogg", "opus", "mp3", "m4a", "mid"])
    def test_it_renders_each_format(self, installed, kind):
        output = f"out.{kind if kind in ('aiff', 'flac', 'ogg') else 'wav'}"
        assert "Warning" not in installed.run("render", f"song.{kind}", "-o", output, "--duration", 30, "--seed", 1)
        assert soundfile.info(output).duration == 30 and level(output) > 0.02

    def test_it_renders_effects_and_transposes(self, installed):
        Path("p.toml").write_text(one_place("song.wav", "[[0, 12]]", EFFECTS))
        installed.run("render", "p.toml", "-o", "out.wav", "--duration", 6, "--takes", 2)
        for sound, rate in map(soundfile.read, ("out-1.wav", "out-2.wav")):
            spectrum = np.abs(np.fft.rfft(sound[:, 0]))
            assert sound.std() > 0.01 and spectrum[6 * 3000 :].max() < 1e-3 * spectrum.max() and len(sound) == 6 * rate

    def test_it_plots_and_runs_the_papers_method(self, installed):
        installed.run("analyze", "song.flac", "-o", "p.toml", "--plot", "form.png", "--method", "paper")
        assert Path("form.png").read_bytes().startswith(b"\x89PNG") and "[places." in Path("p.toml").read_text()

    def test_it_plays_live_to_the_sound_server(self, installed):
        Path("p.toml").write_text(one_place("song.mp3", "[[0, 12]]", 'effects = [{ type = "reverb" }]'))
        options = "--duration", 3, "--buffer", 400, "--port", 0, "--send", f"127.0.0.1:{free_port()}"
        with Path("heard.raw").open("wb") as file, running(parec("hall"), env=installed.environment, stdout=file):
            installed.run("live", "p.toml", *options, "--record", "live.wav")
        heard, recorded = raw_sound("heard.raw", 2), soundfile.read("live.wav")[0]
        assert soundfile.info("live.wav").duration == 3 and recorded.std() > 0.02
        assert np.square(heard).sum() == pytest.approx(np.square(recorded).sum(), rel=0.1)

    def test_its_window_opens_plays_and_saves_a_recording(self, installed):
        def xdotool(*arguments):
            return subprocess.run(["xdotool", *arguments], env=installed.environment, capture_output=True, text=True)

        def window_called(title):
            search = "sleep", "0.5", "search", "--onlyvisible", "--name", title
            return wait_for(lambda: xdotool(*search).stdout.split(), 200)[0]

        def is_heard():
            if not raw_sound("heard.raw", 2).any():
                xdotool(
                    "windowfocus", window, "mousemove", "--window", window, "400", "400", "key", "space", "sleep", "8"
                )
            return raw_sound("heard.raw", 2).any()

        with (
            Path("heard.raw").open("wb") as file,
            running(parec("hall"), env=installed.environment, stdout=file),
            installed.start(*installed.window, "song.m4a") as process,
        ):
            try:
                window = window_called("song.toml")
                wait_for(is_heard, 100)
                xdotool("key", "ctrl+s")
                dialog = window_called("^Save$")  # the first save asks where
                xdotool("sleep", "2", "windowfocus", dialog, "sleep", "1", "key", "Return")
                wait_for(Path("song.toml").exists, 60)
                xdotool("sleep", "2", "windowfocus", window, "sleep", "1", "key", "ctrl+q")
                assert process.wait(60) == 0 and "[places." in Path("song.toml").read_text()
            finally:
                process.terminate()
