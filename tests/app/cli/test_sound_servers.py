"""`segue live` and `segue devices` against real PulseAudio and JACK servers, judged by what those record."""

import contextlib
import json
import os
import re
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from benchmarks.servers import RATE, jack_server, null_sink, parec, pulse_server, raw_sound, running
from segue.petrinet import load_take
from tests.helpers import engine_of, live_process, need, need_program, one_place, run_process, save, send_osc, wait_for
from tests.improviser.performing import LOOP

STEREO = "front-left,front-right"
QUAD = STEREO + ",rear-left,rear-right"
SURROUND = QUAD + ",front-center,lfe,side-left,side-right"
PLAIN = ",".join(f"aux{number}" for number in range(8))
PATIENT = "--buffer", 400  # the other tests keep the machine busy


@pytest.fixture(autouse=True)
def piece(folder):
    for program in ("pulseaudio", "pactl", "parec", "paplay"):
        need_program(program)
    Path("p.toml").write_text(LOOP, encoding="utf-8")
    save("tones.wav", 0.3 * np.sin(2 * np.pi * np.outer(np.arange(8 * RATE), [400, 600]) / RATE), RATE)
    Path("tones.toml").write_text(one_place("tones.wav", "[[0, 8]]", "continuity = 1\nchannels = [3, 4]"))


def recorded_s():
    return soundfile.info("r.wav").duration


def stop(process):
    send_osc(process.port, "/segue/stop")
    assert process.wait(20) == 0
    return process.stderr.read()


@contextlib.contextmanager
def recording(environment, sink="hall", positions=STEREO):
    """Yields a function that gives what the sink has played so far."""
    with Path("heard.raw").open("wb") as file, running(parec(sink, positions), env=environment, stdout=file):
        wait_for(lambda: Path("heard.raw").stat().st_size)
        yield lambda: raw_sound("heard.raw", len(positions.split(",")))


def tones_hz(sound):
    """Of each channel, or 0 for silence."""
    return [round(np.abs(np.fft.rfft(own)).argmax() * RATE / len(own), -2) * (own.std() > 1e-4) for own in sound.T]


