"""A Link peer at 171 BPM beside a performance of p.toml. Prints how far off its bars the sound starts, in beats."""

import asyncio
import json
import socket
import time

import aalink
import numpy as np

from segue.improviser.live.performance import LiveOptions, Performance
from segue.petrinet import load_scenario

TEMPO_BPM, BLOCK_SAMPLES = 171, 441


class Card:
    """Keeps time exactly, however late it is woken."""

    name, sample_rate, channels, buffer_s = "a clock", 44100, None, 0

    def start(self, pull, sample_rate, channels):
        self.pull = pull

    def close(self):
        pass


def main():
    assert [name for _, name in socket.if_nameindex() if not name.endswith("0")] == ["lo"]
    peer, card, phases = aalink.Link(TEMPO_BPM, asyncio.new_event_loop()), Card(), []
    peer.quantum, peer.enabled = 4, True
    time.sleep(1)  # of two sessions, the older one wins
    with Performance(load_scenario("p.toml"), card, LiveOptions(seed=1, listen=None, send=None, link=True)):
        start_s, was_loud = time.monotonic(), False
        for number in range(800):
            due_s = start_s + (number + 1) / 100  # a block is asked for as its end is due
            time.sleep(max(0, due_s - time.monotonic()))
            is_loud = np.abs(card.pull(BLOCK_SAMPLES)).max() > 0.2
            if is_loud and not was_loud and number > 350:
                phases.append((peer.beat - (time.monotonic() - due_s) * TEMPO_BPM / 60 + 2) % 4 - 2)
            was_loud = is_loud
    assert abs(peer.tempo - TEMPO_BPM) < 0.01
    print(json.dumps(phases))


if __name__ == "__main__":
    main()
