"""Performances that a test pulls block by block."""

import contextlib
import json
import queue
import threading
from pathlib import Path

import numpy as np

from segue.improviser.live.options import LiveOptions
from segue.improviser.live.parcels import pack_message
from segue.improviser.live.performance import Performance
from segue.improviser.live.renderer import Renderer
from segue.petrinet import parse_scenario

RATE = 44100
LOOP = """format = 1
recordings.r = "demo.wav"
places.A = {tokens = 1, regions = [[0, 12]]}
places."slow é" = {regions = [[12, 24]]}
places.end = {}
transitions.there = {from = "A", to = "slow é", when = "/pedal == 1"}
transitions.back = {from = "slow é", to = "A", when = "/pedal == 1"}
transitions.out = {from = "A", to = "end", when = "/out"}
"""


class Card:
    """Stands for both the sound card and the engine's process, so that nothing happens between two pulls."""

    name, channels, buffer_s, latency_s, underruns = "the test's card", None, 0.1, 0, 0

    def __init__(self, sample_rate=None):
        self.sample_rate, self.blocks = sample_rate, []
        self._renderer, self._lock, self._reports = Renderer(), threading.Lock(), queue.Queue()

    @property
    def engine(self):
        return self._renderer.engine

    def start(self, ring):
        self._ring = ring

    def watch(self):
        pass

    def close(self):
        self._reports.put(None)

    def send(self, frame):
        with self._lock:
            renderer, was = self._renderer, self._renderer.is_set_up
            renderer.receive(frame)
            while renderer.work():
                pass
            if renderer.is_set_up != was or renderer.is_closed:
                self._reports.put((pack_message(renderer.report()), threading.Event()))
            if renderer.is_closed:
                self.close()

    def reports(self):
        for report, taken in iter(self._reports.get, None):
            yield report
            taken.set()

    def play(self, length_s, block_samples=300):
        count, blocks = round(length_s * self._ring.sample_rate / block_samples), []
        for number in range(count):
            with self._lock:
                blocks.append(self._renderer.next_block(block_samples))
                if self._renderer.is_playing:
                    self._ring.write(blocks[-1])
                    self._ring.read()
                report = (number % 4 == 3 or number == count - 1) and pack_message(self._renderer.report())
            if report:
                self._reports.put((report, taken := threading.Event()))
                assert taken.wait(20)
        self.blocks += blocks
        return np.concatenate(blocks)


@contextlib.contextmanager
def playing(text, card=None, **options):
    card = card or Card()
    options = LiveOptions(**{"seed": 1, "listen": None, "send": None, **options})
    with Performance(parse_scenario(text), card, options, host=card) as performance:
        yield performance, card


def pieces():
    return json.loads(Path("t.json").read_text())["pieces"]
