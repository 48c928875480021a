"""Performances in real time, against a clock that keeps a sound card's deadlines."""

import multiprocessing
import os
import socket
import threading
import time

import numpy as np
import soundfile

from benchmarks.timing import Row, resident_mb
from segue.app.demo import demo_recording
from segue.improviser.io.osc import packet_of
from segue.improviser.live.performance import LiveOptions, Performance
from segue.petrinet import load_take, parse_scenario

RATE, BLOCK_SAMPLES = 48000, 256
BLOCK_S = BLOCK_SAMPLES / RATE
BUFFER_BLOCKS = 4  # the default buffer of about 20 ms
LENGTH_S = float(os.environ.get("BENCH_LIVE_S", 600))


class TimedCard:
    """A dropout is a block that comes after the buffer has run dry."""

    name, sample_rate, channels, buffer_s = "a clock", RATE, None, BUFFER_BLOCKS * BLOCK_S

    def __init__(self, length_s, on_block=None):
        self.work_s = np.full(round(length_s / BLOCK_S), np.nan)
        self.dropouts, self.on_block, self.is_open = 0, on_block, True

    def start(self, pull, sample_rate, channels):
        self.thread = threading.Thread(target=self.run, args=(pull,))
        self.thread.start()

    def run(self, pull):
        due_s = time.perf_counter()
        for index in range(len(self.work_s)):
            time.sleep(max(0, due_s - time.perf_counter()))
            start_s = time.perf_counter()
            block = pull(BLOCK_SAMPLES)
            end_s = time.perf_counter()
            self.work_s[index] = end_s - start_s
            if self.on_block:
                self.on_block(block, end_s)
            if end_s > due_s + (BUFFER_BLOCKS - 1) * BLOCK_S:
                self.dropouts, due_s = self.dropouts + 1, end_s
            due_s += BLOCK_S
            if not self.is_open:
                return

    def close(self):
        self.is_open = False
        self.thread.join()

    @property
    def load(self):
        return load_text(self.work_s)


def load_text(work_s):
    return "{:.0%} of a block (median {:.0%})".format(*np.nanquantile(work_s, [0.999, 0.5]) / BLOCK_S)


def voices_text(voices, extra=""):
    """Each voice goes back and forth between two places of its own."""
    text = 'format = 1\nrecordings.r = "demo.wav"\nsettings.gain = -12\n'
    for n in range(voices):
        for here, there, regions in (("A", "B", "[[0, 12], [24, 36], [48, 60]]"), ("B", "A", "[[12, 24], [36, 48]]")):
            text += (
                f"[places.{here}{n}]\ntokens = {int(here == 'A')}\nregions = {regions}\npan = {n / 4 - 0.9}\n{extra}\n"
            )
            text += f'[transitions.{here}{n}]\nfrom = "{here}{n}"\nto = "{there}{n}"\nmin = 5\nmax = 20\n'
    return text


PATTERNS = """gain = "<-12 [-18 -14]>"
continuity = "range 0.6 0.95 (slow 4 sine)"
chord = "<Am F C G>"
effects = [{ type = "reverb", wet = "0.2 0.4 <0.3 0.6>" }]"""


def performance_of(folder, text, card, **options):
    demo_recording(folder)
    options = LiveOptions(seed=1, listen=("127.0.0.1", 0), send=None, **options)
    return Performance(parse_scenario(text, folder / "p.toml"), card, options)


def flood(port, length_s):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        start_s = time.perf_counter()
        for n in range(round(5000 * length_s)):
            sender.sendto(
                packet_of(("/segue/pan", "/sensor", "/segue/continuity")[n % 3], 0.8 + n % 97 / 999),
                ("127.0.0.1", port),
            )
            time.sleep(max(0, start_s + n / 5000 - time.perf_counter()))


