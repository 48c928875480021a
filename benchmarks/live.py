"""`segue live` as a process, judged by what a real PulseAudio or JACK server recorded, beside a plain tone."""

import contextlib
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.servers import RATE, in_real_time, jack_server, null_sink, parec, pulse_server, running
from benchmarks.timing import Row
from segue.app.demo import demo_recording
from segue.improviser.io.osc import packet_of
from segue.petrinet import load_take

LENGTH_S = float(os.environ.get("BENCH_LIVE_S", 3600))
SERVERS = os.environ.get("BENCH_SERVERS", "PulseAudio JACK").split()
TONE_HZ, JACK_PERIOD = 240, 128  # jack_simple_client's own tone at 48 kHz
POSITIONS = "front-left,front-right,rear-left,rear-right"
PILOT = """[places.pilot]
tokens = 1
recording = "tone"
regions = [[0, 20]]
continuity = 1
gain = 0
channels = [3]
"""
SIDES = """recordings.tone = "tone.wav"
settings.enter = "now"
places.L = {tokens = 1, regions = [[0, 20]], pan = -1}
places.R = {regions = [[0, 20]], pan = 1}
transitions.there = {from = "L", to = "R", when = "/pedal"}
transitions.back = {from = "R", to = "L", when = "/pedal"}"""


def voices_text(voices, extra=""):
    """Each voice goes back and forth between two places of its own."""
    text = 'format = 1\nrecordings.r = "demo.wav"\nrecordings.tone = "tone.wav"\nsettings.gain = -18\n'
    for n in range(voices):
        for here, there, regions in (("A", "B", "[[0, 12], [24, 36], [48, 60]]"), ("B", "A", "[[12, 24], [36, 48]]")):
            text += f"[places.{here}{n}]\ntokens = {int(here == 'A')}\nrecording = 'r'\n"
            text += f"regions = {regions}\npan = {n / 4 - 0.9}\n{extra}\n"
            text += f'[transitions.{here}{n}]\nfrom = "{here}{n}"\nto = "{there}{n}"\nmin = 5\nmax = 20\n'
    return text


PATTERNS = """gain = "<-20 [-26 -22]>"
continuity = "range 0.6 0.95 (slow 4 sine)"
chord = "<Am F C G>"
effects = [{ type = "reverb", wet = "0.2 0.4 <0.3 0.6>" }]"""


def flood(port, length_s):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        start_s = time.perf_counter()
        for n in range(round(5000 * length_s)):
            sender.sendto(
                packet_of(("/segue/place/A0/pan", "/sensor", "/segue/place/B1/continuity")[n % 3], 0.8 + n % 97 / 999),
                ("127.0.0.1", port),
            )
            time.sleep(max(0, start_s + n / 5000 - time.perf_counter()))


@contextlib.contextmanager
def performing(folder, text, environment, *options):
    (folder / "p.toml").write_text(text)
    with socket.socket(type=socket.SOCK_DGRAM) as nobody:
        nobody.bind(("127.0.0.1", 0))
        ports = "--port", 0, "--send", f"127.0.0.1:{nobody.getsockname()[1]}"
        command = [sys.executable, "-m", "segue", "live", "p.toml", "--seed", 1, *ports, *options]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": (folder / "said.txt").open("w")}
        with running(command, cwd=folder, env=environment, text=True, **pipes) as process:
            process.port = int(re.search(r"127.0.0.1:(\d+)", process.stdout.readline())[1])
            yield process


@contextlib.contextmanager
def server_named(name):
    with tempfile.TemporaryDirectory() as home:
        is_jack = name == "JACK"
        with (
            jack_server(home, 4, JACK_PERIOD) if is_jack else pulse_server(home, null_sink("hall", POSITIONS)) as found
        ):
            yield found


def resident_mb(pid):
    """With its children's."""
    children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()
    return sum(int(Path(f"/proc/{own}/statm").read_text().split()[1]) for own in (pid, *children)) * 4096 / 1e6