def test_what_a_sound_server_receives_is_what_was_recorded(home):
    with pulse_server(home) as environment, recording(environment) as heard:
        options = "--output", "hall", "--duration", 3, "--record", "r.wav", *PATIENT
        with live_process("p.toml", *options, env=environment) as process:
            assert process.wait(30) == 0
        wait_for(lambda length=len(heard()): len(heard()) > length + RATE // 4)
    (ours, rate), theirs = soundfile.read("r.wav"), heard()
    assert rate == RATE and len(ours) == 3 * rate
    start = correlate(theirs[:, 0], ours[:, 0], "valid").argmax()
    assert np.abs(theirs[start : start + len(ours)] - ours).max() < 1e-4


@pytest.mark.parametrize("positions", [QUAD, SURROUND, PLAIN], ids=["quad", "7.1", "plain"])
def test_channel_n_is_the_nth_output_of_the_second_device_of_one_name(home, positions):
    sinks = null_sink("first", STEREO, "USB"), null_sink("second", positions, "USB")
    with pulse_server(home, *sinks) as environment, recording(environment, "second", positions) as heard:
        with live_process("tones.toml", "--output", 2, *PATIENT, env=environment):
            wait_for(lambda: np.count_nonzero(heard().any(axis=1)) > RATE // 2)
    assert tones_hz(heard()) == [0, 0, 400, 600] + [0] * (len(positions.split(",")) - 4)


def test_it_plays_through_the_systems_own_back_end(home):
    need(any(Path("/usr").glob("lib*/**/alsa-lib/libasound_module_pcm_pulse.so")), "ALSA's plug-in for PulseAudio")
    (home / ".asoundrc").write_text('pcm.stage { type pulse; hint { show on; description "Stage" } }')
    with pulse_server(home) as environment, recording(environment) as heard:
        Path("p.toml").write_text(one_place("tones.wav", "[[0, 8]]", "continuity = 1"))
        with live_process("p.toml", "--output", "Stage", *PATIENT, env=environment):
            wait_for(lambda: np.count_nonzero(heard().any(axis=1)) > RATE // 2)
    assert tones_hz(heard()) == [400, 600]


def test_under_jack_it_is_listed_has_named_ports_and_comes_back(home):
    for program in ("jackd", "jack_lsp", "jack_rec"):
        need_program(program)

    def listed(*options):
        return subprocess.run(["jack_lsp", *options], env=environment, capture_output=True, text=True).stdout

    with contextlib.ExitStack() as server:
        environment = server.enter_context(jack_server(home, 6))
        assert "JACK  [JACK, 6 channels, 48000 Hz]" in run_process("devices", env=environment).stdout
        options = "--output", "jack", "--input", "jack", "--input-channel", 5, *PATIENT
        with live_process("tones.toml", *options, env=environment) as process:
            assert "Segue:out_3\n   system:playback_3" in listed("-c")
            assert "Segue in:in_1\n   system:capture_5" in listed("-c")
            monitors = [f"system:monitor_{number}" for number in range(1, 7)]
            subprocess.run(["jack_rec", "-f", "heard.wav", "-d", "1", *monitors], env=environment, check=True)
            server.close()
            assert "Lost JACK" in process.stderr.readline()
            with jack_server(home, 6):
                wait_for(lambda: "Segue:out_4\n   system:playback_4" in listed("-c"))
                stop(process)
    assert tones_hz(soundfile.read("heard.wav")[0]) == [0, 0, 400, 600, 0, 0]


def test_the_sound_check_plays_on_each_output_in_turn(home):
    with pulse_server(home, null_sink("hall", QUAD)) as environment, recording(environment, "hall", QUAD) as heard:
        assert run_process("devices", "--test", env=environment).stdout.splitlines()[-1].startswith("Output 4 of")
    sounding = np.abs(heard()) > 0.01
    assert (
        sounding.any(axis=0).all() and sounding.sum(axis=1).max() == 1 and (np.diff(sounding.argmax(axis=0)) > 0).all()
    )


def test_a_short_stall_leaves_no_gap_and_a_long_one_a_counted_fade(home):
    with pulse_server(home, null_sink("hall", QUAD)) as environment, recording(environment, "hall", QUAD) as heard:
        with live_process("tones.toml", "--buffer", 800, "--record", "r.wav", env=environment) as process:
            for stall_s in (0.2, 1.5):
                wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 1.2)
                os.kill(engine := engine_of(process), signal.SIGSTOP)
                time.sleep(stall_s)
                os.kill(engine, signal.SIGCONT)
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 1.2)
            assert "ran dry once" in stop(process)

    def gaps(sound):
        return np.count_nonzero(np.diff(np.flatnonzero(np.abs(sound) > 0.01)) > 100)

    assert gaps(heard()[:, 2]) == 1 and gaps(soundfile.read("r.wav")[0][:, 2]) == 0
    assert np.abs(np.diff(heard()[:, 2])).max() < 1.1 * 0.3 * 2 * np.pi * 400 / RATE


def held_ms(environment):
    streams = subprocess.check_output(["pactl", "list", "sink-inputs"], env=environment, text=True)
    return sum(map(int, re.findall(r"Latency: (\d+) usec", streams))) / 1000


def test_the_server_holds_what_it_is_asked_to_and_its_underruns_are_counted(home):
    with pulse_server(home) as environment, live_process("p.toml", *PATIENT, "--record", "r.wav", env=environment) as p:
        wait_for(lambda: recorded_s() > 1)
        assert 300 < wait_for(lambda: (held := held_ms(environment)) > 300 and held) < 420
        p.send_signal(signal.SIGSTOP)
        time.sleep(0.7)
        p.send_signal(signal.SIGCONT)
        wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 0.5)
        assert "ran dry" in stop(p)


def test_when_the_device_goes_the_recording_goes_on_and_it_reconnects(home):
    with contextlib.ExitStack() as server:
        environment = server.enter_context(pulse_server(home))
        with live_process("p.toml", "--record", "r.wav", env=environment) as process:
            wait_for(lambda: recorded_s() > 0.5)
            server.close()
            assert "Lost the default output" in process.stderr.readline()
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 0.5)
            with pulse_server(home), recording(environment) as heard:
                assert "again" in process.stderr.readline()
                wait_for(lambda: heard().any())
                stop(process)


def test_one_channel_of_an_input_is_heard_at_its_own_level_also_once_it_is_replugged(home):
    save("band.wav", np.sin(2 * np.pi * np.outer(np.arange(20 * RATE), 220 * np.arange(1, 9)) / RATE) / 2, RATE)
    interface = null_sink("interface", PLAIN)

    def pactl(*arguments):
        return subprocess.check_output(["pactl", *arguments], env=environment, text=True)

    def play_until_heard():
        def values(name):
            return [cue.value for cue in load_take("t.jsonl").cues[known:] if cue.address == f"/listen/{name}"]

        known = len(load_take("t.jsonl").cues)
        with running(["paplay", "-d", "interface", f"--channel-map={PLAIN}", "band.wav"], env=environment):
            wait_for(lambda: 81 in values("pitch") and max(values("loudness"), default=-99) > -10.5)
        assert max(values("loudness")) < -7.5

    with pulse_server(home) as environment:
        module = pactl("load-module", *interface.split()).strip()
        options = "--output", "none", "--input", "interface", "--input-channel"
        assert "from 1 to 8" in run_process("live", "p.toml", *options, 9, "--port", 0, env=environment).stderr
        with live_process("p.toml", *options, 4, "--log", "t.jsonl", "--trace", "t.json", env=environment) as process:
            play_until_heard()
            pactl("unload-module", module)
            assert "Lost Monitor of interface" in process.stderr.readline()
            pactl("load-module", *interface.split())
            assert "Listening to Monitor of interface again" in process.stderr.readline()
            play_until_heard()
            stop(process)
    assert json.loads(Path("t.json").read_text())["pieces"]