def cue_delays_s(folder):
    """From sending a packet to the hand-over of the first changed sample. The two places sound on opposite sides."""
    text = """format = 1
        recordings.r = "demo.wav"
        settings.enter = "now"
        places.L = {tokens = 1, regions = [[0, 12]], pan = -1}
        places.R = {regions = [[12, 24]], pan = 1}
        transitions.there = {from = "L", to = "R", when = "/pedal"}
        transitions.back = {from = "R", to = "L", when = "/pedal"}"""
    sent, delays_s = [], []

    def on_block(block, time_s):
        if len(sent) > len(delays_s) and len(changed := np.flatnonzero(block[:, len(sent) % 2])):
            delays_s.append(time_s + changed[0] / RATE - sent[-1])

    with (
        performance_of(folder, text, TimedCard(60, on_block)) as performance,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for n in range(100):
            time.sleep(0.15 + n / 1000)
            sent.append(time.perf_counter())
            sender.sendto(packet_of("/pedal", 1), ("127.0.0.1", performance.receiver.port))
        time.sleep(0.1)
    assert len(delays_s) == len(sent)
    return delays_s


def unpaced_load(folder, text):
    """Blocks made one after the other, so that the processor's caches stay warm."""
    engine, work_s = performance_of(folder, text, TimedCard(1)).engine, []
    for index in range(round(LENGTH_S / BLOCK_S)):
        if index % 40 == 0:  # as a performance does on another thread
            engine.think_ahead()
        start_s = time.perf_counter()
        engine.pull(BLOCK_SAMPLES)
        work_s.append(time.perf_counter() - start_s)
    return load_text(work_s)


def control_row():
    """The same small work in every block, so that its slowest blocks are the machine's doing."""
    card, block = TimedCard(LENGTH_S / 10), np.ones((BLOCK_SAMPLES, 2), np.float32)
    card.start(lambda length_samples: sum(block for _ in range(100)), RATE, 2)
    card.thread.join()
    return Row("Control: constant work in real time", f"{card.load}, {card.dropouts} dropouts")


def rows(folder):
    yield control_row()
    yield Row("8 voices, 48 kHz, blocks of 256: 99.9th percentile", unpaced_load(folder, voices_text(8)), "25%")
    card = TimedCard(LENGTH_S)
    with performance_of(folder, voices_text(8), card, record=folder / "live.wav", log=folder / "take.jsonl"):
        time.sleep(LENGTH_S / 10)
        early_mb = resident_mb()
        card.thread.join()
        growth_mb = resident_mb() - early_mb
    yield Row("The same in real time", card.load, "25%")
    yield Row(
        f"Over {LENGTH_S / 60:g} minutes, recording", f"{card.dropouts} dropouts, {growth_mb:+.1f} MB", "none, flat"
    )

    card = TimedCard(20)
    with performance_of(folder, voices_text(8), card) as performance:
        sender = multiprocessing.get_context("spawn").Process(target=flood, args=(performance.receiver.port, 18))
        sender.start()
        card.thread.join()
        sender.join()
    yield Row("The same under 5,000 messages a second, 20 s", f"{card.load}, {card.dropouts} dropouts", "none")
    delays_s = cue_delays_s(folder)
    yield Row("Cue to changed sample, worst of 100", f"{max(delays_s) * 1000:.1f} ms", "20 ms")
    yield from listening_rows(folder)
    text, card = voices_text(8, PATTERNS), TimedCard(LENGTH_S / 5)
    yield Row("8 voices, each with 4 patterns and a reverb: 99.9th percentile", unpaced_load(folder, text), "50%")
    with performance_of(folder, text, card):
        card.thread.join()
    yield Row(f"The same in real time, {LENGTH_S / 300:g} minutes", f"{card.load}, {card.dropouts} dropouts", "50%")


def listening_rows(folder):
    """Two voices follow the player, and two play what has been learned from them."""
    sound, rate = soundfile.read(demo_recording(folder), dtype="float32")
    soundfile.write(folder / "player.wav", np.tile(sound.mean(axis=1), round(LENGTH_S / 61.5) + 1), rate)
    text = voices_text(2, 'follow = ["loudness", "brightness", "chroma"]')
    text += '[places.echo]\ntokens = 2\nrecording = "input"\nfollow = "pitch"\n'
    card = TimedCard(LENGTH_S)
    with performance_of(folder, text, card, input=str(folder / "player.wav")) as performance:
        time.sleep(LENGTH_S * 0.9)
        assert len({(place, at_s) for place, _, at_s in performance.status().playheads}) >= 4
        card.thread.join()
    yield Row(f"Listening, learning and 4 voices, {LENGTH_S / 60:g} minutes", f"{card.dropouts} dropouts", "none")

    # A tone each second for ten seconds, then the demo's B and its C.
    time_s = np.arange(10 * rate) / rate
    tones = 0.3 * np.sin(2 * np.pi * 440 * time_s) * (time_s % 1 >= 0.5)
    parts = tones, sound[12 * rate : 16 * rate, 0], sound[36 * rate : 40 * rate, 0], sound[12 * rate : 16 * rate, 0]
    soundfile.write(folder / "player.wav", np.concatenate(parts), rate)
    text = 'recordings.r = "demo.wav"\nplaces.B = {tokens = 1, regions = [[12, 24]]}\nplaces.C.regions = [[36, 48]]'
    card = TimedCard(22)
    with performance_of(folder, text, card, input=str(folder / "player.wav"), log=folder / "cues.jsonl"):
        card.thread.join()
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