def gaps(blocks):
    """For each channel, the breaks in its tone. Those within a fifth of a second count as one."""
    times, start, last = {}, 0, None
    for block in blocks:
        sound = block if last is None else np.concatenate([last, block])
        error = sound[2:] + sound[:-2] - 2 * np.cos(2 * np.pi * TONE_HZ / RATE) * sound[1:-1]
        for channel, own in enumerate(error.T):
            is_silent = np.abs(sound[: len(sound) // 200 * 200, channel]).reshape(-1, 200).max(axis=1) < 0.01
            times.setdefault(channel, [-RATE]).extend(
                start + np.union1d(np.flatnonzero(np.abs(own) > 1e-3), 200 * np.flatnonzero(is_silent))
            )
        start, last = start + len(block), block[-2:]
    return [int((np.diff(own) > RATE // 5).sum()) for own in times.values()]


@contextlib.contextmanager
def control_and_recorder(name, folder, environment, length_s, buffer_ms):
    """A tone on output 4 from the server's own player. Yields a function that counts gaps on outputs 3 and 4."""
    path, options = folder / "heard.wav", {"env": environment, "stdout": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        if name == "JACK":
            stack.enter_context(running(["jack_simple_client", "control"], **options))
            time.sleep(1)
            subprocess.run(["jack_connect", "control:output1", "system:playback_4"], env=environment, check=True)
            command = [
                "jack_rec",
                "-f",
                path,
                "-d",
                round(length_s),
                "-B",
                1 << 20,
                "system:monitor_3",
                "system:monitor_4",
            ]
        else:
            layout = "--channels=1", "--channel-map=rear-right", "--no-remix", f"--rate={RATE}"
            tone = ["sh", "-c", f"while cat '{folder}/tone.raw'; do :; done"]
            tone = stack.enter_context(running(tone, stdout=subprocess.PIPE))
            player = ["pacat", *layout, f"--latency-msec={buffer_ms}"]
            stack.enter_context(running(in_real_time(player), stdin=tone.stdout, **options))
            time.sleep(1)
            command = [*parec("hall", "rear-left,rear-right", 500), "--format=s16le", "--file-format=wav", path]
        recorder = stack.enter_context(running(command, **options))

        def counted():
            if name != "JACK":
                recorder.terminate()
            recorder.wait()
            return gaps(soundfile.blocks(path, 10 * RATE))

        yield counted
    path.unlink()


def soak(name, folder, environment, length_s, buffer_ms=20):
    text = voices_text(8, PATTERNS) + PILOT
    files = "--record", "live.wav", "--log", "take.jsonl", "--buffer", buffer_ms
    with (
        performing(folder, text, environment, *files) as process,
        control_and_recorder(name, folder, environment, length_s, buffer_ms) as counted,
    ):
        start_s, sizes_mb = time.perf_counter(), []
        sender = multiprocessing.get_context("spawn").Process(target=flood, args=(process.port, length_s / 6))
        sender.start()
        for turn in range(1, (turns := max(round(length_s / 60), 2)) + 1):
            (folder / "p.toml").write_text(text.replace("max = 20", f"max = {20 + turn % 2}"))
            time.sleep(max(0, start_s + turn * length_s / turns - time.perf_counter()))
            sizes_mb.append(resident_mb(process.pid))
        ours, control = counted()
        sender.join()
    for name in ("live.wav", "take.jsonl"):
        (folder / name).unlink()
    said = re.search(r"ran dry (\w+)", (folder / "said.txt").read_text())
    growth_mb = sizes_mb[-1] - sizes_mb[len(sizes_mb) // 4]
    return (
        f"{ours} gaps (Segue counted {said[1] if said else 0}), {growth_mb:+.1f} MB after the first quarter",
        f"{control} gaps",
    )


def delays_s(name, folder, environment, buffer_ms):
    """From sending a packet until the server hands the first changed sample to a recorder."""
    from segue.improviser.io.devices import default_device, open_stream
    from segue.improviser.io.ring import Ring
    from segue.improviser.io.streams import Wiring

    found = []
    os.environ.update(environment)
    with performing(folder, SIDES, environment, "--buffer", buffer_ms) as process:
        ring = Ring(RATE, 1, 1)
        with contextlib.closing(open_stream(default_device(True), Wiring(ring, 0.002, range(1, 2)))):
            if name == "JACK":
                subprocess.run(["jack_connect", "system:monitor_2", "Segue in:in_1"], check=True)
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                for number in range(50):
                    time.sleep(0.15 + number / 3000)
                    ring.read()
                    sent_s = time.perf_counter()
                    sender.sendto(packet_of("/pedal", 1), ("127.0.0.1", process.port))
                    while not ring.read().any():
                        assert time.perf_counter() < sent_s + 2
                        time.sleep(0.0002)
                    found.append(time.perf_counter() - sent_s)
                    time.sleep(0.1)
                    sender.sendto(packet_of("/pedal", 1), ("127.0.0.1", process.port))
    return found


def delay_text(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:  # a process finds its server once
        median, most, worst = np.quantile(pool.apply(delays_s, arguments), [0.5, 0.9, 1]) * 1000
    return f"median {median:.1f} ms, 90% within {most:.1f}, worst {worst:.1f}"


def make_sounds(folder):
    demo_recording(folder)
    tone = 0.2 * np.sin(2 * np.pi * TONE_HZ * np.arange(20 * RATE) / RATE)
    soundfile.write(folder / "tone.wav", tone, RATE, "PCM_24")
    (tone * 32767).round().astype("<i2").tofile(folder / "tone.raw")


def rows(folder):
    make_sounds(folder)
    for name in SERVERS:
        with server_named(name) as environment:
            for buffer_ms in (20, 10, 6):
                yield Row(
                    f"{name}, --buffer {buffer_ms}: cue to sound",
                    delay_text(name, folder, environment, buffer_ms),
                    "25 ms",
                )
                length_s = LENGTH_S if buffer_ms == 20 else min(LENGTH_S, 60)
                ours, control = soak(name, folder, environment, length_s, buffer_ms)
                yield Row(
                    f"8 voices with patterns and reverbs, {length_s / 60:g} minutes", ours, "as the control", control
                )
    yield from listening_rows(folder)


def listening_rows(folder):
    sound, rate = soundfile.read(folder / "demo.wav", dtype="float32")
    # A tone each second for ten seconds, then the demo's B and its C.
    time_s = np.arange(10 * rate) / rate
    tones = 0.3 * np.sin(2 * np.pi * 440 * time_s) * (time_s % 1 >= 0.5)
    parts = tones, sound[12 * rate : 16 * rate, 0], sound[36 * rate : 40 * rate, 0], sound[12 * rate : 16 * rate, 0]
    soundfile.write(folder / "player.wav", np.concatenate(parts), rate)
    text = 'recordings.r = "demo.wav"\nplaces.B = {tokens = 1, regions = [[12, 24]]}\nplaces.C.regions = [[36, 48]]'
    options = "--output", "none", "--input", "player.wav", "--log", "cues.jsonl", "--duration", 22
    with performing(folder, text, os.environ, *options) as process:
        process.wait()
    cues = load_take(folder / "cues.jsonl").cues

    def delay_s(after_s, name, fits):
        return (
            next(c.time_s for c in cues if c.time_s > after_s and c.address == f"/listen/{name}" and fits(c.value))
            - after_s
        )

    tests = {
        "onset": bool,
        "loudness": lambda db: db > -20,
        "pitch": lambda n: n == 69,
        "brightness": lambda hz: 400 < hz < 600,
    }
    quick_s = max(delay_s(n + 0.5, name, fits) for n in range(10) for name, fits in tests.items())
    slow_s = max(delay_s(14, "nearest", "C".__eq__), delay_s(18, "nearest", "B".__eq__))
    yield Row("Sound to cue, worst; and to nearest", f"{quick_s * 1000:.0f} ms; {slow_s:.2f} s", "100 ms; 1 s")
