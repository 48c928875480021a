"""Performances that a test pulls block by block."""

import contextlib
import json
from pathlib import Path

import numpy as np

from segue.improviser.live.performance import LiveOptions, Performance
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
    name, channels, buffer_s = "the test's card", None, 1

    def __init__(self, sample_rate=None):
        self.sample_rate, self.blocks = sample_rate, []

    def start(self, pull, sample_rate, channels):
        self.pull, self.rate = pull, sample_rate

    def close(self):
        pass

    def play(self, length_s, block_samples=300):
        blocks = [self.pull(block_samples) for _ in range(round(length_s * self.rate / block_samples))]
        self.blocks += blocks
        return np.concatenate(blocks)


@contextlib.contextmanager
def playing(text, card=None, **options):
    card = card or Card()
    options = LiveOptions(**{"seed": 1, "listen": None, "send": None, **options})
    with Performance(parse_scenario(text), card, options) as performance:
        yield performance, card


def pieces():
    return json.loads(Path("t.json").read_text())["pieces"]
