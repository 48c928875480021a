"""A Link peer at 171 BPM beside a performance of p.toml. Prints how far off its bars the sound starts, in beats."""

import asyncio
import json
import socket
import time

import aalink
import numpy as np

from segue.improviser.live.options import LiveOptions
from segue.improviser.live.performance import Performance
from segue.petrinet import load_scenario

TEMPO_BPM, BLOCK_SAMPLES = 171, 441


class Card:
    """Its loudspeakers are far behind, and its buffer is long."""

    name, sample_rate, channels, buffer_s, latency_s, underruns = "a clock", 44100, None, 0.15, 0.1, 0

    def start(self, ring):
        self.ring = ring

    def watch(self):
        pass

    def close(self):
        pass


async def join():
    return aalink.Link(TEMPO_BPM)


def main():
    assert [name for _, name in socket.if_nameindex() if not name.endswith("0")] == ["lo"]
    peer, card, phases = asyncio.new_event_loop().run_until_complete(join()), Card(), []
    scenario = load_scenario("p.toml")
    metre = scenario.tempo_of().metre if scenario.tempo_of() else 4
    peer.quantum, peer.enabled = metre, True
    time.sleep(1)  # of two sessions, the older one wins
    with Performance(scenario, card, LiveOptions(seed=1, listen=None, send=None, link=True)):
        start_s, was_loud = time.perf_counter() + 0.2, False
        while (number := card.ring.read_samples // BLOCK_SAMPLES) < 800:
            due_s = start_s + (number + 1) / 100  # a block is taken as its end is due
            time.sleep(max(0.001, due_s - time.perf_counter()))
            is_loud = np.abs(card.ring.read(BLOCK_SAMPLES)).max(initial=0) > 0.2
            if is_loud and not was_loud and number > 350:
                beat = peer.beat + (due_s + card.latency_s - time.perf_counter()) * TEMPO_BPM / 60
                phases.append((beat + metre / 2) % metre - metre / 2)
            was_loud = is_loud
    assert abs(peer.tempo - TEMPO_BPM) < 0.01
    print(json.dumps(phases))


if __name__ == "__main__":
    main()