def test_the_first_effect_is_loaded_only_when_it_is_added_and_leaves_no_gap(home):
    def has_pedalboard():
        return "pedalboard" in Path(f"/proc/{engine_of(process)}/maps").read_text()

    with pulse_server(home) as environment:
        with live_process("tones.toml", *PATIENT, "--record", "r.wav", env=environment) as process:
            wait_for(lambda: recorded_s() > 0.5)
            assert not has_pedalboard()
            Path("tones.toml").write_text(Path("tones.toml").read_text() + 'effects = ["reverb"]')
            wait_for(has_pedalboard)
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 1)
            assert "ran dry" not in stop(process)


def test_the_buffer_is_fitted_to_a_sink_with_fixed_blocks(home):
    Path("p.toml").write_text(one_place("tones.wav", "[[0, 8]]", "continuity = 1"))
    sink = f"module-pipe-sink sink_name=pipe file={home}/pipe rate={RATE} format=s16le channels=2"
    sink_blocks = []
    with pulse_server(home, sink) as environment, (home / "pipe").open("rb", buffering=0) as pipe:

        def play():
            """As a card would: one block at a time, and never in a hurry after a delay."""
            with contextlib.suppress(ValueError):  # the pipe has been closed
                while block := pipe.read(4096):
                    sink_blocks.append(block)
                    time.sleep(1024 / RATE)

        threading.Thread(target=play, daemon=True).start()
        with live_process("p.toml", "--duration", 4, env=environment) as process:
            assert process.wait(30) == 0
            assert "raised to 87 ms" in process.stderr.read()
    left = np.frombuffer(b"".join(sink_blocks), "<i2")[::2]
    gaps = np.count_nonzero(np.diff(np.flatnonzero(np.abs(left) > 30)) > 50)
    assert gaps <= 3  # it was one for each block, 190; a busy machine may still cause a few


def test_a_stream_that_is_moved_to_a_mono_sink_brings_both_channels(home):
    Path("p.toml").write_text(one_place("tones.wav", "[[0, 8]]", "continuity = 1"))
    sinks = null_sink("hall"), null_sink("phone", "mono")
    with pulse_server(home, *sinks) as environment, recording(environment, "phone", "mono") as heard:
        with live_process("p.toml", *PATIENT, env=environment) as process:
            stream = subprocess.check_output(["pactl", "list", "short", "sink-inputs"], env=environment).split()[0]
            subprocess.run(["pactl", "move-sink-input", stream, "phone"], env=environment, check=True)
            assert "Playing on phone now" in process.stderr.readline()
            wait_for(lambda start=len(heard()): len(heard()) > start + 2 * RATE)
            spectrum = np.abs(np.fft.rfft(heard()[-RATE:, 0])) / RATE
    assert min(spectrum[395:406].max(), spectrum[595:606].max()) > 0.03


def test_when_jack_comes_back_at_another_rate_it_plays_on_in_tune(home):
    for program in ("jackd", "jack_rec"):
        need_program(program)
    with contextlib.ExitStack() as server:
        environment = server.enter_context(jack_server(home, 4))
        with live_process("tones.toml", "--output", "jack", "--input", "jack", *PATIENT, env=environment) as process:
            server.close()
            with jack_server(home, 4, rate=32000):
                said = [process.stderr.readline() for _ in range(6)]
                monitors = "system:monitor_3", "system:monitor_4"
                subprocess.run(["jack_rec", "-f", "heard.wav", "-d", "2", *monitors], env=environment, check=True)
                stop(process)
    assert sum("now runs at 32000 Hz" in line for line in said) == 2
    sound, rate = soundfile.read("heard.wav", start=-32000)
    assert rate == 32000 and np.abs(np.fft.rfft(sound, axis=0)).argmax(axis=0).tolist() == [400, 600]


def test_while_jack_freewheels_the_piece_keeps_real_time(home):
    for program in ("jackd", "jack_freewheel"):
        need_program(program)
    with jack_server(home) as environment:
        with live_process("p.toml", "--output", "jack", "--record", "r.wav", *PATIENT, env=environment) as process:
            subprocess.run(["jack_freewheel", "y"], env=environment, check=True)
            start_s, played_s = time.perf_counter(), recorded_s()
            wait_for(lambda: recorded_s() > played_s + 3)
            assert time.perf_counter() - start_s > 2  # a slow machine only makes it longer
            subprocess.run(["jack_freewheel", "n"], env=environment, check=True)
            wait_for(lambda start_s=recorded_s(): recorded_s() > start_s + 0.5)
            stop(process)
